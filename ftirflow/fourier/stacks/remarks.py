"""What a row says of an unsuitable reference, of overriding options and of the vendor's edits."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import AnyAxis, Axis, axis_of, locate
from ftirflow.fourier.kernels.nonlinearity import applied_mode
from ftirflow.fourier.methods.headers import is_given, read_settings, stated
from ftirflow.fourier.methods.options import TRANSFORM_OPTIONS, Options
from ftirflow.fourier.methods.opus.history import AXIS_EDITS, STRAY_LIGHT, Edits, edits_of
from ftirflow.fourier.methods.opus.stray_light import is_corrected
from ftirflow.fourier.methods.stored_blocks import as_absorbance, stored_result
from ftirflow.fourier.stacks import metrics
from ftirflow.fourier.stacks.metrics import EDIT_SEPARATOR
from ftirflow.fourier.stacks.references import interferogram_of, own_reference
from ftirflow.measurement import POST_PROCESSED, RAW, Block, Measurement, Spectrum
from ftirflow.stack import Spectra, Stack

_SETUP = ("instrument", "detector", "beam_splitter", "resolution")
_UNNAMED = "an edit that the history does not name"


def add_note(figures: dict[str, Any], notes: Sequence[str | None]) -> None:
    """Add to each row's `note`, after what it already says."""
    if any(notes):
        pairs = zip(figures.get("note") or [None] * len(notes), notes, strict=True)
        figures["note"] = ["; ".join(filter(None, pair)) or None for pair in pairs]


def reference_notes(
    spectrum: Spectra, options: Options, given: Measurement | None
) -> Iterator[str]:
    """Yield what a user should know before trusting the ratio."""
    measurement, recomputed = spectrum.source.first, spectrum.origin == "recomputed"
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
        facts = _SETUP if options.apod else (*_SETUP, "window")
        if others := _differences(measurement.parameters, parameters, facts):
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
    sample: Mapping[str, Any], reference: Mapping[str, Any], facts: Iterable[str]
) -> list[str]:
    pairs = {fact: (stated(sample, fact), stated(reference, fact)) for fact in facts}
    return [
        fact.replace("_", " ")
        for fact, (one, other) in pairs.items()
        if is_given(one) and is_given(other) and one != other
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


def are_edited(stack: Stack, name: str) -> list[bool | None]:
    """Say whether a stored result is not the ratio of the file's beams; None if nothing tells."""
    block = stack.block(name)
    stored = as_absorbance(block)
    if stored is None:
        return [block.processing == POST_PROCESSED or None] * len(stack)
    return metrics.post_processing(stored, stack, name)


def edit_columns(
    stack: Stack, final: str, edited: Iterable[bool | None], shared: tuple[str, ...] | None = None
) -> dict[str, Any]:
    """Return the edits in the `final` result, and if some are `shared`, which are left out."""
    is_raw = stack.first.blocks[final].processing == RAW
    pairs = [
        _named(edits_of(member), bool(changed), shared) if changed or not is_raw else (None, None)
        for member, changed in zip(stack.members, edited, strict=True)
    ]
    return {
        "opus_edits": [each[0] for each in pairs],
        "edits_left_out": [each[1] for each in pairs],
    }


@lru_cache(maxsize=64)
def _named(edits: Edits, edited: bool, shared: tuple[str, ...] | None) -> tuple[Any, Any]:
    """The values overrule the history, if they can tell."""
    known, possible = edits
    made = known or possible or [_UNNAMED] if edited else [e for e in known if e in AXIS_EDITS]
    lacking = [edit for edit in made if shared is not None and edit not in shared]
    return EDIT_SEPARATOR.join(made) or None, EDIT_SEPARATOR.join(lacking) or None


def against_final(
    stack: Stack,
    final: str,
    variables: Mapping[str, np.ndarray],
    axis: AnyAxis,
    figures: Mapping[str, Any],
) -> dict[str, Any]:
    """Return the columns that tell a computed absorbance from OPUS's `final` result."""
    found = figures
    if final not in figures.get("compared_with", ()):
        found = metrics.compare_result(variables, axis, stack, final)
    columns = {f"{name}_vs_final": found.get(f"{name}_vs_opus") for name in ("rms", "maxabs")}
    is_compared = all(found.get("compared_with", [None]))
    edited = found["opus_post_processed"] if is_compared else are_edited(stack, final)
    shared: tuple[str, ...] = (STRAY_LIGHT,) if is_corrected(figures) else ()
    shared += AXIS_EDITS if _has_axis(stack.first, final, axis) else ()
    return columns | edit_columns(stack, final, edited, shared)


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
