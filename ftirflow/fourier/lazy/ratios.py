"""From single beams to transmittance and absorbance."""

from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier import ratio
from ftirflow.fourier.axes import AnyAxis, Axis, resample
from ftirflow.fourier.lazy.header import settings_of
from ftirflow.fourier.lazy.recipe import single_beam
from ftirflow.fourier.lazy.rows import as_array, like, map_rows, matched
from ftirflow.fourier.lazy.wavenumbers import crop, spectral_dim, wavenumbers_of
from ftirflow.fourier.results import REFERENCE_BEAM

# The variables of a store say what they are only by their names.
_KIND_OF_NAME: dict[Any, str] = {
    "absorbance": "absorbance",
    "sample_single_beam": "single_beam",
    "reference_single_beam": "single_beam",
}


def transmittance(sample: Any, reference: xr.DataArray | None = None) -> xr.DataArray:
    """Divide a single beam by a reference, which is brought to its axis: NaN beyond its range.

    The Dataset of `open_opus` is first transformed and cropped with each file's own settings.
    """
    if isinstance(sample, xr.Dataset):
        sample, reference = _beams_of(sample, reference)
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


def absorbance(sample: Any, reference: xr.DataArray | None = None) -> xr.DataArray:
    """Return -log10 of a transmittance, or of what `transmittance` makes of the arguments.

    Where the ratio is not positive the result is 6, as in OPUS.
    """
    if reference is not None or isinstance(sample, xr.Dataset):
        sample = transmittance(sample, reference)
    array = _real(sample)
    if (kind := array.attrs.get("kind") or _KIND_OF_NAME.get(array.name)) in (
        "interferogram",
        "single_beam",
        "absorbance",
    ):
        cure = " Give the reference too." if kind == "single_beam" else ""
        raise FtirflowError(f"the array's kind is {kind}, not a transmittance.{cure}")
    fraction = array.variable / (100 if array.attrs.get("units") == "%" else 1)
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
    below = resample(reference[known].astype(float), _even(source[known]), _even(target), True)
    return ratio.transmittance(sample, below)


def _even(wavenumber: np.ndarray) -> AnyAxis:
    axis = Axis(float(wavenumber[0]), float(wavenumber[-1]), wavenumber.size)
    even = axis.size > 1 and np.abs(np.diff(wavenumber) - axis.step).max() < 1e-6 * abs(axis.step)
    return axis if even else wavenumber
