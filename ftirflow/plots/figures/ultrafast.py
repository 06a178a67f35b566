"""Figures of a shots run. Each takes the Dataset of `open_shots` and reads only what it shows.

Further keywords choose the nearest value of another dimension, such as `pos=1` or
`pump_wavenumber=2015`. A delay or wavenumber left out is that of the strongest signal.
"""

from functools import partial
from itertools import product
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr
from bokeh.models import CustomJSHover, HoverTool
from holoviews.core import Dimensioned

from ftirflow.plots.figures.maps import contour_map
from ftirflow.plots.figures.style import HEIGHT, empty_figure, line, styled
from ftirflow.plots.palette import BLUE, GREEN, GREY, ORANGE, RED
from ftirflow.plots.shots import views
from ftirflow.plots.shots.views import Blank, Curve, LogScale, Map, View, as_result

PHASING = ("plot_interferogram", "plot_pump_spectrum", "plot_pump_phase")
_COLOURS = (BLUE, ORANGE, GREEN, RED)


def available(result: xr.Dataset) -> list[str]:
    """Return the names of the figures that this kind of run has."""
    names = ["plot_state_counts", "plot_pixel_noise"] * ("count" in result)
    if "signal" in result:
        names.append("plot_spectrum_cut")
        names += ["plot_pump_probe_map", "plot_delay_cut"] * (result.sizes.get("delay", 1) > 1)
        names += ["plot_spectrum_2d"] * bool(views.pump_dim(result))
    return [*names, *PHASING * ("interferogram" in result)]


def plot_state_counts(result: xr.Dataset) -> Dimensioned:
    """Show the shots that each state got: by chopper state, and by bin for an interferometer.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_state_counts
    >>> figure = plot_state_counts(ftirflow.open_shots(example / "Results"))
    """
    title = "Shots in each state"
    if "count" not in result or not result.attrs.get("shots", 1):
        return empty_figure(title, "The files do not say how many\nshots they average.")
    count = result["count"]
    choppers = [str(dim) for dim in count.dims if str(dim).endswith("chopper")]
    kept = [*choppers, *["bin"] * ("bin" in count.dims)]
    totals = count.sum([dim for dim in count.dims if dim not in kept]).transpose(*kept).values
    names = [dim.removesuffix("_chopper").upper().replace("CHOPPER", "pump") for dim in choppers]
    states = [
        ", ".join(map(" ".join, zip(names, words, strict=True))) or "all shots"
        for words in product(("off", "on"), repeat=len(names))
    ]
    if "bin" not in count.dims:
        frame = pd.DataFrame({"State": states, "Shots (count)": totals.ravel()})
        bars = frame.hvplot.bar(
            "State", "Shots (count)", color=BLUE, responsive=True, height=HEIGHT
        )
        return styled(
            bars, title, bar_width=0.6, line_color=None, ylim=(0, 1.1 * totals.max() or 1)
        )
    axes = ("Position of the shots (bin)", "Shots (count)")
    curves = [
        line(result["bin"].values, row, axes, label=state, color=_COLOURS[number % 4], alpha=0.8)
        for number, (state, row) in enumerate(
            zip(states, totals.reshape(len(states), -1), strict=True)
        )
    ]
    return styled(hv.Overlay(curves), title, ylim=(0, None), show_legend=len(curves) > 1)


def plot_pixel_noise(result: xr.Dataset) -> Dimensioned:
    """Show each pixel's noise in probe / reference, in %, with its spread over the states.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_pixel_noise
    >>> figure = plot_pixel_noise(ftirflow.open_shots(example / "Results"))
    """
    return _draw(views.pixel_noise(as_result(result)), ylim=(0, None))


def plot_pump_probe_map(
    result: xr.Dataset | xr.DataArray,
    variable: str = "signal",
    *,
    log_delay: bool = False,
    **select: float,
) -> Dimensioned:
    """Show the signal over probe wavenumber and delay; of 2D data, its mean over the pump.

    With `log_delay` the delay axis is logarithmic, but for a linear stretch about zero.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_pump_probe_map
    >>> figure = plot_pump_probe_map(ftirflow.open_shots(example / "Results"), log_delay=True)
    """
    return _draw(views.pump_probe_map(as_result(result), variable, log_delay, select), 400)


def plot_spectrum_cut(
    result: xr.Dataset | xr.DataArray,
    delay: float | None = None,
    variable: str = "signal",
    **select: float,
) -> Dimensioned:
    """Show the pump-probe spectrum at the nearest delay, in fs, with its standard error.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_spectrum_cut
    >>> figure = plot_spectrum_cut(ftirflow.open_shots(example / "Results"), delay=300)
    """
    return _draw(views.spectrum_cut(as_result(result), delay, variable, select))


