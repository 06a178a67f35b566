"""Preprocessing of xarray objects: lazy on Dask, along `dim`, whichever way its coordinate runs.

A Dataset has every variable along `dim` processed, and keeps the others.
"""

import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.preprocess import steps
from ftirflow.preprocess.arrays import as_floats, checked_axis, is_informative
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.steps import scaling

__all__ = [
    "apply_recipe",
    "correct_baseline",
    "detrend",
    "gap_segment_derivative",
    "min_max_normalize",
    "moving_average",
    "msc",
    "msc_reference",
    "resample",
    "savgol_derivative",
    "savgol_smooth",
    "snv",
    "trim",
    "vector_normalize",
    "wavelet_denoise",
]

Spectra = TypeVar("Spectra", xr.DataArray, xr.Dataset)
DIM = "wavenumber"


def snv(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Subtract each spectrum's mean and divide by its standard deviation."""
    return _apply(spectra, steps.Snv(), dim)


def msc(spectra: Spectra, reference: ArrayLike | None = None, *, dim: str = DIM) -> Spectra:
    """Correct scatter against `reference`, by default `msc_reference` of all these spectra."""
    own_axis: Any = None
    if isinstance(reference, xr.DataArray) and dim in reference.coords:
        own_axis = reference[dim]
    given: Any = reference
    return _apply(spectra, steps.Msc(given, own_axis), dim)


def msc_reference(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Return the mean of the spectra that are finite and not flat, to keep for later data."""

    def mean(array: xr.DataArray) -> xr.DataArray:
        usable = xr.apply_ufunc(
            lambda values: is_informative(as_floats(values)),
            whole_spectra(array, dim),
            input_core_dims=[[dim]],
            dask="parallelized",
            output_dtypes=[bool],
        )
        total = array.astype(np.float64).where(usable, 0).sum(usable.dims, skipna=False)
        count = usable.sum()
        return (total / count.where(count > 0)).assign_attrs(array.attrs).rename(array.name)

    return each_variable(spectra, mean, dim)


def min_max_normalize(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Scale each spectrum to run from 0 to 1."""
    return _apply(spectra, steps.MinMaxNormalize(), dim)


def vector_normalize(spectra: Spectra, center: bool = False, *, dim: str = DIM) -> Spectra:
    """Scale each spectrum to a length of 1, after subtracting its mean if `center`."""
    return _apply(spectra, steps.VectorNormalize(center), dim)


def detrend(spectra: Spectra, degree: int = 2, *, dim: str = DIM) -> Spectra:
    """Subtract a least-squares polynomial in the wavenumber."""
    return _apply(spectra, steps.Detrend(degree), dim)


def correct_baseline(
    spectra: Spectra, method: str = "arpls", *, dim: str = DIM, **options: Any
) -> Spectra:
    """Subtract the baseline found by a method of `pybaselines.Baseline`, given its options."""
    return _apply(spectra, steps.CorrectBaseline(method, options), dim)


def savgol_smooth(
    spectra: Spectra,
    window_length: int = 11,
    polyorder: int = 2,
    *,
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Savitzky-Golay smoothing. `edges="trim"` drops the points that no whole window covers."""
    return _apply(spectra, steps.SavgolSmooth(edges, window_length, polyorder), dim)


def savgol_derivative(
    spectra: Spectra,
    window_length: int = 11,
    polyorder: int = 2,
    deriv: int = 1,
    *,
    per: str = "wavenumber",
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Savitzky-Golay derivative with respect to the wavenumber, or to the index (`per="point"`)."""
    step = steps.SavgolDerivative(edges, window_length, polyorder, deriv, per)
    return _apply(spectra, step, dim)


def gap_segment_derivative(
    spectra: Spectra,
    gap: int = 5,
    segment: int = 5,
    deriv: int = 1,
    *,
    per: str = "wavenumber",
    edges: str = "keep",
    dim: str = DIM,
) -> Spectra:
    """Derivative from the means of segments of `segment` points with `gap` points between."""
    return _apply(spectra, steps.GapSegment(edges, gap, segment, deriv, per), dim)


def moving_average(
    spectra: Spectra, window_size: int = 5, *, edges: str = "keep", dim: str = DIM
) -> Spectra:
    """The plain mean of `window_size` points."""
    return _apply(spectra, steps.MovingAverage(edges, window_size), dim)


def wavelet_denoise(
    spectra: Spectra,
    wavelet: str = "db4",
    level: int = 3,
    threshold_mode: str = "soft",
    *,
    dim: str = DIM,
) -> Spectra:
    """Remove noise by thresholding wavelet details at each spectrum's own noise level."""
    return _apply(spectra, steps.WaveletDenoise(wavelet, level, threshold_mode), dim)


def resample(
    spectra: Spectra,
    new_wavenumbers: ArrayLike,
    method: str = "linear",
    *,
    outside: str = "error",
    dim: str = DIM,
) -> Spectra:
    """Interpolate (linear, cubic or pchip). `outside="nan"` allows points beyond the data."""
    grid: Any = new_wavenumbers
    return _apply(spectra, steps.Resample(grid, method=method, outside=outside), dim)


def trim(spectra: Spectra, wavenumber_range: tuple[float, float], *, dim: str = DIM) -> Spectra:
    """Keep the points between two wavenumbers, given in either order."""
    return _apply(spectra, steps.Trim(wavenumber_range), dim)


def apply_recipe(spectra: Spectra, recipe: Recipe, *, dim: str = DIM) -> Spectra:
    """Apply every step of a recipe. An unfitted MSC is fitted on all these spectra."""
    for step in recipe.steps:
        spectra = _apply(spectra, step, dim)
    return spectra


def axis_of(spectra: xr.DataArray | xr.Dataset, dim: str) -> np.ndarray:
    """Return the checked coordinate along `dim`."""
    if dim not in spectra.dims or dim not in spectra.coords:
        raise FtirflowError(
            f"the spectra have no {dim!r} coordinate; their dimensions are "
            f"{', '.join(map(str, spectra.dims))}. Assign the coordinate, or name another by dim=."
        )
    return checked_axis(spectra[dim].values, spectra.sizes[dim])


def whole_spectra(array: xr.DataArray, dim: str) -> xr.DataArray:
    """Join the chunks along `dim`, since every kernel needs whole spectra."""
    return array.chunk({dim: -1}) if array.chunks else array


def each_variable(
    spectra: Spectra, function: Callable[[xr.DataArray], xr.DataArray], dim: str
) -> Spectra:
    """Apply a function to an array, or to each variable of a Dataset that lies along `dim`."""
    axis_of(spectra, dim)
    if isinstance(spectra, xr.DataArray):
        return function(spectra)
    variables = spectra.data_vars.items()
    results = {name: function(each) for name, each in variables if dim in each.dims}
    return spectra.drop_dims(dim).assign(results)


def _apply(spectra: Spectra, step: steps.Step, dim: str) -> Spectra:
    return each_variable(spectra, lambda array: _apply_to_array(array, step, dim), dim)


def _apply_to_array(array: xr.DataArray, step: steps.Step, dim: str) -> xr.DataArray:
    axis = axis_of(array, dim)
    recipe = Recipe((step,))
    new_axis = recipe.axis_after(axis)
    inputs = [whole_spectra(array, dim)]
    if recipe.needs_fitting:
        inputs.append(whole_spectra(msc_reference(array, dim=dim), dim))

    def kernel(values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
        if reference is not None:
            return scaling.msc(as_floats(values), reference.ravel())
        return recipe.apply(values, axis, warn=False)[0]

    result = xr.apply_ufunc(
        kernel,
        *inputs,
        input_core_dims=[[dim]] * len(inputs),
        output_core_dims=[[dim]],
        exclude_dims={dim},
        dask="parallelized",
        output_dtypes=[as_floats(np.empty(0, array.dtype)).dtype],
        dask_gufunc_kwargs={"output_sizes": {dim: new_axis.size}},
        keep_attrs=True,
    )
    if np.array_equal(new_axis, axis):
        result = result.assign_coords(array.coords)
    else:
        result = result.assign_coords({dim: (dim, new_axis, array[dim].attrs)})
    result.attrs = dict(array.attrs)
    if remark := step.remark(axis):
        warnings.warn(f"{step.name}: {remark}", stacklevel=6)
        result.attrs["note"] = "; ".join(filter(None, (array.attrs.get("note"), remark)))
    if step.removes_units or step.derivative_order:
        axis_units = array[dim].attrs.get("units", "cm-1" if dim == DIM else dim)
        result.attrs["units"] = recipe.units_after(array.attrs.get("units", "1"), axis_units)
    return result.transpose(*array.dims)
