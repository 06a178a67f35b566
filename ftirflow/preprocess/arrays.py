"""What all kernels share: checks of the axis, and keeping a bad row away from the others."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import InputError

# Two axes are the same if they differ by no more than storing them as float32 would cause.
AXIS_TOLERANCE = 2e-7
# A step this many times its neighbours is a gap. Rounding an axis can double a step, but no more.
_GAP_RATIO = 2.5


def as_floats(values: ArrayLike) -> np.ndarray:
    """Return float32 data as it is, and any other real data as float64."""
    array = np.asarray(values)
    if array.dtype.kind not in "fiub" or array.ndim == 0:
        raise InputError(
            f"spectra must be an array of real numbers, not {array.dtype} of shape {array.shape}.",
            "not spectra",
        )
    return array if array.dtype == np.float32 else array.astype(np.float64, copy=False)


def checked_axis(wavenumber: ArrayLike, points: int) -> np.ndarray:
    """Return the axis as float64, having checked that it fits and runs one way."""
    try:
        axis = np.asarray(wavenumber, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("the wavenumbers must be numbers.", "bad axis") from None
    if axis.shape != (points,) or not points:
        raise InputError(
            f"the spectra have {points} points but the axis has shape {axis.shape}. "
            "Give one wavenumber for each point, with the points along the last dimension.",
            "bad axis",
        )
    steps = np.diff(axis)
    if not np.isfinite(axis).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise InputError(
            "the wavenumbers must rise or fall throughout. "
            "Sort the points, and drop repeated or missing wavenumbers.",
            "bad axis",
        )
    return axis


def describe_axis(axis: np.ndarray) -> str:
    return f"{axis.size} points from {axis[0]:.8g} to {axis[-1]:.8g}"


def even_step(axis: np.ndarray) -> float | None:
    """Return the signed distance between points, or None if it varies by more than rounding."""
    even, step = np.linspace(axis[0], axis[-1], axis.size, retstep=True)
    return None if np.abs(axis - even).max() > 0.1 * abs(step) else float(step)


def pieces(axis: np.ndarray) -> list[slice]:
    """Return the stretches of an axis between its gaps, such as `cut_out` leaves."""
    steps = np.abs(np.diff(axis))
    if steps.size < 3 or steps.max() <= _GAP_RATIO * steps.min():
        return [slice(0, axis.size)]
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, "reflect"), 7)
    excess = np.log(steps / np.median(around, axis=1))
    # Where all steps scatter, as in a digitised chart, only a far longer one is a gap.
    is_gap = excess > np.log(_GAP_RATIO) + 4 * np.median(np.abs(excess))
    return [slice(*ends) for ends in pairwise([0, *(np.flatnonzero(is_gap) + 1), axis.size])]


def gaps(axis: np.ndarray) -> list[tuple[float, float]]:
    """Return the wavenumbers (low, high) on both sides of each gap."""
    sides = (axis[piece.start - 1 : piece.start + 1] for piece in pieces(axis)[1:])
    return [(float(pair.min()), float(pair.max())) for pair in sides]


def within(axis: np.ndarray, limits: ArrayLike) -> np.ndarray:
    """Say of each point whether it lies between two limits, both included, in either order."""
    slack = AXIS_TOLERANCE * np.abs(axis).max(initial=0)
    return (axis >= np.min(limits) - slack) & (axis <= np.max(limits) + slack)


def matching_order(axis: np.ndarray, other: np.ndarray) -> slice | None:
    """Return the slice that turns `other` into `axis`, or None if they hold different points."""
    if axis.shape == other.shape:
        for order in (slice(None), slice(None, None, -1)):
            if np.abs(axis - other[order]).max() <= AXIS_TOLERANCE * np.abs(axis).max():
                return order
    return None


def ascending(axis: np.ndarray) -> slice:
    """Return the slice that makes the axis rise; applied again, it restores the order."""
    return slice(None) if axis[0] <= axis[-1] else slice(None, None, -1)


def polynomials(axis: np.ndarray, degree: int) -> np.ndarray:
    """Return Legendre's polynomials (points, degree + 1), in the axis scaled to -1..1."""
    scaled = (2 * axis - axis[0] - axis[-1]) / (np.ptp(axis) or 1)
    return np.polynomial.legendre.legvander(scaled, degree)


def is_informative(values: np.ndarray) -> np.ndarray:
    """Say of each row whether it is finite and varies by more than rounding."""
    low, high = values.min(axis=-1), values.max(axis=-1)
    with np.errstate(invalid="ignore", over="ignore"):
        return high - low > 16 * np.finfo(values.dtype).eps * np.maximum(abs(low), abs(high))


def on_finite_rows(
    function: Callable[[np.ndarray], np.ndarray], values: np.ndarray, points: int | None = None
) -> np.ndarray:
    """Apply a function of (rows, points) to the finite rows alone; the others become NaN."""
    rows = values.reshape(-1, values.shape[-1])
    points = rows.shape[1] if points is None else points
    finite = np.isfinite(rows).all(axis=1)
    result = np.full((len(rows), points), np.nan, values.dtype)
    if finite.any():
        result[finite] = function(rows[finite])
    return result.reshape(*values.shape[:-1], points)


def nanometre_hint(axis: np.ndarray, low: float, high: float) -> str:
    """Return advice, to end a message with, if limits off the axis would fit it as wavelengths."""
    if low <= 0 or not within(1e7 / np.array([low, high]), (axis.min(), axis.max())).all():
        return ""
    return f" Limits are in cm-1: {low:g} to {high:g} nm is {1e7 / low:.0f} to {1e7 / high:.0f}."
