"""From measurements to spectra: the whole recipe, worked out once for each stack of like ones.

A stack's members agree in the form of their blocks and in every parameter that is read here, so its
first member speaks for all. A stack that meets an error is done again row by row.
"""

from collections.abc import Callable, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import cycle, islice, repeat
from typing import Any, NamedTuple, cast

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import Axis, axis_of, values_of
from ftirflow.fourier.kernels.nonlinearity import applied_mode
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.methods.headers import (
    KEYS,
    SHARED_KEYS,
    completed,
    method_of,
    read_settings,
    stating,
)
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus import stray_light
from ftirflow.fourier.methods.opus.history import STRAY_LIGHT_STEPS
from ftirflow.fourier.methods.stored_blocks import (
    REFERENCE_BEAM,
    SAMPLE_BEAM,
    stored_result,
)
from ftirflow.fourier.stacks import metrics
from ftirflow.fourier.stacks.beams import Beam, Job, Plan, series_beams
from ftirflow.fourier.stacks.channels import has_second_channel, join_channels, separate_channels
from ftirflow.fourier.stacks.references import (
    Reference,
    ReferenceBeams,
    Request,
    backgrounds,
    given_reference,
    interferogram_of,
    own_reference,
    shared_range,
    stack_plan,
    stored_reference,
)
from ftirflow.fourier.stacks.remarks import add_note, against_final, overrides, reference_notes
from ftirflow.fourier.stacks.stored import absorbances, stored_spectra
from ftirflow.measurement import Block, Measurement, Spectrum
from ftirflow.stack import Failure, Spectra, Stack, columns_of, grouped, stacked, stacks_of

_NO_BACKGROUND = "not recomputed, as the file lacks its background: give --reference"
_FACTS = ("instrument", "detector", "beam_splitter", "acquisition_mode", "laser")
_SHARED_KEYS = (*SHARED_KEYS, STRAY_LIGHT_STEPS, *stating(**dict.fromkeys(_FACTS)))
_ALL_KEYS = tuple(dict.fromkeys((*_SHARED_KEYS, *KEYS)))


class _Task(NamedTuple):
    """A stack whose interferograms wait for their transform."""

    stack: Stack
    role: str  # of those interferograms: "sample", or "reference" in files that have only that
    jobs: list[Job]
    result: str | None = None  # the stored block to compare with
    request: Request | None = None


def compute_spectra(
    measurements: Sequence[Measurement],
    options: Options | None = None,
    reference: Measurement | None = None,
) -> list[Spectrum | InputError]:
    """Return each measurement's spectrum, or the reason why it has none.

    A given `reference` is used in place of each file's own. Results do not depend on which
    measurements share a call. Treat their arrays as read-only: some are shared.
    """
    outcomes: list[Any] = [None] * len(measurements)
    for outcome in compute_stacks(stacks_of(measurements), options or Options(), reference):
        results = [outcome.error] if isinstance(outcome, Failure) else outcome
        for row, result in zip(outcome.source.rows, results, strict=True):
            outcomes[row] = result
    return outcomes


def compute_stacks(
    stacks: Sequence[Stack], options: Options, reference: Measurement | None
) -> list[Spectra | Failure]:
    """Do `compute_spectra` for stacks, which may come apart on the way."""
    recomputes = options.method != "stored"
    given_first, given_second = (
        separate_channels(completed(reference)) if reference else (None, None)
    )
    firsts, seconds = [], {}
    for stack in stacks:
        members = [completed(member, recomputes) for member in stack.members]
        if has_second_channel(stack.first):
            members, others = map(list, zip(*map(separate_channels, members), strict=True))
            seconds.update({row: one for row, one in zip(stack.rows, others, strict=True) if one})
        firsts.append(Stack(members, stack.rows))
    with np.errstate(all="ignore"):  # damaged values end as NaN or as an InputError
        alike = [part for stack in firsts for part in _alike(stack, options, given_first, seconds)]
        outcomes = list(_compute(alike, options))
        for index, outcome in enumerate(outcomes):
            if second := seconds.get(outcome.source.rows[0]):
                stack = Stack([second], outcome.source.rows)
                [other] = _compute(_alike(stack, options, given_second, {}), options)
                outcomes[index] = join_channels(outcome, other)
    return outcomes


def check_reference(reference: Measurement, options: Options) -> None:
    """Raise InputError now if a given reference would fail every measurement later."""
    if options.method == "stored":
        raise InputError("method stored recomputes nothing. Use method opus.", "bad reference")
    if [block.kind for block in reference.blocks.values()] == ["intensity"]:
        raise InputError(
            "the file given as the reference does not say what its values are. If they are a "
            "single beam, give --text-kind single_beam.",
            "bad reference",
        )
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


