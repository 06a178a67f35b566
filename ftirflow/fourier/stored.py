"""The spectrum of a file that has no sample interferogram: what its instrument stored."""

from typing import Any

from ftirflow.errors import InputError
from ftirflow.fourier import metrics, ratio
from ftirflow.fourier.axes import Axis, axis_of, resample, values_of
from ftirflow.fourier.options import Options
from ftirflow.fourier.references import Reference, ReferenceBeams, shared_range
from ftirflow.fourier.results import (
    DERIVED_KINDS,
    PLAIN_KINDS,
    REFERENCE_BEAM,
    SAMPLE_BEAM,
    as_absorbance,
    stored_result,
)
from ftirflow.measurement import Block, Measurement, Spectrum

_BEAMS = {"sample_single_beam": SAMPLE_BEAM, "reference_single_beam": REFERENCE_BEAM}


def stored_spectrum(
    measurement: Measurement, options: Options, reference: Reference | None, beams: ReferenceBeams
) -> Spectrum:
    """Return the stored result. The single beams are ratioed where no result is their ratio."""
    blocks = measurement.blocks
    name = stored_result(blocks, final=options.stored != "raw" and not options.first_rules)
    result = blocks[name] if name else None
    sample = blocks.get(SAMPLE_BEAM)
    if sample and reference:
        asked = reference.label == "given file" and not (result and result.kind == "raman")
        plain = options.stored == "raw" and not options.first_rules and _is_edited(blocks, name)
        if asked or plain or result is None or result.kind in DERIVED_KINDS:
            return _ratio_of_beams(measurement, sample, reference, beams)
    leading = result or sample or blocks.get(REFERENCE_BEAM)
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
        absorbance = as_absorbance(result) if result.kind in PLAIN_KINDS else None
        if absorbance is None:
            variables[result.kind] = result.scaled()
        else:
            variables["absorbance"] = absorbance
            figures = metrics.post_processing(absorbance, blocks, name)
    if result is None or "absorbance" in variables:
        for variable, source in _BEAMS.items():
            block = blocks.get(source)
            if block and block.values.shape[:-1] in ((), leading.values.shape[:-1]):
                variables[variable] = resample(block.scaled(), axis_of(block), axis, cubic=True)
    figures |= metrics.describe(variables.get("absorbance"), axis, measurement.parameters)
    if reference and reference.label == "given file" and (result or sample):
        figures["note"] = "the given reference was not used: there is no beam to divide by it"
    label = "stored spectrum" if "reference_single_beam" in variables else "none"
    return Spectrum(variables, values_of(axis), "stored", label, figures, leading.times)


def _is_edited(blocks: dict[str, Block], name: str | None) -> bool:
    stored = as_absorbance(blocks[name]) if name else None
    if name is None or stored is None:
        return False
    return metrics.post_processing(stored, blocks, name).get("opus_post_processed", False)


def _ratio_of_beams(
    measurement: Measurement, sample: Block, reference: Reference, beams: ReferenceBeams
) -> Spectrum:
    own_axis = axis_of(sample)
    key, covered = beams.request(reference, own_axis)
    beams.transform()
    axis = shared_range(own_axis, covered) if isinstance(own_axis, Axis) else own_axis
    values = resample(sample.scaled(), own_axis, axis)
    background = beams.on_axis(reference, key, axis, values.shape[:-1])
    absorbance = ratio.absorbance_of(values, background)
    variables = {
        "absorbance": absorbance,
        "sample_single_beam": values,
        "reference_single_beam": background,
    }
    figures = metrics.describe(absorbance, axis, measurement.parameters)
    return Spectrum(variables, values_of(axis), "stored", reference.label, figures, sample.times)
