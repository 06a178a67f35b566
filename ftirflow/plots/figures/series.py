"""Figures of a time-resolved run: its spectra, and a band's trace with the fitted rate law."""

import math
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.palettes import Viridis256

from ftirflow.errors import FtirflowError
from ftirflow.plots.figures.overview import evenly
from ftirflow.plots.figures.style import HEIGHT, finite_range, line, styled, thinned
from ftirflow.plots.palette import BLUE, GREY, ORANGE, RED, WAVENUMBER, variable_label
from ftirflow.results.spectra.patterns import has_spectrum

if TYPE_CHECKING:
    import xarray as xr

    from ftirflow.kinetics.result import RateFit
    from ftirflow.results.spectra.reader import SpectraStore

MOST_VALUES = 20_000_000  # of a series that a page holds in memory
_MOST_CURVES = 60
_MOST_POINTS = 8_000  # of one curve
FEWEST_SCANS = 4
_MOST_FILES = 2000
_TRACE_HEIGHT = 300
_RESIDUALS = "Measured minus fit"
_OPAQUE = 3.0  # absorbance; changes above it are noise

Band = tuple[float, float]


class Run(NamedTuple):
    """A series in memory, with what its reader should be told."""

    series: "xr.DataArray"
    notes: list[str]


class Outcome(NamedTuple):
    """What a page shows of one band."""

    trace_figure: hv.Overlay | None
    residuals_figure: hv.Overlay | None
    summary: list[str]


def plot_series(series: "xr.DataArray", band: Band | None = None) -> hv.Overlay:
    """Return up to 60 spectra of a series (time, wavenumber), coloured by time.

    `series` is what `ftirflow.open_series` returns. `band`, in cm-1, is shaded.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_series
    >>> series = ftirflow.open_series(example / "Data" / "reaction.0")
    >>> plot_series(series[:10], band=(1750, 1820)).opts.get().kwargs["title"]
    '10 spectra over time'
    """
    # A regular stride, since uneven gaps between the curves would pass for jumps in the rate.
    shown = series.isel(time=slice(None, None, math.ceil(series.sizes["time"] / _MOST_CURVES)))
    times, wavenumber = shown["time"].values, shown["wavenumber"].values.astype(np.float32)
    values = shown.transpose("time", "wavenumber").values
    curves = [
        dict(zip(("x", "y"), thinned(wavenumber, row, _MOST_POINTS), strict=True), time=time)
        for time, row in zip(times, np.where(np.isfinite(values), values, np.nan), strict=True)
    ]
    axes = [hv.Dimension("x", label="series wavenumber"), hv.Dimension("y", label="series value")]
    spectra = hv.Contours(curves, axes, "time").opts(
        color="time",
        cmap=list(Viridis256[:225]),  # without the yellow, which is lost on white
        clim=finite_range(times),
        colorbar=True,
        clabel=_time_label(series),
        line_width=1.1,
        show_legend=False,
        padding=(0, 0.06),
        framewise=True,
    )
    count = series.sizes["time"]
    sampled = f"{len(times)} of {count:,}" if len(times) < count else str(count)
    return styled(
        hv.Overlay([spectra, *([band_shade(band)] if band else [])]),
        f"{sampled} spectra over time",
        360,
        xlabel=WAVENUMBER,
        ylabel=variable_label(str(series.name or "absorbance")),
        invert_xaxis=True,
        show_legend=False,
    )


def band_shade(band: Band) -> hv.VSpan:
    return hv.VSpan(*sorted(band)).opts(
        color=ORANGE, alpha=0.2, line_color=ORANGE, apply_ranges=False
    )


def plot_trace(trace: "xr.DataArray", fit: "RateFit | None" = None) -> hv.Overlay:
    """Return a band's trace, from `.ftir.integrate_band`, with the curve of `.ftir.fit_rate`.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_trace
    >>> series = ftirflow.open_series(example / "Data" / "reaction.0")
    >>> trace = series.ftir.integrate_band(1750, 1820).compute()
    >>> [layer.label for layer in plot_trace(trace, trace.ftir.fit_rate(1))]
    ['measured', 'fit of order 1']
    """
    names = _time_label(trace), f"Band ({_units(trace)})"
    time = trace["time"].values
    layers = [_dots(time, trace.values, names, label="measured", color=BLUE)]
    if fit is not None and fit.determined:
        fine = np.linspace(time.min(), time.max(), 400)
        label = f"fit of order {fit.order}"
        layers.append(line(fine, fit.predict(fine), names, label=label, color=RED, line_width=2))
    title = _superscripts(str(trace.attrs.get("long_name", "Trace")))
    return styled(
        hv.Overlay(layers),
        title[:1].upper() + title[1:],
        _TRACE_HEIGHT,
        padding=(0.02, 0.06),
        legend_position="top_left",
    )


