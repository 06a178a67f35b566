"""Finding a measurement's reference, and transforming each distinct one only once."""

import math
import threading
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
import xxhash

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import AnyAxis, Axis, axis_of, extent, locate, resample
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.kernels.transform import transform_axis
from ftirflow.fourier.methods.headers import is_dispersive, of_reference, read_settings
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.stored_blocks import REFERENCE_BEAM, SAMPLE_BEAM
from ftirflow.fourier.stacks.beams import (
    Beam,
    Job,
    Plan,
    plan_transform,
    series_beams,
    single_beams,
)
from ftirflow.measurement import Block, Measurement
from ftirflow.stack import Stack, agreed, stacked

# A reference on another grid is zero-filled this much further, and then interpolated.
_REFINEMENT = 8
_MAX_REFINED_LENGTH = 2**22
_CACHE_ENTRIES = 64
_CACHE_BYTES = 2**25
_cache: dict[Hashable, Beam] = {}
_cache_lock = threading.Lock()
_OWN_BLOCKS = {"interferogram": "reference_interferogram", "stored spectrum": REFERENCE_BEAM}
_OWN_PHASE = "stored_reference_phase"


class Reference(NamedTuple):
    """Where a reference comes from."""

    label: str  # as in `Spectrum.reference`
    block: Block  # an interferogram or a stored single beam
    parameters: Mapping[str, Any]
    stored: Block | None = None  # what OPUS made of the interferogram
    stored_phase: Block | None = None
    is_sample: bool = False  # whether it was measured as one


def interferogram_of(measurement: Measurement, role: str) -> Block | None:
    """Return the "sample" or "reference" interferogram. Raman files keep CCD readouts there."""
    block = measurement.blocks.get(f"{role}_interferogram")
    if block is None or block.kind != "interferogram" or is_dispersive(measurement.parameters):
        return None
    return block


def own_reference(measurement: Measurement) -> Reference | None:
    """Return the file's reference interferogram, or else its stored reference spectrum."""
    stored = measurement.blocks.get(REFERENCE_BEAM)
    if block := interferogram_of(measurement, "reference"):
        parameters = of_reference(measurement.parameters, measurement.reference_parameters)
        phase = measurement.blocks.get(_OWN_PHASE)
        return Reference("interferogram", block, parameters, stored, phase)
    return stored_reference(measurement)


def stored_reference(measurement: Measurement) -> Reference | None:
    """Return the file's stored reference spectrum."""
    stored = measurement.blocks.get(REFERENCE_BEAM)
    return Reference("stored spectrum", stored, {}) if stored else None


def given_reference(measurement: Measurement) -> Reference:
    """Return the background in a file given as the reference: its own, or else its sample."""
    if own := own_reference(measurement):
        return own._replace(label="given file", stored=None)
    if block := interferogram_of(measurement, "sample") or measurement.blocks.get(SAMPLE_BEAM):
        phase = measurement.blocks.get("stored_sample_phase")
        return Reference("given file", block, measurement.parameters, None, phase, True)
    raise InputError(
        "the file given as the reference holds neither an interferogram nor a single beam. "
        "Give the background measurement.",
        "bad reference",
    )


def _blame(error: InputError) -> InputError:
    return InputError(f"in the reference, {error}", error.cause)


def stack_plan(blocks: Sequence[Block], settings: Settings, stored: Block | None) -> Plan:
    """Return the plan for a stack's interferograms. Only their values may tell the sweeps."""
    deciding = blocks[:1] if settings.sweeps else blocks
    return agreed(plan_transform(block, settings, stored) for block in deciding)


class Request(NamedTuple):
    """The references of a stack: a given one, or else each row's own."""

    reference: Reference  # the first row's
    blocks: list[Block]
    keys: list[Hashable]  # of the transforms; none for stored spectra
    axis: AnyAxis


