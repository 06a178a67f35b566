"""The look that all figures share. Importing this adds `.hvplot` to pandas objects."""

from typing import Any

import holoviews as hv
import hvplot.pandas  # noqa: F401
import numpy as np
import pandas as pd
from bokeh.models import BasicTickFormatter, CustomJSTickFormatter, HoverTool, WheelZoomTool

from ftirflow.plots.palette import BLUE, GREY, GRID, INK

HEIGHT = 280
_LEFT_BORDER = 68  # pixels; wide enough for most ticks, so that stacked frames line up
# Bokeh would write 0.0002 as 2.000e-4, and 0 beside it as 0.000e+0.
_SHORT_NUMBER = """
const largest = Math.max(...ticks.map(Math.abs))
const value = Math.abs(tick) < 1e-9 * largest ? 0 : Number(tick.toPrecision(10))
const plain = value == 0 || (largest >= 1e-3 && largest < 1e6)
return (plain ? String(value) : value.toExponential()).replaceAll("-", "\\u2212")
"""


def styled(figure: Any, title: str = "", height: int = HEIGHT, **options: Any) -> Any:
    """Give an element or overlay the shared look. It fills the width that it is given."""
    hooks = [_tidy, *options.pop("hooks", ())]
    defaults: dict[str, Any] = {
        "responsive": True,
        "show_grid": True,
        "toolbar": "above",
        "framewise": True,
    }
    defaults["active_tools"] = ["box_zoom"]
    # HoloViews takes a title for a format string.
    title = title.replace("{", "{{").replace("}", "}}")
    return figure.opts(title=title, height=height, hooks=hooks, **defaults | options)


def line(x: np.ndarray, y: np.ndarray, names: tuple[str, str], **options: Any) -> hv.Curve:
    """Return a curve. Figures whose axes have the same `names` zoom together."""
    frame = pd.DataFrame({names[0]: x, names[1]: np.where(np.isfinite(y), y, np.nan)})
    options = {"color": BLUE, "line_width": 1.3, "responsive": True, "height": HEIGHT} | options
    return frame.hvplot.line(*names, **options).opts(framewise=True, padding=(0, 0.06))


def empty_figure(title: str, message: str, height: int = HEIGHT) -> hv.Text:
    """Return a figure that says why there is nothing to draw."""
    text = hv.Text(0.5, 0.5, message, kdims=["nothing", "at all"], fontsize=11).opts(color=GREY)
    bare: dict[str, Any] = {
        "xaxis": None,
        "yaxis": None,
        "toolbar": None,
        "show_grid": False,
        "default_tools": [],
    }
    return styled(text, title, height, xlim=(0, 1), ylim=(0, 1), active_tools=[], **bare)


def finite_range(values: np.ndarray, tail: float = 0.0) -> tuple[float, float]:
    """Return limits that are never equal, leaving out `tail` per cent at each end."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.percentile(finite, [tail, 100 - tail]) if tail else (finite.min(), finite.max())
    margin = 0.0 if high > low else abs(high) / 10 or 1.0
    return float(low - margin), float(high + margin)


def thinned(x: np.ndarray, y: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Keep the lowest and highest point of each stretch, so that no spike or line is lost."""
    if len(y) <= most:
        return x, y
    width = -(-2 * len(y) // most)
    padded = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    starts = np.arange(len(padded)) * width
    kept = np.union1d(starts + padded.argmin(axis=1), starts + padded.argmax(axis=1))
    return x[kept], y[kept]


def _tidy_legends(figure: Any) -> None:
    for legend in figure.legend:
        legend.update(label_text_font_size="11px", border_line_color=None, title=None)
        if legend in figure.center:  # in a row above the frame, it hides no data
            figure.center.remove(legend)
            figure.above.insert(0, legend)
        if legend in figure.above:
            legend.update(orientation="horizontal", location="center_left")
            legend.update(padding=0, margin=2, spacing=12, label_height=14, glyph_height=14)


def _tidy(plot: Any, _: Any) -> None:
    tidy(plot.state)


def tidy(figure: Any) -> None:
    """Give a Bokeh figure the shared look."""
    _tidy_legends(figure)  # HoloViews resets them with each change of data
    if "tidy" in figure.tags:  # hooks run again each time that the data change
        return
    figure.tags = [*figure.tags, "tidy"]
    # WebGL draws thin lines raggedly, and is slow to start without a graphics card.
    figure.update(output_backend="canvas", outline_line_color=None, min_border_left=_LEFT_BORDER)
    # The wheel must scroll the page, and a shorter toolbar leaves room for the title.
    tools = [tool for tool in figure.toolbar.tools if not isinstance(tool, WheelZoomTool)]
    figure.toolbar.update(logo=None, tools=tools, active_scroll=None)
    for tool in tools:
        tool.visible = tool.visible and not isinstance(tool, HoverTool)
    if figure.title:
        figure.title.update(text_font_size="14px", text_color=INK, text_font_style="bold")
    for grid in figure.grid:
        grid.grid_line_color = grid.grid_line_color and GRID
    for axis in figure.axis:
        if type(axis.formatter) is BasicTickFormatter:
            axis.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
        axis.update(
            axis_label_text_font_style="normal",
            axis_label_text_font_size="12px",
            axis_line_color=GREY,
            major_tick_line_color=GREY,
            minor_tick_line_color=None,
        )
    for bar in figure.right:
        if hasattr(bar, "color_mapper"):
            bar.update(width=12, padding=14, title_text_font_style="normal", bar_line_color=None)
            bar.formatter = CustomJSTickFormatter(code=_SHORT_NUMBER)