def fit_band(
    series: "xr.DataArray",
    band: Band,
    method: str = "B",
    order: int | str = "auto",
    minus_first: bool = False,
) -> Outcome:
    """Integrate and fit. Where either cannot be done, the summary says why."""
    from ftirflow.kinetics.labelled import saturation_notes

    trace_figure = residuals = None
    try:
        notes = saturation_notes(series, series.ftir.integrate_band(*band, "J").values)
        followed = series.ftir.subtract_scan(0) if minus_first else series
        trace = followed.ftir.integrate_band(*band, method)
        trace_figure = plot_trace(trace)
        fit = trace.ftir.fit_rate(order=order)
    except FtirflowError as error:
        return Outcome(trace_figure, residuals, [str(error)])
    if fit.determined:
        names = _time_label(trace), f"Residual ({_units(trace)})"
        zero = hv.HLine(0).opts(color=GREY, line_width=1)
        dots = _dots(fit.time, fit.residuals, names, color=RED)
        residuals = styled(dots * zero, _RESIDUALS, _TRACE_HEIGHT)
    summary = [*notes, *_superscripts(str(fit)).splitlines()]
    return Outcome(plot_trace(trace, fit), residuals, summary)


def candidate_runs(catalog: pd.DataFrame) -> dict[str, list[str]]:
    """Return the inputs of each possible series: a file of many scans, or a folder of one group."""
    done = catalog.loc[has_spectrum(catalog), ["path", "source", "scans", "group", "kind"]]
    runs = {path: [path] for path in done.path[done.scans > 1]}
    single = done[(done.scans == 1) & (done.kind != "reference_single_beam")]
    # The spectra of a wide table are named `table.csv#row`, but a file's name may have a # too.
    folders = single.source.str.extract(r"^(.*/|)", expand=False)
    places = folders.where(single.path == single.source, single.source)
    sets = [
        (place or "top folder", group, paths.tolist())
        for (place, group), paths in single.path.groupby([places, single.group])
        if len(paths) >= FEWEST_SCANS
    ]
    repeats = pd.Series([place for place, _, _ in sets]).duplicated(keep=False)
    for (place, group, paths), repeated in zip(sets, repeats, strict=True):
        runs[f"{place} ({len(paths):,} spectra{f'; {group}' if repeated else ''})"] = paths
    return runs


def load_run(store: "SpectraStore", paths: Sequence[str]) -> Run:
    """Read a series as the `kinetics` command would, or an even sample of a very long one."""
    from ftirflow.results.series.opening import open_series

    catalog = store.catalog
    rows = catalog[catalog.path.isin(paths)].sort_values("acquired", kind="stable")
    most = max(int(MOST_VALUES // rows.points.max()), FEWEST_SCANS)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        series = open_series(
            store, paths=evenly(rows.path.to_numpy(), min(most, _MOST_FILES)).tolist()
        )
        series = series.isel(time=evenly(np.arange(series.sizes["time"]), most)).compute()
    notes = list(series.attrs.get("notes", ()))
    notes += [str(one.message) for one in caught if issubclass(one.category, UserWarning)][:5]
    if series.sizes["time"] < rows.scans.sum():
        notes.append(
            f"{series.sizes['time']:,} of the {rows.scans.sum():,.0f} scans are used here. "
            "`ftirflow kinetics` uses them all."
        )
    if series.sizes["wavenumber"] < 2:
        raise FtirflowError("these spectra have one point each, so they have no bands.")
    return Run(series, notes)


def most_changing_band(series: "xr.DataArray") -> Band:
    """Return the stretch round the largest change from the first scans to the last."""
    wavenumber, values = series["wavenumber"].values, series.values
    few = max(len(values) // 10, 1)
    with np.errstate(all="ignore"):
        change = np.abs(values[-few:].mean(axis=0) - values[:few].mean(axis=0))
        if series.name == "absorbance":
            change[values.max(axis=0) > _OPAQUE] = 0
    change = np.convolve(np.nan_to_num(change, posinf=0), np.ones(min(5, change.size)), "same")
    peak = int(change.argmax())
    # A band ends where it has faded, or where the next one begins to rise.
    faded, weak = change <= 0.01 * change[peak], change < 0.5 * change[peak]
    step = np.diff(change)
    before = np.flatnonzero((faded[1:] | (weak[1:] & (step < 0)))[: max(peak - 1, 0)]) + 1
    after = np.flatnonzero((faded[:-1] | (weak[:-1] & (step > 0)))[peak + 1 :]) + peak + 1
    ends = wavenumber[[before[-1] if before.size else 0, after[0] if after.size else -1]]
    low, high = np.ceil(ends.min() * 10) / 10, np.floor(ends.max() * 10) / 10
    return float(low), float(high)


def _time_label(array: "xr.DataArray") -> str:
    units = array["time"].attrs.get("units", "s")
    return "Scan (number)" if units == "scan" else f"Time ({units})"


def _units(trace: "xr.DataArray") -> str:
    units = _superscripts(str(trace.attrs.get("units", "1")))
    return "dimensionless" if units == "1" else units


def _superscripts(text: str) -> str:
    return re.sub(r"\b(cm|s|scan)-1\b", r"\1⁻¹", text)


def _dots(x: np.ndarray, y: np.ndarray, names: tuple[str, str], **options: object) -> hv.Scatter:
    frame = pd.DataFrame(dict(zip(names, (x, y), strict=True)))
    dots = frame.hvplot.scatter(*names, responsive=True, height=HEIGHT, **options)
    return dots.opts(size=6 if len(x) < 300 else 3, framewise=True)
