"""A shots run on one page: its 2D spectra, pump-probe map and cuts, and how it was phased."""

import warnings
from pathlib import Path

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ftirflow.errors import FtirflowError
from ftirflow.plots import palette
from ftirflow.plots.shots import views
from ftirflow.plots.shots.views import Blank, Curve, Map, View

_COLUMNS = 3
_PANEL = (4.3, 3.4)  # inches
_CONTOURS = 5  # on each side of zero
_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "text.parse_math": False,
    "pdf.fonttype": 42,
}


def save_picture(path: Path, result: xr.Dataset, variable: str, log_delay: bool | None) -> None:
    """Draw a result. If `log_delay` is None, the spacing of the delays decides."""
    rows = _rows(
        result, variable, views.wants_log_delay(result) if log_delay is None else log_delay
    )
    if not rows:
        raise FtirflowError("this run has no chopper and no interferometer, so no signal to draw.")
    panels = [view for row in rows for view in row]
    columns = min(len(panels), _COLUMNS)
    if max(map(len, rows)) < columns:
        rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((_PANEL[0] * columns, _PANEL[1] * len(rows)), layout="constrained")
        figure.suptitle(f"{result.attrs['run']}: {result.attrs['experiment']}", fontweight="bold")
        grid = figure.add_gridspec(len(rows), columns)
        for number, row in enumerate(rows):
            for column, view in enumerate(row):
                _draw(figure, figure.add_subplot(grid[number, column]), view)
        figure.savefig(path, dpi=130)


def _rows(result: xr.Dataset, variable: str, log_delay: bool) -> list[list[View]]:
    rows: list[list[View]] = []
    if "signal" in result:
        cuts = [views.spectrum_cut(result, None, variable, {})]
        if result.sizes.get("delay", 1) > 1:
            cuts.insert(0, views.pump_probe_map(result, variable, log_delay, {}))
            cuts.append(views.delay_cut(result, None, variable, log_delay, {}))
        delays = views.delays_to_show(result, _COLUMNS) if views.pump_dim(result) else ()
        maps = [views.spectrum_2d(result, delay, variable, {}) for delay in delays]
        rows += [maps + cuts] if len(maps + cuts) <= _COLUMNS else [maps, cuts]
    if "interferogram" in result:
        phasing = (views.interferogram, views.pump_spectrum, views.pump_phase)
        rows.append([view(result, None, {}) for view in phasing])
    return list(filter(None, rows))


def _draw(figure: Figure, axes: Axes, view: View) -> None:
    axes.set_title(view.title)
    if isinstance(view, Blank):
        axes.text(0.5, 0.5, view.reason, ha="center", va="center", color=palette.GREY)
        axes.set_axis_off()
        return
    axes.set(xlabel=view.labels[0], ylabel=view.labels[1])
    if view.scale:
        axis, places = (axes.yaxis, view.y) if isinstance(view, Map) else (axes.xaxis, view.x)
        axis.set_ticks(*zip(*view.scale.ticks(places), strict=True))
    if isinstance(view, Map):
        _draw_map(figure, axes, view)
    else:
        _draw_curve(axes, view)


def _draw_map(figure: Figure, axes: Axes, view: Map) -> None:
    array = xr.DataArray(view.values, {"y": view.y, "x": view.x}, ("y", "x"))
    for dim in ("x", "y"):  # what was measured twice is averaged
        array = (array if array.indexes[dim].is_unique else array.groupby(dim).mean()).sortby(dim)
    x, y, values = array["x"].values, array["y"].values, array.transpose("y", "x").values
    limit = float(np.nanmax(np.abs(values))) or 1.0
    colours = {"cmap": palette.DIVERGING, "vmin": -limit, "vmax": limit}
    mesh = axes.pcolormesh(_edges(x), _edges(y), values, rasterized=True, **colours)  # type: ignore[arg-type]
    figure.colorbar(mesh, ax=axes, label=view.labels[2], aspect=30, pad=0.02)
    if min(values.shape) > 1:
        heights = (np.arange(-_CONTOURS, _CONTOURS) + 0.5) / _CONTOURS * limit
        axes.contour(x, y, values, heights, colors=palette.INK, linewidths=0.5)
    if view.diagonal:
        axes.plot(view.diagonal, view.diagonal, color=palette.GREY, lw=0.7)
    axes.set(xlim=_edges(x)[[0, -1]], ylim=_edges(y)[[0, -1]])


def _edges(axis: np.ndarray) -> np.ndarray:
    """The outermost cells end at their own value, since nothing was measured beyond."""
    if axis.size == 1:
        return axis[0] + np.array([-0.5, 0.5])
    return np.r_[axis[0], (axis[1:] + axis[:-1]) / 2, axis[-1]]


def _draw_curve(axes: Axes, view: Curve) -> None:
    low, high = view.limits or (-np.inf, np.inf)
    order = np.argsort(view.x, kind="stable")
    order = order[(view.x[order] >= low) & (view.x[order] <= high)]
    x, y = view.x[order], view.y[order]
    marker = "" if view.error is None else "o"
    axes.plot(x, y, color=palette.BLUE, lw=1, marker=marker, ms=2.5, label="measured")
    if view.error is not None:
        error = view.error[order]
        axes.fill_between(x, y - error, y + error, color=palette.BLUE, alpha=0.2, lw=0)
    if view.fit is not None:
        axes.plot(x, view.fit[order], "--", color=palette.RED, lw=1, label="used")
        axes.legend(frameon=False)
    if view.zero is not None:
        line = axes.axvline(view.zero, ls="--", color=palette.RED, lw=1)
        axes.legend([line], [f"zero delay:\nbin {view.zero:.1f}"], frameon=False, loc="upper right")
    axes.set_ylim(view.heights)
    axes.grid(color=palette.GRID)
