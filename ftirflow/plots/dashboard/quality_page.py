"""Which inputs are bad, and why."""

from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn

from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.layout import card, column, controls, figure_pane, html, offer, row
from ftirflow.plots.dashboard.live import clickable, one_update, redrawn_on_zoom
from ftirflow.plots.dashboard.spectra.listing import Listing
from ftirflow.plots.figures import all_spectra, overview


class QualityPage:
    """Counts and figures of the rows that pass the filters."""

    def __init__(self, listing: Listing) -> None:
        self._listing, self._open = listing, listing.open
        self._measure = pn.widgets.Select(label="Measure", width=280)
        self._variable = pn.widgets.Select(label="Variable", width=220)
        self._minus_median = pn.widgets.Checkbox(label="Subtract the median", margin=(10, 10))
        self._tiles = html(margin=6)
        self._count_panes = [figure_pane() for _ in range(3)]
        self._counts = [card(pane, visible=False) for pane in self._count_panes]
        self._quality, self._map = figure_pane(), figure_pane()
        self._quality_card = card(controls(self._measure), self._quality, visible=False)
        self._map_card = card(
            controls(self._variable, self._minus_median), self._map, visible=False
        )
        self._rows: Any = None
        self._filling = False
        self._measure.param.watch(lambda _: self._filling or self._draw_quality(), "value")
        for option in (self._variable, self._minus_median):
            option.param.watch(lambda _: self._filling or self._draw_map(), "value")
        self.view = column(self._tiles, row(*self._counts), row(self._quality_card, self._map_card))

    def load(self, contents: Contents) -> None:
        if self._listing.rows is self._rows:
            return
        assert contents.spectra is not None
        self._store, self._rows = contents.spectra, self._listing.rows
        self._tiles.object = markup.store_summary(self._store)
        figures = overview.count_figures(self._rows)
        for place, box in enumerate(self._counts):
            box.visible = place < len(figures)
            if box.visible:
                self._count_panes[place].object = clickable(
                    figures[place], "why", self._listing.search_for
                )
        self._filling = True
        measures = overview.measures_in(self._rows)
        offer(self._measure, {overview.MEASURES[name].name: name for name in measures})
        offer(self._variable, all_spectra.variables_in(self._store, self._rows))
        self._variable.visible = len(self._variable.options) > 1
        self._filling = False
        self._draw_quality()
        self._draw_map()

    @one_update()
    def _draw_quality(self) -> None:
        measure = self._measure.value
        self._quality_card.visible = measure is not None
        if measure is None:
            return
        points = overview.quality_points(self._rows, measure)

        def draw(x_range: Any = None, _: Any = None) -> hv.Element:
            if x_range and points.x.dtype.kind == "M":
                x_range = pd.to_datetime(x_range, unit="ms").tolist()
            inside = points[points.x.between(*x_range)] if x_range else points
            figure = overview.draw_quality(points if inside.empty else inside, measure)
            return clickable(
                figure.opts(framewise=False, height=all_spectra.HEIGHT), "path", self._open
            )

        thinned = len(points) > overview.MOST_POINTS
        self._quality.object = redrawn_on_zoom(draw) if thinned else draw()

    @one_update()
    def _draw_map(self) -> None:
        store, variable, relative = self._store, self._variable.value, self._minus_median.value
        paths = all_spectra.paths_in_order(self._rows, variable or "")
        self._map_card.visible = len(paths) >= all_spectra.FEWEST_ROWS
        if not self._map_card.visible:
            return

        def draw(x_range: Any = None, y_range: Any = None) -> hv.Overlay:
            figure = all_spectra.draw_heat_map(store, variable, paths, relative, x_range, y_range)
            return clickable(figure, "path", self._open)

        self._map.object = redrawn_on_zoom(draw)
