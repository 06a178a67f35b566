"""From measurements to spectra: the whole recipe, fused for speed."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import Axis, axis_of, resample, values_of
from ftirflow.fourier.kernels.nonlinearity import applied_mode
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.methods.headers import completed, method_of, read_settings, stating
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus import stray_light
from ftirflow.fourier.methods.opus.stray_light import CALIBRATION
from ftirflow.fourier.methods.stored_blocks import (
    DERIVED_KINDS,
    PLAIN_KINDS,
    SAMPLE_BEAM,
    SECOND_CHANNEL,
    stored_result,
)
from ftirflow.fourier.stacks import metrics
from ftirflow.fourier.stacks.beams import Beam, Job, plan_transform, series_beams
from ftirflow.fourier.stacks.references import (
    Reference,
    ReferenceBeams,
    given_reference,
    interferogram_of,
    own_reference,
    shared_range,
    stored_reference,
)
from ftirflow.fourier.stacks.remarks import add_note, against_final, overrides, reference_notes
from ftirflow.fourier.stacks.stored import stored_spectrum
from ftirflow.measurement import Block, Measurement, Spectrum

_NO_BACKGROUND = "not recomputed, as the file lacks its background: give --reference"
_DETECTOR_KINDS = ("interferogram", "single_beam", *PLAIN_KINDS, *DERIVED_KINDS)


class _Task(NamedTuple):
    """A measurement whose interferogram waits for its transform."""

    measurement: Measurement
    role: str  # of that interferogram: "sample", or "reference" in a file that has only that
    job: Job
    times: np.ndarray | None
    result: str | None = None  # the stored block to compare with
    reference: Reference | None = None
    reference_key: Hashable = None


def compute_spectra(
    measurements: Sequence[Measurement],
    options: Options | None = None,
    reference: Measurement | None = None,
) -> list[Spectrum | InputError]:
    """Return each measurement's spectrum, or the reason why it has none.

    A given `reference` is used in place of each file's own. Results do not depend on which
    measurements share a call. Treat their arrays as read-only: some are shared.
    """
    options = options or Options()
    recomputes = options.method != "stored"
    pairs = [separate_channels(completed(each, recomputes)) for each in measurements]
    given_first, given_second = (
        separate_channels(completed(reference)) if reference else (None, None)
    )
    with np.errstate(all="ignore"):  # damaged values end as NaN or as an InputError
        spectra = _compute([first for first, _ in pairs], options, given_first)
        for index, (_, second) in enumerate(pairs):
            if second:
                [other] = _compute([second], options, given_second)
                spectra[index] = _join_channels(spectra[index], other)
    return spectra


def check_reference(reference: Measurement, options: Options) -> None:
    """Raise InputError now if a given reference would fail every measurement later."""
    if options.method == "stored":
        raise InputError("method stored recomputes nothing. Use method opus.", "bad reference")
    source = given_reference(separate_channels(reference)[0])
    if source.block.kind != "interferogram":
        axis_of(source.block)
    else:
        alone = Measurement({"reference_interferogram": source.block}, dict(source.parameters))
        # A reference without a stored phase is given Mertz's.
        tried = replace(options, phase="mertz") if options.phase == "stored" else options
        [outcome] = compute_spectra([alone], tried)
        if isinstance(outcome, InputError):
            raise outcome


def _compute(
    measurements: list[Measurement], options: Options, given: Measurement | None
) -> list[Spectrum | InputError]:
    references = ReferenceBeams(options)
    outcomes: dict[int, Spectrum | InputError] = {}
    tasks: dict[int, _Task] = {}
    for index, measurement in enumerate(measurements):
        try:
            if options.method == "stored":
                reference = stored_reference(measurement)
                outcomes[index] = stored_spectrum(measurement, options, reference, references)
                continue
            method = method_of(measurement.parameters)
            if given:
                measurement, paired = method.paired(measurement, given)
            reference = given_reference(paired) if given else own_reference(measurement)
            if not reference and method.prefers_stored_ratio and _has_both(measurement):
                outcomes[index] = spectrum = stored_spectrum(measurement, options, None, references)
                add_note(spectrum.metrics, _NO_BACKGROUND)
            elif task := _sample_task(measurement, options, reference, references) or (
                _reference_task(measurement, options)
            ):
                tasks[index] = task
            else:
                outcomes[index] = stored_spectrum(measurement, options, reference, references)
        except InputError as error:
            outcomes[index] = error
    single = {index: task.job for index, task in tasks.items() if task.job.values.ndim == 1}
    beams = dict(zip(single, references.transform(list(single.values())), strict=True))
    for index, task in tasks.items():
        try:
            beam = beams.pop(index) if index in single else series_beams(task.job)
            outcomes[index] = (
                _finish(task, beam, references, options) if isinstance(beam, Beam) else beam
            )
        except InputError as error:
            outcomes[index] = error
    for index, outcome in outcomes.items():
        if isinstance(outcome, Spectrum) and outcome.reference != "interferogram":
            for note in reference_notes(measurements[index], outcome, options, given):
                add_note(outcome.metrics, note)
    return [outcomes[index] for index in range(len(measurements))]


def _has_both(measurement: Measurement) -> bool:
    """Say whether a file has a sample interferogram and a stored result."""
    return bool(interferogram_of(measurement, "sample") and stored_result(measurement.blocks))


def _sample_task(
    measurement: Measurement,
    options: Options,
    reference: Reference | None,
    references: ReferenceBeams,
) -> _Task | None:
    block = interferogram_of(measurement, "sample")
    if block is None:
        return None
    blocks = measurement.blocks
    settings = read_settings(measurement.parameters, options)
    phase = _checked_phase(blocks.get("stored_sample_phase"), settings)
    result = stored_result(blocks, block.values.shape[:-1])
    plan = plan_transform(block, settings, blocks.get(SAMPLE_BEAM) or blocks.get(result or ""))
    key = None
    if reference:
        key, covered = references.request(reference, plan.axis)
        if (axis := shared_range(plan.axis, covered)) is not plan.axis:
            plan = plan._replace(axis=axis)
    job = Job(block.values, block.scale, plan, phase)
    return _Task(measurement, "sample", job, block.times, result, reference, key)


def _reference_task(measurement: Measurement, options: Options) -> _Task | None:
    """Return the task of a file that holds a background and nothing of a sample."""
    own = own_reference(measurement)
    if own is None or own.label != "interferogram":
        return None
    if SAMPLE_BEAM in measurement.blocks or stored_result(measurement.blocks):
        return None
    plan = plan_transform(own.block, read_settings(own.parameters, options), own.stored)
    phase = _checked_phase(own.stored_phase, plan.settings)
    job = Job(own.block.values, own.block.scale, plan, phase)
    return _Task(measurement, "reference", job, own.block.times)


def _checked_phase(stored: Block | None, settings: Settings) -> Block | None:
    if settings.phase == "stored" and stored is None:
        raise InputError("the file has no stored phase. Use --phase mertz.", "no stored phase")
    return stored


def _finish(task: _Task, beam: Beam, references: ReferenceBeams, options: Options) -> Spectrum:
    measurement, reference = task.measurement, task.reference
    settings = task.job.plan.settings
    figures: dict[str, Any] = {
        "apod": settings.window,
        "zf": settings.zero_fill,
        "phase": settings.phase,
        "nonlinearity": applied_mode(settings),
        **beam.diagnostics,
    }
    stored = measurement.blocks.get(f"stored_{task.role}_single_beam")
    _add_error(figures, task.role, metrics.single_beam_error(beam.values, beam.axis, stored))
    variables = {f"{task.role}_single_beam": beam.values}
    label = "interferogram" if task.role == "reference" else "none"
    if reference:
        label, key = reference.label, task.reference_key
        background = references.on_axis(reference, key, beam.axis, beam.values.shape[:-1])
        absorbance, correction = stray_light.absorbance_of(
            beam.values, background, beam.axis, measurement, reference.is_sample, options
        )
        figures |= correction
        absorbance = absorbance.astype(np.float32, copy=False)
        variables = {"absorbance": absorbance, **variables, "reference_single_beam": background}
        if reference.stored:
            _add_error(figures, "reference", references.error(key, reference.stored))
        if settings.nonlinearity == "estimate":
            _note_uneven_correction(figures, references.beam(key) if key else None)
        if task.result:
            _compare(measurement, task.result, variables, beam.axis, figures)
    parameters = measurement.parameters or measurement.reference_parameters
    headers = (
        [parameters, reference.parameters] if task.reference_key and reference else [parameters]
    )
    if changed := overrides(headers, options):
        figures["overrides"] = changed
    if remark := method_of(parameters).remark(parameters, options):
        add_note(figures, remark)
    described = variables
    if reference and settings.wanted is None:  # the whole sampled band, most of which is dark
        described = {"absorbance": np.where(metrics.is_lit(background), absorbance, np.nan)}
    figures |= metrics.describe(described, beam.axis, parameters)
    return Spectrum(variables, values_of(beam.axis), "recomputed", label, figures, task.times)


def _compare(
    measurement: Measurement,
    plain: str,
    variables: dict[str, np.ndarray],
    axis: Axis,
    figures: dict[str, Any],
) -> None:
    """Add the distances to the stored result that is most like ours, and to the final one."""
    blocks = measurement.blocks
    final = stored_result(blocks, variables["absorbance"].shape[:-1], final=True) or plain
    alike = final if stray_light.is_corrected(figures) else plain
    figures |= metrics.compare_result(variables, axis, blocks, alike)
    figures |= against_final(measurement, final, variables, axis, figures)


def _note_uneven_correction(figures: dict[str, Any], reference: Beam | None) -> None:
    """A gain on only one of the two beams offsets the absorbance."""
    corrected = figures["nonlinearity"] == "estimate"
    if reference is None:
        note = "the reference is a stored spectrum, which keeps whatever correction it had"
    elif corrected != ("nonlinearity" not in reference.diagnostics):
        note = f"nonlinearity was found in the {'sample' if corrected else 'reference'} only"
    else:
        return
    if reference or corrected:
        add_note(figures, note)


def _add_error(figures: dict[str, Any], role: str, error: float | None) -> None:
    if error is not None:
        figures[f"{role}_single_beam_error"] = error


def separate_channels(measurement: Measurement) -> tuple[Measurement, Measurement | None]:
    """Return each channel under the plain block names."""
    if SECOND_CHANNEL not in " ".join(measurement.blocks):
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


def _join_channels(
    first: Spectrum | InputError, second: Spectrum | InputError
) -> Spectrum | InputError:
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
        first.variables[name + SECOND_CHANNEL] = resample(
            values, second.wavenumber, first.wavenumber
        )
    return first
