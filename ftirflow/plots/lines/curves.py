"""A store's spectra as plain curves: read, put through a recipe, and brought onto one grid."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.arrays import pieces

if TYPE_CHECKING:
    from ftirflow.preprocess.recipe import Recipe
    from ftirflow.results.spectra.reader import SpectraStore

_GRID_POINTS = 1800  # more than a screen has pixels across


class Curve(NamedTuple):
    """One spectrum on its own rising axis. `scan` counts within a series, and is else None."""

    path: str
    x: np.ndarray
    y: np.ndarray
    scan: int | None = None


def read_curves(
    store: "SpectraStore", variable: str, paths: Iterable[str], most_scans: int = 1
) -> list[Curve]:
    """Read these inputs. Of a series, up to `most_scans` are taken, at a regular stride."""
    curves = []
    for names, axis, values in store.blocks(variable, list(paths)):
        order = np.argsort(axis)
        axis, start = axis[order], 0
        for path, scans in Counter(names).items():
            for scan in range(0, scans, -(-scans // most_scans)):
                y = values[start + scan, order]
                curves.append(Curve(path, axis, y, scan if scans > 1 else None))
            start += scans
    return curves


def fitted(recipe: "Recipe", curves: Sequence[Curve]) -> "Recipe":
    """Return the recipe with what it learns from these curves, as in a batch of them."""
    while recipe.needs_fitting:
        sums = []
        for members in _by_axis(curves):
            with suppress(FtirflowError):  # `treated` reports what does not get this far
                sums.append(recipe.partial_sum([one.y for one in members], members[0].x))
        recipe = recipe.fitted_from(sums)
    return recipe


def treated(recipe: "Recipe", curves: Sequence[Curve]) -> tuple[list[Curve], str]:
    """Return the curves after a fitted recipe, and a sentence on any that it refuses."""
    done, problem = {}, ""
    for members in _by_axis(curves):
        try:
            rows, axis = recipe.apply([one.y for one in members], members[0].x, warn=False)
        except FtirflowError as error:
            problem = problem or f"{members[0].path}: {error}"
            continue
        order = np.argsort(axis)
        axis = axis[order]
        for one, row in zip(members, rows, strict=True):
            done[one.path, one.scan] = one._replace(x=axis, y=row[order])
    if problem:
        problem = f"The recipe fails on {len(curves) - len(done)} of {len(curves)}. {problem}"
    return [done[one.path, one.scan] for one in curves if (one.path, one.scan) in done], problem


def _by_axis(curves: Sequence[Curve]) -> Iterable[list[Curve]]:
    alike: dict[bytes, list[Curve]] = {}
    for curve in curves:
        alike.setdefault(curve.x.tobytes(), []).append(curve)
    return alike.values()


def usual_range(curves: Sequence[Curve]) -> tuple[float, float]:
    """Return the range of all but the widest tenth, or one UV spectrum would crush the rest."""
    starts, ends = np.sort([one.x[[0, -1]] for one in curves], axis=0).T
    odd = len(curves) // 10
    return float(starts[odd]), float(ends[-1 - odd])


def common_grid(curves: Sequence[Curve]) -> np.ndarray:
    """Return an even, rising grid over the `usual_range`, no finer than the finest curve."""
    low, high = usual_range(curves)
    step = min((one.x[-1] - one.x[0]) / max(one.x.size - 1, 1) or np.inf for one in curves)
    return np.linspace(low, high, int(np.clip(np.round((high - low) / step) + 1, 2, _GRID_POINTS)))


def on_grid(curves: Sequence[Curve], grid: np.ndarray) -> np.ndarray:
    """Return (curves, grid), with NaN wherever a curve was not measured."""
    rows = np.full((len(curves), grid.size), np.nan, np.float32)
    places = {id(curve): place for place, curve in enumerate(curves)}
    for members in _by_axis(curves):
        axis, values = members[0].x, np.array([one.y for one in members])
        for piece in pieces(axis):
            inside = (grid >= axis[piece][0]) & (grid <= axis[piece][-1])
            x, ys = _folded(axis[piece], values[:, piece], grid[1] - grid[0])
            for curve, y in zip(members, ys, strict=True):
                rows[places[id(curve)], inside] = np.interp(grid[inside], x, y)
    return np.where(np.isfinite(rows), rows, np.nan)


def _folded(x: np.ndarray, rows: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Average points that are much finer than the step, as gas lines would otherwise alias."""
    fold = int(step * x.size / (np.ptp(x) or 1))
    if not 1 < fold <= x.size // 2:
        return x, rows
    starts = np.arange(0, x.size, fold)
    counts = np.diff(starts, append=x.size)
    with np.errstate(invalid="ignore"):
        return np.add.reduceat(x, starts) / counts, np.add.reduceat(rows, starts, axis=1) / counts


def with_breaks(curve: Curve) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y with a NaN in each gap of the axis, so that no line bridges it."""
    gaps = [piece.start for piece in pieces(curve.x)[1:]]
    y = np.where(np.isfinite(curve.y), curve.y, np.nan)
    return np.insert(curve.x, gaps, curve.x[gaps]), np.insert(y, gaps, np.nan)


def quantiles(rows: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Return (shares, points), as `nanquantile` does, which is slow where there are NaNs."""
    ordered, counts = np.sort(rows, axis=0), np.isfinite(rows).sum(axis=0)
    places = np.multiply.outer(shares, np.maximum(counts - 1, 0))
    below, above = (
        np.take_along_axis(ordered, rounding(places).astype(int), axis=0)
        for rounding in (np.floor, np.ceil)
    )
    return below + (above - below) * (places % 1)
