"""Files of two detectors: each channel is worked out as a measurement, and the results joined."""

from dataclasses import replace

from ftirflow.fourier.kernels.axes import resample
from ftirflow.fourier.methods.headers import stating
from ftirflow.fourier.methods.opus.stray_light import CALIBRATION
from ftirflow.fourier.methods.stored_blocks import DERIVED_KINDS, PLAIN_KINDS, SECOND_CHANNEL
from ftirflow.fourier.stacks.remarks import add_note
from ftirflow.measurement import Measurement
from ftirflow.stack import Failure, Spectra

_DETECTOR_KINDS = ("interferogram", "single_beam", *PLAIN_KINDS, *DERIVED_KINDS)


def has_second_channel(measurement: Measurement) -> bool:
    return SECOND_CHANNEL in " ".join(measurement.blocks)


def separate_channels(measurement: Measurement) -> tuple[Measurement, Measurement | None]:
    """Return each channel under the plain block names."""
    if not has_second_channel(measurement):
        return measurement, None
    blocks = measurement.blocks.items()
    first = {
        name: block for name, block in blocks if SECOND_CHANNEL not in name or name in CALIBRATION
    }
    second = {
        name.replace(SECOND_CHANNEL, ""): block for name, block in blocks if name not in first
    }
    # Reports and camera frames use the channel's bits too, with other meanings.
    if not any(block.kind in _DETECTOR_KINDS for block in second.values()):
        return replace(measurement, blocks=first), None
    # Both channels share the mirror, and so the bursts; the nonlinearity is the first detector's.
    linear = stating(corrects_nonlinearity=0)
    own = measurement.reference_parameters
    return replace(measurement, blocks=first), replace(
        measurement,
        blocks=second,
        parameters=measurement.parameters | linear,
        reference_parameters=own and own | linear,
    )


def join_channels(first: Spectra | Failure, second: Spectra | Failure) -> Spectra | Failure:
    """Add the second channel's variables on the first's axis. Its failure is only a note."""
    if isinstance(second, Failure):
        if isinstance(first, Spectra):
            add_note(first.metrics, [f"channel 2 was left out: {second.error}"])
        return first
    if isinstance(first, Failure):
        if getattr(first.error, "cause", "") != "no data":
            return first
        first = replace(second, source=first.source, variables={})
    for name, values in second.variables.items():
        first.variables[name + SECOND_CHANNEL] = resample(
            values, second.wavenumber, first.wavenumber
        )
    return first