def _alike(
    stack: Stack, options: Options, given: Measurement | None, two_channels: Container[int]
) -> list[tuple[Stack, Measurement | None]]:
    """Split a stack by its headers, and pair each part with the reference that is given for it."""
    blocks, givens = stack.first.blocks.values(), [given] * len(stack)
    if given and options.method != "stored":
        pairs = [method_of(each.parameters).paired(each, given) for each in stack.members]
        stack, givens = Stack([each for each, _ in pairs], stack.rows), [one for _, one in pairs]
    # A series is large enough by itself, and has its own times.
    if len(stack) == 1 or stack.rows[0] in two_channels or any(b.values.ndim > 1 for b in blocks):
        return [(stack.part([at]), givens[at]) for at in range(len(stack))]
    keys = _ALL_KEYS if any(block.kind == "interferogram" for block in blocks) else _SHARED_KEYS
    known: dict[int, int] = {}  # by id, since files share headers
    numbers: dict[Hashable, int] = {}

    def number(header: dict[str, Any]) -> int:
        if id(header) not in known:
            values = header and tuple(map(header.get, keys, repeat(...)))
            known[id(header)] = numbers.setdefault(values or None, len(numbers))
        return known[id(header)]

    groups = grouped(
        (number(each.parameters), number(each.reference_parameters), one and number(one.parameters))
        for each, one in zip(stack.members, givens, strict=True)
    )
    return [(stack.part(group), givens[group[0]]) for group in groups]


def _compute(
    stacks: list[tuple[Stack, Measurement | None]], options: Options
) -> Iterator[Spectra | Failure]:
    references, plans = ReferenceBeams(options), []
    for stack, given in stacks:
        plans.append(_attempt(_plan, stack, options, given, references))
    tasks = [plan for plan in plans if isinstance(plan, _Task)]
    single = [job for task in tasks for job in task.jobs if job.values.ndim == 1]
    beams, again = iter(references.transform(single)), []
    for (stack, given), outcome in zip(stacks, plans, strict=True):
        if isinstance(outcome, _Task):
            outcome = _attempt(_finish, outcome, beams, references, options)
        if isinstance(outcome, Spectra):
            if outcome.reference != "interferogram":
                for note in reference_notes(outcome, options, given):
                    add_note(outcome.metrics, [note] * len(stack))
            yield outcome
        elif len(stack) == 1:
            yield Failure(stack, outcome)
        else:
            again += [(stack.part([at]), given) for at in range(len(stack))]
    if again:
        yield from _compute(again, options)


