"""Figures that describe a finished spectrum, and its agreement with what OPUS stored.

This is the only use of stored values beside an interferogram, other than a stored reference.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier import ratio
from ftirflow.fourier.axes import AnyAxis, axis_of, extent, resample, values_of
from ftirflow.fourier.options import as_number
from ftirflow.fourier.reductions import highest, highest_number, rms
from ftirflow.fourier.results import REFERENCE_BEAM, SAMPLE_BEAM, as_absorbance
from ftirflow.measurement import POST_PROCESSED, Block

# Below this part of its maximum a beam is noise, and OPUS does not write the plain ratio.
_LIT = 1e-3
_WELL_LIT = 0.02
_DIM = 0.01
_NOTICEABLE = 1e-4  # an RMS difference in absorbance that a user would ask about
_OPUS_DIVIDES_ABOVE = 1e-6  # of the reference beam
_POST_PROCESSING = 1e-4  # absorbance; rounding to single precision stays under 1e-6


def describe(
    absorbance: np.ndarray | None, axis: AnyAxis, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the header's range, the size of the axis, and the highest point of the absorbance."""
    metrics: dict[str, Any] = {}
    for code in ("lwn", "hfq", "lfq"):
        if math.isfinite(value := as_number(parameters.get(code, math.nan))):
            metrics[code] = value
    metrics["points"] = axis.size
    if axis.size > 1:
        low, high = extent(axis)
        metrics["mean_dnu_cm-1"] = (high - low) / (axis.size - 1)
    if absorbance is not None:
        peak = int(absorbance.argmax())
        if math.isnan(absorbance.item(peak)):
            if np.isnan(absorbance).all():
                return metrics
            peak = int(np.nanargmax(absorbance))
        metrics["peak_cm-1"] = values_of(axis).item(peak % axis.size)
        metrics["peak_A"] = absorbance.item(peak)
    return metrics


def is_lit(beam: np.ndarray) -> np.ndarray:
    """Return where a single beam is strong enough for a ratio to mean something."""
    return beam > _WELL_LIT * highest_number(beam)


def _on_axis_of(block: Block, values: np.ndarray, axis: AnyAxis) -> np.ndarray | None:
    """Return `values` on the block's axis, or None if the two cannot be compared."""
    if values.ndim > 1 and values.shape[:-1] != block.values.shape[:-1]:
        return None
    try:
        return resample(values, axis, axis_of(block))
    except InputError:
        return None


def _finite_with_rms(difference: np.ndarray) -> tuple[np.ndarray, float]:
    difference = difference.ravel()
    spread = rms(difference) if 0 < difference.size < 2**16 else math.nan
    if not math.isfinite(spread):
        difference = difference[np.isfinite(difference)].astype(float)
        spread = rms(difference) if difference.size else math.nan
    return difference, spread


def single_beam_error(values: np.ndarray, axis: AnyAxis, stored: Block | None) -> float | None:
    """Return the RMS difference from a stored single beam, over that beam's maximum."""
    if stored is None or values.ndim != stored.values.ndim:
        return None
    ours = _on_axis_of(stored, values, axis)
    if ours is None:
        return None
    theirs = stored.scaled()
    height = highest_number(theirs)
    spread = _finite_with_rms(ours - theirs)[1]
    return spread / height if height > 0 and math.isfinite(spread) else None


def compare_result(
    absorbance: np.ndarray, axis: AnyAxis, blocks: Mapping[str, Block], name: str
) -> dict[str, Any]:
    """Return the differences from the stored result `name`, in absorbance, on its axis."""
    ours = _on_axis_of(blocks[name], absorbance, axis)
    theirs = None if ours is None else as_absorbance(blocks[name])
    if ours is None or theirs is None:
        return {}
    difference, spread = _finite_with_rms(ours - theirs)
    if not difference.size:
        return {}
    distance = np.abs(difference, out=difference)
    worst = int(distance.argmax())
    return {
        "rms_vs_opus": spread,
        "mae_vs_opus": float(np.add.reduce(distance)) / distance.size,
        "maxabs_vs_opus": distance.item(worst),
        "compared_with": name,
    } | post_processing(theirs, blocks, name, worst)


