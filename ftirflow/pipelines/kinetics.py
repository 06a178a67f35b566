"""The `kinetics` job: a series or a trace in, a fit, a figure and a workbook out."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.kinetics import bands, labelled
from ftirflow.kinetics.result import RateFit
from ftirflow.plots.print.kinetics import MAX_SPECTRA, save_figure
from ftirflow.results.export.staging import staged
from ftirflow.results.export.workbook import MAX_POINTS, write_workbook
from ftirflow.results.series.opening import open_series
from ftirflow.results.series.scans import LeftOutWarning
from ftirflow.results.series.timing import BY_NAME, GAPS_KEPT

OUTPUTS = ("kinetics.png", "kinetics.pdf", "kinetics.xlsx")


class Measured(NamedTuple):
    trace: xr.DataArray
    spectra: xr.DataArray | None  # some of the scans, around the band
    notes: list[str]
    left_out: list[str]


def measure_band(
    src: Any, band: tuple[float, float], method: str, subtract: int | None, **opening: Any
) -> Measured:
    """Compute a series' trace, and the spectra to draw, in one pass."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", LeftOutWarning)
        try:
            trace, spectra, peaks = _compute(open_series(src, **opening), band, method, subtract)
        except FtirflowError as error:
            reasons = [str(each.message) for each in caught if each.category is LeftOutWarning]
            raise FtirflowError("\n".join([str(error), *reasons[:5]])) from None
    left_out = [str(each.message) for each in caught if each.category is LeftOutWarning]
    notes = [*trace.attrs["notes"], *labelled.saturation_notes(spectra, peaks)]
    is_short = left_out or any(note.startswith("Skipped") for note in notes)
    if is_short and BY_NAME in notes and not any(note.startswith(GAPS_KEPT) for note in notes):
        notes.append(
            "If an unused file was a scan between the others, the later times are too early."
        )
    if spectra.name != "absorbance":
        notes.append(f"The spectra are {str(spectra.name).replace('_', ' ')}, not absorbance.")
    if subtract is not None:
        spectra.attrs["long_name"] = f"change in {spectra.name}"
    if method not in bands.AREAS and _points_down(spectra, band):
        notes.append(f"The band points downwards, which method {method} cannot follow. Use B.")
    return Measured(trace, spectra, notes, left_out)


def _compute(
    series: xr.DataArray, band: tuple[float, float], method: str, subtract: int | None
) -> tuple[xr.DataArray, xr.DataArray, np.ndarray]:
    """Return the trace, the spectra to draw, and the band's height before any subtraction."""
    peaks = labelled.integrate_band(series, *band, "J")
    if subtract is not None:
        series = labelled.subtract_scan(series, subtract)
    trace = labelled.integrate_band(series, *band, method)
    low, high = sorted(band)
    axis = series["wavenumber"].values
    margin = max(0.75 * (high - low), 3 * np.abs(np.diff(axis)).max())
    near = np.flatnonzero((axis >= low - margin) & (axis <= high + margin))
    some = slice(None, None, math.ceil(len(series) / MAX_SPECTRA))
    trace, spectra, peaks = dask.compute(trace, series[:, near[0] : near[-1] + 1][some], peaks)
    if subtract is not None and np.isnan(trace.values[subtract]):
        raise FtirflowError(f"scan {subtract} has no values in the band. Subtract another.")
    return trace, spectra, peaks.values


def _points_down(spectra: xr.DataArray, band: tuple[float, float]) -> bool:
    axis, values = spectra["wavenumber"].values, spectra.values
    if bands.band_points(axis, *band).size == 2:
        return False
    up, down = (
        np.nansum(bands.integrate_band(each, axis, *band, "K")) for each in (values, -values)
    )
    return bool(down > 3 * up)


def within(measured: Measured, times: tuple[float, float]) -> Measured:
    """Keep the points between two times, both included."""
    start, end = sorted(times)

    def cut(array: xr.DataArray) -> xr.DataArray:
        return array[(array["time"].values >= start) & (array["time"].values <= end)]

    if len(cut(measured.trace)) < 2:
        time = measured.trace["time"]
        raise FtirflowError(
            f"fewer than two points lie between {start:g} and {end:g}: the times run from "
            f"{float(time.min()):g} to {float(time.max()):g}."
        )
    spectra = measured.spectra
    if spectra is not None and len(cut(spectra)) > 1:
        spectra = cut(spectra)
    return measured._replace(trace=cut(measured.trace), spectra=spectra)


def write_results(out: Path, measured: Measured, fit: RateFit, settings: Mapping[str, Any]) -> None:
    trace = measured.trace
    if trace.size > MAX_POINTS:
        raise FtirflowError(
            f"the trace has {trace.size:,} points and a workbook holds {MAX_POINTS:,}. "
            "Fit a part of it with --times, or use ftirflow.kinetics.fit_rate."
        )
    sources = trace["path"].values.tolist() if "path" in trace.coords else None
    notes = [*measured.notes, *measured.left_out]
    with staged(out) as folder:
        png, pdf, workbook = (folder / name for name in OUTPUTS)
        write_workbook(workbook, fit, trace.attrs["long_name"], sources, settings, notes)
        save_figure((png, pdf), fit, trace, measured.spectra)
