"""Derivatives on an axis whose step drifts, as it does for spectra that were measured in nm.

Each window has weights of its own, from the true positions of its points. On an even axis they
are those of `filters`.
"""

from functools import lru_cache
from math import factorial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ftirflow.errors import InputError
from ftirflow.preprocess.arrays import describe_axis
from ftirflow.preprocess.steps.smoothing import fit_weights

MAX_WEIGHTS = 2**21  # points times the window's span
_MAX_STEP_CHANGE = 0.5  # from one step to the next; more is a gap, which no window should bridge


def check_axis(axis: np.ndarray, span: int) -> None:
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


def _slide(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the sum over every whole window, with one row of `weights` for each."""
    windows = sliding_window_view(values, weights.shape[1], axis=-1)
    return np.einsum("...ij,ij->...i", windows, weights)


@lru_cache(maxsize=4)
def _savgol_weights(positions: bytes, span: int, polyorder: int, deriv: int) -> np.ndarray:
    """Return a row for each point. Those near an end use the first or last whole window."""
    axis = np.frombuffer(positions)
    starts = np.clip(np.arange(axis.size) - span // 2, 0, axis.size - span)
    windows, weights = sliding_window_view(axis, span), np.empty((axis.size, span))
    size = max(1, MAX_WEIGHTS // (span * (polyorder + 1) * (deriv + 1)))
    for points in np.split(np.arange(axis.size), range(size, axis.size, size)):
        basis, slopes = fit_weights(windows[starts[points]], polyorder, deriv)
        own = slopes[np.arange(points.size), points - starts[points]]
        weights[points] = np.einsum("...ij,...j->...i", basis, own)
    return weights


def savitzky_golay(
    values: np.ndarray, axis: np.ndarray, span: int, polyorder: int, deriv: int, keep_edges: bool
) -> np.ndarray:
    """The derivative of a polynomial fitted to the `span` points about each point."""
    weights = _savgol_weights(axis.astype(float).tobytes(), span, polyorder, deriv)
    half = span // 2
    with np.errstate(invalid="ignore"):
        result = _slide(values, weights[half:-half])
        if keep_edges:
            start, end = values[..., :span], values[..., -span:]
            result = np.concatenate(
                [start @ weights[:half].T, result, end @ weights[-half:].T], axis=-1
            )
    return result.astype(values.dtype, copy=False)


def gap_segment_derivative(
    values: np.ndarray, axis: np.ndarray, gap: int, segment: int, deriv: int, keep_edges: bool
) -> np.ndarray:
    """The divided difference of the means of `deriv + 1` segments, at their mean positions."""
    stride = gap + segment
    span = deriv * stride + segment
    means = sliding_window_view(axis.astype(float), segment).mean(axis=-1)
    places = sliding_window_view(means, deriv * stride + 1)[:, ::stride]
    weights = np.zeros((len(places), span))
    for number in range(deriv + 1):
        distances = places[:, [number]] - np.delete(places, number, axis=1)
        weight = factorial(deriv) / segment / distances.prod(axis=1, keepdims=True)
        weights[:, number * stride :][:, :segment] = weight
    with np.errstate(invalid="ignore"):
        result = _slide(values, weights)
        if keep_edges:
            if span % 2 == 0:
                result = (result[..., 1:] + result[..., :-1]) / 2
            edges = [(0, 0)] * (values.ndim - 1) + [(span // 2, span // 2)]
            result = np.pad(result, edges, mode="edge")
    return result.astype(values.dtype, copy=False)
