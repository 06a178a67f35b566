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


@lru_cache(maxsize=16)
def _savgol_weights(window_length: int, polyorder: int, deriv: int) -> np.ndarray:
    """Return SciPy's filter as a matrix: column j gives the result at place j of one window."""
    from scipy.signal import savgol_filter

    return savgol_filter(np.eye(window_length), window_length, polyorder, deriv, mode="interp")


def savitzky_golay(
    values: np.ndarray,
    window_length: int,
    polyorder: int,
    deriv: int = 0,
    step: float = 1.0,
    keep_edges: bool = True,
) -> np.ndarray:
    """Equal to `scipy.signal.savgol_filter`, which itself cannot take a NaN near an end."""
    weights = _savgol_weights(window_length, polyorder, deriv) / step**deriv
    half = window_length // 2
    result = _slide(values, weights[:, half])
    if not keep_edges:
        return _covered(result, window_length)
    if half:
        with np.errstate(invalid="ignore"):
            result[..., :half] = values[..., :window_length] @ weights[:, :half]
            result[..., -half:] = values[..., -window_length:] @ weights[:, -half:]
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
