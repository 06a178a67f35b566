"""Preprocessing of xarray objects: lazy on Dask, along `dim`, whichever way its coordinate runs.

A Dataset has every variable along `dim` processed, and keeps the others.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.arrays import as_floats, checked_axis, is_informative
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.step import DIM, STEPS, Spectra, Step
from ftirflow.preprocess.steps import *  # noqa: F403
from ftirflow.preprocess.steps.scaling import correct_scatter

if not TYPE_CHECKING:  # a type checker follows the star instead
    __all__ = sorted(["apply_recipe", "msc_reference", *STEPS])


def msc_reference(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Return the mean (wavenumber,) of the finite spectra that are not flat, in their units.

    >>> spectra = xr.DataArray([[1, 2], [3, 6], [7, 7]], {"n": [0, 1, 2], "wavenumber": [10, 20]})
    >>> spectra.ftir.msc_reference().values
    array([2., 4.])
    """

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


def apply_recipe(spectra: Spectra, recipe: Recipe, *, dim: str = DIM) -> Spectra:
    """Apply every step to (..., wavenumber). An unfitted MSC is fitted on all these spectra.

    >>> spectrum = xr.DataArray([1, 2, 3], {"wavenumber": [10, 20, 30]})
    >>> spectrum.ftir.apply_recipe(Recipe.from_steps(["snv", "min_max"])).values
    array([0. , 0.5, 1. ])
    """
    for step in recipe.steps:
        spectra = step.on(spectra, dim)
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


def apply_step(array: xr.DataArray, step: Step, dim: str) -> xr.DataArray:
    axis = axis_of(array, dim)
    recipe = Recipe((step,))
    new_axis = recipe.axis_after(axis)
    inputs = [whole_spectra(array, dim)]
    if recipe.needs_fitting:
        inputs.append(whole_spectra(msc_reference(array, dim=dim), dim))

    def kernel(values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
        if reference is not None:
            return correct_scatter(as_floats(values), reference.ravel())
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
