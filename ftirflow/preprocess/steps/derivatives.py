"""Derivatives. With `edges="trim"`, the points that no whole window covers are dropped.

Where the axis's step drifts, as it does for spectra that were measured in nm, each window has
weights of its own, from the true positions of its points.
"""

from dataclasses import KW_ONLY
from functools import lru_cache
from math import comb, factorial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import describe_axis, even_step
from ftirflow.preprocess.step import DIM, Spectra, Transformer, parameter
from ftirflow.preprocess.steps import smoothing

MAX_WEIGHTS = 2**21  # of an uneven axis: points times the window's span
_MAX_STEP_CHANGE = 0.5  # from one step to the next; more is a gap, which no window should bridge
_PER = check.choice("wavenumber", "point")


class _Derivative(smoothing.Window):
    """Its subclasses end their fields with `deriv` and `per`."""

    @property
    def derivative_order(self: Any) -> int:
        return self.deriv if self.per == "wavenumber" else 0

    def _spacing(self, axis: np.ndarray) -> float | None:
        return even_step(axis) if self.derivative_order else 1.0

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self._spacing(axis) is None:
            _check_uneven(axis, self.span)
        return super()._new_axis(axis)


class SavgolDerivative(_Derivative, smoothing.SavgolSmooth):
    name = "savgol_derivative"
    deriv: int = parameter(1, check.whole(0, 15))
    per: str = parameter("wavenumber", _PER)

    def _check_together(self) -> None:
        super()._check_together()
        if self.deriv > self.polyorder:
            raise FtirflowError(
                f"derivative {self.deriv} of a polynomial of order {self.polyorder} is zero "
                f"everywhere. Raise polyorder to {self.deriv} or more."
            )

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        shape = self.span, self.polyorder, self.deriv
        if (step := self._spacing(axis)) is None:
            return _uneven_savgol(values, axis, *shape, self.keeps_edges)
        return smoothing.savitzky_golay(values, *shape, step, self.keeps_edges)


