"""Signed values over two unevenly spaced axes: heat maps and contour lines."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import hvplot.xarray  # noqa: F401
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.plots.figures.style import styled
from ftirflow.plots.palette import DIVERGING, INK

Labels = tuple[str, str, str]
_LABELS = ("x", "y", "value")


def heat_map(
    x: ArrayLike, y: ArrayLike, values: ArrayLike, labels: Labels = _LABELS, **options: Any
) -> hv.QuadMesh:
    """Draw values (y, x) at their true places, with colours centred on zero.

    The axes may be uneven and in any order. `labels` name x, y and the values.

    >>> from ftirflow.plots import heat_map
    >>> heat_map([0, 1, 5], [10, 20], [[1, 0, -1], [2, 0, -2]], ("delay", "probe", "signal"))
    :QuadMesh   [delay,probe]   (signal)
    """
    x, y, values = _on_ascending_axes(x, y, values)
    limit = _largest(values)
    array = xr.DataArray(values, {labels[1]: y, labels[0]: x}, labels[1::-1], name=labels[2])
    if min(values.shape) > 1:
        mesh = array.hvplot.quadmesh(labels[0], labels[1], responsive=True)
    else:  # one row or column has no neighbour to give it a width
        mesh = hv.QuadMesh((_edges(x), _edges(y), values), list(labels[:2]), labels[2])
    colours = {"cmap": DIVERGING, "clim": (-limit, limit), "colorbar": True, "clabel": labels[2]}
    # The outermost cells would reach to delays and wavenumbers that were never measured.
    limits = {name: (a[0], a[-1]) for name, a in {"xlim": x, "ylim": y}.items() if a.size > 1}
    defaults: dict[str, Any] = {**colours, **limits, "show_grid": False, "tools": ["hover"]}
    return styled(mesh, **defaults | options)


def contour_lines(
    x: ArrayLike, y: ArrayLike, values: ArrayLike, labels: Labels = _LABELS, levels: int = 10
) -> hv.Overlay:
    """Draw about `levels` contours of values (y, x): solid if positive, dashed if negative.

    They are evenly spaced about zero, and none is at zero, where it would trace the noise.

    >>> from ftirflow.plots import contour_lines
    >>> positive, negative = contour_lines([0, 1, 5], [10, 20], [[1, 0, -1], [2, 0, -2]], levels=4)
    >>> len(positive.split()), len(negative.split())
    (2, 2)
    """
    from contourpy import contour_generator

    x, y, values = _on_ascending_axes(x, y, values)
    each_side = max(levels // 2, 1)
    heights = (np.arange(each_side) + 0.5) / each_side * _largest(values)
    tracer = contour_generator(x, y, values) if min(values.shape) > 1 else None
    paths = []
    for sign, dash in ((1, "solid"), (-1, "dashed")):
        lines = (
            [line for height in heights for line in tracer.lines(sign * height)] if tracer else []
        )
        style = {"color": INK, "line_width": 0.8, "line_dash": dash, "apply_ranges": False}
        paths.append(hv.Path(lines, list(labels[:2])).opts(**style))
    return hv.Overlay(paths)


def contour_map(
    x: ArrayLike, y: ArrayLike, values: ArrayLike, labels: Labels = _LABELS, levels: int = 10
) -> hv.Overlay:
    """Draw a heat map of values (y, x) under its contours.

    >>> from ftirflow.plots import contour_map
    >>> figure = contour_map([0, 1, 5], [10, 20], [[1, 0, -1], [2, 0, -2]])
    >>> [type(layer).__name__ for layer in figure]
    ['QuadMesh', 'Path', 'Path']
    """
    return styled(heat_map(x, y, values, labels) * contour_lines(x, y, values, labels, levels))


def live_map(
    x: ArrayLike, y: ArrayLike, values: ArrayLike, labels: Labels = _LABELS, levels: int = 10
) -> tuple[hv.DynamicMap, Callable[[ArrayLike], None]]:
    """Return a `contour_map`, and a function that redraws it from new values (y, x).

    >>> from ftirflow.plots import live_map
    >>> figure, redraw = live_map([0, 1], [10, 20], [[0, 0], [0, 1]])
    >>> redraw([[0, 0], [0, 5]])
    >>> float(figure[()].range("value")[1])
    5.0
    """
    pipe = hv.streams.Pipe(data=values)

    def draw(data: ArrayLike) -> hv.Overlay:
        return contour_map(x, y, data, labels, levels)

    return hv.DynamicMap(draw, streams=[pipe]), pipe.send


def _on_ascending_axes(
    x: ArrayLike, y: ArrayLike, values: ArrayLike
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort the axes, and average the values of a point that was measured more than once."""
    values = np.asarray(values, float)
    if values.shape != (np.size(y), np.size(x)) or not values.size:
        raise FtirflowError(
            f"the values have shape {values.shape}, and must be (y, x): {np.size(y), np.size(x)}."
        )
    (x, columns), (y, rows) = (np.unique(np.asarray(a, float), return_inverse=True) for a in (x, y))
    sums, counts = np.zeros((2, y.size, x.size))
    np.add.at(sums, np.ix_(rows, columns), np.where(np.isfinite(values), values, 0))
    np.add.at(counts, np.ix_(rows, columns), np.isfinite(values))
    return x, y, sums / np.where(counts > 0, counts, np.nan)


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0


def _edges(axis: np.ndarray) -> np.ndarray:
    steps = np.diff(axis) if axis.size > 1 else np.ones(1)
    return np.r_[axis[0] - steps[0] / 2, axis[:-1] + np.diff(axis) / 2, axis[-1] + steps[-1] / 2]
