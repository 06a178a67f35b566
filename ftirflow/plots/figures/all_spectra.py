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
from ftirflow.plots.lines.curves import on_grid, read_curves, usual_range
from ftirflow.plots.lines.drawing import FEW
from ftirflow.plots.palette import DIVERGING, SEQUENTIAL, WAVENUMBER, variable_label
from ftirflow.results.spectra.patterns import has_spectrum
from ftirflow.results.spectra.variables import RATIOS

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

MOST_ROWS = 280  # no more than there are pixels, or a row could vanish unannounced
FEWEST_ROWS = 8  # that a page shows as a map; fewer are a few stripes, and read better as lines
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

    >>> import ftirflow
    >>> from ftirflow.plots import plot_spectra
    >>> store = ftirflow.open_store(example / "Results")
    >>> image, names = plot_spectra(store, paths=["plate1/A01.0", "plate1/A02.0"])
    >>> names["path"].tolist()
    ['plate1/A01.0', 'plate1/A02.0']
    """
    catalog = rows_of(store.catalog, paths)
    variable = checked_variable(variable, variables_in(store, catalog))
    if variable is None:
        return empty_figure("All spectra", "No spectra", HEIGHT)
    return draw_heat_map(store, variable, paths_in_order(catalog, variable), minus_median)


def rows_of(catalog: pd.DataFrame, paths: Iterable[str] | None) -> pd.DataFrame:
    """Return the rows of these inputs, or all."""
    if paths is None:
        return catalog
    wanted = {paths} if isinstance(paths, str) else set(paths)
    rows = catalog[catalog.path.isin(wanted)]
    for path in sorted(wanted - set(rows.path))[:1]:
        raise FtirflowError(f"the store has no input {path!r}. Use paths from its `catalog`.")
    return rows


def checked_variable(variable: str | None, variables: list[str]) -> str | None:
    """Return the variable if it is among these. The default is the first, if there is one."""
    if variable is not None and variable not in variables:
        raise FtirflowError(
            f"these spectra have no {variable!r}. Choose from: {', '.join(variables) or 'nothing'}."
        )
    return variable or next(iter(variables), None)


def line_variables(store: "SpectraStore", catalog: pd.DataFrame) -> list[str]:
    """Return `variables_in`, and after each the ratio that follows from it."""
    names = []
    for name in variables_in(store, catalog):
        names += [name, *(ratio for ratio, sources in RATIOS.items() if name in sources)]
    return list(dict.fromkeys(names))


def variables_in(store: "SpectraStore", catalog: pd.DataFrame) -> list[str]:
    """Return the variables of these rows, with the commonest kind of result first."""
    done = has_spectrum(catalog)
    kinds = catalog.kind[done].dropna().value_counts().index.tolist()
    listed = " ".join(catalog.variables[done].dropna().unique()).split()
    names = list(dict.fromkeys(kinds + listed))
    return [*names, "preprocessed"] if names and store.settings.get("recipe") else names


def having(catalog: pd.DataFrame, variable: str) -> pd.Series:
    """Say of each row whether it has the variable, or one that gives it."""
    sources = {variable, *RATIOS.get(variable, ())}
    listings = catalog.variables.dropna().unique()
    found = [text for text in listings if variable == "preprocessed" or sources & {*text.split()}]
    return has_spectrum(catalog) & catalog.variables.isin(found)


def replicates_of(rows: pd.DataFrame, path: str, variable: str) -> list[str]:
    """Return the other single spectra of an input's `sample`, if they are few enough to draw."""
    rows = rows[rows["sample"].isin(rows["sample"][rows.path == path])]
    others = rows.path[having(rows, variable) & (rows.path != path)].tolist()
    return others if len(others) < FEW and (rows.scans == 1).all() else []


def paths_in_order(catalog: pd.DataFrame, variable: str) -> np.ndarray:
    """Return the inputs that have a variable, by time of acquisition and then by path."""
    rows = catalog.loc[having(catalog, variable), ["path", "acquired"]]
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
    """Read these inputs onto a grid over `span`, or their usual range. Of a series, one scan."""
    found = read_curves(store, variable, paths)
    if not found:
        return None
    low, high = finite_range(np.array(span or usual_range(found)))
    grid = np.linspace(low, high, _COLUMNS)
    has_series = any(curve.scan is not None for curve in found)
    return Picture([curve.path for curve in found], grid, on_grid(found, grid), has_series)
