"""A `Drawing` as a Bokeh figure that is made once, so that a new choice sends only data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import panel as pn
from bokeh.events import RangesUpdate
from bokeh.models import BoxZoomTool, ColumnDataSource, Range1d
from bokeh.plotting import figure

from ftirflow.plots.dashboard.live import is_zoomed, on_tap, one_update
from ftirflow.plots.figures.lines import hover_tool, peak_style
from ftirflow.plots.figures.style import tidy
from ftirflow.plots.lines.drawing import SPREADS, Drawing, Line, Span
from ftirflow.plots.palette import WAVENUMBER

HEIGHT = 400


class LinePlot:
    """`clicked` is called with the path of a line."""

    def __init__(self, clicked: Callable[[str], object]) -> None:
        zoom = BoxZoomTool()
        self._across, self._up = Range1d(), Range1d()
        drawn: Any = figure(
            height=HEIGHT,
            sizing_mode="stretch_width",
            title=" ",
            x_range=self._across,
            y_range=self._up,
            x_axis_label=WAVENUMBER,
            tools=[zoom, "pan", "reset", "save"],
            active_drag=zoom,
            toolbar_location="right",  # above, Bokeh folds it away when the width changes
        )
        self._spread = ColumnDataSource({name: [] for name in ("x", "0", "1", "2", "3")})
        self._areas = [
            drawn.varea("x", low, high, source=self._spread, fill_alpha=opacity).glyph
            for (low, high), opacity in zip((("0", "1"), ("2", "3")), SPREADS.values(), strict=True)
        ]
        self._lines = ColumnDataSource({name: [] for name in Line._fields})
        look = {"line_color": "colour", "line_width": "width", "line_dash": "dash"}
        lines = drawn.multi_line("x", "y", source=self._lines, name="lines", **look)
        lines.nonselection_glyph = None
        self._peaks = ColumnDataSource({"x": [], "y": [], "text": []})
        self._labels = drawn.text("x", "y", "text", source=self._peaks, angle=np.pi / 2).glyph
        drawn.add_tools(hover_tool(renderers=[lines]))
        on_tap(drawn, lines, "path", lambda path: path and clicked(path))
        drawn.on_event(RangesUpdate, self._zoomed)
        tidy(drawn)
        self.figure = drawn
        self._drawing, self._labelled = Drawing("", "", []), False
        # The first search for peaks imports most of SciPy, for which the lines should not wait.
        self._is_loaded = False
        pn.state.onload(self._loaded)

    def show(self, drawing: Drawing, labelled: bool) -> None:
        """Draw it. A zoom across is kept, if the lines reach into it."""
        self._drawing, self._labelled = drawing, labelled
        self.figure.title.text, self.figure.yaxis.axis_label = drawing.title, drawing.label
        spread = drawing.spread
        columns = [spread.x, *spread.bounds] if spread else [[]] * 5
        self._spread.data = dict(zip(("x", "0", "1", "2", "3"), columns, strict=True))
        for area in self._areas:
            area.fill_color = spread.colour if spread else None
        self._lines.data = {
            name: [getattr(line, name) for line in drawing.lines] for name in Line._fields
        }
        span = self._span()
        (low, high), (bottom, top) = drawing.limits(labelled=labelled)
        if span is None or max(span) <= low or min(span) >= high:
            span = None
            self._across.update(start=high, end=low)
        self._across.update(reset_start=high, reset_end=low)
        start, end = drawing.limits(span, labelled)[1]
        self._up.update(start=start, end=end, reset_start=bottom, reset_end=top)
        self._labels.update(y_offset=5 if drawing.dips else -5, **peak_style(drawing.dips))
        self._label(span)

    def _span(self) -> Span | None:
        across: Any = self._across
        return (across.start, across.end) if is_zoomed(across) else None

    def _loaded(self) -> None:
        self._is_loaded = True
        self._label(self._span())

    def _zoomed(self, event: Any) -> None:
        with one_update():
            self._label((event.x0, event.x1))

    def _label(self, span: Span | None) -> None:
        peaks = self._drawing.peaks(span) if self._labelled and self._is_loaded else {}
        self._peaks.data = {name: list(peaks.get(name, ())) for name in ("x", "y", "text")}
