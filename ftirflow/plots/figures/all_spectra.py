"""Many spectra as one picture, reading no more of them than the picture has rows."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import BasicTicker, HoverTool

from ftirflow.errors import FtirflowError
from ftirflow.plots.figures.overview import clock_times, evenly
from ftirflow.plots.figures.style import empty_figure, finite_range, styled
from ftirflow.plots.palette import DIVERGING, SEQUENTIAL, WAVENUMBER, variable_label

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

MOST_ROWS = 280  # no more than there are pixels, or a row could vanish unannounced
_COLUMNS = 900
HEIGHT = 370

Span = tuple[float, float]


class Picture(NamedTuple):
    """Spectra on one even, rising grid, with NaN outside each one's own range."""

    paths: list[str]
    wavenumber: np.ndarray
    values: np.ndarray
    has_series: bool


def plot_spectra(
    store: "SpectraStore",
    variable: str | None = None,
    paths: Iterable[str] | None = None,
    *,
    minus_median: bool = False,
) -> hv.Element | hv.Overlay:
    """Return the spectra as rows of colour, in the order of acquisition.

    `variable` defaults to the commonest kind of result. Of more than 280 spectra, an even sample
    is drawn. `minus_median` shows each one's difference from the median spectrum.
    """
    catalog = store.catalog
    if paths is not None:
        wanted = {paths} if isinstance(paths, str) else set(paths)
        catalog = catalog[catalog.path.isin(wanted)]
        for path in sorted(wanted - set(catalog.path))[:1]:
            raise FtirflowError(f"the store has no input {path!r}. Use paths from its `catalog`.")
    variables = variables_in(store, catalog)
    if variable is not None and variable not in variables:
        raise FtirflowError(
            f"these spectra have no {variable!r}. Choose from: {', '.join(variables) or 'nothing'}."
        )
    if not variables:
        return empty_figure("All spectra", "No spectra", HEIGHT)
    variable = variable or variables[0]
    return draw_heat_map(store, variable, paths_in_order(catalog, variable), minus_median)


def variables_in(store: "SpectraStore", catalog: pd.DataFrame) -> list[str]:
    """Return the variables of these rows, with the commonest kind of result first."""
    done = catalog.status == "OK"
    kinds = catalog.kind[done].dropna().value_counts().index.tolist()
    listed = " ".join(catalog.variables[done].dropna().unique()).split()
    names = list(dict.fromkeys(kinds + listed))
    return [*names, "preprocessed"] if names and store.settings.get("recipe") else names


def paths_in_order(catalog: pd.DataFrame, variable: str) -> np.ndarray:
    """Return the inputs that have a variable, by time of acquisition and then by path."""
    listings = catalog.variables.dropna().unique()
    having = [text for text in listings if variable in (*text.split(), "preprocessed")]
    rows = catalog.loc[
        (catalog.status == "OK") & catalog.variables.isin(having), ["path", "acquired"]
    ]
    return rows.path.to_numpy()[np.argsort(clock_times(rows.acquired).to_numpy(), kind="stable")]


def draw_heat_map(
    store: "SpectraStore",
    variable: str,
    paths: np.ndarray,
    minus_median: bool = False,
    x_range: Span | None = None,
    y_range: Span | None = None,
) -> hv.Element | hv.Overlay:
    """Draw the part of the map within the ranges. Its rows are numbered from 1."""
    if not len(paths):
        return empty_figure("All spectra", "No spectra", HEIGHT)
    first, last = np.clip(np.round(sorted(y_range or (1, len(paths)))), 1, len(paths)).astype(int)
    picture = read_picture(store, variable, evenly(paths[first - 1 : last], MOST_ROWS), x_range)
    if picture is None:
        return empty_figure("All spectra", "No spectra", HEIGHT)
    values, label = picture.values, variable_label(variable)
    limits = finite_range(values, 0.5)
    if minus_median:
        values = values - pd.DataFrame(values).median().to_numpy(np.float32)
        reach = finite_range(np.abs(values), 0.5)[1]
        limits, label = (-reach, reach), f"Δ {label}"
    low, high = picture.wavenumber[[0, -1]]
    half = (high - low) / (_COLUMNS - 1) / 2
    edges = np.linspace(first - 0.5, last + 0.5, len(values) + 1)
    axes = [hv.Dimension("x", label="map wavenumber"), hv.Dimension("y", label="map row")]
    image = hv.Image(
        values[::-1], axes, "z", bounds=(low - half, edges[0], high + half, edges[-1])
    ).opts(
        cmap=DIVERGING if minus_median else SEQUENTIAL,
        clim=limits,
        colorbar=True,
        clabel=label,
        framewise=False,
    )
    # Unseen strips carry each row's name, for the pointer.
    strips = pd.DataFrame({"x0": low, "y0": edges[:-1], "x1": high, "y1": edges[1:]})
    names = hv.Rectangles(strips.assign(path=picture.paths), vdims="path").opts(
        alpha=0,
        nonselection_alpha=0,
        selection_alpha=0,
        hover_alpha=0.35,
        hover_color="white",
        tools=[HoverTool(tooltips="@path")],
    )
    count = last - first + 1
    if len(values) < count:
        title = f"{len(values):,} of {count:,} spectra, evenly sampled"
    else:
        title = (
            f"All {count:,} spectra" if count == len(paths) else f"Spectra {first:,} to {last:,}"
        )
    if len(paths) == 1:
        title = "The first scan of the series" if picture.has_series else "The one spectrum"
    elif picture.has_series:
        title += "; of a series, the first scan"
    return styled(
        image * names,
        title,
        HEIGHT,
        xlabel=WAVENUMBER,
        ylabel="Spectrum (number, in order of acquisition)",
        invert_xaxis=True,
        show_grid=False,
        show_legend=False,
        padding=0,
        yticks=BasicTicker(min_interval=1),
        framewise=False,
    )


def read_picture(
    store: "SpectraStore", variable: str, paths: Sequence[str] | np.ndarray, span: Span | None
) -> Picture | None:
    """Read these inputs onto a grid over `span`, or over them all. Of a series, the first scan."""
    rows: dict[str, tuple[np.ndarray, np.ndarray]] = {}
    count = 0
    for names, wavenumber, values in store.blocks(variable, list(paths)):
        count += len(names)
        order = np.argsort(wavenumber)
        rising = wavenumber[order]
        for name, row in zip(names, values, strict=True):
            if name not in rows:
                rows[name] = rising, row[order]
    if not rows:
        return None
    ends = np.array([axis[[0, -1]] for axis, _ in rows.values()])
    low, high = finite_range(np.array(span) if span else ends)
    grid = np.linspace(low, high, _COLUMNS)
    values = np.array([_on_grid(*row, grid) for row in rows.values()])
    return Picture(list(rows), grid, values, count > len(rows))


def _on_grid(wavenumber: np.ndarray, values: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Interpolate, having averaged points much finer than the grid, as gas lines would alias."""
    fold = int((grid[1] - grid[0]) * len(wavenumber) / (np.ptp(wavenumber) or 1))
    with np.errstate(invalid="ignore"):
        if 1 < fold <= len(wavenumber) // 2:
            count = len(wavenumber) // fold * fold
            wavenumber, values = (v[:count].reshape(-1, fold).mean(1) for v in (wavenumber, values))
        result = np.interp(grid, wavenumber, values, np.nan, np.nan)
    return np.where(np.isfinite(result), result, np.nan).astype(np.float32)