def _attempt(step: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return step(*arguments)
    except InputError as error:
        return error


def _plan(
    stack: Stack, options: Options, given: Measurement | None, references: ReferenceBeams
) -> _Task | Spectra:
    """Return the transforms to be made, or the spectra if they need none."""
    first = stack.first
    if options.method == "stored":
        return stored_spectra(stack, options, stored_reference(first), references)
    reference = given_reference(given) if given else own_reference(first)
    if not reference and method_of(first.parameters).prefers_stored_ratio and _has_both(first):
        spectra = stored_spectra(stack, options, None, references)
        add_note(spectra.metrics, [_NO_BACKGROUND] * len(stack))
        return spectra
    return (
        _sample_task(stack, options, reference, references)
        or _reference_task(stack, options)
        or stored_spectra(stack, options, reference, references)
    )


def _has_both(measurement: Measurement) -> bool:
    """Say whether a file has a sample interferogram and a stored result."""
    return bool(interferogram_of(measurement, "sample") and stored_result(measurement.blocks))


def _sample_task(
    stack: Stack, options: Options, reference: Reference | None, references: ReferenceBeams
) -> _Task | None:
    block = interferogram_of(stack.first, "sample")
    if block is None:
        return None
    blocks = stack.first.blocks
    settings = read_settings(stack.first.parameters, options)
    _check_phase(blocks.get("stored_sample_phase"), settings)
    result = stored_result(blocks, block.values.shape[:-1])
    stored = blocks.get(SAMPLE_BEAM) or blocks.get(result or "")
    plan, request = stack_plan(stack.blocks("sample_interferogram"), settings, stored), None
    if reference:
        request = references.request(reference, stack, plan.axis)
        if (axis := shared_range(plan.axis, request.axis)) is not plan.axis:
            plan = plan._replace(axis=axis)
    return _Task(stack, "sample", _jobs(stack, "sample", plan), result, request)


def _reference_task(stack: Stack, options: Options) -> _Task | None:
    """Return the task of files that hold a background and nothing of a sample."""
    own, blocks = own_reference(stack.first), stack.first.blocks
    if own is None or own.label != "interferogram":
        return None
    if SAMPLE_BEAM in blocks or stored_result(blocks):
        return None
    settings = read_settings(own.parameters, options)
    plan = stack_plan(stack.blocks("reference_interferogram"), settings, own.stored)
    _check_phase(own.stored_phase, settings)
    return _Task(stack, "reference", _jobs(stack, "reference", plan))


def _jobs(stack: Stack, role: str, plan: Plan) -> list[Job]:
    phase, blocks = f"stored_{role}_phase", stack.blocks(f"{role}_interferogram")
    return [
        Job(block.values, block.scale, plan, member.blocks.get(phase))
        for block, member in zip(blocks, stack.members, strict=True)
    ]


def _check_phase(stored: Block | None, settings: Settings) -> None:
    if settings.phase == "stored" and stored is None:
        raise InputError("the file has no stored phase. Use --phase mertz.", "no stored phase")


def _own_beams(task: _Task, waiting: Iterator[Beam | InputError]) -> list[Beam]:
    if task.jobs[0].values.ndim > 1:
        return list(map(series_beams, task.jobs))
    beams = list(islice(waiting, len(task.jobs)))
    for beam in beams:
        if isinstance(beam, InputError):
            raise beam
    return cast(list[Beam], beams)


def _finish(
    task: _Task, waiting: Iterator[Beam | InputError], references: ReferenceBeams, options: Options
) -> Spectra:
    stack, role, _, result, request = task
    beams, blocks = _own_beams(task, waiting), stack.first.blocks
    settings, axis = task.jobs[0].plan.settings, beams[0].axis
    figures: dict[str, Any] = {
        "apod": settings.window,
        "zf": settings.zero_fill,
        "phase": settings.phase,
    }
    plain = {"nonlinearity": applied_mode(settings)}
    figures |= columns_of([plain | beam.diagnostics for beam in beams])
    values = stacked([beam.values for beam in beams])
    if (name := f"stored_{role}_single_beam") in blocks:
        errors = metrics.single_beam_errors(values, axis, stack.block(name))
        figures[f"{role}_single_beam_error"] = errors
    variables = described = {f"{role}_single_beam": values}
    label = "interferogram" if role == "reference" else "none"
    headers: list[Mapping[str, Any]] = [stack.first.parameters or stack.first.reference_parameters]
    if request:
        reference, whole = request.reference, references.single_beams(request)
        label, background = reference.label, backgrounds(request, whole, axis, values)
        absorbance, correction = absorbances(stack, values, background, axis, reference, options)
        figures |= correction
        absorbance = absorbance.astype(np.float32, copy=False)
        variables = {"absorbance": absorbance, **variables, "reference_single_beam": background}
        described = variables
        if settings.wanted is None:  # the whole sampled band, most of which is dark
            described = {"absorbance": np.where(metrics.is_lit(background), absorbance, np.nan)}
        if reference.stored:
            errors = metrics.single_beam_errors(whole, request.axis, stack.block(REFERENCE_BEAM))
            figures["reference_single_beam_error"] = errors
        if settings.nonlinearity == "estimate":
            others = cycle(references.beams(request)) if request.keys else repeat(None)
            add_note(figures, list(map(_uneven_correction, figures["nonlinearity"], others)))
        if result:
            _compare(stack, result, variables, axis, figures)
        if request.keys:
            headers.append(reference.parameters)
    figures["overrides"] = overrides(headers, options)
    remark = method_of(headers[0]).remark
    add_note(
        figures, [remark(m.parameters or m.reference_parameters, options) for m in stack.members]
    )
    figures |= metrics.describe(described, axis, headers[0])
    times = blocks[f"{role}_interferogram"].times
    return Spectra(stack, variables, values_of(axis), "recomputed", label, figures, times)


def _compare(
    stack: Stack, plain: str, variables: dict[str, np.ndarray], axis: Axis, figures: dict[str, Any]
) -> None:
    """Add the distances to the stored result that is most like ours, and to the final one."""
    scans = variables["absorbance"].shape[1:-1]
    final = stored_result(stack.first.blocks, scans, final=True) or plain
    alike = final if stray_light.is_corrected(figures) else plain
    figures |= metrics.compare_result(variables, axis, stack, alike)
    figures |= against_final(stack, final, variables, axis, figures)


def _uneven_correction(nonlinearity: str, reference: Beam | None) -> str | None:
    """A gain on only one of the two beams offsets the absorbance."""
    corrected = nonlinearity == "estimate"
    if reference is None:
        note = "the reference is a stored spectrum, which keeps whatever correction it had"
        return note if corrected else None
    if corrected != ("nonlinearity" not in reference.diagnostics):
        return f"nonlinearity was found in the {'sample' if corrected else 'reference'} only"
    return None
