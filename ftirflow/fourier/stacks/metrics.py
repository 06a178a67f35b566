"""Figures that describe a finished spectrum, and its agreement with what the vendor stored.

This is the only use of stored values beside an interferogram, other than a stored reference.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import ratio
from ftirflow.fourier.kernels.axes import AnyAxis, axis_of, extent, resample, values_of
from ftirflow.fourier.methods.headers import stated
from ftirflow.fourier.methods.options import as_number
from ftirflow.fourier.methods.stored_blocks import REFERENCE_BEAM, SAMPLE_BEAM, as_absorbance
from ftirflow.measurement import POST_PROCESSED, Block

# The names in `Spectrum.metrics`, in table order, with their types.
METRIC_COLUMNS: dict[str, type] = {
    "apod": str,
    "zf": int,
    "lwn": float,
    "hfq": float,
    "lfq": float,
    "points": int,
    "mean_dnu_cm-1": float,
    "peak_cm-1": float,
    "peak_A": float,
    "rms_vs_opus": float,
    "mae_vs_opus": float,
    "maxabs_vs_opus": float,
    "phase": str,
    "nonlinearity": str,
    "nonlinearity_gain": float,
    "layout": str,
    "compared_with": str,
    "sample_single_beam_error": float,
    "reference_single_beam_error": float,
    "opus_post_processed": bool,
    "sweep_mismatch": float,
    "below_cutoff": float,
    "note": str,
}
# Tables put these after all their other columns, which so keep their places.
EDIT_COLUMNS: dict[str, type] = {
    "stored_block": str,
    "opus_edits": str,
    "edits_left_out": str,
    "rms_vs_final": float,
    "maxabs_vs_final": float,
    "stray_light": str,
    "overrides": str,
    "atmosphere": str,
    "water_removed": float,
    "co2_removed": float,
}
EDIT_SEPARATOR = ", "

# Below this part of its maximum a beam is noise, and OPUS does not write the plain ratio.
_LIT = 1e-3
_WELL_LIT = 0.02
_DIM = 0.01  # of the reference's maximum; below it the instrument is taken to be blind
_OPUS_DIVIDES_ABOVE = 1e-6  # where the reference beam is lower, it repeats the point before
_POST_PROCESSING = 1e-4  # absorbance; rounding to single precision stays under 1e-6


def describe(
    variables: Mapping[str, np.ndarray], axis: AnyAxis, parameters: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the header's range, the axis's size, and the highest absorbance that has light."""
    metrics: dict[str, Any] = {}
    for column, fact in (("lwn", "laser"), ("hfq", "range_start"), ("lfq", "range_end")):
        if math.isfinite(value := as_number(stated(parameters, fact, math.nan))):
            metrics[column] = value
    metrics["points"] = axis.size
    if axis.size > 1:
        low, high = extent(axis)
        metrics["mean_dnu_cm-1"] = (high - low) / (axis.size - 1)
    absorbance, reference = variables.get("absorbance"), variables.get("reference_single_beam")
    if absorbance is not None and (peak := _peak(absorbance, reference)) is not None:
        metrics["peak_cm-1"] = values_of(axis).item(peak % axis.size)
        metrics["peak_A"] = absorbance.item(peak)
    return metrics


def _peak(absorbance: np.ndarray, reference: np.ndarray | None) -> int | None:
    peak = int(absorbance.argmax())
    height = absorbance.item(peak)
    floor = 0.0 if reference is None else _light_floor(reference)
    is_lit = reference is None or reference.item(peak % reference.size) > floor
    if is_lit and not math.isnan(height) and height != ratio.OPAQUE:
        return peak
    usable = ~np.isnan(absorbance) & (absorbance != ratio.OPAQUE)
    if reference is not None:
        usable &= reference > floor
    return int(np.where(usable, absorbance, -np.inf).argmax()) if usable.any() else None


def _light_floor(reference: np.ndarray) -> float:
    top = highest_number(reference)
    # Beams from elsewhere may be on any scale, so OPUS's own limit holds only in the dim part.
    return max(_DIM * top, min(_OPUS_DIVIDES_ABOVE, 0.5 * top))


def is_lit(beam: np.ndarray) -> np.ndarray:
    """Return where a single beam is strong enough for a ratio to mean something."""
    return beam > _WELL_LIT * highest_number(beam)


def _on_axis_of(
    block: Block, values: np.ndarray, axis: AnyAxis, cubic: bool = False
) -> np.ndarray | None:
    """Return `values` on the block's axis, or None if the two cannot be compared."""
    if values.ndim > 1 and values.shape[:-1] != block.values.shape[:-1]:
        return None
    try:
        return resample(values, axis, axis_of(block), cubic)
    except InputError:
        return None


def _finite_with_rms(difference: np.ndarray) -> tuple[np.ndarray, float]:
    if difference.ndim > 1:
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
    variables: Mapping[str, np.ndarray], axis: AnyAxis, blocks: Mapping[str, Block], name: str
) -> dict[str, Any]:
    """Return the differences from the stored result `name`, on its axis, where there is light."""
    ours = comparable(variables, axis, blocks[name])
    theirs = None if ours is None else as_absorbance(blocks[name])
    if ours is None or theirs is None:
        return {}
    difference = (ours - theirs).ravel()
    distance, spread = _finite_with_rms(difference)
    if not distance.size:
        return {}
    whole = distance is difference
    distance = np.abs(distance, out=distance)
    worst = int(distance.argmax())
    return {
        "rms_vs_opus": spread,
        "mae_vs_opus": float(np.add.reduce(distance)) / distance.size,
        "maxabs_vs_opus": distance.item(worst),
        "compared_with": name,
    } | post_processing(theirs, blocks, name, worst if whole else None)


def comparable(
    variables: Mapping[str, np.ndarray], axis: AnyAxis, result: Block
) -> np.ndarray | None:
    """Return the absorbance on a stored result's axis, and NaN where there is no light."""
    absorbance = variables["absorbance"]
    if (dark := _too_dark(variables)) is not None:
        absorbance = np.where(dark, np.nan, absorbance)
    # OPUS resamples more finely than a straight line does.
    return _on_axis_of(result, absorbance, axis, cubic=result.processing == POST_PROCESSED)


def _too_dark(variables: Mapping[str, np.ndarray]) -> np.ndarray | None:
    """Return where a ratio is noise or rounding; None if nowhere, or without both beams."""
    sample, reference = variables.get("sample_single_beam"), variables.get("reference_single_beam")
    if sample is None or reference is None:
        return None
    floors = _LIT * highest_number(sample), _light_floor(reference)
    if lowest(sample) > floors[0] and lowest(reference) > floors[1]:
        return None
    return ~((sample > floors[0]) & (reference > floors[1]))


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


def highest(values: np.ndarray) -> float:
    """Return the maximum, which is NaN if any value is."""
    return values.item(values.argmax())


def lowest(values: np.ndarray) -> float:
    """Return the minimum, which is NaN if any value is."""
    return values.item(values.argmin())


def highest_number(values: np.ndarray) -> float:
    """Return the maximum of the values that are not NaN."""
    found = highest(values)
    return float(np.fmax.reduce(values, axis=None)) if math.isnan(found) else found


def rms(values: np.ndarray) -> float:
    """Return the root mean square of a 1-D array."""
    # Not a BLAS dot product, whose rounding can depend on threads and on memory alignment.
    return math.sqrt(float(np.einsum("i,i->", values, values)) / values.size)
