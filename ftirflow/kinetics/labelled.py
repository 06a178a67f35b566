"""Kinetics of xarray objects. Everything before the fit is lazy on Dask."""

from numbers import Integral

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.kinetics import bands, fitting
from ftirflow.kinetics.result import RateFit
from ftirflow.kinetics.wording import multiplied
from ftirflow.preprocess.labelled import DIM, Spectra, axis_of, each_variable, whole_spectra
from ftirflow.quality.spectra import SATURATED_ABSORBANCE

__all__ = ["fit_rate", "integrate_band", "subtract_scan"]


def integrate_band(
    spectra: Spectra, low: float, high: float, method: str = "B", *, dim: str = DIM
) -> Spectra:
    """Return each spectrum's area (A; B above a baseline) or height (J; K above a baseline)."""
    letter, axis = bands.method_letter(method), axis_of(spectra, dim)
    bands.integrate_band(np.empty((0, axis.size)), axis, low, high, letter)  # refuse now, not later
    axis_units = spectra[dim].attrs.get("units", "cm-1" if dim == DIM else dim)

    def integrate(array: xr.DataArray) -> xr.DataArray:
        trace = xr.apply_ufunc(
            bands.integrate_band,
            whole_spectra(array, dim),
            kwargs={"wavenumber": axis, "low": low, "high": high, "method": letter},
            input_core_dims=[[dim]],
            dask="parallelized",
            output_dtypes=[np.float64],
            keep_attrs=True,
        )
        is_area = letter in bands.AREAS
        return trace.assign_attrs(
            units=multiplied((array.attrs.get("units", "1"), 1), (axis_units, int(is_area))),
            long_name="band area" if is_area else "band height",
            band=sorted([float(low), float(high)]),
            method=letter,
        )

    return each_variable(spectra, integrate, dim)


def saturation_notes(series: xr.DataArray, peaks: np.ndarray) -> list[str]:
    """Given each scan's highest point in a band, warn if the band is too dark to be measured."""
    count = int((peaks >= SATURATED_ABSORBANCE).sum()) if series.name == "absorbance" else 0
    note = (
        f"The band reaches an absorbance of {SATURATED_ABSORBANCE:g} or more in {count} of "
        f"{peaks.size} scans, so it does not follow the concentration. Choose a weaker band."
    )
    return [note] if count else []


def subtract_scan(series: Spectra, scan: int = 0, *, dim: str | None = None) -> Spectra:
    """Subtract one scan from all. Scans count from 0, and -1 is the last."""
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
    """Compute a trace and fit order 0, 1, 2 or "auto" against its `time` coordinate."""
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
