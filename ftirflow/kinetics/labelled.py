"""Kinetics of xarray objects. Everything before the fit is lazy on Dask."""

from collections.abc import Mapping
from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.kinetics import bands as plain
from ftirflow.kinetics import fitting
from ftirflow.kinetics.result import RateFit
from ftirflow.kinetics.wording import multiplied
from ftirflow.preprocess.labelled import (
    DIM,
    Spectra,
    axis_of,
    axis_units,
    each_variable,
    one_variable,
    table_of,
    whole_spectra,
)
from ftirflow.quality.spectra import SATURATED_ABSORBANCE

__all__ = ["fit_rate", "integrate_band", "measure_bands", "subtract_scan"]


def integrate_band(
    spectra: Spectra, low: float, high: float, method: str = "B", *, dim: str = DIM
) -> Spectra:
    """Return one number (...) for the band between two limits, in cm-1, of (..., wavenumber).

    Method A is the area down to zero, and B the area above the line between the limits. Both are
    in the spectra's units times cm-1. J and K are the highest point, likewise.

    >>> import xarray as xr
    >>> xr.DataArray([1, 3, 1], {"wavenumber": [10, 20, 30]}).ftir.integrate_band(10, 30).item()
    20.0
    """
    letter, axis = plain.method_letter(method), axis_of(spectra, dim)
    plain.integrate_band(np.empty((0, axis.size)), axis, low, high, letter)  # refuse now, not later
    x_units, span = axis_units(spectra, dim), plain.band_span(axis, [(low, high)])

    def integrate(array: xr.DataArray) -> xr.DataArray:
        trace = xr.apply_ufunc(
            plain.integrate_band,
            whole_spectra(array.isel({dim: span}), dim),
            kwargs={"wavenumber": axis[span], "low": low, "high": high, "method": letter},
            input_core_dims=[[dim]],
            dask="parallelized",
            output_dtypes=[np.float64],
            keep_attrs=True,
        )
        is_area = letter in plain.AREAS
        return trace.assign_attrs(
            units=multiplied((array.attrs.get("units", "1"), 1), (x_units, int(is_area))),
            long_name="band area" if is_area else "band height",
            band=sorted([float(low), float(high)]),
            method=letter,
        )

    return each_variable(spectra, integrate, dim)


def measure_bands(
    spectra: xr.DataArray,
    bands: Mapping[str, tuple[float, float]] | ArrayLike,
    baseline: str = "line",
    *,
    dim: str = DIM,
) -> xr.Dataset:
    """Return the `area`, `height` and `position` (..., band) of several bands.

    `bands` are pairs of limits in cm-1, in a list or by name. With the `baseline` "line", area and
    height are those of `integrate_band`'s methods B and K. With "zero" they are A and J.
    `position` is the wavenumber of the point that gives the height.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([1, 3, 1], {"wavenumber": [10, 20, 30]})
    >>> spectrum.ftir.measure_bands({"CH": (10, 30)}).to_dataframe().to_dict("index")
    {'CH': {'area': 20.0, 'height': 2.0, 'position': 20.0}}
    """
    axis, named = axis_of(one_variable(spectra), dim), plain.named_bands(bands)

    def kernel(values: np.ndarray) -> np.ndarray:
        each = [plain.measure_band(values, axis, a, b, baseline) for a, b in named.values()]
        return np.stack(each, axis=-2)

    kernel(np.empty((0, axis.size)))  # refuse now, not later
    span = plain.band_span(axis, named.values())
    spectra, axis = spectra.isel({dim: span}), axis[span]
    own, x_units = spectra.attrs.get("units", "1"), axis_units(spectra, dim)
    units = multiplied((own, 1), (x_units, 1)), own, x_units
    columns = dict(zip(plain.MEASURES, units, strict=True))
    table = table_of(spectra, kernel, dim, {"band": list(named)}, columns)
    return table.assign_attrs(baseline=baseline)


def saturation_notes(series: xr.DataArray, peaks: np.ndarray) -> list[str]:
    """Given each scan's highest point in a band, warn if the band is too dark to be measured."""
    count = int((peaks >= SATURATED_ABSORBANCE).sum()) if series.name == "absorbance" else 0
    note = (
        f"The band reaches an absorbance of {SATURATED_ABSORBANCE:g} or more in {count} of "
        f"{peaks.size} scans, so it does not follow the concentration. Choose a weaker band."
    )
    return [note] if count else []


def subtract_scan(series: Spectra, scan: int = 0, *, dim: str | None = None) -> Spectra:
    """Subtract one scan from all of (time, wavenumber). Scans count from 0, and -1 is the last.

    Shape and units stay.

    >>> import xarray as xr
    >>> series = xr.DataArray([[1, 2], [4, 6]], {"time": [0, 5], "wavenumber": [10, 20]})
    >>> series.ftir.subtract_scan(0).values.tolist()
    [[0, 0], [3, 4]]
    """
    dim = dim or _scan_dimension(series)
    count = series.sizes[dim]
    if not isinstance(scan, Integral) or not -count <= scan < count:
        raise FtirflowError(
            f"there is no scan {scan}: the series has {count}. "
            f"Give a number from 0 to {count - 1}, or -1 for the last."
        )

    def subtract(array: xr.DataArray) -> xr.DataArray:
        if dim not in array.dims:
            return array
        return array.copy(data=(array.variable - array.variable.isel({dim: scan})).data)

    return subtract(series) if isinstance(series, xr.DataArray) else series.map(subtract, True)


def fit_rate(
    trace: xr.DataArray, order: int | str = "auto", offset: float | str = "fit"
) -> RateFit:
    """Compute a trace (time,) and fit order 0, 1, 2 or "auto" against its `time` coordinate.

    `offset` is the value that the trace tends to: "fit", or a number if it is known. The result's
    units follow from those of the trace and of its times.

    >>> import numpy as np, xarray as xr
    >>> time = np.arange(10.0)
    >>> fit = xr.DataArray(np.exp(-0.5 * time), {"time": time}).ftir.fit_rate(order=1)
    >>> round(fit.rate_constant, 6)
    0.5
    """
    if not isinstance(trace, xr.DataArray) or trace.ndim != 1 or "time" not in trace.coords:
        raise FtirflowError(
            "a rate is fitted to one variable with one dimension and a `time` coordinate. "
            "Take it from a series with .ftir.integrate_band(low, high)."
        )
    time, units = trace["time"].values, trace["time"].attrs.get("units", "")
    if time.dtype.kind in "mM":
        since = time - trace["time"].min().values if time.dtype.kind == "M" else time
        time, units = since / np.timedelta64(1, "s"), "s"
    value_units = trace.attrs.get("units", "")
    return fitting.fit_rate(
        time, trace.values, order, offset, time_units=units, value_units=value_units
    )


def _scan_dimension(series: xr.DataArray | xr.Dataset) -> str:
    if "time" in series.coords and series["time"].ndim == 1:
        return str(series["time"].dims[0])
    others = [str(name) for name in series.dims if name != DIM]
    if len(others) != 1:
        raise FtirflowError("say by dim= along which dimension the scans lie.")
    return others[0]
