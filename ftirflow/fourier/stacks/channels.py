"""A second detector channel: processed as a measurement of its own, then joined to the first."""

from dataclasses import replace

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import resample
from ftirflow.fourier.methods.remarks import add_note
from ftirflow.fourier.methods.stored_blocks import DERIVED_KINDS, PLAIN_KINDS
from ftirflow.fourier.methods.stray_light import CALIBRATION
from ftirflow.measurement import Measurement, Spectrum

SUFFIX = "_channel2"
_DETECTOR_KINDS = ("interferogram", "single_beam", *PLAIN_KINDS, *DERIVED_KINDS)


def separate(measurement: Measurement) -> tuple[Measurement, Measurement | None]:
    """Return each channel under the plain block names."""
    if SUFFIX not in " ".join(measurement.blocks):
        return measurement, None
    blocks = measurement.blocks.items()
    first = {name: block for name, block in blocks if SUFFIX not in name or name in CALIBRATION}
    second = {name.replace(SUFFIX, ""): block for name, block in blocks if name not in first}
    # Reports and camera frames use the channel's bits too, with other meanings.
    if not any(block.kind in _DETECTOR_KINDS for block in second.values()):
        return replace(measurement, blocks=first), None
    # Both channels share the mirror, and so the bursts; the nonlinearity is the first detector's.
    linear = {"nli": 0}
    own = measurement.reference_parameters
    return replace(measurement, blocks=first), replace(
        measurement,
        blocks=second,
        parameters=measurement.parameters | linear,
        reference_parameters=own and own | linear,
    )


def join(first: Spectrum | InputError, second: Spectrum | InputError) -> Spectrum | InputError:
    """Add the second channel's variables on the first's axis. Its failure is only a note."""
    if isinstance(second, InputError):
        if isinstance(first, Spectrum):
            add_note(first.metrics, f"channel 2 was left out: {second}")
        return first
    if isinstance(first, InputError):
        if first.cause != "no data":
            return first
        first = replace(second, variables={})
    for name, values in second.variables.items():
        first.variables[name + SUFFIX] = resample(values, second.wavenumber, first.wavenumber)
    return first