def plot_delay_cut(
    result: xr.Dataset | xr.DataArray,
    wavenumber: float | None = None,
    variable: str = "signal",
    *,
    log_delay: bool = False,
    **select: float,
) -> Dimensioned:
    """Show the signal of the pixel nearest to `wavenumber`, in cm-1, against the delay.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_delay_cut
    >>> figure = plot_delay_cut(ftirflow.open_shots(example / "Results"), 2015, log_delay=True)
    """
    return _draw(views.delay_cut(as_result(result), wavenumber, variable, log_delay, select))


def plot_spectrum_2d(
    result: xr.Dataset | xr.DataArray,
    delay: float | None = None,
    variable: str | None = None,
    levels: int = 10,
    **select: float,
) -> Dimensioned:
    """Show the 2D spectrum at the nearest delay, in fs, with contours and the diagonal.

    It also takes the Dataset of `ft2dir`, whose variable is `spectrum`.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_spectrum_2d
    >>> figure = plot_spectrum_2d(ftirflow.open_shots(example / "Results"), delay=300)
    """
    view = views.spectrum_2d(as_result(result), delay, variable or "signal", select)
    return _draw(view, 480, levels)


def plot_interferogram(
    result: xr.Dataset, delay: float | None = None, **select: float
) -> Dimensioned:
    """Show the pyro detector's signal at the nearest delay, in fs, with the zero that was found.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_interferogram
    >>> figure = plot_interferogram(ftirflow.open_shots(example / "Results"), delay=300)
    """
    return _draw(views.interferogram(as_result(result), delay, select))


def plot_pump_spectrum(
    result: xr.Dataset, delay: float | None = None, **select: float
) -> Dimensioned:
    """Show the amplitude spectrum of the interferogram at the nearest delay, in fs.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_pump_spectrum
    >>> figure = plot_pump_spectrum(ftirflow.open_shots(example / "Results"))
    """
    return _draw(views.pump_spectrum(as_result(result), delay, select))


def plot_pump_phase(result: xr.Dataset, delay: float | None = None, **select: float) -> Dimensioned:
    """Show the pump's measured phase, in degrees, and the line by which the signal was phased.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_pump_phase
    >>> figure = plot_pump_phase(ftirflow.open_shots(example / "Results"))
    """
    return _draw(views.pump_phase(as_result(result), delay, select))


def _draw(view: View, height: int = HEIGHT, levels: int = 10, **options: Any) -> Dimensioned:
    if isinstance(view, Blank):
        return empty_figure(*view, height)
    if view.scale:
        axis, places, at = ("y", view.y, 1) if isinstance(view, Map) else ("x", view.x, 0)
        options[f"{axis}ticks"] = view.scale.ticks(places)
        options["hooks"] = [partial(_hover_in_delays, view.scale, view.labels[at])]
    if isinstance(view, Curve):
        options |= {k: v for k, v in {"xlim": view.limits, "ylim": view.heights}.items() if v}
        return styled(_curve(view), view.title, height, **options)
    figure = contour_map(view.x, view.y, view.values, view.labels, levels)
    if view.diagonal:
        diagonal = hv.Path([np.column_stack([view.diagonal] * 2)], list(view.labels[:2]))
        figure *= diagonal.opts(color=GREY, line_width=1, apply_ranges=False)
    return styled(figure, view.title, height, **options)


def _curve(view: Curve) -> hv.Overlay:
    order = np.argsort(view.x, kind="stable")
    x, y, axes = view.x[order], view.y[order], view.labels
    layers = [line(x, y, axes, label="measured" * (view.fit is not None))]
    if view.fit is not None:
        layers.append(line(x, view.fit[order], axes, label="used", color=RED, line_dash="dashed"))
    if view.zero is not None:
        ends = np.array([np.nanmin(y), np.nanmax(y)])
        look = {"label": f"zero delay: bin {view.zero:.1f}", "color": RED, "line_dash": "dashed"}
        layers.append(line(np.full(2, view.zero), ends, axes, **look))
    if view.error is not None:
        known = np.isfinite(y + view.error[order])
        band = hv.Spread(
            (x[known], y[known], view.error[order][known]), axes[0], [axes[1], "Error"]
        )
        layers.append(band.opts(color=BLUE, alpha=0.2, line_color=None))
        layers.append(hv.Scatter((x, y), *axes).opts(color=BLUE, size=4))
    return hv.Overlay(layers)


def _hover_in_delays(scale: LogScale, label: str, plot: Any, _: Any) -> None:
    """The data hold places on the axis, which the tooltip must turn back into delays."""
    for tool in plot.state.select(HoverTool):
        for field in (field for name, field in tool.tooltips or () if name == label):
            if not field.endswith("{custom}"):
                code = f"return String(Number((Math.sinh(value) * {scale.knee}).toPrecision(5)))"
                tool.formatters = {**tool.formatters, field: CustomJSHover(code=code)}
                tool.tooltips = [(n, f + "{custom}" * (f == field)) for n, f in tool.tooltips]
