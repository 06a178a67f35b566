"""The fused path from interferograms to single beams: many sweeps a transform, in reused buffers.

A result never depends on its neighbours: every transform has the same number of rows, and all
other arithmetic is done along a row.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import geometry, nonlinearity, phase, sweeps, transform
from ftirflow.fourier.kernels.axes import Axis, axis_of, extent, locate, values_of
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.measurement import Block

MAX_SERIES_VALUES = 2**28  # scans times points of one result: 1 GB
_SLAB_POINTS = 2**21  # transformed at a time, so that only the result grows with the run


class Plan(NamedTuple):
    """How to make a single beam."""

    settings: Settings
    sweeps: int
    length: int
    axis: Axis  # a run of the transform's bins, in either order


class Job(NamedTuple):
    """One interferogram to transform."""

    values: np.ndarray
    scale: float
    plan: Plan
    stored_phase: Block | None = None


class Beam(NamedTuple):
    """A single beam, with what only the transform can tell of it."""

    values: np.ndarray
    axis: Axis
    diagnostics: dict[str, float | str]


@dataclass(slots=True)
class _Progress:
    """A job whose sweeps are on their way through the buffer."""

    index: int
    job: Job
    bins: slice
    direction: int
    dark_bins: slice | None
    scale: float
    double_sided: bool = True
    spectra: list[np.ndarray] = field(default_factory=list)
    dark: float = 0.0
    note: str = ""
    correction: dict[str, float | str] | None = None


class _Sweep(NamedTuple):
    owner: _Progress
    values: np.ndarray
    offset: float
    shape: geometry.Geometry
    points: slice
    weights: np.ndarray
    phase: np.ndarray | None


def single_beams(jobs: Sequence[Job]) -> list[Beam | InputError]:
    """Return each job's single beam in single precision, or the reason why it has none."""
    results: dict[int, Beam | InputError] = {}
    groups: dict[tuple[int, type], list[int]] = {}
    for index, job in enumerate(jobs):
        groups.setdefault((job.plan.length, job.plan.settings.rules.precision), []).append(index)
    with np.errstate(all="ignore"):  # overflow shows as a spectrum that is not finite
        for (length, dtype), indices in groups.items():
            filled, spectra = _buffers(length, dtype)
            block: list[_Sweep] = []
            for index in indices:
                try:
                    ready = list(_prepare(index, jobs[index]))
                except InputError as error:
                    results[index] = error
                    continue
                for sweep in ready:
                    _fill(filled[len(block)], sweep)
                    block.append(sweep)
                    if len(block) == len(filled):
                        _transform(block, filled, spectra, results)
            if block:
                _transform(block, filled, spectra, results)
    return [results[index] for index in range(len(jobs))]


def _buffers(length: int, dtype: type) -> tuple[np.ndarray, np.ndarray]:
    # The FFT runs four rows at once in vector registers, and 8 short ones still fit the cache.
    rows = 8 if length <= 2**15 else 4 if length <= 2**19 else 1
    return transform.buffers("beams", rows, length, dtype)


def _prepare(index: int, job: Job) -> Iterator[_Sweep]:
    settings, count, length, _ = job.plan
    owner = _Progress(index, job, *_bins_and_scale(job.plan))
    values, scale, rules = job.values, job.scale, settings.rules
    # OPUS and pw scale first, and on a large offset the rounding shows. A power of two has none.
    if rules.precision is np.float64 or abs(math.frexp(scale)[0]) != 0.5:
        values, scale = values * scale, 1.0
    rows = sweeps.split(np.require(values, rules.precision, ["C", "A"]), count)
    offsets = sweeps.offset(rows).tolist()
    for row, offset in zip(rows, offsets, strict=True):
        _refuse_empty(row, offset)
    if not rules.removes_offset:
        offsets = [0.0] * count
    if nonlinearity.applied_mode(settings) == "off":
        owner.scale *= abs(scale)
        if scale < 0:
            rows, offsets = -rows, [-offset for offset in offsets]
    else:
        rows, offsets = _linearised(rows * scale, owner), [0.0] * count
    for number, offset in enumerate(offsets):
        row = rows[number]
        burst, stated = geometry.choose_burst(row, number, settings), settings.bursts[number]
        if stated not in (None, burst):
            owner.note = f"the centre burst is at point {burst}, not {stated} as the header says"
        shape, points, weights = _layout(row.size, burst, number == 1, settings, length)
        owner.double_sided &= not shape.long_wing
        rules.check(count, shape)
        angles = None
        if settings.phase == "stored" and job.stored_phase and number == 0:
            grid = transform.transform_axis(length, settings)
            angles = _stored_phase(job.stored_phase, grid, owner.bins)
        elif settings.phase not in ("magnitude", "none"):
            coarse = phase.sweep_phase(row, shape, settings, offset)
            angles = phase.phase_at_bins(coarse, owner.bins, length)
        yield _Sweep(owner, row, offset, shape, points, weights, angles)


