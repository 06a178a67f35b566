"""Preprocessing of xarray objects: lazy on Dask, along `dim`, whichever way its coordinate runs.

A Dataset has every variable along `dim` processed, and keeps the others.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.preprocess import atmosphere, peaks
from ftirflow.preprocess.arrays import as_floats, checked_axis, is_informative
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.second_pass import read_again
from ftirflow.preprocess.step import DIM, STEPS, Spectra, Step, require_wavenumbers
from ftirflow.preprocess.steps import *  # noqa: F403
from ftirflow.preprocess.steps.scaling import Msc
from ftirflow.preprocess.steps.subtraction import SubtractSpectrum, given_spectrum

if not TYPE_CHECKING:  # a type checker follows the star instead
    __all__ = sorted(["apply_recipe", "find_peaks", "msc_reference", "subtraction_factor", *STEPS])


def msc_reference(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Return the mean (wavenumber,) of the finite spectra that are not flat, in their units.

    >>> import xarray as xr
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

    >>> import xarray as xr
    >>> from ftirflow.preprocess import Recipe
    >>> spectrum = xr.DataArray([1, 2, 3], {"wavenumber": [10, 20, 30]})
    >>> spectrum.ftir.apply_recipe(Recipe.from_steps(["snv", "min_max"])).values
    array([0. , 0.5, 1. ])
    """
    for step in recipe.steps:
        spectra = step.on(spectra, dim)
    return spectra


def find_peaks(
    spectra: xr.DataArray,
    prominence: float | None = None,
    limit: int = 20,
    *,
    dips: bool | None = None,
    dim: str = DIM,
) -> xr.Dataset:
    """Return `position`, `height`, `prominence` and `width` of each spectrum's peaks.

    Each is (..., peak), with the `limit` most prominent first, and NaN where there are fewer.
    Position and width are in cm-1. `dips` finds minima, by default in a transmittance or a
    reflectance. `ftirflow.preprocess.find_peaks` gives the definitions.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([0, 1, 0, 0, 3, 0], {"wavenumber": [10, 20, 30, 40, 50, 60]})
    >>> spectrum.ftir.find_peaks(0.5, limit=3).position.values
    array([50., 20., nan])
    """
    axis = axis_of(one_variable(spectra), dim)
    dips = str(spectra.name).removeprefix("stored_") in peaks.WITH_DIPS if dips is None else dips
    options: dict[str, Any] = {"prominence": prominence, "limit": limit, "dips": dips}
    peaks.find_peaks(np.empty((0, axis.size)), axis, **options)  # refuse now, not later
    if limit is None:
        raise FtirflowError("a lazy result needs its size in advance. Give limit a number.")

    def kernel(values: np.ndarray) -> np.ndarray:
        found = np.stack(peaks.find_peaks(values, axis, **options), axis=-1)
        table = np.full((*values.shape[:-1], int(limit), found.shape[-1]), np.nan)
        table[..., : found.shape[-2], :] = found
        return table

    units, x_units = spectra.attrs.get("units", "1"), axis_units(spectra, dim)
    columns = dict(zip(peaks.Peaks._fields, (x_units, units, units, x_units), strict=True))
    return table_of(spectra, kernel, dim, {"peak": np.arange(1, int(limit) + 1)}, columns)


def subtraction_factor(
    spectra: xr.DataArray,
    other: ArrayLike,
    fit_range: tuple[float, float] | None = None,
    *,
    dim: str = DIM,
) -> xr.DataArray:
    """Return the factor (...) that `subtract_spectrum(other, "fit")` uses. It has no unit.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([1, 3, 7, 3, 1], {"wavenumber": [10, 20, 30, 40, 50]})
    >>> spectrum.ftir.subtraction_factor([0, 1, 3, 1, 0]).values.round(6).item()
    2.0
    """
    axis = axis_of(one_variable(spectra), dim)
    step = SubtractSpectrum(*given_spectrum(other, dim), "fit", fit_range)
    step.axis_after(axis)
    factors = xr.apply_ufunc(
        lambda values: step.factors(as_floats(values), axis),
        whole_spectra(spectra, dim),
        input_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[np.float64],
    )
    return factors.rename("factor").drop_attrs(deep=False).assign_attrs(units="1")


