"""From single beams to transmittance and absorbance."""

from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels import ratio
from ftirflow.fourier.kernels.axes import even_axis, resample
from ftirflow.fourier.labelled.header import settings_of
from ftirflow.fourier.labelled.rows import Operand, as_array, like, map_rows, matched
from ftirflow.fourier.labelled.transforms import single_beam
from ftirflow.fourier.labelled.wavenumbers import crop, spectral_dim, wavenumbers_of
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.history import STRAY_LIGHT_STEPS
from ftirflow.fourier.methods.opus.stray_light import CALIBRATION, corrected_ratio, is_sound
from ftirflow.fourier.methods.stored_blocks import REFERENCE_BEAM
from ftirflow.measurement import full_scale

# The variables of a store say what they are only by their names.
_KIND_OF_NAME: dict[Any, str] = {
    "absorbance": "absorbance",
    "sample_single_beam": "single_beam",
    "reference_single_beam": "single_beam",
}


def transmittance(
    sample: xr.DataArray | xr.Dataset,
    reference: xr.DataArray | None = None,
    *,
    stray_light: str = "auto",
) -> xr.DataArray:
    """Divide a single beam by a reference, which is brought to its axis: NaN beyond its range.

    The Dataset of `open_opus` is first transformed and cropped with each file's own settings.
    Its ratio is corrected for stray light where OPUS's was, unless `stray_light` is "off".

    The result is a fraction, with the sample's shape (..., wavenumber).

    >>> import xarray as xr
    >>> from ftirflow import fourier
    >>> sample = xr.DataArray([2.0, 0.2], {"wavenumber": [1000, 1002]})
    >>> reference = xr.full_like(sample, 2)
    >>> fourier.transmittance(sample, reference).values.tolist()
    [1.0, 0.1]
    """
    corrects = Options(stray_light=stray_light).corrects_stray_light
    if isinstance(sample, xr.Dataset):
        plain = transmittance(*_beams_of(sample, reference))
        is_sample = reference is not None and reference.attrs.get("role") == "sample"
        return correct_stray_light(plain, sample) if corrects and not is_sample else plain
    if reference is None:
        raise FtirflowError("a ratio needs a reference. Give its single beam.")
    sample, reference = _real(sample), _real(reference)
    dim, own = spectral_dim(sample), spectral_dim(reference)
    reference = matched(reference, sample, own, "reference")
    operands = [
        (sample.variable, [dim]),
        (wavenumbers_of(sample), [dim]),
        (reference.variable, [own]),
        (wavenumbers_of(reference), [own]),
    ]
    values = map_rows(_divided, operands, {dim: sample.sizes[dim]})
    return like(sample, values, units="1", kind="transmittance").rename("transmittance")


def correct_stray_light(plain: xr.DataArray, files: xr.Dataset) -> xr.DataArray:
    """Correct a ratio for an integrating sphere's stray light, in the rows where OPUS did.

    `files`, from `open_opus`, has the sphere's calibration. `attrs["stray_light"]` records it.

    The shape (..., wavenumber) is kept. Here a sphere passes 5 % with its window open:

    >>> import xarray as xr
    >>> from ftirflow import fourier
    >>> axis = {"wavenumber": [5000.0, 5008.0]}
    >>> plain = xr.DataArray([0.05, 0.9], axis, name="transmittance")
    >>> files = xr.Dataset(attrs={"slc": 1})  # as `open_opus` marks a corrected file
    >>> files["stored_match"] = xr.DataArray([0.9, 0.9], axis)
    >>> files["stored_match_channel2"] = xr.DataArray([0.05, 0.05], axis)
    >>> fourier.correct_stray_light(plain, files).values.tolist()
    [0.0, 1.0]
    """
    if plain.name != "transmittance":  # a stored result has the correction already
        raise FtirflowError("give the ratio of two single beams, as transmittance() returns it.")
    if "stray_light" in plain.attrs:
        raise FtirflowError("this ratio is corrected for stray light already.")
    code = STRAY_LIGHT_STEPS
    steps = xr.DataArray(files.attrs.get(code, files.coords.get(code, 0))).compute()
    if not (steps > 0).any() or not all(name in files for name in CALIBRATION):
        return plain
    dim = spectral_dim(plain)
    operands: list[Operand] = [
        (plain.variable, [dim]),
        (wavenumbers_of(plain), [dim]),
        (matched(steps, plain, None, "calibration").variable, ()),
    ]
    for name in CALIBRATION:
        own = spectral_dim(files[name])
        block = matched(files[name], plain, own, "calibration")
        operands += [(block.variable, [own]), (wavenumbers_of(block), [own])]
    values = map_rows(_corrected, operands, {dim: plain.sizes[dim]})
    return like(plain, values, stray_light="corrected")


