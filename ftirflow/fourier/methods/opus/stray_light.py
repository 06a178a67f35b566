"""Whether a ratio is corrected for stray light, and with which of the file's blocks."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import ratio
from ftirflow.fourier.kernels.axes import AnyAxis, axis_of, resample
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.history import STRAY_LIGHT_STEPS, UNKNOWN_STEPS
from ftirflow.measurement import Measurement

# The ratios of the external standard and of the open window. They are not of the sample.
CALIBRATION = ("stored_match", "stored_match_channel2")
_CORRECTED = "corrected"
_HELD_STEPS = 2  # OPUS may have resampled the calibration onto a slightly shorter axis


def corrected_ratio(
    values: np.ndarray, axis: AnyAxis, steps: int, calibration: list[tuple[np.ndarray, AnyAxis]]
) -> np.ndarray:
    """Return the reflectance, given the values and the axis of each `CALIBRATION` block."""
    standard, empty = (
        resample(own, source, axis, True, _HELD_STEPS) for own, source in calibration
    )
    result = ratio.sphere_reflectance(values.astype(float), standard, empty)
    return ratio.tango_linearised(result) if steps == 2 else result


def absorbance_of(
    sample: np.ndarray,
    background: np.ndarray,
    axis: AnyAxis,
    measurement: Measurement,
    against_sample: bool,
    options: Options,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the absorbance of two single beams, and the column that says what was corrected."""
    steps, figures = measurement.parameters.get(STRAY_LIGHT_STEPS), {}
    if steps and options.corrects_stray_light:
        try:
            calibration = _calibration(measurement, against_sample, steps)
        except InputError as error:
            figures = {"stray_light": f"not corrected, as {error}"}
        else:
            values = ratio.transmittance(sample, background)
            result = ratio.absorbance(corrected_ratio(values, axis, steps, calibration))
            done = _CORRECTED + (", with the Tango's second step" if steps == 2 else "")
            return result.astype(values.dtype), {"stray_light": done}
    return ratio.absorbance_of(sample, background), figures


def is_sound(standard: np.ndarray, empty: np.ndarray) -> bool:
    """Say whether a calibration can be right: its standard is brighter than the open window."""
    return standard.ndim == empty.ndim == 1 and 0 < standard.mean() - empty.mean() < np.inf


def is_corrected(figures: Mapping[str, Any]) -> bool:
    """Say whether `absorbance_of` applied the correction, given a spectrum's columns."""
    return figures.get("stray_light", "").startswith(_CORRECTED)


def _calibration(
    measurement: Measurement, against_sample: bool, steps: int
) -> list[tuple[np.ndarray, AnyAxis]]:
    blocks = [block for name in CALIBRATION if (block := measurement.blocks.get(name))]
    if steps == UNKNOWN_STEPS:
        raise InputError("OPUS used a window or a setting that ftirflow does not know")
    if len(blocks) < len(CALIBRATION):
        raise InputError("the file lacks the sphere's calibration")
    if against_sample:
        raise InputError("the given reference is not the sphere's internal background")
    if not is_sound(*(block.scaled() for block in blocks)):
        raise InputError("the sphere's calibration is damaged")
    return [(block.scaled(), axis_of(block)) for block in blocks]