def _linearised(rows: np.ndarray, owner: _Progress) -> np.ndarray:
    rows = sweeps.remove_offset(rows)
    pairs = nonlinearity.sweep_coefficients(rows, owner.job.plan.settings)
    if pairs is None:
        owner.correction = {"nonlinearity": "none found", "nonlinearity_gain": 1.0}
        return rows
    owner.correction = {"nonlinearity_gain": pairs[0][0]}
    return nonlinearity.correct_sweeps(rows, pairs)


@lru_cache(maxsize=64)
def _bins_and_scale(plan: Plan) -> tuple[slice, int, slice | None, float]:
    settings, _, length, axis = plan
    grid = transform.transform_axis(length, settings)
    found = locate(grid, axis)
    assert found, "a plan's axis is a run of its bins"
    return *found, _dark_bins(grid, settings), settings.rules.scale(length, settings)


@lru_cache(maxsize=16)
def _layout(
    size: int, burst: int, backward: bool, settings: Settings, length: int
) -> tuple[geometry.Geometry, slice, np.ndarray]:
    shape = geometry.sweep_geometry(size, burst, settings, backward)
    return shape, *geometry.weighted_points(shape, settings, length)


def _refuse_empty(sweep: np.ndarray, offset: float) -> None:
    if not math.isfinite(offset):
        raise _not_finite()
    middle = sweep.size // 2
    if sweep[middle] == sweep[middle - 1] and sweep.min() == sweep.max():
        raise InputError(
            "the interferogram is flat, so it holds no spectrum. Check the detector and measure "
            "again.",
            "flat interferogram",
        )


def _not_finite() -> InputError:
    return InputError(
        "the interferogram holds NaN, infinite or absurdly large values. It is probably damaged.",
        "non-finite interferogram",
    )


def _stored_phase(block: Block, grid: Axis, bins: slice) -> np.ndarray:
    values = np.ravel(block.scaled())
    if values.size < 2 or block.first == block.last or block.values.ndim > 1:
        raise InputError("the stored phase is not one curve. Use --phase mertz.", "no stored phase")
    step = (block.last - block.first) / (values.size - 1)
    return phase.interpolate_phase(values, (values_of(grid)[bins] - block.first) / step)


def _dark_bins(grid: Axis, settings: Settings) -> slice | None:
    """Return the bins from a quarter to three quarters of the detector's cut-off."""
    cutoff = settings.dark_below
    if settings.low_limit or not 0 < cutoff < extent(grid)[1] / 2:
        return None
    # The offset that is left spreads over a few resolution elements.
    start = max(0.25 * cutoff, 3 * (settings.resolution or 0))
    first, stop = math.ceil(start / grid.step), math.ceil(0.75 * cutoff / grid.step)
    return slice(first, stop) if first < stop else None


def _fill(row: np.ndarray, sweep: _Sweep) -> None:
    points = sweep.values[sweep.points]
    settings = sweep.owner.job.plan.settings
    line = settings.rules.pads_with_line
    if settings.phase == "magnitude" and not line:  # which no rotation changes
        part = np.subtract(points, sweep.offset, out=row[: points.size])
        part *= sweep.weights
        row[points.size :] = 0
    else:
        weighted = (points - sweep.offset) * sweep.weights
        transform.rotate(weighted, sweep.shape.burst - sweep.points.start, row, line)


def _transform(
    block: list[_Sweep],
    filled: np.ndarray,
    spectra: np.ndarray,
    results: dict[int, Beam | InputError],
) -> None:
    """Transform and empty the block, and finish each job whose last sweep was in it."""
    transform.fft(filled, out=spectra)
    dark_bins, darks = None, []
    for row, sweep in enumerate(block):
        owner = sweep.owner
        plan = owner.job.plan
        kept = plan.settings.rules.bins(spectra[row], owner.bins, sweep.shape.backward)
        owner.spectra.append(phase.correct_phase(kept, plan.settings.phase, sweep.phase))
        if owner.dark_bins:
            if owner.dark_bins != dark_bins:
                dark_bins = owner.dark_bins
                dark = np.abs(spectra[:, dark_bins])
                darks = (np.add.reduce(dark, axis=1).astype(float) / dark.shape[1]).tolist()
            owner.dark += darks[row]
        if len(owner.spectra) == plan.sweeps:
            results[owner.index] = _finish(owner)
    block.clear()