def savgol_derivative(
    spectra: Spectra,
    window_length: int = 11,
    polyorder: int = 2,
    deriv: int = 1,
    *,
    per: str = "wavenumber",
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Savitzky-Golay derivative. Each order divides the units by cm-1, unless `per="point"`.

    >>> import xarray as xr
    >>> xr.DataArray([0, 20, 40], {"wavenumber": [10, 20, 30]}).ftir.savgol_derivative(3, 1).values
    array([2., 2., 2.])
    """
    return SavgolDerivative(edges, window_length, polyorder, deriv, per).on(spectra, dim)


class SavitzkyGolayDerivative(Transformer, step=SavgolDerivative):
    """Savitzky-Golay derivative of (spectra, points): per cm-1 given the axis, else per point.

    >>> from ftirflow.preprocess import SavitzkyGolayDerivative
    >>> SavitzkyGolayDerivative(3, 1).fit_transform([[0, 20, 40]], wavenumbers=[10, 20, 30])
    array([[2., 2., 2.]])
    """

    window_length: int = 11
    polyorder: int = 2
    deriv: int = 1
    _: KW_ONLY
    edges: str = "keep"
    wavenumbers: Any = None


class GapSegment(_Derivative):
    name = "gap_segment_derivative"
    short_name = "gap_segment"
    gap: int = parameter(5, check.whole(0, smoothing.MAX_WINDOW))
    segment: int = parameter(5, check.whole(1, smoothing.MAX_WINDOW))
    deriv: int = parameter(1, check.whole(1, 8))
    per: str = parameter("wavenumber", _PER)

    @property
    def span(self) -> int:
        return self.deriv * (self.gap + self.segment) + self.segment

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Kept edges repeat the nearest value that the whole window covers."""
        stride, deriv = self.gap + self.segment, self.deriv
        if (step := self._spacing(axis)) is None:
            result = _uneven_gap_segment(values, axis, stride, self.segment, deriv)
            if self.keeps_edges and self.span % 2 == 0:
                with np.errstate(invalid="ignore"):
                    result = (result[..., 1:] + result[..., :-1]) / 2
        else:
            weights = np.zeros(self.span)
            for at in range(deriv + 1):
                weights[at * stride :][: self.segment] = (-1) ** (deriv - at) * comb(deriv, at)
            weights /= self.segment * (stride * step) ** deriv
            weights = smoothing.centred(weights) if self.keeps_edges else weights
            result = smoothing.covered(smoothing.slide(values, weights), weights.size)
        if self.keeps_edges:
            result = np.pad(result, [(0, 0), (self.span // 2, self.span // 2)], mode="edge")
        return result.astype(values.dtype, copy=False)


def gap_segment_derivative(
    spectra: Spectra,
    gap: int = 5,
    segment: int = 5,
    deriv: int = 1,
    *,
    per: str = "wavenumber",
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Derivative from the means of segments of `segment` points with `gap` points between.

    Each order divides the units by cm-1, unless `per="point"`.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([0, 20, 40], {"wavenumber": [10, 20, 30]})
    >>> spectrum.ftir.gap_segment_derivative(1, 1).values
    array([2., 2., 2.])
    """
    return GapSegment(edges, gap, segment, deriv, per).on(spectra, dim)


class GapSegmentDerivative(Transformer, step=GapSegment):
    """Gap-segment derivative of (spectra, points): per cm-1 given the axis, else per point.

    >>> from ftirflow.preprocess import GapSegmentDerivative
    >>> GapSegmentDerivative(1, 1, edges="trim").fit_transform([[0, 1, 4, 9]])
    array([[2., 4.]])
    """

    gap: int = 5
    segment: int = 5
    deriv: int = 1
    _: KW_ONLY
    edges: str = "keep"
    wavenumbers: Any = None


def _check_uneven(axis: np.ndarray, span: int) -> None:
    """Refuse an uneven axis that has a gap, or too many weights."""
    steps = np.diff(axis)
    smaller = np.minimum(np.abs(steps[1:]), np.abs(steps[:-1]))
    if (np.abs(np.diff(steps)) >= _MAX_STEP_CHANGE * smaller).any():
        problem = "the step jumps"
    elif axis.size * span > MAX_WEIGHTS:
        problem = f"a window of {span} is too wide for so many uneven points"
    else:
        return
    raise InputError(
        f"no derivative can be taken along {describe_axis(axis)}: {problem}. Resample first, or "
        "set per to 'point'.",
        "uneven axis",
    )


def _slide_each(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sum over every whole window, with one row of `weights` for each."""
    spans = sliding_window_view(values, weights.shape[1], axis=-1)
    with np.errstate(invalid="ignore"):
        return np.einsum("...ij,ij->...i", spans, weights)


@lru_cache(maxsize=4)
def _savgol_weights(positions: bytes, span: int, polyorder: int, deriv: int) -> np.ndarray:
    """Return a row for each point. Those near an end use the first or last whole window."""
    axis = np.frombuffer(positions)
    starts = np.clip(np.arange(axis.size) - span // 2, 0, axis.size - span)
    spans, weights = sliding_window_view(axis, span), np.empty((axis.size, span))
    size = max(1, MAX_WEIGHTS // (span * (polyorder + 1) * (deriv + 1)))
    for points in np.split(np.arange(axis.size), range(size, axis.size, size)):
        basis, slopes = smoothing.fit_weights(spans[starts[points]], polyorder, deriv)
        own = slopes[np.arange(points.size), points - starts[points]]
        weights[points] = np.einsum("...ij,...j->...i", basis, own)
    return weights


def _uneven_savgol(
    values: np.ndarray, axis: np.ndarray, span: int, polyorder: int, deriv: int, keep_edges: bool
) -> np.ndarray:
    """The derivative of a polynomial fitted to the `span` points about each point."""
    weights = _savgol_weights(axis.astype(float).tobytes(), span, polyorder, deriv)
    half = span // 2
    with np.errstate(invalid="ignore"):
        result = _slide_each(values, weights[half:-half])
        if keep_edges:
            start, end = values[..., :span], values[..., -span:]
            result = np.hstack([start @ weights[:half].T, result, end @ weights[-half:].T])
    return result.astype(values.dtype, copy=False)


def _uneven_gap_segment(
    values: np.ndarray, axis: np.ndarray, stride: int, segment: int, deriv: int
) -> np.ndarray:
    """The divided difference of the means of `deriv + 1` segments, at their mean positions."""
    means = sliding_window_view(axis.astype(float), segment).mean(axis=-1)
    places = sliding_window_view(means, deriv * stride + 1)[:, ::stride]
    weights = np.zeros((len(places), deriv * stride + segment))
    for number in range(deriv + 1):
        distances = places[:, [number]] - np.delete(places, number, axis=1)
        weight = factorial(deriv) / segment / distances.prod(axis=1, keepdims=True)
        weights[:, number * stride :][:, :segment] = weight
    return _slide_each(values, weights)
