"""Moving spectra to other wavenumbers, along the last axis."""

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess.arrays import (
    AXIS_TOLERANCE,
    as_floats,
    ascending,
    checked_axis,
    gaps,
    on_finite_rows,
    pieces,
    within,
)

MAX_GRID_POINTS = 2_000_000
# An instrument's range "to 4000" ends on a point of its own grid, which may be two steps short.
HELD_STEPS = 2
HELD_EDGE = "the edge's value held"  # how a remark on that begins


def even_grid(start: float, stop: float, step: float) -> np.ndarray:
    """Return points from `start` towards `stop`, which is included if a step lands on it."""
    if not np.isfinite([start, stop, step]).all() or step == 0 or start == stop:
        raise FtirflowError(
            f"a grid cannot run from {start:g} to {stop:g} in steps of {step:g}. "
            "Give two different wavenumbers and a step above zero."
        )
    steps = abs((stop - start) / step) + 1e-9
    if steps >= MAX_GRID_POINTS:
        raise FtirflowError(
            f"a grid from {start:g} to {stop:g} in steps of {step:g} has more than "
            f"{MAX_GRID_POINTS:,} points. Give a larger step."
        )
    return np.round(start + np.copysign(step, stop - start) * np.arange(int(steps) + 1), 10)


def resample(
    values: ArrayLike,
    wavenumber: ArrayLike,
    grid: ArrayLike,
    method: str = "linear",
    outside: str = "error",
    hold_edges: bool = False,
) -> np.ndarray:
    """Interpolate onto `grid`: linear, cubic or pchip. Either axis may rise or fall.

    A point in a gap or beyond the measured range is an error, or NaN if `outside` is "nan". With
    `hold_edges`, an end of the grid that is at most `HELD_STEPS` beyond gets the edge's value
    instead, and the caller must pass on `edge_remark`. A NaN spoils its neighbours (linear) or
    its row (cubic, pchip).
    """
    rows = as_floats(values)
    axis = checked_axis(wavenumber, rows.shape[-1])
    target = np.asarray(grid, dtype=np.float64)
    if target.ndim != 1 or not target.size or not np.isfinite(target).all():
        raise FtirflowError("the new wavenumbers must be a list of one or more finite numbers.")
    low, high = axis.min(), axis.max()
    reachable = np.clip(target, low, high)
    beyond = unmeasured(axis, target, hold_edges)
    if beyond.any() and outside == "error":
        for start, end in gaps(axis):
            if within(target[beyond], (start, end)).any():
                raise InputError(
                    f"the spectrum has a gap from {start:.6g} to {end:.6g}, and some new "
                    "wavenumbers lie in it. Resample before cutting out, or set outside to 'nan'.",
                    "range not measured",
                )
        raise InputError(
            f"the new wavenumbers run from {target.min():g} to {target.max():g}, but the spectrum "
            f"was measured from {low:.8g} to {high:.8g}. Narrow them, or set outside to 'nan'.",
            "range not measured",
        )
    result = _linear(rows, axis, reachable)
    for piece in pieces(axis) if method != "linear" else ():
        if axis[piece].size > 1 and (own := within(reachable, axis[piece])).any():
            result[..., own] = _spline(rows[..., piece], axis[piece], reachable[own], method)
    result[..., beyond] = np.nan
    return result


def unmeasured(axis: np.ndarray, grid: np.ndarray, hold_edges: bool) -> np.ndarray:
    """Say of each point of the grid whether it can be given no value."""
    low, high = axis.min(), axis.max()
    for edge, end in _held_ends(axis, grid) if hold_edges else ():
        low, high = (end, high) if end < edge else (low, end)
    slack = AXIS_TOLERANCE * np.abs(axis).max()
    lacking = np.abs(grid - np.clip(grid, low, high)) > slack
    for start, end in gaps(axis):
        lacking |= (grid > start + slack) & (grid < end - slack)
    return lacking


def edge_remark(axis: np.ndarray, grid: np.ndarray) -> str:
    """Say which edges are held on the way to this grid, or return "" if none is."""
    ends = [f"from {edge:.6g} to {end:.6g}" for edge, end in _held_ends(axis, grid)]
    return f"{HELD_EDGE} {' and '.join(ends)} cm-1" if ends else ""


def _held_ends(axis: np.ndarray, grid: np.ndarray) -> list[tuple[float, float]]:
    """Return (the spectrum's edge, the grid's end) wherever the grid overshoots by a little."""
    if axis.size < 2:
        return []
    rising, slack = axis[ascending(axis)], AXIS_TOLERANCE * np.abs(axis).max()
    ends = (rising[0], rising[1], grid.min()), (rising[-1], rising[-2], grid.max())
    return [
        (edge, end)
        for edge, inner, end in ends
        if slack < (end - edge) * np.sign(edge - inner) <= HELD_STEPS * abs(edge - inner) + slack
    ]


def _linear(values: np.ndarray, axis: np.ndarray, grid: np.ndarray) -> np.ndarray:
    order = ascending(axis)
    place = np.interp(grid, axis[order], np.arange(axis.size)[order])
    # On a measured point both indices are that point's, so a NaN beside it does no harm.
    before, after = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    start = values.take(before, axis=-1)
    result = values.take(after, axis=-1)
    with np.errstate(invalid="ignore"):
        result -= start
        result *= (place - before).astype(values.dtype)
        result += start
    return result


def _spline(values: np.ndarray, axis: np.ndarray, grid: np.ndarray, method: str) -> np.ndarray:
    from scipy.interpolate import CubicSpline, PchipInterpolator

    spline = CubicSpline if method == "cubic" else PchipInterpolator
    order = ascending(axis)
    with np.errstate(over="ignore"):  # pchip divides by slopes, which may be all but zero
        return on_finite_rows(
            lambda rows: spline(axis[order], rows, axis=1)(grid), values[..., order], grid.size
        )
