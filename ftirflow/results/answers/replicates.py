"""The spectra that a model sees: the mean of each sample's usable files, a block at a time."""

import warnings
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from dask import delayed

from ftirflow.preprocess.arrays import is_informative
from ftirflow.preprocess.resampling import HELD_EDGE
from ftirflow.results.spectra.reader import SpectraStore

UNUSABLE = "flat, or incomplete in the model's range"


class Means(NamedTuple):
    values: np.ndarray  # (rows, points); NaN where no spectrum is usable
    usable: np.ndarray  # (spectra,)


class Replicates:
    """Rows of the catalog on one grid. A sample gives one row, but a series one for each scan.

    `spectra` has the `path`, `sample`, `scan` and `time_s` of each spectrum, and the `row` that it
    goes into. `blocks` are Dask tasks, which give the `Means` of the rows in order.
    """

    def __init__(
        self, store: SpectraStore, files: pd.DataFrame, variable: str, grid: np.ndarray
    ) -> None:
        # Samples keep the store's order, so that a task reads few chunks.
        is_series = files["scans"].to_numpy() > 1
        codes = pd.factorize(files["sample"])[0]
        codes[is_series] = len(files) + np.arange(is_series.sum())
        order = np.argsort(codes, kind="stable")
        array = on_grid(store, files["path"].iloc[order].tolist(), variable, grid)
        source = np.repeat(order, files["scans"].to_numpy(int)[order])
        is_first = is_series[source] | (np.diff(codes[source], prepend=-1) != 0)
        spectra = files[["path", "sample"]].iloc[source].reset_index(drop=True)
        spectra["row"] = np.cumsum(is_first) - 1
        if is_series.any():
            scans = spectra.groupby(source).cumcount().where(is_series[source])
            spectra["scan"], spectra["time_s"] = scans.astype("Int64"), array["time"].values
        self.spectra, self.rows = spectra, spectra[is_first].set_index("row")
        self.notes = [f"On the model's axis, {array.note}."] if "note" in array.attrs else []
        self.blocks = _tasks(array.data, np.flatnonzero(is_first))


def having(files: pd.DataFrame, variable: str) -> pd.Series:
    """Say of each row of the catalog whether it has this result."""
    listings = [each for each in files["variables"].dropna().unique() if variable in each.split()]
    return files["variables"].isin(listings)


def on_grid(store: SpectraStore, paths: list[str], variable: str, grid: np.ndarray) -> xr.DataArray:
    """Return the spectra lazily. The attribute `note` says whether an edge was held."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", HELD_EDGE)
        return store.spectra(grid, paths, variable)[variable]


def _tasks(spectra: Any, starts: np.ndarray) -> list[Any]:
    """Move the edges of the chunks to where a sample starts."""
    bounds = np.append(starts, len(spectra))
    edges = np.unique(np.searchsorted(bounds, np.cumsum([0, *spectra.chunks[0]])))
    blocks = spectra.rechunk({0: tuple(np.diff(bounds[edges]).tolist())}).to_delayed().ravel()
    return [
        delayed(_means)(block, starts[first:last] - starts[first])
        for block, (first, last) in zip(blocks, pairwise(edges), strict=True)
    ]


def _means(spectra: np.ndarray, starts: np.ndarray) -> Means:
    usable = is_informative(spectra)
    if len(starts) == len(spectra):
        return Means(spectra, usable)
    sums = np.add.reduceat(np.where(usable[:, None], spectra, 0), starts, dtype=np.float64)
    counts = np.add.reduceat(usable, starts, dtype=int)
    return Means((sums / np.where(counts, counts, np.nan)[:, None]).astype(spectra.dtype), usable)
