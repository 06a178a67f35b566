"""The spectral axis of a labelled array.

Rows that share an axis lie along `wavenumber`. Rows whose lasers differ lie along
`wavenumber_index`, with a `wavenumber` for each row, so that none gets another's axis.
"""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels.axes import values_of
from ftirflow.fourier.kernels.transform import transform_axis
from ftirflow.fourier.labelled.header import each_setting, settings_of
from ftirflow.fourier.methods.options import as_number

WAVENUMBER = "wavenumber"
_INDEX = "_index"
BIN = WAVENUMBER + _INDEX
_UNITS = {"units": "cm-1"}

Spectra = TypeVar("Spectra", xr.DataArray, xr.Dataset)


def crop(spectra: Spectra, low: float | None = None, high: float | None = None) -> Spectra:
    """Keep the points between two wavenumbers in either order: by default the file's range.

    Both ends are in cm-1, and are included.

    >>> import xarray as xr
    >>> from ftirflow import fourier
    >>> spectrum = xr.DataArray([1, 2, 3], {"wavenumber": [500, 1000, 1500]})
    >>> fourier.crop(spectrum, 600, 4000).values.tolist()
    [2, 3]
    """
    dim = spectral_dim(spectra)
    if low is None and high is None:
        low, high = _header_range(spectra)
    ends = as_number(-np.inf if low is None else low), as_number(np.inf if high is None else high)
    if np.isnan(ends).any():
        raise FtirflowError(f"give two wavenumbers, as in crop(600, 4000), not {low!r}, {high!r}.")
    low, high = sorted(ends)
    lowest, highest = _spread(_an_array(spectra), dim)
    kept = np.flatnonzero((highest >= low) & (lowest <= high))
    if not kept.size:
        raise FtirflowError(
            f"no point lies from {low:g} to {high:g} cm-1; the spectra run from "
            f"{lowest.min():g} to {highest.max():g}."
        )
    contiguous = kept[-1] - kept[0] == kept.size - 1
    return spectra.isel({dim: slice(kept[0], kept[-1] + 1) if contiguous else kept})


def _spread(spectra: xr.DataArray, dim: Hashable) -> tuple[np.ndarray, np.ndarray]:
    """Return the least and the greatest wavenumber that each point has in any row."""
    if dim == BIN and "transform_length" in spectra.attrs:  # from the header, computing nothing
        first, step = (np.ravel(each.values) for each in bin_spacing(spectra))
        rows = [each for pick in (np.argmin, np.argmax) for each in (pick(first), pick(step))]
        axes = xr.Variable(("row", dim), first[rows, None] + step[rows, None] * spectra[BIN].values)
    else:
        axes = wavenumbers_of(spectra)
    others = [other for other in axes.dims if other != dim]
    return axes.min(others).values, axes.max(others).values


def _an_array(spectra: xr.DataArray | xr.Dataset) -> xr.DataArray:
    if isinstance(spectra, xr.DataArray):
        return spectra
    return next(each for each in spectra.data_vars.values() if spectral_dim(spectra) in each.dims)


def _header_range(spectra: xr.DataArray | xr.Dataset) -> tuple[float, float]:
    ranges = [each.wanted for each in settings_of(_an_array(spectra)).values.flat]
    if None in ranges:
        raise FtirflowError("the spectra's header states no range. Give one: crop(600, 4000).")
    return np.min(ranges), np.max(ranges)


def _axis_name(spectra: xr.DataArray | xr.Dataset) -> Hashable:
    coords = {name: coord for name, coord in spectra.coords.items() if coord.ndim}
    found = [name for name, coord in coords.items() if coord.attrs.get("units") == "cm-1"]
    for name in [WAVENUMBER] if WAVENUMBER in coords else found:
        if name in spectra.dims or f"{name}{_INDEX}" in spectra.dims:
            return name
    raise FtirflowError(
        f"this step needs a {WAVENUMBER!r} coordinate, and the dimensions are "
        f"{', '.join(map(str, spectra.dims))}. Transform with fft() first, or assign it."
    )


def spectral_dim(spectra: xr.DataArray | xr.Dataset) -> Hashable:
    """Return the dimension along which the wavenumber runs."""
    name = _axis_name(spectra)
    return name if name in spectra.dims else f"{name}{_INDEX}"


def wavenumbers_of(spectra: xr.DataArray) -> xr.Variable:
    """Return the wavenumbers: one axis, or one for each row."""
    return spectra[_axis_name(spectra)].variable.to_base_variable()


def bin_spacing(spectrum: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """Return, for each row of a transform, the wavenumber of bin 0 and the step to the next."""
    settings, length = settings_of(spectrum), spectrum.attrs["transform_length"]
    return (
        each_setting(settings, lambda each: transform_axis(length, each).first),
        each_setting(settings, lambda each: transform_axis(length, each).step),
    )


def with_wavenumbers(spectrum: xr.DataArray) -> xr.DataArray:
    """Label a whole transform, which lies along `wavenumber_index`."""
    length = spectrum.attrs["transform_length"]
    axes = {transform_axis(length, each) for each in settings_of(spectrum).values.flat}
    if len(axes) == 1:
        axis = WAVENUMBER, values_of(axes.pop()).copy(), _UNITS
        return spectrum.rename({BIN: WAVENUMBER}).assign_coords({WAVENUMBER: axis})
    first, step = bin_spacing(spectrum)
    if spectrum.chunks:
        step = step.chunk({dim: spectrum.chunksizes[dim] for dim in step.dims})
    bins = xr.Variable(BIN, np.arange(spectrum.sizes[BIN]))
    own = first + step * bins
    return spectrum.assign_coords({BIN: bins, WAVENUMBER: (own.dims, own.data, _UNITS)})
