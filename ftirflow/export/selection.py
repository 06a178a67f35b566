"""The spectra to export: a row of labels for each, and their values a block at a time."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.preprocess.resampling import resample
from ftirflow.results.catalog import COLUMNS
from ftirflow.results.reader import SpectraStore

# These catalog columns follow path, sample_name, variable, scan and time_s.
_COPIED = {
    "acquired": pa.string(),
    "instrument": pa.string(),
    "detector": pa.string(),
    "resolution": pa.float64(),
    "origin": pa.string(),
    "reference": pa.string(),
    "apod": pa.string(),
    "zf": pa.int64(),
    "phase": pa.string(),
    "flagged": pa.bool_(),
    "flag_reasons": pa.string(),
    "source_hash": pa.string(),
}
# An input table's own columns must leave these free for netCDF's dimensions and the index.
_RESERVED = ("spectrum", "point", "wavenumber", "file")
_VALUES_A_BLOCK = 2**22


class Block(NamedTuple):
    start: int  # the first row's place in the labels
    wavenumber: np.ndarray
    values: np.ndarray


class Axes(NamedTuple):
    """What the axes of a selection have in common."""

    first: np.ndarray
    is_shared: bool
    most_points: int
    dtype: np.dtype


@dataclass
class Selection:
    """One variable of some of a store's inputs. A series has a row for each scan."""

    store: SpectraStore
    variable: str
    labels: pa.Table
    units: str
    grid: np.ndarray | None
    # Filled as the blocks are read: the rows that do not cover the whole grid.
    short_rows: set[int] = field(default_factory=set)

    @property
    def paths(self) -> list[str]:
        return self.labels["path"].unique().to_pylist()

    def blocks(self) -> Iterator[Block]:
        start = 0
        for _, axis, block in self.store.blocks(self.variable, self.paths):
            size = max(1, _VALUES_A_BLOCK // (axis if self.grid is None else self.grid).size)
            for values in (block[at : at + size] for at in range(0, len(block), size)):
                if self.grid is None:
                    yield Block(start, axis, values)
                else:
                    if np.isnan(resample(axis, axis, self.grid, outside="nan")).any():
                        self.short_rows.update(range(start, start + len(values)))
                    yield Block(start, self.grid, resample(values, axis, self.grid, outside="nan"))
                start += len(values)

    def axes(self, must_share: bool = False) -> Axes:
        """Read through the spectra once, since a table's columns must be known at its start."""
        first, is_shared, points, dtype = None, True, 0, np.dtype(np.float32)
        extents = set()
        reaches_grid = self.grid is None
        for _, axis, values in self.store.blocks(self.variable, self.paths):
            first = axis if first is None else first
            is_shared = is_shared and np.array_equal(axis, first)
            points, dtype = max(points, axis.size), np.promote_types(dtype, values.dtype)
            extents.add((axis.min(), axis.max(), np.ptp(axis) / max(axis.size - 1, 1)))
            if self.grid is not None and not reaches_grid:
                reaches_grid = bool(((self.grid >= axis.min()) & (self.grid <= axis.max())).any())
        assert first is not None
        if not reaches_grid:
            raise FtirflowError(
                f"no spectrum reaches the grid: the first runs from {first[0]:g} to {first[-1]:g} "
                "cm-1. Give --grid START STOP STEP in that range."
            )
        if self.grid is not None:
            return Axes(self.grid, True, self.grid.size, dtype)
        if must_share and not is_shared:
            raise FtirflowError(
                "the spectra lie on different axes, so they cannot share a table's columns. "
                f"Resample them with --grid, as in --grid {_typical_grid(extents)}; choose some "
                "with --paths; or export to netCDF, .dpt or JCAMP-DX, which keep each axis."
            )
        return Axes(first, is_shared, points, dtype)

    def provenance(self) -> dict[str, str]:
        return {
            "variable": self.variable,
            "units": self.units,
            "wavenumber_units": "cm-1",
            "resampled": "no" if self.grid is None else "linear",
            "settings": json.dumps(self.store.settings),
            "ftirflow_version": __version__,
        }


def _typical_grid(extents: set[tuple[float, float, float]]) -> str:
    low, high, step = np.median(list(extents), axis=0)
    return f"{math.floor(high)} {math.ceil(low)} {float(f'{step:.1g}'):g}"


def select(
    store: SpectraStore, rows: pd.DataFrame, variable: str, grid: np.ndarray | None
) -> Selection:
    """Select from these catalog rows the inputs that have the variable."""
    # Only the labels are taken from this, so any grid will do.
    lazy = store.spectra([0.0], rows["path"], variable)
    paths = lazy["path"].values
    own = rows.set_index("path", drop=False).loc[paths]
    is_scan = own["scans"].to_numpy() > 1
    times = lazy["time"].values if "time" in lazy.coords else np.full(len(paths), np.nan)
    columns = {
        "path": pa.array(paths, pa.string()),
        "sample_name": pa.array(own["sample_name"], pa.string()),
        "variable": pa.repeat(variable, len(paths)),
        "scan": pa.array(own.groupby(level=0).cumcount().to_numpy(), pa.int64(), mask=~is_scan),
        "time_s": pa.array(times, pa.float64(), from_pandas=True),
        **{
            name: pa.array(own[name], from_pandas=True).cast(kind) for name, kind in _COPIED.items()
        },
    }
    # What an input table held beside its spectra, such as laboratory values.
    for name, cells in own.drop(columns=list(COLUMNS)).dropna(axis=1, how="all").items():
        while name in columns or name in (*_RESERVED, variable):
            name = f"table_{name}"
        values = pa.array(cells, from_pandas=True)
        columns[name] = (
            values.cast(pa.string()) if pa.types.is_large_string(values.type) else values
        )
    return Selection(store, variable, pa.table(columns), lazy[variable].attrs["units"], grid)
