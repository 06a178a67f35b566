"""Spectra as overlaid lines, for notebooks and the report."""

from collections.abc import Iterable
from itertools import groupby
from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import HoverTool

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.plots.figures import all_spectra
from ftirflow.plots.figures.style import empty_figure, styled
from ftirflow.plots.lines.colours import RAMP, colouring
from ftirflow.plots.lines.drawing import SPREADS, Drawing, Line, Reading
from ftirflow.plots.palette import INK, MISSING, WAVENUMBER

if TYPE_CHECKING:
    from ftirflow.preprocess.recipe import Recipe
    from ftirflow.results.spectra.reader import SpectraStore

HEIGHT = 420
TIP = """<div style="max-width: 340px; font-size: 13px; color: #1f2933">
<b>@name</b><br>$snap_x{0.0} cm⁻¹: $snap_y{%.4g}<div style="color: #52606d">@detail</div></div>"""
_MOST_IN_KEY = 20


def plot_lines(
    store: "SpectraStore",
    variable: str | None = None,
    paths: Iterable[str] | None = None,
    *,
    colour: "str | pd.Series | None" = None,
    recipe: "Recipe | None" = None,
    peaks: bool = True,
) -> hv.Element | hv.Overlay:
    """Return spectra as overlaid lines against wavenumber in cm-1, each on its own axis.

    `variable` defaults to the commonest kind of result; "transmittance" is drawn in per cent.
    More than 20 spectra are drawn as their median and spread, with the flagged ones on top.
    With a `colour` they stay lines, of which at most 300 are drawn, evenly sampled.

    `colour` is a column of the catalog, or a Series indexed by path, such as
    `store.samples(sheet).catalog.set_index("path")["C"]`. `recipe` is applied first.
    `peaks` labels the most prominent peaks of the median, or else of the last line.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_lines
    >>> store = ftirflow.open_store(example / "Results")
    >>> figure = plot_lines(store, "transmittance", ["plate1/A01.0", "plate1/A02.0"], peaks=False)
    >>> [layer.label for layer in figure]
    ['plate1/A01.0', 'plate1/A02.0']
    """
    catalog = all_spectra.rows_of(store.catalog, paths)
    variable = all_spectra.checked_variable(variable, all_spectra.line_variables(store, catalog))
    if variable is None:
        return empty_figure("Spectra", "No spectra", HEIGHT)
    rows = catalog[all_spectra.having(catalog, variable)]
    colours = None
    if colour is not None:
        values = _by_path(rows, colour)
        colours = colouring(str(values.name or "Value"), values)
    reading = Reading(store, rows, variable, recipe)
    drawing = reading.draw(colours=colours)
    if reading.problem:
        raise FtirflowError(reading.problem)
    return lines_figure(drawing, peaks)


def _by_path(rows: pd.DataFrame, colour: "str | pd.Series") -> pd.Series:
    if isinstance(colour, str):
        if colour not in rows:
            raise unknown_choice("column", colour, rows.dropna(axis=1, how="all").columns)
        return rows[colour].set_axis(rows.path)
    if not colour.index.is_unique or not rows.path.isin(colour.index).any():
        raise FtirflowError(
            "the colours must be indexed by the spectra's paths, each once, as in "
            'catalog.set_index("path")["snr"].'
        )
    return colour.reindex(rows.path)


def hover_tool(**options: Any) -> HoverTool:
    """Return the tool that names the line under the pointer, with its value there."""
    formatters: Any = {"$snap_y": "printf"}
    return HoverTool(tooltips=TIP, formatters=formatters, line_policy="nearest", limit=1, **options)


def peak_style(dips: bool) -> dict[str, Any]:
    """Return how a peak's label stands: upright, and clear of the peak."""
    return {
        "text_font_size": "11px",
        "text_color": INK,
        "text_baseline": "middle",
        "text_align": "right" if dips else "left",
    }


def lines_figure(drawing: Drawing, peaks: bool = True) -> hv.Overlay:
    axes = [hv.Dimension("x", label="lines wavenumber"), hv.Dimension("y", label="lines value")]
    layers: list[hv.Element] = []
    if spread := drawing.spread:
        edges = spread.bounds.reshape(2, 2, -1)
        for (name, opacity), (low, high) in zip(SPREADS.items(), edges, strict=True):
            area = hv.Area((spread.x, low, high), axes[0], [axes[1], "upper"], label=name)
            layers.append(area.opts(color=spread.colour, alpha=opacity, line_alpha=0))
    places = {line.group: place for place, line in enumerate(drawing.lines)}
    in_groups = sorted(drawing.lines, key=lambda line: places[line.group])
    for group, members in groupby(in_groups, lambda line: line.group):
        layers.append(_layer(list(members), group, axes, drawing))
    across, up = drawing.limits(labelled=peaks)
    if peaks:
        labels = drawing.peaks()
        labels["y"] += (up[1] - up[0]) * (-0.015 if drawing.dips else 0.015)
        text = hv.Labels(labels, axes, "text")
        layers.append(text.opts(angle=90, **peak_style(drawing.dips)))
    return styled(
        hv.Overlay(layers),
        drawing.title,
        HEIGHT,
        xlabel=WAVENUMBER,
        ylabel=drawing.label,
        xlim=across,
        ylim=up,
        invert_xaxis=True,
        show_legend=len(places) <= _MOST_IN_KEY,
        legend_position="right",
    )


def _layer(
    lines: list[Line], group: str, axes: list[hv.Dimension], drawing: Drawing
) -> hv.Contours:
    colours = drawing.colouring
    on_ramp = not group and colours is not None and colours.limits is not None
    data = [{"x": one.x, "y": one.y, "name": one.name, "detail": one.detail} for one in lines]
    look: dict[str, Any] = {"color": lines[0].colour, "show_legend": not on_ramp}
    if on_ramp and colours and colours.limits:
        for row, line in zip(data, lines, strict=True):
            row["value"] = colours.numbers.get(line.path, np.nan)
        look |= {"color": "value", "cmap": list(RAMP), "clim": colours.limits, "colorbar": True}
        look |= {"clabel": colours.title, "clipping_colors": {"NaN": MISSING}}
        if colours.values.dtype.kind == "M":
            look["cticks"] = list(zip(colours.limits, colours.ends, strict=True))
    layer = hv.Contours(data, axes, ["name", "detail", *["value"] * on_ramp], label=group)
    return layer.opts(
        line_width=lines[0].width, line_dash=lines[0].dash, tools=[hover_tool()], **look
    )
