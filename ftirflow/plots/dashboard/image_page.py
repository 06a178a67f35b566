"""An image: a band or a result as a map, the spectrum under a click, and the mean of a region."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import SelectionGeometry, Tap
from bokeh.models import BoxSelectTool
from bokeh.models.annotations import BoxAnnotation

from ftirflow.errors import FtirflowError
from ftirflow.kinetics.bands import AREAS, METHODS
from ftirflow.models.model import Model
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.layout import bokeh_pane, card, column, controls, html, offer, row
from ftirflow.plots.dashboard.live import one_update
from ftirflow.plots.figures.image import MapFigure, SpectraFigure, band_words, first_band
from ftirflow.plots.palette import BLUE, ORANGE, RED
from ftirflow.results.images.opening import from_store, image_paths
from ftirflow.results.images.viewing import COMPONENTS, View
from ftirflow.results.models import DESCRIPTION, open_model
from ftirflow.store.location import Folder

_MOST_MODELS = 10
_MAP_HINT = "Click for a pixel's spectrum. Drag for the mean of a region."
_SPECTRA_HINT = "Drag across a band to map it. Click to map one wavenumber."


class ImagePage:
    def __init__(self) -> None:
        self._path = pn.widgets.Select(label="Image", width=300)
        self._shown = pn.widgets.Select(label="Show", width=400)
        self._low, self._high = (
            pn.widgets.FloatInput(label=f"Band {end} (cm⁻¹)", step=1, format="0.[0]", width=120)
            for end in ("from", "to")
        )
        self._notices, self._problem = html(visible=False), html(visible=False)
        self._map_pane, self._spectra_pane = bokeh_pane(None), bokeh_pane(None)
        self._cards = (
            card(self._map_pane, html(markup.hint(_MAP_HINT))),
            card(self._spectra_pane, html(markup.hint(_SPECTRA_HINT))),
        )
        inputs = controls(self._path, self._shown, self._low, self._high)
        self.view = column(inputs, self._problem, row(*self._cards), self._notices)
        self.wanted: str | None = None  # the image that the next `load` shows
        self._image: Any = None
        self._filling = False
        self._path.param.watch(lambda _: self._filling or self._open(), "value")
        for widget in (self._shown, self._low, self._high):
            widget.param.watch(lambda _: self._filling or self._draw_map(), "value")

    def load(self, contents: Contents) -> None:
        assert contents.spectra is not None
        self._store, self._targets = contents.spectra, dict(_targets_near(contents))
        bands = {f"Band: {words}": letter for letter, words in METHODS.items()}
        scores = {f"Principal component {n}": n for n in range(1, COMPONENTS + 1)}
        shown, before = self._shown.value or "B", self._path.value
        with self._quietly():
            offer(self._path, image_paths(self._store))
            if self.wanted in self._path.values:
                self._path.value, self.wanted = self.wanted, None
            offer(self._shown, {**bands, **scores, **{name: name for name in self._targets}})
            self._shown.value = shown if shown in self._shown.values else "B"
        self._open(keep_band=before == self._path.value and self._image is not None)

    @one_update()
    def _open(self, keep_band: bool = False) -> None:
        self._image = None
        with self._reporting():
            spectra = from_store(self._store, self._path.value).spectra
            image = View(spectra)
            if not keep_band:
                self._set_band(*first_band(image))
            self._image = image
            self._notices.object = "".join(map(markup.notice, spectra.faults))
            self._notices.object += markup.hint(_about(spectra.layout, spectra.columns))
        for part in (*self._cards, self._notices):
            part.visible = self._image is not None
        if self._image is not None:
            self._make_figures()
            x, y = self._image.positions
            middle = x.shape[0] // 2, x.shape[1] // 2
            self._show_pixel(x[middle], y[middle])
            self._draw_map()

    def _make_figures(self) -> None:
        self._map, self._spectra = MapFigure(self._image), SpectraFigure(self._image)
        drawn, lines = self._map.figure, self._spectra.figure
        self._mark = drawn.scatter([], [], size=13, fill_alpha=0, line_color="white", line_width=5)
        source = self._mark.data_source
        drawn.scatter(source=source, size=13, fill_alpha=0, line_color=BLUE, line_width=2.5)
        outline: Any = {"line_color": RED, "line_alpha": 1, "line_width": 2, "visible": False}
        self._region = BoxAnnotation(fill_alpha=0, **outline)
        self._shade = BoxAnnotation(fill_color=ORANGE, fill_alpha=0.2, line_color=ORANGE)
        drawn.add_layout(self._region)
        lines.add_layout(self._shade)
        _listen(drawn, "both", "Average a region", self._show_pixel, self._show_region)
        _listen(lines, "width", "Choose a band", self._choose_wavenumber, self._choose_band)
        self._map_pane.object, self._spectra_pane.object = drawn, lines

    @one_update()
    def _draw_map(self) -> None:
        shown, low, high = self._shown.value, self._low.value, self._high.value
        if self._image is None or low is None or high is None:
            return
        self._shade.update(left=min(low, high), right=max(low, high), visible=shown in METHODS)
        with self._reporting():
            if shown in METHODS:
                values = self._image.at(low) if low == high else self._image.band(low, high, shown)
                self._map.show(values, *band_words(self._image, low, high, shown in AREAS))
            elif isinstance(shown, int):
                if shown > len(scores := self._image.scores):
                    raise FtirflowError(f"this image has only {len(scores)} components.")
                self._map.show(scores[shown - 1], f"Map of principal component {shown}", "Score")
            else:
                model, name = self._targets[shown]
                self._map.show(self._image.predicted(model)[name], f"Map of {name}", name)

    @one_update()
    def _show_pixel(self, x: float, y: float) -> None:
        place = self._image.nearest(x, y)
        x, y = (float(at[place]) for at in self._image.positions)
        with self._reporting():
            values = self._image.pixel(*place)
            lacking = "" if np.isfinite(values).any() else ": no data"
            self._spectra.show("Pixel", values, f"Pixel at x = {x:.6g}, y = {y:.6g}{lacking}")
            self._mark.data_source.data = {"x": [x], "y": [y]}

    @one_update()
    def _show_region(self, x: list[float], y: list[float]) -> None:
        with self._reporting():
            values, count = self._image.mean(x, y)
            self._spectra.show("Region", values, f"Mean of {count:,} pixel" + "s" * (count != 1))
            self._region.update(left=x[0], right=x[1], bottom=y[0], top=y[1], visible=True)

    def _choose_wavenumber(self, x: float, _: float) -> None:
        axis = self._image.axis
        self._choose_band([round(float(axis[np.abs(axis - x).argmin()]), 1)] * 2, [])

    @one_update()
    def _choose_band(self, x: list[float], _: list[float]) -> None:
        axis = self._image.axis
        self._set_band(*np.clip(np.round(x, 1), axis.min(), axis.max()).tolist())
        with self._quietly():
            self._shown.value = self._shown.value if self._shown.value in METHODS else "B"
        self._draw_map()

    def _set_band(self, low: float, high: float) -> None:
        with self._quietly():
            self._low.value, self._high.value = low, high

    @contextmanager
    def _quietly(self) -> Iterator[None]:
        self._filling = True
        try:
            yield
        finally:
            self._filling = False

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except FtirflowError as error:
            self._problem.param.update(object=markup.notice(str(error), "failed"), visible=True)
        else:
            self._problem.visible = False


def _listen(
    drawn: Any,
    dimensions: Any,
    words: str,
    clicked: Callable[..., None],
    dragged: Callable[..., None],
) -> None:
    def selected(event: Any) -> None:
        if event.final and (box := event.geometry)["type"] == "rect":
            dragged(sorted((box["x0"], box["x1"])), sorted((box["y0"], box["y1"])))

    def tapped(event: Any) -> None:
        if None not in (event.x, event.y):
            clicked(event.x, event.y)

    tool = BoxSelectTool(dimensions=dimensions, renderers=[], description=words)
    drawn.add_tools(tool)
    drawn.toolbar.active_drag = tool
    drawn.on_event(SelectionGeometry, selected)
    drawn.on_event(Tap, tapped)


def _targets_near(contents: Contents) -> Iterator[tuple[str, tuple[Model, str]]]:
    """Yield what the calibrations in the folder of results, or beside it, predict."""
    if not isinstance(contents.folder, Folder):
        return
    folder = Path(contents.folder.address)
    found = [file for place in (folder, folder.parent) for file in place.glob(f"*/{DESCRIPTION}")]
    for file in sorted(set(found))[:_MOST_MODELS]:
        with suppress(FtirflowError, OSError):  # another program's
            model = open_model(file.parent)
            for name in model.targets:
                yield f"{name}, predicted by {file.parent.name}", (model, name)


def _about(layout: Any, columns: dict[str, Any]) -> str:
    rows, across = layout.shape
    size = f"{across:,} by {rows:,} pixels" if layout.on_grid else f"{rows:,} points"
    origin = {"recomputed": "computed from interferograms", "stored": "as they were saved"}
    words = [f"{layout.vendor}, {size}", f"spectra {origin[columns['origin']]}"]
    words += [columns.get("note") or "", *(f"read with {text}" for text in layout.assumed)]
    return "; ".join(filter(None, words)) + "."
