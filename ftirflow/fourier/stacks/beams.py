"""The fused path from interferograms to single beams: many sweeps a transform, in reused buffers.

A result never depends on its neighbours: every transform has the same number of rows, and all
other arithmetic is done on one sweep at a time.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import geometry, nonlinearity, phase, sweeps, transform
from ftirflow.fourier.kernels.axes import Axis, extent, locate, values_of
from ftirflow.fourier.kernels.reductions import highest, rms
from ftirflow.fourier.methods.parameters import Settings
from ftirflow.measurement import Block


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
        groups.setdefault((job.plan.length, _precision(job.plan.settings)), []).append(index)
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


def _precision(settings: Settings) -> type:
    # pw promises its recipe's numbers even where a beam is at the noise floor.
    return np.float64 if settings.method == "pw" else np.float32


def _buffers(length: int, dtype: type) -> tuple[np.ndarray, np.ndarray]:
    # The FFT runs four rows at once in vector registers, and 8 short ones still fit the cache.
    rows = 8 if length <= 2**15 else 4 if length <= 2**19 else 1
    return transform.buffers("beams", rows, length, dtype)


def _prepare(index: int, job: Job) -> Iterator[_Sweep]:
    settings, count, length, _ = job.plan
    owner = _Progress(index, job, *_bins_and_scale(job.plan))
    values, scale = job.values, job.scale
    # OPUS and pw scale first, and on a large offset the rounding shows. A power of two has none.
    if settings.method == "pw" or abs(math.frexp(scale)[0]) != 0.5:
        values, scale = values * scale, 1.0
    rows = sweeps.split(np.require(values, _precision(settings), ["C", "A"]), count)
    offsets = sweeps.offset(rows).tolist()
    for row, offset in zip(rows, offsets, strict=True):
        _refuse_empty(row, offset)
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
        if settings.method == "pw" and (count != 2 or shape.long_wing):
            raise InputError(
                "method pw needs two double-sided sweeps, and this interferogram has "
                f"{('one', 'two')[count - 1]} {'single' if shape.long_wing else 'double'}-sided. "
                "Use --method opus.",
                "unfit for pw",
            )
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
    return *found, _dark_bins(grid, settings), transform.spectrum_scale(length, settings)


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
    if sweep.owner.job.plan.settings.phase == "magnitude":  # which no rotation changes
        part = np.subtract(points, sweep.offset, out=row[: points.size])
        part *= sweep.weights
        row[points.size :] = 0
    else:
        weighted = (points - sweep.offset) * sweep.weights
        transform.rotate(weighted, sweep.shape.burst - sweep.points.start, row)


def _transform(
    block: list[_Sweep],
    filled: np.ndarray,
    spectra: np.ndarray,
    results: dict[int, Beam | InputError],
) -> None:
    """Transform and empty the block, and finish each job whose last sweep was in it."""
    transform.fft(filled, out=spectra)
    for sweep, spectrum in zip(block, spectra, strict=False):
        owner = sweep.owner
        plan = owner.job.plan
        if not owner.bins.start and plan.settings.method == "opus":
            transform.pack_ends(spectrum, sweep.shape.backward)
        real = phase.correct_phase(spectrum[owner.bins], plan.settings.phase, sweep.phase)
        owner.spectra.append(real)
        if owner.dark_bins:
            dark = np.abs(spectrum[owner.dark_bins])
            owner.dark += float(np.add.reduce(dark)) / dark.size
        if len(owner.spectra) == plan.sweeps:
            results[owner.index] = _finish(owner)
    block.clear()


def _finish(progress: _Progress) -> Beam | InputError:
    plan = progress.job.plan
    both = plan.sweeps == 2
    total = sweeps.average(progress.spectra, plan.settings)
    height = highest(total if plan.settings.phase == "magnitude" else np.abs(total))
    if not 0 < height * progress.scale < 1e38:
        return _not_finite()
    diagnostics: dict[str, float | str] = {
        "layout": ("D" if progress.double_sided else "S") + ("D" if both else "N")
    }
    if both:
        difference = progress.spectra[0] - progress.spectra[1]
        diagnostics["sweep_mismatch"] = rms(difference) / height
    if progress.dark_bins:
        diagnostics["below_cutoff"] = progress.dark / plan.sweeps / height
    if progress.correction:
        diagnostics |= progress.correction
    if progress.note:
        diagnostics["note"] = progress.note
    values = (total[:: progress.direction] * progress.scale).astype(np.float32, copy=False)
    return Beam(values, plan.axis, diagnostics)