class ReferenceBeams:
    """The references of one call: ask for each, `transform` all the new ones, then look them up."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._digests: dict[int, bytes] = {}  # by id: the caller keeps every array alive
        self._beams: dict[Hashable, Beam | InputError] = {}
        self._jobs: dict[Hashable, Job] = {}

    def request(self, reference: Reference, stack: Stack, target: AnyAxis) -> Request:
        """Ask for the beams of a stack whose first row has this reference."""
        blocks, phases = [reference.block], [reference.stored_phase]
        if own := _OWN_BLOCKS.get(reference.label):
            blocks = stack.blocks(own)
            phases = [member.blocks.get(_OWN_PHASE) for member in stack.members]
        try:
            if reference.block.kind != "interferogram":
                return Request(reference, blocks, [], axis_of(reference.block))
            settings = read_settings(reference.parameters, self._options)
            plan = _covering(stack_plan(blocks, settings, reference.stored), target)
        except InputError as error:
            raise _blame(error) from None
        keys: list[Hashable] = []
        # In a set, which remembers its hash.
        form = frozenset([(plan, reference.block.values.dtype, reference.block.values.shape)])
        for block, phase in zip(blocks, phases, strict=True):
            phase = phase if settings.phase == "stored" else None
            keys.append(key := (self._digest(block), form, phase and self._phase_key(phase)))
            if key not in self._jobs and key not in self._beams:
                if cached := _cache.get(key):
                    self._beams[key] = cached
                else:
                    self._jobs[key] = Job(block.values, block.scale, plan, phase)
        return Request(reference, blocks, keys, plan.axis)

    def transform(self, others: Sequence[Job] = ()) -> list[Beam | InputError]:
        """Transform all that were asked for and are not yet known.

        `others` fill up the same blocks, and their beams are returned.
        """
        single = {key: job for key, job in self._jobs.items() if job.values.ndim == 1}
        beams = single_beams([*single.values(), *others])
        self._beams.update(zip(single, beams, strict=False))
        for key, job in self._jobs.items():
            if key not in single:
                try:
                    self._beams[key] = series_beams(job)
                except InputError as error:
                    self._beams[key] = error
        _remember({key: self._beams[key] for key in self._jobs})
        self._jobs.clear()
        return beams[len(single) :]

    def beams(self, request: Request) -> list[Beam]:
        """Return the transformed references."""
        beams = [self._beams[key] for key in request.keys]
        for beam in beams:
            if isinstance(beam, InputError):
                raise _blame(beam)
        return cast(list[Beam], beams)

    def single_beams(self, request: Request) -> np.ndarray:
        """Return the single beams on the request's axis, with one row if they were given."""
        if request.keys:
            return stacked([beam.values for beam in self.beams(request)])
        return stacked([block.scaled() for block in request.blocks])

    def _digest(self, block: Block) -> Hashable:
        values = block.values
        if id(values) not in self._digests:
            self._digests[id(values)] = xxhash.xxh3_128_digest(np.ascontiguousarray(values).data)
        return self._digests[id(values)], block.scale

    def _phase_key(self, block: Block) -> Hashable:
        return self._digest(block), block.values.dtype, block.values.shape, block.first, block.last


def backgrounds(
    request: Request, beams: np.ndarray, target: AnyAxis, sample: np.ndarray
) -> np.ndarray:
    """Return a request's single beams on `target`, with a row for each of the `sample`'s."""
    values = resample(beams, request.axis, target, cubic=not request.keys)
    if not request.keys:
        usable = np.isfinite(values) & (values != 0)
        if not usable.reshape(len(values), -1).any(axis=1).all():
            raise InputError("the stored reference spectrum is empty.", "bad reference")
    if values.ndim > 2 and values.shape[1:-1] != sample.shape[1:-1]:  # repeated backgrounds
        values = stacked([scans[np.isfinite(scans).any(axis=-1)].mean(axis=0) for scans in values])
    if len(values) < len(sample):
        return np.broadcast_to(values, (len(sample), *values.shape[1:]))
    return values


def _covering(plan: Plan, target: AnyAxis) -> Plan:
    """Widen a plan to the sample's axis, and refine it if that lies between its bins."""
    if isinstance(target, Axis) and locate(plan.axis, target):
        return plan
    length = plan.length
    grid = transform_axis(length, plan.settings)
    if not (isinstance(target, Axis) and locate(grid, target)):
        length *= max(1, min(_REFINEMENT, _MAX_REFINED_LENGTH // length))
        # All of it: samples with slightly different lasers then share one transform.
        return plan._replace(length=length, axis=transform_axis(length, plan.settings))
    ends = (*extent(plan.axis), *extent(target))
    axis = grid.within(min(ends), max(ends), slack=0.5) or grid
    return plan._replace(axis=axis.descending())


def shared_range(axis: Axis, reference: AnyAxis) -> Axis:
    """Return the part of the sample's axis that the reference covers."""
    if isinstance(reference, Axis) and locate(reference, axis):
        return axis
    low, high = extent(reference)
    shared = axis.within(low, high)
    if shared is None:
        start, end = extent(axis)
        raise InputError(
            f"the reference covers {low:.0f} to {math.ceil(high)} cm-1 and the sample {start:.0f} "
            f"to {math.ceil(end)} cm-1. Give a reference measured over the same range.",
            "bad reference",
        )
    return shared


def _remember(beams: Mapping[Hashable, Beam | InputError]) -> None:
    with _cache_lock:
        for key, beam in beams.items():
            if isinstance(beam, Beam):
                beam.values.flags.writeable = False  # many spectra share it
                _cache[key] = beam
        size = sum(kept.values.nbytes for kept in _cache.values())
        while len(_cache) > _CACHE_ENTRIES or size > _CACHE_BYTES:
            size -= _cache.pop(next(iter(_cache))).values.nbytes
