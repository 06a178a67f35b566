"""Figures that describe a finished spectrum, and its agreement with what the vendor stored.

This is the only use of stored values beside an interferogram, other than a stored reference.
Arrays have a row for each measurement of a stack, and figures are as in `Spectra.metrics`.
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
from ftirflow.stack import Stack, joined_blocks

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
    if absorbance is not None:
        places, heights = _peaks(absorbance, reference)
        metrics["peak_cm-1"] = _cells(values_of(axis)[places % axis.size], heights == heights)
        metrics["peak_A"] = _cells(heights, heights == heights)
    return metrics


def _peaks(absorbance: np.ndarray, reference: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's highest point that has light, and its height or else NaN."""
    flat, every = _flat(absorbance), np.arange(len(absorbance))
    places = flat.argmax(axis=1)
    heights = flat[every, places]
    plain = (heights == heights) & (heights != ratio.OPAQUE)
    if reference is not None:
        floor, beams = _light_floor(reference), _flat(reference)
        plain &= beams[every, places % beams.shape[1]] > floor.ravel()
    if plain.all():
        return places, heights
    usable = (absorbance == absorbance) & (absorbance != ratio.OPAQUE)
    if reference is not None:
        usable &= reference > floor
    places = _flat(np.where(usable, absorbance, -np.inf)).argmax(axis=1)
    return places, np.where(_flat(usable).any(axis=1), flat[every, places], np.nan)


def _light_floor(reference: np.ndarray) -> np.ndarray:
    top = _top(reference)
    # Beams from elsewhere may be on any scale, so OPUS's own limit holds only in the dim part.
    return np.maximum(_DIM * top, np.minimum(0.5 * top, _OPUS_DIVIDES_ABOVE))


def is_lit(beam: np.ndarray) -> np.ndarray:
    """Return where each single beam is strong enough for a ratio to mean something."""
    return beam > _WELL_LIT * np.fmax.reduce(beam, axis=-1, keepdims=True)


def _on_axis_of(
    block: Block, values: np.ndarray, axis: AnyAxis, cubic: bool = False
) -> np.ndarray | None:
    """Return `values` on the block's axis, or None if the two cannot be compared."""
    if values.ndim > 2 and values.shape[:-1] != block.values.shape[:-1]:
        return None
    try:
        return resample(values, axis, axis_of(block), cubic)
    except InputError:
        return None


def _distances(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray, Any]:
    """Return the distances, with 0 for those not finite, and the RMS and count of the others."""
    distances = _flat(ours - theirs)
    count: Any = distances.shape[1]
    if count >= 2**16:
        distances = distances.astype(float)
    np.abs(distances, out=distances)
    squares = _sum_of_squares(distances)
    if not np.isfinite(squares).all():
        finite = distances < np.inf
        distances[~finite] = 0
        count, squares = np.count_nonzero(finite, axis=1), _sum_of_squares(distances)
        if (overflows := squares == np.inf).any():
            squares[overflows] = _sum_of_squares(distances[overflows].astype(float))
    return distances, np.sqrt(squares / count), count


def single_beam_errors(values: np.ndarray, axis: AnyAxis, stored: Block) -> list[Any] | None:
    """Return the RMS difference from each stored single beam, over that beam's maximum."""
    if values.ndim != stored.values.ndim or (ours := _on_axis_of(stored, values, axis)) is None:
        return None
    spreads, heights = _distances(ours, stored.values)[1], _top(stored.values).ravel()
    return _cells(spreads / heights, (heights > 0) & (spreads < np.inf))


def compare_result(
    variables: Mapping[str, np.ndarray], axis: AnyAxis, stack: Stack, name: str
) -> dict[str, Any]:
    """Return the differences from the stored result `name`, on its axis, where there is light."""
    ours = _comparable(variables, axis, stack.block(name))
    theirs = None if ours is None else as_absorbance(stack.block(name))
    if ours is None or theirs is None:
        return {}
    distances, spreads, count = _distances(ours, theirs)
    found = {
        "rms_vs_opus": spreads.tolist(),
        "mae_vs_opus": (np.add.reduce(distances, axis=1).astype(float) / count).tolist(),
        "maxabs_vs_opus": np.fmax.reduce(distances, axis=1).tolist(),
        "compared_with": [name] * len(stack),
        "opus_post_processed": post_processing(theirs, stack, name),
    }
    for row in np.flatnonzero(count == 0):
        for cells in found.values():
            cells[row] = None
    return found


def comparable(
    variables: Mapping[str, np.ndarray], axis: AnyAxis, result: Block
) -> np.ndarray | None:
    """Return one spectrum's absorbance on a stored result's axis, and NaN without light."""
    rows = {name: values[None] for name, values in variables.items()}
    found = _comparable(rows, axis, joined_blocks([result]))
    return None if found is None else found[0]


def _comparable(
    variables: Mapping[str, np.ndarray], axis: AnyAxis, result: Block
) -> np.ndarray | None:
    absorbance = variables["absorbance"]
    sample, reference = variables.get("sample_single_beam"), variables.get("reference_single_beam")
    if sample is not None and reference is not None:
        lit = (sample > _LIT * _top(sample)) & (reference > _light_floor(reference))
        if not lit.all():  # elsewhere a ratio is noise or rounding
            absorbance = np.where(lit, absorbance, np.nan)
    # OPUS resamples more finely than a straight line does.
    return _on_axis_of(result, absorbance, axis, cubic=result.processing == POST_PROCESSED)


def post_processing(stored: np.ndarray, stack: Stack, name: str) -> list[bool | None]:
    """Say whether `stored`, the absorbance of block `name`, is not the ratio of the stored beams.

    Without both beams, only the file's own word can tell; None if that does not.
    """
    result = stack.block(name)
    sample, reference = (_beam_at(result, stack, beam) for beam in (SAMPLE_BEAM, REFERENCE_BEAM))
    if sample is None or reference is None or sample.shape != stored.shape:
        return [result.processing == POST_PROCESSED or None] * len(stack)
    changed = np.abs(ratio.absorbance_of(sample, reference) - stored) > _POST_PROCESSING
    if changed.any():
        changed &= (sample > _LIT * _top(sample)) & (reference > _LIT * _top(reference))
    return np.logical_or.reduce(_flat(changed), axis=1).tolist()


def _beam_at(result: Block, stack: Stack, name: str) -> np.ndarray | None:
    """Return a stored single beam on the axis of a stored result, if that can be done."""
    if name not in stack.first.blocks:
        return None
    try:
        return _on_axis_of(result, stack.block(name).values, axis_of(stack.block(name)))
    except InputError:
        return None


def _flat(values: np.ndarray) -> np.ndarray:
    return values if values.ndim == 2 else values.reshape(len(values), -1)


def _top(values: np.ndarray) -> np.ndarray:
    """Return each row's maximum of the values that are not NaN, in a shape that broadcasts."""
    return np.fmax.reduce(values, axis=(1, 2)[: values.ndim - 1], keepdims=True)


def _cells(values: np.ndarray, valid: np.ndarray) -> list[Any]:
    return [v if keep else None for v, keep in zip(values.tolist(), valid.tolist(), strict=True)]


def _sum_of_squares(rows: np.ndarray) -> np.ndarray:
    # Not a dot product or `einsum`, whose rounding can depend on the other rows.
    return np.add.reduce(np.square(rows), axis=1).astype(float)
