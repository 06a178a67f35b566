"""Spectra from what the instrument stored: its result, or else the ratio of its single beams."""

from dataclasses import replace
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import AnyAxis, Axis, axis_of, even_axis, resample, values_of
from ftirflow.fourier.kernels.ratio import absorbance_of
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus import stray_light
from ftirflow.fourier.methods.opus.history import STRAY_LIGHT_STEPS
from ftirflow.fourier.methods.stored_blocks import (
    DERIVED_KINDS,
    PLAIN_KINDS,
    REFERENCE_BEAM,
    SAMPLE_BEAM,
    as_absorbance,
    stored_result,
)
from ftirflow.fourier.stacks import metrics, remarks
from ftirflow.fourier.stacks.references import Reference, ReferenceBeams, backgrounds, shared_range
from ftirflow.measurement import POST_PROCESSED
from ftirflow.stack import Spectra, Stack, agreed, stacked

_BEAMS = {"sample_single_beam": SAMPLE_BEAM, "reference_single_beam": REFERENCE_BEAM}


def stored_spectra(
    stack: Stack, options: Options, reference: Reference | None, beams: ReferenceBeams
) -> Spectra:
    """Return the stored results. The single beams are ratioed where no result is what was asked."""
    blocks = stack.first.blocks
    wants_final = options.stored != "raw" and not options.first_rules
    final = stored_result(blocks, final=True)
    name = final if wants_final else stored_result(blocks)
    result, sample = blocks.get(name or ""), blocks.get(SAMPLE_BEAM)
    is_given = reference is not None and reference.label == "given file"
    if sample and reference and _needs_ratio(stack, name, options, is_given):
        spectra = _ratio_of_beams(stack, reference, beams, options)
    else:
        spectra = _as_stored(stack, name, bool(sample and reference))
        if is_given and (result or sample):
            note = "the given reference was not used: there is no beam to divide by it"
            remarks.add_note(spectra.metrics, [note] * len(stack))
    variables, figures = spectra.variables, spectra.metrics
    if final is None:
        return spectra
    block = stack.block(final)
    if figures.get("stored_block") == final:
        edited = figures.get("opus_post_processed")
        edited = edited or [block.processing == POST_PROCESSED] * len(stack)
        figures |= remarks.edit_columns(stack, final, edited)
    elif "absorbance" in variables:
        axis = even_axis(spectra.wavenumber)
        figures |= remarks.against_final(stack, final, variables, axis, figures)
        same_scans = block.values.shape[:-1] == variables["absorbance"].shape[:-1]
        if wants_final and not is_given and block.kind in DERIVED_KINDS and same_scans:
            variables[block.kind] = resample(block.values, axis_of(block), axis)
    return spectra


def absorbances(
    stack: Stack,
    sample: np.ndarray,
    background: np.ndarray,
    axis: AnyAxis,
    reference: Reference,
    options: Options,
) -> tuple[np.ndarray, dict[str, Any]]:
    """Return the absorbances of single beams, and the column that says what was corrected."""
    if STRAY_LIGHT_STEPS not in stack.first.parameters:
        return absorbance_of(sample, background), {}
    pairs = [
        stray_light.absorbance_of(above, below, axis, member, reference.is_sample, options)
        for above, below, member in zip(sample, background, stack.members, strict=True)
    ]
    return stacked([values for values, _ in pairs]), agreed(figures for _, figures in pairs)


def _needs_ratio(stack: Stack, name: str | None, options: Options, is_given: bool) -> bool:
    if name is None:
        return True
    result = stack.first.blocks[name]
    if is_given and result.kind != "raman":
        return True
    if result.kind in DERIVED_KINDS:  # the ratio is exact, and turning these back may not be
        return options.first_rules or options.stored == "raw" or result.processing != POST_PROCESSED
    if options.stored == "raw" and not options.first_rules and result.kind in PLAIN_KINDS:
        return agreed(map(bool, remarks.are_edited(stack, name)))
    return False


def _as_stored(stack: Stack, name: str | None, has_beams: bool) -> Spectra:
    blocks = stack.first.blocks
    leading = blocks.get(name or "") or blocks.get(SAMPLE_BEAM) or blocks.get(REFERENCE_BEAM)
    if leading is None and any(block.kind == "interferogram" for block in blocks.values()):
        raise InputError(
            "the file holds no stored spectrum, only an interferogram. Use --method opus.",
            "nothing stored",
        )
    if leading is None:
        raise InputError(
            "the file holds neither an interferogram nor a spectrum. Save it again with its data.",
            "no data",
        )
    axis = axis_of(leading)
    variables = {}
    figures: dict[str, Any] = {}
    if name:
        result, figures["stored_block"] = stack.block(name), name
        absorbance = as_absorbance(result) if result.kind in PLAIN_KINDS or has_beams else None
        if absorbance is not None:
            variables["absorbance"] = absorbance
            figures["opus_post_processed"] = metrics.post_processing(absorbance, stack, name)
        if result.kind not in PLAIN_KINDS:
            variables[result.kind] = result.values
    if name is None or "absorbance" in variables:
        for variable, source in _BEAMS.items():
            block = blocks.get(source)
            if block and block.values.shape[:-1] in ((), leading.values.shape[:-1]):
                values = stack.block(source).values
                variables[variable] = resample(values, axis_of(block), axis, cubic=True)
    figures |= metrics.describe(variables, axis, stack.first.parameters)
    label = "stored spectrum" if "reference_single_beam" in variables else "none"
    return Spectra(stack, variables, values_of(axis), "stored", label, figures, leading.times)


def _ratio_of_beams(
    stack: Stack, reference: Reference, beams: ReferenceBeams, options: Options
) -> Spectra:
    sample = stack.block(SAMPLE_BEAM)
    own_axis = axis_of(sample)
    request = beams.request(reference, stack, own_axis)
    beams.transform()
    axis = shared_range(own_axis, request.axis) if isinstance(own_axis, Axis) else own_axis
    values = resample(sample.values, own_axis, axis)
    background = backgrounds(request, beams.single_beams(request), axis, values)
    if options.stored == "raw":
        options = replace(options, stray_light="off")
    absorbance, figures = absorbances(stack, values, background, axis, reference, options)
    variables = {
        "absorbance": absorbance,
        "sample_single_beam": values,
        "reference_single_beam": background,
    }
    figures |= metrics.describe(variables, axis, stack.first.parameters)
    times = stack.first.blocks[SAMPLE_BEAM].times
    return Spectra(stack, variables, values_of(axis), "stored", reference.label, figures, times)
