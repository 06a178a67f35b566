"""Figures that take clicks and change in place."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import holoviews as hv
import numpy as np
import panel as pn
from bokeh.events import RangesUpdate
from bokeh.models import Range1d, TapTool

from ftirflow.plots.dashboard.layout import figure_pane
from ftirflow.plots.figures.style import finite_range


@contextmanager
def one_update() -> Iterator[None]:
    """Send all changes together. Bokeh would otherwise walk the whole page after each one."""
    document = pn.state.curdoc
    with pn.io.hold(), document.models.freeze() if document else nullcontext():
        yield


def with_hook(figure: Any, hook: Callable[[Any], None]) -> Any:
    """Have `hook` called with the HoloViews plot, once it is drawn."""

    def once(plot: Any, _: Any) -> None:
        # Marked on the drawn figure, which later data reuse along with their own hooks.
        if hook.__qualname__ not in plot.state.tags:
            plot.state.tags = [*plot.state.tags, hook.__qualname__]
            hook(plot)

    return figure.opts(hooks=[*figure.opts.get().kwargs.get("hooks", ()), once])


def clickable(figure: Any, column: str, clicked: Callable[[Any], None]) -> Any:
    """Call `clicked` with the value that a clicked mark has in `column`."""

    def listen(plot: Any) -> None:
        drawn = plot.state
        for renderer in drawn.renderers:
            if column in renderer.data_source.data:
                on_tap(drawn, renderer, column, clicked)

    return with_hook(figure, listen)


def on_tap(drawn: Any, renderer: Any, column: str, clicked: Callable[[Any], object]) -> None:
    """Do as `clickable` does, for one renderer of a Bokeh figure."""
    drawn.add_tools(TapTool(renderers=[renderer], visible=False))
    source = renderer.data_source

    def selected(attr: str, old: list[int], new: list[int]) -> None:
        if len(new):
            source.selected.indices = []  # so that the same mark can be clicked again
            clicked(source.data[column][max(new)])  # the last drawn is the one on top

    source.selected.on_change("indices", selected)


def redrawn_on_zoom(draw: Callable[..., Any]) -> hv.DynamicMap:
    """Show `draw()`, and `draw(x_range, y_range)` after each zoom, to bring in more detail."""
    pipe = hv.streams.Pipe(data=draw())

    @one_update()
    def redraw(event: Any) -> None:
        pipe.send(draw(sorted((event.x0, event.x1)), sorted((event.y0, event.y1))))

    with_hook(pipe.data, lambda plot: plot.state.on_event(RangesUpdate, redraw))
    return hv.DynamicMap(lambda data: data, streams=[pipe])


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
        drawn = self._drawn
        if not (keep_zoom and drawn and is_zoomed(drawn.x_range)):
            self._pipe.send(figure)
            return
        across, up = _ends(drawn.x_range), _ends(drawn.y_range)
        self._pipe.send(figure)
        drawn.x_range.update(**across)
        drawn.y_range.update(**_height_within(figure, *sorted(across.values())) or up)

    def _adopt(self, plot: Any) -> None:
        self._drawn = plot.state
        if self._x_range is not None:
            own = plot.state.x_range
            ends = {
                name: getattr(own, name) for name in ("start", "end", "reset_start", "reset_end")
            }
            self._x_range.update(**ends)
            plot.state.x_range = plot.handles["x_range"] = self._x_range


def _ends(shown: Range1d) -> dict[str, Any]:
    return {"start": shown.start, "end": shown.end}


def is_zoomed(shown: Range1d) -> bool:
    whole = shown.reset_start, shown.reset_end
    return None not in whole and (shown.start, shown.end) != whole


def _height_within(figure: Any, left: float, right: float) -> dict[str, float] | None:
    """Return the range that holds the curves between two limits; None for a map."""
    curves = figure.traverse(lambda curve: curve.array([0, 1]), [hv.Curve])
    if not curves:
        return None
    x, y = np.concatenate(curves).T
    low, high = finite_range(y[(x >= left) & (x <= right)])
    return {"start": low - 0.06 * (high - low), "end": high + 0.06 * (high - low)}


def _signature(element: hv.Element) -> Hashable:
    return type(element).__name__, element.label, tuple(one.label for one in element.dimensions())
