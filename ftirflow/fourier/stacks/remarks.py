"""Notes on a reference that does not suit its sample, and on options that override a header."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.nonlinearity import applied_mode
from ftirflow.fourier.methods.options import TRANSFORM_OPTIONS, Options
from ftirflow.fourier.methods.parameters import is_given, read_settings
from ftirflow.fourier.methods.stored_blocks import stored_result
from ftirflow.fourier.stacks.references import interferogram_of, own_reference
from ftirflow.measurement import Measurement, Spectrum

_SETUP = {"ins": "instrument", "dtc": "detector", "bms": "beam splitter", "res": "resolution"}


def add_note(figures: dict[str, Any], note: str) -> None:
    """Add to the column `note`, after what it already says."""
    figures["note"] = "; ".join(filter(None, (figures.get("note"), note)))


def reference_notes(
    measurement: Measurement, spectrum: Spectrum, options: Options, given: Measurement | None
) -> Iterator[str]:
    """Yield what a user should know before trusting the ratio."""
    recomputed = spectrum.origin == "recomputed"
    if spectrum.reference == "none":
        if recomputed and (name := stored_result(measurement.blocks)):
            yield f"the file's own result is among the raw data, as {name}"
        return
    source, role = measurement, "reference"
    if given and spectrum.reference == "given file":
        source, role = given, "reference" if own_reference(given) else "sample"
    parameters = source.parameters
    if role == "reference":
        parameters = parameters | source.reference_parameters
    is_stored = interferogram_of(source, role) is None
    if source is given:
        codes = _SETUP if options.apod else _SETUP | {"apf": "window"}
        if others := _differences(measurement.parameters, parameters, codes):
            yield f"the given reference has another {' and '.join(others)} than the sample"
    if recomputed and is_stored and _is_processed_otherwise(parameters, options):
        yield (
            "the reference is a stored spectrum, made with other settings than the sample's, "
            "so the ratio may be distorted"
        )


def overrides(headers: Iterable[Mapping[str, Any]], options: Options) -> str | None:
    """Return the options of the transform that change how one of these headers is followed.

    That is "none" if the options only repeat the files' own settings, and None if there are none.
    """
    if not (resets := _resets(options)):
        return None
    changed = {
        name: None
        for header in headers
        for name, without in resets
        if _effect(header, options) != _effect(header, without)
    }
    return " ".join(changed) or "none"


@lru_cache(maxsize=16)
def _resets(options: Options) -> list[tuple[str, Options]]:
    plain = Options()
    names = [name for name in options.changes() if name in TRANSFORM_OPTIONS]
    return [(name, replace(options, **{name: getattr(plain, name)})) for name in names]


def _effect(header: Mapping[str, Any], options: Options) -> tuple[Any, ...] | None:
    try:
        settings = read_settings(header, options)
    except InputError:  # an option stands in for a setting that we do not have
        return None
    # The phase resolution also sets the ramp of a single-sided sweep.
    has_phase = settings.phase not in ("magnitude", "none") or not settings.double_sided
    resolution = settings.phase_resolution if has_phase else None
    return settings.window, settings.zero_fill, settings.phase, resolution, applied_mode(settings)


def _differences(
    sample: Mapping[str, Any], reference: Mapping[str, Any], codes: Mapping[str, str]
) -> list[str]:
    return [
        name
        for code, name in codes.items()
        if is_given(sample.get(code))
        and is_given(reference.get(code))
        and sample[code] != reference[code]
    ]


def _is_processed_otherwise(parameters: Mapping[str, Any], options: Options) -> bool:
    """Say whether the options change the line shape or the gain that these parameters gave."""
    if options.method == "pw":
        return True
    if not (options.apod or options.nonlinearity == "off"):
        return False
    try:
        own = read_settings(parameters, Options())
    except InputError:
        return True
    uncorrected = options.nonlinearity == "off" and own.coefficients is not None
    return uncorrected or options.apod not in (None, own.window)
