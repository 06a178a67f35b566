"""Smoothers and derivatives along the last axis.

With `keep_edges` the result is as long as the input. Without it, only the places that the whole
window covers are returned, and `window_centres` gives their wavenumbers.
"""

import warnings
from functools import lru_cache
from math import comb

import numpy as np

from ftirflow.preprocess.arrays import ascending, on_finite_rows

# The median of |x| for a standard normal x.
_NORMAL_MEDIAN = 0.6744897501960817


def window_centres(wavenumber: np.ndarray, span: int) -> np.ndarray:
    """Return the centre of every whole window; an even window's lies between two points."""
    count = wavenumber.size - span + 1
    return (wavenumber[(span - 1) // 2 :][:count] + wavenumber[span // 2 :][:count]) / 2


def _slide(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum about every point; those near the ends are the caller's to mend."""
    from scipy.ndimage import correlate1d

    # SciPy takes weights that differ by under 2e-16 for equal, as a high derivative's can.
    size = np.abs(weights).max()
    if size > 1e-6:
        return correlate1d(values, weights, axis=-1, mode="constant")
    return correlate1d(values, weights / size, axis=-1, mode="constant") * float(size)


def _covered(values: np.ndarray, span: int) -> np.ndarray:
    return values[..., span // 2 : values.shape[-1] - (span - 1) // 2]


def _centred(weights: np.ndarray) -> np.ndarray:
    """Centre an even window on a point, as the mean of its two nearest positions."""
    return weights if weights.size % 2 else np.convolve(weights, [0.5, 0.5])


def fit_weights(positions: np.ndarray, polyorder: int, deriv: int) -> tuple[np.ndarray, np.ndarray]:
    """Factor the least-squares polynomial's derivative, for windows at (..., span) positions.

    `values @ basis` are the polynomial's coefficients, and `slopes @ coefficients` is its
    derivative at each position. Both are (..., span, polyorder + 1).

    Powers of the position, as in SciPy, lose every digit in a wide window of high order. So the
    basis is orthonormal on the window's own points: each polynomial is x times the one before,
    less its parts along the earlier ones (Arnoldi). Derivatives follow the same recurrence.
    """
    low, high = positions[..., :1], positions[..., -1:]
    half_width = np.where(high == low, 1, (high - low) / 2)
    x = (positions - (low + high) / 2) / half_width
    table = np.zeros((deriv + 1, *x.shape, polyorder + 1))  # by derivative, position and degree
    table[0, ..., 0] = x.shape[-1] ** -0.5
    orders = np.arange(1, deriv + 1).reshape(-1, *[1] * x.ndim)
    for degree in range(1, polyorder + 1):
        earlier = table[..., :degree]
        new = x * earlier[..., -1]
        new[1:] += orders * earlier[:-1, ..., -1]
        for _ in range(2):  # the second pass removes what rounding left
            parts = np.einsum("...ij,...i->...j", earlier[0], new[0])
            new -= np.einsum("...ij,...j->...i", earlier, parts)
        table[..., degree] = new / np.linalg.norm(new[0], axis=-1, keepdims=True)
    return table[0], table[deriv] / half_width[..., None] ** deriv


@lru_cache(maxsize=16)
def _even_fit(window_length: int, polyorder: int, deriv: int) -> tuple[np.ndarray, np.ndarray]:
    return fit_weights(np.arange(float(window_length)), polyorder, deriv)


def savitzky_golay(
    values: np.ndarray,
    window_length: int,
    polyorder: int,
    deriv: int = 0,
    step: float = 1.0,
    keep_edges: bool = True,
) -> np.ndarray:
    """As `scipy.signal.savgol_filter` defines it. Kept edges follow the end windows' fits."""
    basis, slopes = _even_fit(window_length, polyorder, deriv)
    slopes, half = slopes / step**deriv, window_length // 2
    weights = basis @ slopes[half]
    # Exactly even or odd, so that SciPy can fold the window and halve its work.
    result = _slide(values, (weights + (-1) ** deriv * weights[::-1]) / 2)
    if not keep_edges:
        return _covered(result, window_length)
    if half:
        with np.errstate(invalid="ignore"):
            result[..., :half] = values[..., :window_length] @ basis @ slopes[:half].T
            result[..., -half:] = values[..., -window_length:] @ basis @ slopes[-half:].T
    return result


def gap_segment_derivative(
    values: np.ndarray,
    gap: int,
    segment: int,
    deriv: int,
    step: float = 1.0,
    keep_edges: bool = True,
) -> np.ndarray:
    """The finite difference of the means of `deriv + 1` segments, `gap` points apart.

    Kept edges repeat the nearest value that the whole window covers.
    """
    stride = gap + segment
    weights = np.zeros(deriv * stride + segment)
    for place in range(deriv + 1):
        weights[place * stride :][:segment] = (-1) ** (deriv - place) * comb(deriv, place)
    weights /= segment * (stride * step) ** deriv
    if keep_edges:
        weights = _centred(weights)
    result = _covered(_slide(values, weights), weights.size)
    if keep_edges:
        half = weights.size // 2
        return np.pad(result, [(0, 0)] * (values.ndim - 1) + [(half, half)], mode="edge")
    return result


def moving_average(values: np.ndarray, window_size: int, keep_edges: bool = True) -> np.ndarray:
    """The mean of `window_size` points. At kept edges the window narrows, and stays centred."""
    weights = np.full(window_size, 1 / window_size)
    if not keep_edges:
        return _covered(_slide(values, weights), window_size)
    result = _slide(values, _centred(weights))
    with np.errstate(invalid="ignore"):
        for place in range(window_size // 2):
            result[..., place] = values[..., : 2 * place + 1].mean(axis=-1)
            result[..., -1 - place] = values[..., -2 * place - 1 :].mean(axis=-1)
    return result


def wavelet_denoise(
    values: np.ndarray, wavenumber: np.ndarray, wavelet: str, level: int, threshold_mode: str
) -> np.ndarray:
    """Threshold the details at `sigma sqrt(2 ln n)` (Donoho and Johnstone 1994).

    Each row's noise `sigma` comes from the median of its finest details.
    """
    import pywt

    points = values.shape[-1]

    def denoised(rows: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            # A level that is deep for the spectrum still reconstructs it exactly.
            warnings.filterwarnings("ignore", "Level value of")
            coarse, *details = pywt.wavedec(rows, wavelet, level=level)
        sigma = np.median(np.abs(details[-1]), axis=1, keepdims=True) / _NORMAL_MEDIAN
        # PyWavelets divides by each coefficient, and a threshold of zero would give 0 / 0.
        limit = np.maximum(sigma * np.sqrt(2 * np.log(points)), np.finfo(rows.dtype).tiny)
        with np.errstate(over="ignore"):
            kept = [pywt.threshold(detail, limit, threshold_mode) for detail in details]
        return pywt.waverec([coarse, *kept], wavelet)[:, :points]

    # Wavelets are not symmetric, so they always see the points in one order.
    order = ascending(wavenumber)
    return on_finite_rows(denoised, values[..., order])[..., order]