def _finish(progress: _Progress) -> Beam | InputError:
    plan = progress.job.plan
    both = plan.sweeps == 2
    total = sweeps.average(progress.spectra, plan.settings)
    heights = total if plan.settings.phase == "magnitude" else np.abs(total)
    height = heights.item(heights.argmax())
    if not 0 < height * progress.scale < 1e38:
        return _not_finite()
    diagnostics: dict[str, float | str] = {
        "layout": ("D" if progress.double_sided else "S") + ("D" if both else "N")
    }
    if both:
        difference = progress.spectra[0] - progress.spectra[1]
        squares = float(np.einsum("i,i->", difference, difference))
        diagnostics["sweep_mismatch"] = math.sqrt(squares / difference.size) / height
    if progress.dark_bins:
        diagnostics["below_cutoff"] = progress.dark / plan.sweeps / height
    if progress.correction:
        diagnostics |= progress.correction
    if progress.note:
        diagnostics["note"] = progress.note
    values = (total[:: progress.direction] * progress.scale).astype(np.float32, copy=False)
    return Beam(values, plan.axis, diagnostics)


def plan_transform(interferogram: Block, settings: Settings, stored: Block | None) -> Plan:
    """Return the plan, on the axis of the `stored` spectrum if that is a run of the same bins."""
    values = interferogram.values
    if not values.size:
        raise InputError("the interferogram has no points.", "short interferogram")
    sweeps = settings.sweeps or _sweeps_in(values)
    length = geometry.transform_length(values.shape[-1] // sweeps, settings)
    grid = transform.transform_axis(length, settings)
    axis = _stored_axis(stored, grid) if settings.rules.keeps_stored_axis else None
    axis = axis or _wanted_axis(grid, settings)
    if values.ndim > 1 and len(values) * axis.size > MAX_SERIES_VALUES:
        raise InputError(
            f"{len(values):,} spectra of {axis.size:,} points are more than the limit of "
            f"{MAX_SERIES_VALUES:,} values. Give a smaller --zf.",
            "series too large",
        )
    return Plan(settings, sweeps, length, axis)


def _sweeps_in(values: np.ndarray) -> int:
    if values.shape[-1] < 2 * geometry.MIN_SWEEP:
        return 1
    with np.errstate(all="ignore"):
        usable = (scan for scan in np.atleast_2d(values) if 0 < np.ptp(scan) < np.inf)
        return next(map(sweeps.count_sweeps, usable), 2)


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
    low, high = settings.rules.kept_range(*settings.wanted, abs(grid.step))
    axis = grid.within(low, high, slack=1e-6)
    if axis is None:
        raise bad_header(
            f"the range to keep ({low:g} to {high:g} cm-1) holds none of the sampled "
            f"band, {settings.low_limit:g} to {settings.high_limit:g} cm-1"
        )
    return axis.descending()


def series_beams(job: Job) -> Beam:
    """Transform `job.values` (scan, sample). An unusable scan becomes a row of NaN.

    The diagnostics are those of the worst scan.
    """
    scans, axis = job.values, job.plan.axis
    values = np.full((len(scans), axis.size), np.nan, np.float32)
    diagnostics: dict[str, float | str] = {}
    failures: dict[int, InputError] = {}
    slab = max(1, _SLAB_POINTS // job.plan.length)
    for start in range(0, len(scans), slab):
        jobs = [job._replace(values=scan) for scan in scans[start : start + slab]]
        for number, beam in enumerate(single_beams(jobs), start):
            if isinstance(beam, InputError):
                failures[number] = beam.with_traceback(None)
                continue
            values[number] = beam.values
            for name, value in beam.diagnostics.items():
                diagnostics[name] = max(value, diagnostics.get(name, value))
    if len(failures) == len(scans):
        raise failures[0]
    if failures:
        number, error = next(iter(failures.items()))
        diagnostics["note"] = (
            f"{len(failures)} of {len(scans)} scans are NaN; the first is scan {number} "
            f"({error.cause})"
        )
    return Beam(values, axis, diagnostics)
