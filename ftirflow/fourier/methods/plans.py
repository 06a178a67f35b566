"""Deciding, from headers alone where they suffice, how an interferogram is to be transformed."""

import math

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import Axis, axis_of, locate
from ftirflow.fourier.kernels.geometry import MIN_SWEEP, transform_length
from ftirflow.fourier.kernels.sweeps import count_sweeps
from ftirflow.fourier.kernels.transform import transform_axis
from ftirflow.fourier.methods.parameters import Settings, bad_header
from ftirflow.fourier.stacks.beams import Plan
from ftirflow.measurement import Block

MAX_SERIES_VALUES = 2**28  # scans times points of one result: 1 GB


def plan_transform(interferogram: Block, settings: Settings, stored: Block | None) -> Plan:
    """Return the plan, on the axis of the `stored` spectrum if that is a run of the same bins."""
    values = interferogram.values
    if not values.size:
        raise InputError("the interferogram has no points.", "short interferogram")
    sweeps = settings.sweeps or _sweeps_in(values)
    length = transform_length(values.shape[-1] // sweeps, settings)
    grid = transform_axis(length, settings)
    axis = _stored_axis(stored, grid) if settings.method == "opus" else None
    axis = axis or _wanted_axis(grid, settings)
    if values.ndim > 1 and len(values) * axis.size > MAX_SERIES_VALUES:
        raise InputError(
            f"{len(values):,} spectra of {axis.size:,} points are more than the limit of "
            f"{MAX_SERIES_VALUES:,} values. Give a smaller --zf.",
            "series too large",
        )
    return Plan(settings, sweeps, length, axis)


def _sweeps_in(values: np.ndarray) -> int:
    if values.shape[-1] < 2 * MIN_SWEEP:
        return 1
    with np.errstate(all="ignore"):
        usable = (scan for scan in np.atleast_2d(values) if 0 < np.ptp(scan) < np.inf)
        return next(map(count_sweeps, usable), 2)


def _stored_axis(stored: Block | None, grid: Axis) -> Axis | None:
    try:
        axis = axis_of(stored) if stored else None
    except InputError:
        return None
    return axis if isinstance(axis, Axis) and locate(grid, axis) else None


def _wanted_axis(grid: Axis, settings: Settings) -> Axis:
    if settings.wanted is None:
        # Bin 0 holds only what is left of the offset.
        return grid.part(1, grid.size - 1).descending()
    low, high = settings.wanted
    if settings.method == "opus" and high < 1e12 and low > -1e12:
        # As OPUS 7 and 8: from the bin at or below the low end, to the last but one in range.
        step = abs(grid.step)
        low = math.floor(low / step) * step
        high = max(math.floor(high / step) * step - step, low + step)
    axis = grid.within(low, high, slack=1e-6)
    if axis is None:
        raise bad_header(
            f"the range to keep (HFQ and LFQ, {low:g} to {high:g} cm-1) holds none of the sampled "
            f"band, {settings.low_limit:g} to {settings.high_limit:g} cm-1"
        )
    return axis.descending()
