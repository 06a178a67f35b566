"""What OPUS did to the result that it shows, and which of that a spectrum lacks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import AnyAxis, Axis, axis_of, locate
from ftirflow.fourier.methods.stored_blocks import as_absorbance, stored_result
from ftirflow.fourier.methods.stray_light import is_corrected
from ftirflow.fourier.stacks import metrics
from ftirflow.fourier.stacks.columns import EDIT_SEPARATOR
from ftirflow.history import AXIS_EDITS, STRAY_LIGHT, edits_of
from ftirflow.measurement import POST_PROCESSED, RAW, Block, Measurement, Spectrum

_UNNAMED = "an edit that the history does not name"


def is_edited(measurement: Measurement, name: str) -> bool | None:
    """Say whether a stored result is not the ratio of the file's beams; None if nothing tells."""
    block = measurement.blocks[name]
    stored = as_absorbance(block)
    if stored is None:
        return block.processing == POST_PROCESSED or None
    return metrics.post_processing(stored, measurement.blocks, name).get("opus_post_processed")


def named_edits(measurement: Measurement, edited: bool | None) -> list[str]:
    """Return the edits in the final result. The values overrule the history, if they can tell."""
    known, possible = edits_of(measurement)
    if not edited:
        return [edit for edit in known if edit in AXIS_EDITS]
    return list(known or possible or [_UNNAMED])


def against_final(
    measurement: Measurement,
    final: str,
    variables: Mapping[str, np.ndarray],
    axis: AnyAxis,
    figures: Mapping[str, Any],
) -> dict[str, Any]:
    """Return the columns that tell a computed absorbance from OPUS's `final` result."""
    block, found = measurement.blocks[final], figures
    if figures.get("compared_with") != final:
        found = metrics.compare_result(variables, axis, measurement.blocks, final)
    columns = {
        f"{measure}_vs_final": found[f"{measure}_vs_opus"]
        for measure in ("rms", "maxabs")
        if "compared_with" in found
    }
    edited = found.get("opus_post_processed") if columns else is_edited(measurement, final)
    if (edited or block.processing != RAW) and (edits := named_edits(measurement, edited)):
        columns["opus_edits"] = EDIT_SEPARATOR.join(edits)
        shared = [STRAY_LIGHT] if is_corrected(figures) else []
        shared += AXIS_EDITS if _has_axis(measurement, final, axis) else ()
        if lacking := [edit for edit in edits if edit not in shared]:
            columns["edits_left_out"] = EDIT_SEPARATOR.join(lacking)
    return columns


def final_block(measurement: Measurement, spectrum: Spectrum) -> Block | None:
    """Return the result that OPUS shows, if the spectrum lacks some of its edits."""
    if not {"edits_left_out", "rms_vs_final"} <= spectrum.metrics.keys():
        return None
    scans = spectrum.variables["absorbance"].shape[:-1] if spectrum.origin == "recomputed" else None
    return measurement.blocks[stored_result(measurement.blocks, scans, final=True) or ""]


def _has_axis(measurement: Measurement, name: str, axis: AnyAxis) -> bool:
    try:
        own = axis_of(measurement.blocks[name])
    except InputError:
        return False
    if not (isinstance(own, Axis) and isinstance(axis, Axis)):
        return False
    return own.size == axis.size and locate(own, axis) is not None
