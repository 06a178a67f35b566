"""A map of an image, and the spectra of its places. Both are Bokeh figures that change in place."""

import math
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, DataRange1d, HoverTool, LinearColorMapper
from bokeh.models.annotations import ColorBar
from bokeh.plotting import figure

from ftirflow.ingest.images.layout import MICROMETRES
from ftirflow.plots.figures.style import finite_range, thinned, tidy
from ftirflow.plots.palette import BLUE, MISSING, RED, WAVENUMBER, variable_label
from ftirflow.results.images.computing import Spectra
from ftirflow.results.images.viewing import View

HEIGHT = 520

_SHOWN_PIXELS, _SENT_PIXELS = 2**21, 2**17  # in the dashboard, and in a report
_MOST_POINTS = 6000
_TAIL = 0.5  # per cent at each end, so that a few bad pixels do not take all the colours
_ROWS_RUN_DOWN = ("ENVI",)  # Agilent's first row is the lowest, and the others give positions


def _figure(**options: Any) -> Any:
    return figure(
        title="", height=HEIGHT, sizing_mode="stretch_width", toolbar_location="above", **options
    )


class MapFigure:
    """Pixels on an even grid are drawn as a picture, and any others as dots."""

    def __init__(self, view: View, most_pixels: int = _SHOWN_PIXELS) -> None:
        layout, self._view = view.layout, view
        unit = "µm" if layout.position_units == MICROMETRES else "pixels"
        self._every = math.ceil(math.sqrt(math.prod(layout.shape) / most_pixels))
        self._box = _box_of(layout.x, layout.y) if layout.on_grid else None
        padding = 0 if self._box else 0.1
        self.figure = _figure(
            x_axis_label=f"x ({unit})",
            y_axis_label=f"y ({unit})",
            x_range=DataRange1d(range_padding=padding),
            y_range=DataRange1d(range_padding=padding, flipped=layout.vendor in _ROWS_RUN_DOWN),
            match_aspect=True,
            tools="pan,zoom_in,zoom_out,reset,save",
        )
        self._colours = colours = LinearColorMapper(palette="Viridis256", nan_color=MISSING)
        if self._box:
            self._source = ColumnDataSource({"value": []})
            drawn = self.figure.image(
                "value", *self._box, source=self._source, color_mapper=colours
            )
        else:
            self._source = ColumnDataSource({"x": [], "y": [], "value": []})
            colour = {"field": "value", "transform": colours}
            drawn = self.figure.scatter(source=self._source, size=11, color=colour)
        self.figure.x_range.renderers = self.figure.y_range.renderers = [drawn]
        tips = [("x, y", "$x{0.[0]}, $y{0.[0]}"), ("value", "@value")]
        self.figure.add_tools(HoverTool(renderers=[drawn], tooltips=tips))
        self._bar = ColorBar(color_mapper=colours)
        self.figure.add_layout(self._bar, "right")
        self.figure.grid.visible = False
        tidy(self.figure)

    def show(self, values: np.ndarray, title: str, label: str) -> None:
        """Draw (rows, columns). Of a very large map, only every few pixels are shown."""
        every = self._every
        values = np.where(np.isfinite(values), values, np.nan)[::every, ::every].astype(np.float32)
        if self._box:
            self._source.data = {"value": [values]}
        else:
            x, y = (at[::every, ::every].ravel() for at in self._view.positions)
            self._source.data = {"x": x, "y": y, "value": values.ravel()}
        low, high = finite_range(values.ravel()[:: 1 + values.size // 10**5], _TAIL)
        self._colours.update(low=low, high=high)
        self.figure.title.text = title + f" (1 pixel in {every**2})" * (every > 1)
        self._bar.title = label


class SpectraFigure:
    """The spectrum of a pixel, and the mean of a region."""

    def __init__(self, view: View) -> None:
        self._axis, is_wavenumber = view.axis, view.layout.axis_name == "wavenumber"
        self.figure = _figure(
            x_axis_label=WAVENUMBER if is_wavenumber else "Band",
            y_axis_label=variable_label(view.variable),
            x_range=DataRange1d(range_padding=0, flipped=is_wavenumber),
            tools="box_zoom,pan,reset,save",
        )
        self._sources = {name: ColumnDataSource({"x": [], "y": []}) for name in ("Pixel", "Region")}
        for (name, source), colour in zip(self._sources.items(), (BLUE, RED), strict=True):
            self.figure.line(source=source, color=colour, line_width=1.3, legend_label=name)
        self._items = dict(zip(self._sources, self.figure.legend.items, strict=True))
        self.figure.legend.items[0].visible = self.figure.legend.items[1].visible = False
        self.figure.title.text = "Spectra"
        tidy(self.figure)

    def show(self, name: str, values: np.ndarray, label: str) -> None:
        """Draw the "Pixel" or the "Region"."""
        x, y = thinned(self._axis, np.where(np.isfinite(values), values, np.nan), _MOST_POINTS)
        self._sources[name].data = {"x": x, "y": y}
        self._items[name].update(label={"value": label}, visible=True)


def overview_figures(spectra: Spectra) -> list[Any]:
    """Return the map of the strongest band and the mean spectrum, small enough to be sent."""
    view = View(spectra)
    band, mapped, lines = first_band(view), MapFigure(view, _SENT_PIXELS), SpectraFigure(view)
    values = view.band(*band, "B") if band[0] != band[1] else view.at(band[0])
    mapped.show(values, *band_words(view, *band, is_area=True))
    mean, count = view.mean((-math.inf, math.inf), (-math.inf, math.inf))
    lines.show("Region", mean, f"Mean of {count:,} pixels")
    return [mapped.figure, lines.figure]


def band_words(view: View, low: float, high: float, is_area: bool) -> tuple[str, str]:
    """Return the title of a band's map, and the label of its colours."""
    unit = " cm⁻¹" if view.layout.axis_name == "wavenumber" else ""
    if low == high:
        return f"Map at {low:g}{unit}", variable_label(view.variable)
    own = "AU" if view.variable == "absorbance" else "arb. units"
    label = f"Band area ({own}{unit})" if is_area else f"Band height ({own})"
    return f"Map of {min(low, high):g} to {max(low, high):g}{unit}", label


def first_band(view: View) -> tuple[float, float]:
    """Return the strongest band's limits, as round numbers within the axis."""
    low, high = view.strongest_band()
    if high - low < 4:
        return (low, high) if len(view.axis) > 2 else (low, low)
    return max(math.floor(low), math.ceil(view.axis.min())), min(
        math.ceil(high), math.floor(view.axis.max())
    )


def _box_of(x: list[float], y: list[float]) -> tuple[float, float, float, float] | None:
    """Return the corner and size of an even grid's picture."""
    steps = [np.diff(at) for at in (x, y)]
    if any(gaps.size and (gaps.min() <= 0 or np.ptp(gaps) > 0.05 * gaps.mean()) for gaps in steps):
        return None
    known = [float(gaps.mean()) for gaps in steps if gaps.size] or [1.0]
    width, height = known[0], known[-1]
    return x[0] - width / 2, y[0] - height / 2, width * len(x), height * len(y)