def compensate_with_beams(array: xr.DataArray, beams: xr.DataArray, dim: str) -> xr.DataArray:
    """Remove the air's lines as one background shows them, or each spectrum's own."""
    require_wavenumbers(array, dim, "the spectra for compensate_atmosphere")
    axis, own = axis_of(array, dim), axis_of(one_variable(beams), dim)
    beams = beams.squeeze([name for name in beams.dims if beams.sizes[name] == 1], drop=True)
    if any(array.sizes.get(name) != size for name, size in beams.sizes.items() if name != dim):
        raise FtirflowError(
            f"the backgrounds have the shape {dict(beams.sizes)}, and the spectra "
            f"{dict(array.sizes)}. Give one background, or one for each spectrum."
        )

    def kernel(values: np.ndarray, backgrounds: np.ndarray) -> np.ndarray:
        air = atmosphere.air_of(backgrounds)
        if not np.array_equal(own, axis):
            air = np.apply_along_axis(atmosphere.vapour_on, -1, air, own, axis)
        if air.size > axis.size:
            air = np.broadcast_to(air, values.shape).reshape(-1, axis.size)
        rows = as_floats(values).reshape(-1, axis.size)
        air = air if air.size > axis.size else air.ravel()
        return atmosphere.compensate(rows, axis, air).values.reshape(values.shape)

    result = xr.apply_ufunc(
        kernel,
        whole_spectra(array, dim),
        whole_spectra(beams, dim).reset_coords(drop=True).rename({dim: "beam_point"}),
        input_core_dims=[[dim], ["beam_point"]],
        output_core_dims=[[dim]],
        dask="parallelized",
        output_dtypes=[as_floats(np.empty(0, array.dtype)).dtype],
    )
    return array.copy(data=result.transpose(*array.dims).data)


def table_of(
    array: xr.DataArray,
    kernel: Callable[[np.ndarray], np.ndarray],
    dim: str,
    entries: dict[str, Any],
    units: dict[str, str],
) -> xr.Dataset:
    """Return lazily what a kernel gives as (..., entry, column), with a variable a column."""
    ((name, labels),) = entries.items()
    table = xr.apply_ufunc(
        kernel,
        whole_spectra(array, dim),
        input_core_dims=[[dim]],
        output_core_dims=[[name, "column"]],
        dask="parallelized",
        output_dtypes=[np.float64],
        dask_gufunc_kwargs={"output_sizes": {name: len(labels), "column": len(units)}},
        keep_attrs=True,
    ).drop_attrs(deep=False)
    columns = enumerate(units.items())
    variables = {key: table.isel(column=at).assign_attrs(units=unit) for at, (key, unit) in columns}
    return xr.Dataset(variables).assign_coords(entries)


def one_variable(spectra: xr.DataArray) -> xr.DataArray:
    if not isinstance(spectra, xr.DataArray):
        raise FtirflowError("this takes one variable, not a Dataset. Choose one, as in .absorbance")
    return spectra


def axis_units(spectra: xr.DataArray | xr.Dataset, dim: str) -> str:
    return spectra[dim].attrs.get("units", "cm-1" if dim == DIM else dim)


def axis_of(spectra: xr.DataArray | xr.Dataset, dim: str) -> np.ndarray:
    """Return the checked coordinate along `dim`."""
    if dim not in spectra.dims or dim not in spectra.coords:
        if any(name in spectra.coords and spectra[name].ndim > 1 for name in (dim, DIM)):
            raise FtirflowError(
                "these spectra each have their own axis. Run `ftirflow batch` on the files, and "
                "put them on one with open_store(...).spectra(wavenumber=...)."
            )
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


def on_absorbance(
    spectra: Spectra, function: Callable[[xr.DataArray], xr.DataArray], dim: str
) -> Spectra:
    """Apply a function to an array, or to a Dataset's absorbance, but not to its single beams."""
    if isinstance(spectra, xr.DataArray):
        return function(spectra)
    if "absorbance" not in spectra:
        raise FtirflowError(
            "the Dataset has no variable `absorbance`. Choose one of "
            f"{', '.join(map(str, spectra.data_vars))}, and call the method on that."
        )
    result = function(spectra["absorbance"])
    return spectra.sel({dim: result[dim]}).assign(absorbance=result)


def apply_step(array: xr.DataArray, step: Step, dim: str) -> xr.DataArray:
    axis = axis_of(array, dim)
    if step.needs_wavenumbers:
        require_wavenumbers(array, dim, f"the spectra for {step.name}")
    recipe = Recipe((step,))
    new_axis = recipe.axis_after(axis)
    inputs = [whole_spectra(array, dim)]
    if recipe.needs_fitting:
        mean = whole_spectra(msc_reference(array, dim=dim), dim)
        inputs = [read_again(inputs[0], after=mean.data), mean]

    def kernel(values: np.ndarray, reference: np.ndarray | None = None) -> np.ndarray:
        if reference is not None and isinstance(step, Msc):
            return step.correct(as_floats(values), reference.ravel(), axis)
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
        units = array.attrs.get("units", "1")
        result.attrs["units"] = recipe.units_after(units, axis_units(array, dim))
    return result.transpose(*array.dims)
