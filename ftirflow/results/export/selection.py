"""The spectra to export: a row of labels for each, and their values a block at a time."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.preprocess.arrays import nanometre_hint
from ftirflow.preprocess.resampling import edge_remark, resample, unmeasured
from ftirflow.results.samples.grouping import Samples
from ftirflow.results.spectra import arrays
from ftirflow.results.spectra.catalog import COLUMNS
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.results.spectra.variables import WAVENUMBER, Variable, same_axis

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
# These say how a result was computed, and so nothing of a block that the file itself holds.
_OF_THE_RESULT = ("reference", "apod", "zf", "phase")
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
    source: Variable
    labels: pa.Table
    grid: np.ndarray | None
    # Filled as the blocks are read: how many rows lack part of the grid, and how many are held.
    short_rows: int = 0
    held_rows: int = 0
    held_example: str = ""

    @property
    def variable(self) -> str:
        return self.source.name

    @property
    def paths(self) -> list[str]:
        return self.source.rows["path"].to_pylist()

    def blocks(self) -> Iterator[Block]:
        start = self.short_rows = self.held_rows = 0
        for _, axis, block in arrays.blocks(self.source):
            grid = axis if self.grid is None else self.grid
            if self.grid is not None:
                self.short_rows += len(block) * bool(unmeasured(axis, grid, True).any())
                if remark := edge_remark(axis, grid):
                    self.held_rows += len(block)
                    self.held_example = self.held_example or remark
            size = max(1, _VALUES_A_BLOCK // grid.size)
            for values in (block[at : at + size] for at in range(0, len(block), size)):
                if self.grid is not None:
                    values = resample(values, axis, grid, outside="nan", hold_edges=True)
                yield Block(start, grid, values)
                start += len(values)

    def axes(self, must_share: bool = False) -> Axes:
        """Look at every axis, since a table's columns must be known at its start."""
        first, is_shared, points, grid = None, True, 0, self.grid
        for axis, _ in self.source.axes():
            if grid is not None and not unmeasured(axis, grid, True).all():
                return Axes(grid, True, grid.size, self.source.dtype)
            first = axis if first is None else first
            is_shared, points = is_shared and same_axis(axis, first), max(points, axis.size)
        assert first is not None
        if grid is not None:
            raise FtirflowError(
                f"no spectrum reaches the grid: the first runs from {first[0]:g} to {first[-1]:g} "
                "cm-1. Give --grid START STOP STEP in that range."
                + nanometre_hint(first, grid.min(), grid.max())
            )
        if must_share and not is_shared:
            typical = _typical_grid(self.source)
            resampling = f"Resample them with --grid, as in --grid {typical}; choose"
            raise FtirflowError(
                "the spectra lie on different axes, so they cannot share a table's columns. "
                f"{resampling if self.source.x_units == WAVENUMBER else 'Choose'} some "
                "with --paths; or export to netCDF, .dpt or JCAMP-DX, which keep each axis."
            )
        return Axes(first, is_shared, points, self.source.dtype)

    def provenance(self) -> dict[str, str]:
        is_held = self.grid is not None and any(
            edge_remark(axis, self.grid) for axis, _ in self.source.axes()
        )
        return {
            "variable": self.variable,
            "units": self.source.units,
            f"{self.source.dim}_units": self.source.x_units,
            "resampled": "no" if self.grid is None else "linear",
            **({"note": "edges are held for up to two steps"} if is_held else {}),
            "settings": json.dumps(self.store.settings),
            "ftirflow_version": __version__,
        }


def _typical_grid(source: Variable) -> str:
    """Return the arguments of --grid that suit most of the spectra."""
    extents = [
        (axis.min(), axis.max(), np.ptp(axis) / max(axis.size - 1, 1), len(rows))
        for axis, rows in source.axes()
    ]
    low, high, step, _ = np.median(np.repeat(extents, [each[-1] for each in extents], 0), axis=0)
    return f"{math.floor(high)} {math.ceil(low)} {float(f'{step:.1g}'):g}"


def select(
    store: SpectraStore, source: Variable, grid: np.ndarray | None, samples: Samples | None = None
) -> Selection:
    """Label each spectrum of the variable; with `samples`, also by its sample and its values."""
    if grid is not None:
        arrays.checked_grid(source, grid)
    variable, scans, times = source.name, source.scans, source.times
    paths = np.repeat(np.array(source.rows["path"].to_pylist(), object), scans)
    own = (samples or store).catalog.set_index("path", drop=False).loc[paths]
    if source.is_archived:
        own = own.assign(origin="stored", **dict.fromkeys(_OF_THE_RESULT))
    is_scan = np.repeat(scans > 1, scans)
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
    # The sample, the sheet's columns, and what an input table held beside its spectra.
    kept = samples.columns if samples else ()
    for name, cells in own.drop(columns=list(COLUMNS)).items():
        if name in kept or cells.notna().any():
            while name in columns or name in (*_RESERVED, variable, source.dim):
                name = f"table_{name}"
            columns[name] = arrow_column(cells)
    return Selection(store, source, pa.table(columns), grid)


def arrow_column(cells: pd.Series) -> pa.Array:
    values = pa.array(cells, from_pandas=True)
    is_text = pa.types.is_large_string(values.type) or pa.types.is_null(values.type)
    return values.cast(pa.string()) if is_text else values


def common_grid(source: Variable, purpose: str) -> tuple[np.ndarray | None, list[str]]:
    """Return the commonest axis and a remark, or None if there is only one axis.

    A laser's drift moves the axis from day to day, which should not stand in the way of a mean.
    """
    axes: dict[bytes, tuple[np.ndarray, int]] = {}
    for axis, rows in source.axes():
        axes[axis.tobytes()] = axis, len(rows) + axes.get(axis.tobytes(), (axis, 0))[1]
    if len(axes) == 1:
        return None, []
    usual, count = max(axes.values(), key=lambda each: each[1])
    if source.x_units != WAVENUMBER or any(
        unmeasured(axis, usual, True).any() or unmeasured(usual, axis, True).any()
        for axis, _ in axes.values()
    ):
        resampling = f"Resample them, as with --grid {_typical_grid(source)}, or choose"
        raise FtirflowError(
            f"the spectra cover different ranges, so they cannot {purpose}. "
            f"{resampling if source.x_units == WAVENUMBER else 'Choose'} some with --paths."
        )
    moved = len(source.rows) - count
    return usual, [f"Spectra interpolated linearly onto the commonest axis: {moved}."]
