"""Figures that take clicks and change in place."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.models import Range1d, TapTool

from ftirflow.plots.dashboard.layout import figure_pane
from ftirflow.plots.style import finite_range


@contextmanager
def one_update() -> Iterator[None]:
    """Send all changes together. Bokeh would otherwise walk the whole page after each one."""
    document = pn.state.curdoc
    with pn.io.hold(), document.models.freeze() if document else nullcontext():
        yield


def with_hook(figure: Any, hook: Callable[[Any], None]) -> Any:
    """Have `hook` called with the HoloViews plot, once it is drawn."""
    seen = []

    def once(plot: Any, _: Any) -> None:
        if plot.state not in seen:
            seen.append(plot.state)
            hook(plot)

    return figure.opts(hooks=[*figure.opts.get().kwargs.get("hooks", ()), once])


def clickable(figure: Any, column: str, clicked: Callable[[Any], None]) -> Any:
    """Call `clicked` with the value that a clicked mark has in `column`."""

    def listen(plot: Any) -> None:
        drawn = plot.state
        for renderer in drawn.renderers:
            if column in renderer.data_source.data:
                drawn.add_tools(TapTool(renderers=[renderer], visible=False))
                _report_selection(renderer.data_source, column, clicked)

    return with_hook(figure, listen)


def _report_selection(source: Any, column: str, clicked: Callable[[Any], None]) -> None:
    def selected(attr: str, old: list[int], new: list[int]) -> None:
        if len(new):
            source.selected.indices = []  # so that the same mark can be clicked again
            clicked(source.data[column][max(new)])  # the last drawn is the one on top

    source.selected.on_change("indices", selected)


class Slot:
    """A place for a figure. One with the layers of the last is sent as data alone.

    That is several times quicker than drawing it afresh, and it can keep the user's zoom.
    Slots that are given one `x_range` zoom together.
    """

    def __init__(self, x_range: Range1d | None = None) -> None:
        self.pane, self._x_range = figure_pane(), x_range
        self._layers: Hashable = None
        self._pipe: Any = None
        self._drawn: Any = None

    def show(self, figure: Any, keep_zoom: bool = False) -> None:
        layers = tuple(figure.traverse(_signature, [hv.Element]))
        if layers != self._layers:
            self._layers, self._pipe, self._drawn = layers, hv.streams.Pipe(data=figure), None
            with_hook(figure, self._adopt)
            self.pane.object = hv.DynamicMap(lambda data: data, streams=[self._pipe])
            return
        zoom = self._zoom() if keep_zoom else None
        self._pipe.send(figure)
        if zoom:
            self._drawn.x_range.update(start=zoom[0], end=zoom[1])
            self._fit_height(figure, *sorted(zoom))

    def _adopt(self, plot: Any) -> None:
        self._drawn = plot.state
        if self._x_range is not None:
            own = plot.state.x_range
            ends = {
                name: getattr(own, name) for name in ("start", "end", "reset_start", "reset_end")
            }
            self._x_range.update(**ends)
            plot.state.x_range = plot.handles["x_range"] = self._x_range

    def _zoom(self) -> tuple[float, float] | None:
        if self._drawn is None:
            return None
        shown = self._drawn.x_range
        now = shown.start, shown.end
        return None if now == (shown.reset_start, shown.reset_end) else now

    def _fit_height(self, figure: Any, left: float, right: float) -> None:
        curves = figure.traverse(lambda curve: curve.array([0, 1]), [hv.Curve])
        if curves:
            x, y = np.concatenate(curves).T
            low, high = finite_range(y[(x >= left) & (x <= right)])
            margin = 0.06 * (high - low)
            self._drawn.y_range.update(start=low - margin, end=high + margin)


def _signature(element: hv.Element) -> Hashable:
    return type(element), element.label, tuple(one.label for one in element.dimensions())
