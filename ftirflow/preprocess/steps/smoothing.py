"""Smoothers. With `edges="trim"`, the points that no whole window covers are dropped."""

import warnings
from dataclasses import KW_ONLY
from functools import lru_cache
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import ascending, on_finite_rows
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, parameter

MAX_WINDOW = 2001
_NORMAL_MEDIAN = 0.6744897501960817  # of |x|, for a standard normal x


class Window(Step):
    """A step that slides a window of `span` points along the spectrum."""

    mixes_neighbours = True
    edges: str = parameter("keep", check.choice("keep", "trim"))

    @property
    def span(self) -> int:
        raise NotImplementedError

    @property
    def keeps_edges(self) -> bool:
        return self.edges == "keep"

    @property
    def fewest_points(self) -> int:
        return self.span | 1 if self.keeps_edges else self.span

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self.keeps_edges:
            return axis
        # The centre of every whole window. An even window's lies between two points.
        count = axis.size - self.span + 1
        return (axis[(self.span - 1) // 2 :][:count] + axis[self.span // 2 :][:count]) / 2


class SavgolSmooth(Window):
    name = "savgol_smooth"
    window_length: int = parameter(11, check.whole(1, MAX_WINDOW))
    polyorder: int = parameter(2, check.whole(0, 15))

    def _check_together(self) -> None:
        if self.window_length % 2 == 0 or self.window_length <= self.polyorder:
            raise FtirflowError(
                f"window_length must be odd and above polyorder ({self.polyorder}), "
                f"not {self.window_length}."
            )

    @property
    def span(self) -> int:
        return self.window_length

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return savitzky_golay(values, self.span, self.polyorder, 0, 1, self.keeps_edges)


def savgol_smooth(
    spectra: Spectra,
    window_length: int = 11,
    polyorder: int = 2,
    *,
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Savitzky-Golay smoothing over `window_length` points. Units stay.

    >>> import xarray as xr
    >>> xr.DataArray([0, 3, 0], {"wavenumber": [10, 20, 30]}).ftir.savgol_smooth(3, 1).values
    array([1., 1., 1.])
    """
    return SavgolSmooth(edges, window_length, polyorder).on(spectra, dim)


class SavitzkyGolaySmoother(Transformer, step=SavgolSmooth):
    """Savitzky-Golay smoothing of (spectra, points), over `window_length` points. Units stay.

    >>> from ftirflow.preprocess import SavitzkyGolaySmoother
    >>> SavitzkyGolaySmoother(3, 1, edges="trim").fit_transform([[0, 3, 0, 6]])
    array([[1., 3.]])
    """

    window_length: int = 11
    polyorder: int = 2
    _: KW_ONLY
    edges: str = "keep"
    wavenumbers: Any = None


class MovingAverage(Window):
    name = "moving_average"
    window_size: int = parameter(5, check.whole(1, MAX_WINDOW))

    @property
    def span(self) -> int:
        return self.window_size

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """At kept edges the window narrows, and stays centred."""
        weights = np.full(self.span, 1 / self.span)
        if not self.keeps_edges:
            return covered(slide(values, weights), self.span)
        result = slide(values, centred(weights))
        with np.errstate(invalid="ignore"):
            for place in range(self.span // 2):
                result[..., place] = values[..., : 2 * place + 1].mean(axis=-1)
                result[..., -1 - place] = values[..., -2 * place - 1 :].mean(axis=-1)
        return result


def moving_average(
    spectra: Spectra, window_size: int = 5, *, edges: str = "keep", dim: str = DIM
) -> Spectra:
    """The plain mean of `window_size` points. Units stay.

    >>> import xarray as xr
    >>> xr.DataArray([0, 3, 0], {"wavenumber": [10, 20, 30]}).ftir.moving_average(3).values
    array([0., 1., 0.])
    """
    return MovingAverage(edges, window_size).on(spectra, dim)


class MovingAverageSmoother(Transformer, step=MovingAverage):
    """The plain mean of `window_size` points along each row of (spectra, points). Units stay.

    >>> from ftirflow.preprocess import MovingAverageSmoother
    >>> MovingAverageSmoother(2, edges="trim").fit_transform([[0, 2, 6]])
    array([[1., 4.]])
    """

    window_size: int = 5
    _: KW_ONLY
    edges: str = "keep"
    wavenumbers: Any = None


class WaveletDenoise(Step):
    name = "wavelet_denoise"
    short_name = "wavelet"
    mixes_neighbours = True
    wavelet: str = parameter("db4", check.word)
    level: int = parameter(3, check.whole(1, 20))
    threshold_mode: str = parameter("soft", check.choice("soft", "hard"))

    def _check_together(self) -> None:
        import pywt

        if self.wavelet not in (known := pywt.wavelist(kind="discrete")):
            raise unknown_choice("wavelet", self.wavelet, known)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Threshold the details at `sigma sqrt(2 ln n)` (Donoho and Johnstone 1994).

        Each row's noise `sigma` comes from the median of its finest details.
        """
        import pywt

        points = values.shape[-1]

        def denoised(rows: np.ndarray) -> np.ndarray:
            with warnings.catch_warnings():
                # A level that is deep for the spectrum still reconstructs it exactly.
                warnings.filterwarnings("ignore", "Level value of")
                coarse, *details = pywt.wavedec(rows, self.wavelet, level=self.level)
            sigma = np.median(np.abs(details[-1]), axis=1, keepdims=True) / _NORMAL_MEDIAN
            # PyWavelets divides by each coefficient, and a threshold of zero would give 0 / 0.
            limit = np.maximum(sigma * np.sqrt(2 * np.log(points)), np.finfo(rows.dtype).tiny)
            with np.errstate(over="ignore"):
                kept = [pywt.threshold(detail, limit, self.threshold_mode) for detail in details]
            return pywt.waverec([coarse, *kept], self.wavelet)[:, :points]

        # Wavelets are not symmetric, so they always see the points in one order.
        order = ascending(axis)
        return on_finite_rows(denoised, values[..., order])[..., order]


def wavelet_denoise(
    spectra: Spectra,
    wavelet: str = "db4",
    level: int = 3,
    threshold_mode: str = "soft",
    *,
    dim: str = DIM,
) -> Spectra:
    """Threshold wavelet details at each spectrum's own noise level. Shape and units stay.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([1, 3, 6, 4], {"wavenumber": [10, 20, 30, 40]})
    >>> spectrum.ftir.wavelet_denoise("haar", 1).values
    array([2., 2., 5., 5.])
    """
    return WaveletDenoise(wavelet, level, threshold_mode).on(spectra, dim)


class WaveletDenoiser(Transformer, step=WaveletDenoise):
    """Threshold the wavelet details of each row of (spectra, points) at its own noise level.

    >>> from ftirflow.preprocess import WaveletDenoiser
    >>> WaveletDenoiser("haar", 1).fit_transform([[1, 3, 6, 4]])
    array([[2., 2., 5., 5.]])
    """

    wavelet: str = "db4"
    level: int = 3
    threshold_mode: str = "soft"
    _: KW_ONLY
    wavenumbers: Any = None


def slide(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum about every point; those near the ends are the caller's to mend."""
    from scipy.ndimage import correlate1d

    # SciPy takes weights that differ by under 2e-16 for equal, as a high derivative's can.
    size = np.abs(weights).max()
    if size > 1e-6:
        return correlate1d(values, weights, axis=-1, mode="constant")
    return correlate1d(values, weights / size, axis=-1, mode="constant") * float(size)


def covered(values: np.ndarray, span: int) -> np.ndarray:
    return values[..., span // 2 : values.shape[-1] - (span - 1) // 2]


def centred(weights: np.ndarray) -> np.ndarray:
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
    values: np.ndarray, span: int, polyorder: int, deriv: int, step: float, keep_edges: bool
) -> np.ndarray:
    """As `scipy.signal.savgol_filter` defines it. Kept edges follow the end windows' fits."""
    basis, slopes = _even_fit(span, polyorder, deriv)
    slopes, half = slopes / step**deriv, span // 2
    weights = basis @ slopes[half]
    # Exactly even or odd, so that SciPy can fold the window and halve its work.
    result = slide(values, (weights + (-1) ** deriv * weights[::-1]) / 2)
    if not keep_edges:
        return covered(result, span)
    if half:
        with np.errstate(invalid="ignore"):
            result[..., :half] = values[..., :span] @ basis @ slopes[:half].T
            result[..., -half:] = values[..., -span:] @ basis @ slopes[-half:].T
    return result