def is_unexplained(figures: Mapping[str, Any]) -> bool:
    """Say whether a result differs noticeably from a stored one that was not post-processed."""
    return figures.get("rms_vs_opus", 0) > _NOTICEABLE and not figures.get("opus_post_processed")


def dark_note(variables: Mapping[str, np.ndarray], axis: AnyAxis, result: Block) -> str | None:
    """Return a note if nearly all the difference from `result` lies where there is no light."""
    ours, theirs = variables["absorbance"], as_absorbance(result)
    if ours.ndim > 1 or theirs is None:
        return None
    theirs = resample(theirs, axis_of(result), axis)
    difference = ours - theirs
    beams = variables["sample_single_beam"], variables["reference_single_beam"]
    floors = [(beam, _DIM * highest_number(beam)) for beam in beams]
    worst = int(np.abs(difference).argmax())
    if math.isfinite(difference.item(worst)) and all(b.item(worst) > low for b, low in floors):
        return None  # the usual case when options change the result, so it is settled quickly
    lit = np.logical_and(*(beam > low for beam, low in floors))
    elsewhere = _finite_with_rms(difference[lit])[1]
    if not elsewhere < 0.1 * _finite_with_rms(difference)[1]:
        return None
    note = (
        "the difference from OPUS lies where a beam has almost no light (elsewhere its RMS is "
        f"{elsewhere:.1e})"
    )
    if held := np.count_nonzero(_repeats(theirs, beams[1]) & (np.abs(difference) > _NOTICEABLE)):
        note += f", and OPUS repeats the previous value at {held} of those points"
    return note


def _repeats(stored: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return where OPUS gave up dividing, and wrote the point before again."""
    return (np.abs(reference) < _OPUS_DIVIDES_ABOVE) & (stored == np.roll(stored, 1))


def post_processing(
    stored: np.ndarray, blocks: Mapping[str, Block], name: str, suspect: int | None = None
) -> dict[str, bool]:
    """Say whether `stored`, the absorbance of block `name`, is not the ratio of the stored beams.

    Without both beams, only the file's own word can tell. The point `suspect` is tried first.
    """
    result = blocks[name]
    sample, reference = (
        _beam_at(result, blocks, SAMPLE_BEAM),
        _beam_at(result, blocks, REFERENCE_BEAM),
    )
    if sample is None or reference is None or sample.shape != stored.shape:
        return {"opus_post_processed": True} if result.processing == POST_PROCESSED else {}
    sample_floor, reference_floor = _LIT * highest_number(sample), _LIT * highest_number(reference)
    if suspect is not None and sample.ndim == 1:
        above, below = sample.item(suspect), reference.item(suspect)
        lit = math.inf > above > sample_floor > 0 and math.inf > below > reference_floor > 0
        if lit and abs(math.log10(below / above) - stored.item(suspect)) > _POST_PROCESSING:
            return {"opus_post_processed": True}
    distance = np.abs(ratio.absorbance_of(sample, reference) - stored)
    if highest(distance) <= _POST_PROCESSING:
        return {"opus_post_processed": False}
    changed = (
        (distance > _POST_PROCESSING) & (sample > sample_floor) & (reference > reference_floor)
    )
    return {"opus_post_processed": bool(changed.any())}


def _beam_at(result: Block, blocks: Mapping[str, Block], name: str) -> np.ndarray | None:
    """Return a stored single beam on the axis of a stored result, if that can be done."""
    block = blocks.get(name)
    try:
        return _on_axis_of(result, block.scaled(), axis_of(block)) if block else None
    except InputError:
        return None
