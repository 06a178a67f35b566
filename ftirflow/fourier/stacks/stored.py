"""A spectrum from what the instrument stored: its result, or else the ratio of its single beams."""

from dataclasses import replace
from typing import Any

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import Axis, axis_of, even_axis, resample, values_of
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus import stray_light
from ftirflow.fourier.methods.stored_blocks import (
    DERIVED_KINDS,
    PLAIN_KINDS,
    REFERENCE_BEAM,
    SAMPLE_BEAM,
    as_absorbance,
    stored_result,
)
from ftirflow.fourier.stacks import metrics, remarks
from ftirflow.fourier.stacks.metrics import EDIT_SEPARATOR
from ftirflow.fourier.stacks.references import Reference, ReferenceBeams, shared_range
from ftirflow.measurement import POST_PROCESSED, RAW, Block, Measurement, Spectrum

_BEAMS = {"sample_single_beam": SAMPLE_BEAM, "reference_single_beam": REFERENCE_BEAM}


def stored_spectrum(
    measurement: Measurement, options: Options, reference: Reference | None, beams: ReferenceBeams
) -> Spectrum:
    """Return the stored result. The single beams are ratioed where no result is what was asked."""
    blocks = measurement.blocks
    wants_final = options.stored != "raw" and not options.first_rules
    final = stored_result(blocks, final=True)
    name = final if wants_final else stored_result(blocks)
    result, sample = blocks.get(name or ""), blocks.get(SAMPLE_BEAM)
    is_given = reference is not None and reference.label == "given file"
    if sample and reference and _needs_ratio(measurement, name, options, is_given):
        spectrum = _ratio_of_beams(measurement, sample, reference, beams, options)
    else:
        spectrum = _as_stored(measurement, name, bool(sample and reference))
        if is_given and (result or sample):
            note = "the given reference was not used: there is no beam to divide by it"
            spectrum.metrics["note"] = note
    variables, figures = spectrum.variables, spectrum.metrics
    if final is None:
        return spectrum
    block = blocks[final]
    if figures.get("stored_block") == final:
        edited = figures.get("opus_post_processed", block.processing == POST_PROCESSED)
        if (edited or block.processing != RAW) and (
            named := remarks.named_edits(measurement, edited)
        ):
            figures["opus_edits"] = EDIT_SEPARATOR.join(named)
    elif "absorbance" in variables:
        axis = even_axis(spectrum.wavenumber)
        figures |= remarks.against_final(measurement, final, variables, axis, figures)
        same_scans = block.values.shape[:-1] == variables["absorbance"].shape[:-1]
        if wants_final and not is_given and block.kind in DERIVED_KINDS and same_scans:
            variables[block.kind] = resample(block.scaled(), axis_of(block), axis)
    return spectrum


def _needs_ratio(
    measurement: Measurement, name: str | None, options: Options, is_given: bool
) -> bool:
    if name is None:
        return True
    result = measurement.blocks[name]
    if is_given and result.kind != "raman":
        return True
    if result.kind in DERIVED_KINDS:  # the ratio is exact, and turning these back may not be
        return options.first_rules or options.stored == "raw" or result.processing != POST_PROCESSED
    wants_plain = options.stored == "raw" and not options.first_rules
    return wants_plain and result.kind in PLAIN_KINDS and bool(remarks.is_edited(measurement, name))


def _as_stored(measurement: Measurement, name: str | None, has_beams: bool) -> Spectrum:
    blocks = measurement.blocks
    result = blocks.get(name or "")
    leading = result or blocks.get(SAMPLE_BEAM) or blocks.get(REFERENCE_BEAM)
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
    if name and result:
        figures["stored_block"] = name
        absorbance = as_absorbance(result) if result.kind in PLAIN_KINDS or has_beams else None
        if absorbance is not None:
            variables["absorbance"] = absorbance
            figures |= metrics.post_processing(absorbance, blocks, name)
        if result.kind not in PLAIN_KINDS:
            variables[result.kind] = result.scaled()
    if result is None or "absorbance" in variables:
        for variable, source in _BEAMS.items():
            block = blocks.get(source)
            if block and block.values.shape[:-1] in ((), leading.values.shape[:-1]):
                variables[variable] = resample(block.scaled(), axis_of(block), axis, cubic=True)
    figures |= metrics.describe(variables, axis, measurement.parameters)
    label = "stored spectrum" if "reference_single_beam" in variables else "none"
    return Spectrum(variables, values_of(axis), "stored", label, figures, leading.times)


def _ratio_of_beams(
    measurement: Measurement,
    sample: Block,
    reference: Reference,
    beams: ReferenceBeams,
    options: Options,
) -> Spectrum:
    own_axis = axis_of(sample)
    key, covered = beams.request(reference, own_axis)
    beams.transform()
    axis = shared_range(own_axis, covered) if isinstance(own_axis, Axis) else own_axis
    values = resample(sample.scaled(), own_axis, axis)
    background = beams.on_axis(reference, key, axis, values.shape[:-1])
    if options.stored == "raw":
        options = replace(options, stray_light="off")
    absorbance, figures = stray_light.absorbance_of(
        values, background, axis, measurement, reference.is_sample, options
    )
    variables = {
        "absorbance": absorbance,
        "sample_single_beam": values,
        "reference_single_beam": background,
    }
    figures |= metrics.describe(variables, axis, measurement.parameters)
    return Spectrum(variables, values_of(axis), "stored", reference.label, figures, sample.times)
