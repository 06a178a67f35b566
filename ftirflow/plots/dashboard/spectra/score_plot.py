"""The spectra as points on two principal components. Points that are picked are chosen."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import BoxSelectTool, ColumnDataSource, HoverTool
from bokeh.plotting import figure

from ftirflow.plots.dashboard.spectra.line_plot import HEIGHT
from ftirflow.plots.figures.style import tidy
from ftirflow.plots.palette import INK

_TIP = '<div style="max-width: 260px; font-size: 13px"><b>@path</b><br>@detail</div>'


class ScorePlot:
    def __init__(self, picked: Callable[[list[str]], None]) -> None:
        self._picked, self._filling = picked, False
        box = BoxSelectTool(description="Choose the points in a box")
        drawn: Any = figure(
            height=HEIGHT,
            sizing_mode="stretch_width",
            title=" ",
            tools=[box, "tap", "box_zoom", "reset"],
            active_drag=box,
            toolbar_location="right",
        )
        self._source = ColumnDataSource({"x": [], "y": [], "path": [], "colour": [], "detail": []})
        points = drawn.scatter(
            source=self._source,
            size=7,
            fill_color="colour",
            fill_alpha=0.75,
            line_color=None,
            selection_fill_alpha=1,
            selection_line_color=INK,
            selection_line_width=1.5,
            nonselection_fill_alpha=0.6,
        )
        drawn.add_tools(HoverTool(tooltips=_TIP, renderers=[points], limit=2))
        self._source.selected.on_change("indices", self._selected)
        tidy(drawn)
        self.figure = drawn
        drawn.min_border_left = 0

    def show(
        self,
        title: str,
        labels: Sequence[str],
        points: Mapping[str, np.ndarray],
        colours: Sequence[str],
        details: Sequence[str],
        chosen: Sequence[str],
    ) -> None:
        """`points` holds x and y by path; `colours` and `details` follow its order."""
        self.figure.title.text = title
        self.figure.xaxis.axis_label, self.figure.yaxis.axis_label = labels
        x, y = np.array(list(points.values())).T.copy()
        wanted, self._filling = set(chosen), True
        self._source.data = {
            "x": x,
            "y": y,
            "path": list(points),
            "colour": list(colours),
            "detail": list(details),
        }
        self._source.selected.indices = [at for at, path in enumerate(points) if path in wanted]
        self._filling = False

    def _selected(self, attr: str, old: list[int], new: list[int]) -> None:
        if not self._filling:
            self._picked([self._source.data["path"][at] for at in sorted(new)])