def absorbance(
    sample: xr.DataArray | xr.Dataset,
    reference: xr.DataArray | None = None,
    *,
    stray_light: str = "auto",
) -> xr.DataArray:
    """Return -log10 of a transmittance, or of what `transmittance` makes of the arguments.

    Where the ratio is not positive the result is 6, as in OPUS.

    The sample's shape (..., wavenumber) is kept.

    >>> import xarray as xr
    >>> from ftirflow import fourier
    >>> sample = xr.DataArray([0.2, 0.02], {"wavenumber": [1000, 1002]})
    >>> reference = xr.full_like(sample, 2)
    >>> fourier.absorbance(sample, reference).values.round(6).tolist()
    [1.0, 2.0]
    """
    if reference is not None or isinstance(sample, xr.Dataset):
        sample = transmittance(sample, reference, stray_light=stray_light)
    array = _real(sample)
    if (kind := array.attrs.get("kind") or _KIND_OF_NAME.get(array.name)) in (
        "interferogram",
        "single_beam",
        "absorbance",
    ):
        cure = " Give the reference too." if kind == "single_beam" else ""
        raise FtirflowError(f"the array's kind is {kind}, not a transmittance.{cure}")
    fraction = array.variable / full_scale(array)
    values = xr.apply_ufunc(
        ratio.absorbance, fraction, dask="parallelized", output_dtypes=[fraction.dtype]
    )
    return like(array, values, units="1", kind="absorbance").rename("absorbance")


def _real(beam: Any) -> xr.DataArray:
    beam = as_array(beam)
    if beam.dtype.kind == "c":
        raise FtirflowError("the spectrum is still complex. Call correct_phase() first.")
    return beam


def _beams_of(files: xr.Dataset, given: xr.DataArray | None) -> tuple[xr.DataArray, xr.DataArray]:
    if "sample_interferogram" not in files:
        raise FtirflowError(
            f"the Dataset has no sample_interferogram. Choose from: {', '.join(map(str, files))}."
        )
    sample = single_beam(files["sample_interferogram"])
    if all(each.wanted for each in settings_of(sample).values.flat):
        sample = crop(sample)
    if given is not None:
        return sample, given
    if "reference_interferogram" in files:
        return sample, single_beam(files["reference_interferogram"])
    if REFERENCE_BEAM in files:
        return sample, files[REFERENCE_BEAM]
    raise FtirflowError("the files hold no reference. Give a single beam as reference=.")


def _divided(
    sample: np.ndarray, target: np.ndarray, reference: np.ndarray, source: np.ndarray
) -> np.ndarray:
    known = np.isfinite(source)  # a shorter row is filled up with NaN
    if not known.any():
        return np.full(sample.size, np.nan)
    below = resample(
        reference[known].astype(float), even_axis(source[known]), even_axis(target), True
    )
    return ratio.transmittance(sample, below)


def _corrected(
    values: np.ndarray, wavenumber: np.ndarray, steps: float, *blocks: np.ndarray
) -> np.ndarray:
    calibration = []
    for own, source in zip(blocks[::2], blocks[1::2], strict=True):
        if (known := np.isfinite(source)).any():  # a row without the block is all NaN
            calibration.append((own[known], even_axis(source[known])))
    if not (steps > 0 and len(calibration) == 2 and is_sound(*(own for own, _ in calibration))):
        return values
    return corrected_ratio(values, even_axis(wavenumber), int(steps), calibration)
