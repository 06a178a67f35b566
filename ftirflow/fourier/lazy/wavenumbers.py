"""The spectral axis of a labelled array.

Rows that share an axis lie along `wavenumber`. Rows whose lasers differ lie along `bin`, and
`wavenumber` is then a coordinate with a row for each, so that none gets another's axis.
"""

from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier.axes import values_of
from ftirflow.fourier.lazy.header import each_setting, settings_of
from ftirflow.fourier.options import as_number
from ftirflow.fourier.transform import transform_axis

WAVENUMBER = "wavenumber"
BIN = "bin"
_UNITS = {"units": "cm-1"}

Spectra = TypeVar("Spectra", xr.DataArray, xr.Dataset)


def crop(spectra: Spectra, low: float | None = None, high: float | None = None) -> Spectra:
    """Keep the points between two wavenumbers in either order: by default HFQ and LFQ."""
    dim = spectral_dim(spectra)
    if low is None and high is None:
        low, high = _header_range(spectra)
    ends = as_number(-np.inf if low is None else low), as_number(np.inf if high is None else high)
    if np.isnan(ends).any():
        raise FtirflowError(f"give two wavenumbers, as in crop(600, 4000), not {low!r}, {high!r}.")
    low, high = sorted(ends)
    lowest = highest = spectra[dim].values
    if dim == BIN:  # a bin is kept if it is in range for any row
        first, step = bin_spacing(_an_array(spectra))
        pairs = np.unique(np.stack([first.values.ravel(), step.values.ravel()]), axis=1)
        lowest, highest = np.full(lowest.size, np.inf), np.full(lowest.size, -np.inf)
        for start, spacing in pairs.T:
            axis = start + spacing * spectra[BIN].values
            lowest, highest = np.minimum(lowest, axis), np.maximum(highest, axis)
    kept = np.flatnonzero((highest >= low) & (lowest <= high))
    if not kept.size:
        raise FtirflowError(
            f"no point lies from {low:g} to {high:g} cm-1; the spectra run from "
            f"{lowest.min():g} to {highest.max():g}."
        )
    contiguous = kept[-1] - kept[0] == kept.size - 1
    return spectra.isel({dim: slice(kept[0], kept[-1] + 1) if contiguous else kept})


def _an_array(spectra: xr.DataArray | xr.Dataset) -> xr.DataArray:
    if isinstance(spectra, xr.DataArray):
        return spectra
    return next(each for each in spectra.data_vars.values() if spectral_dim(spectra) in each.dims)


def _header_range(spectra: xr.DataArray | xr.Dataset) -> tuple[float, float]:
    ranges = [each.wanted for each in settings_of(_an_array(spectra)).values.flat]
    if None in ranges:
        raise FtirflowError("the spectra have no HFQ and LFQ. Give a range: crop(600, 4000).")
    return np.min(ranges), np.max(ranges)


def spectral_dim(spectra: xr.DataArray | xr.Dataset) -> Hashable:
    """Return the dimension along which the wavenumber runs."""
    if WAVENUMBER in spectra.coords:
        for dim in (WAVENUMBER, BIN):
            if dim in spectra.dims:
                return dim
    found = [dim for dim in spectra.dims if spectra[dim].attrs.get("units") == _UNITS["units"]]
    if len(found) != 1:
        raise FtirflowError(
            f"this step needs a {WAVENUMBER!r} coordinate, and the dimensions are "
            f"{', '.join(map(str, spectra.dims))}. Transform with fft() first, or assign it."
        )
    return found[0]


def wavenumbers_of(spectra: xr.DataArray) -> xr.Variable:
    """Return the wavenumbers: one axis, or one for each row."""
    dim = spectral_dim(spectra)
    return spectra[WAVENUMBER if dim == BIN else dim].variable.to_base_variable()


def bin_spacing(spectrum: xr.DataArray) -> tuple[xr.Variable, xr.Variable]:
    """Return, for each row of a transform, the wavenumber of bin 0 and the step to the next."""
    settings, length = settings_of(spectrum), spectrum.attrs["transform_length"]
    return (
        each_setting(settings, lambda each: transform_axis(length, each).first),
        each_setting(settings, lambda each: transform_axis(length, each).step),
    )


def with_wavenumbers(spectrum: xr.DataArray) -> xr.DataArray:
    """Label a whole transform, which lies along `bin`."""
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
