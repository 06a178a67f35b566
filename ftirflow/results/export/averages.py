"""The mean of each sample's replicates, a block at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.results.export.selection import (
    Axes,
    Block,
    Selection,
    arrow_column,
    common_grid,
    select,
)
from ftirflow.results.samples.grouping import Samples
from ftirflow.results.spectra.variables import Variable

if TYPE_CHECKING:
    import xarray as xr


def running_means(
    blocks: Iterable[np.ndarray], counts: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the means (samples, points) and spreads (samples,) of the samples that are complete.

    The rows of the blocks come sample by sample, `counts` of each. A point that any replicate lacks
    has no mean. The spread is the standard deviation, as a root mean square over the other points.
    """
    ends, seen, done = np.cumsum(counts), 0, 0
    carried: np.ndarray | float = 0.0  # the sums of a sample that the last block ended within
    for block in blocks:
        complete = int(np.searchsorted(ends, seen + len(block), "right"))
        starts = np.concatenate([[0], ends[done:complete] - seen])
        starts = starts[starts < len(block)]
        values = block.astype(np.float64)
        with np.errstate(invalid="ignore", divide="ignore"):
            sums = np.stack([np.add.reduceat(each, starts) for each in (values, values**2)], 1)
            sums[0] += carried
            n = counts[done:complete, None]
            carried = sums[-1].copy() if len(sums) > len(n) else 0.0
            means = sums[: len(n), 0] / n
            squares = np.maximum(sums[: len(n), 1] - n * means**2, 0)
            points = np.isfinite(squares)
            variances = squares.sum(axis=1, where=points) / points.sum(axis=1) / (n[:, 0] - 1)
        if len(n):
            yield means.astype(block.dtype), np.where(n[:, 0] > 1, np.sqrt(variances), np.nan)
        seen, done = seen + len(block), complete


@dataclass
class Averages(Selection):
    """A row for each sample: the mean of some rows of another selection."""

    replicates: Selection = field(kw_only=True)

    def blocks(self) -> Iterator[Block]:
        start, axis = 0, self.axes().first
        for means, _ in _means(self.replicates, self.labels["replicates"].to_numpy()):
            yield Block(start, axis, means)
            start += len(means)

    def axes(self, must_share: bool = True) -> Axes:
        return self.replicates.axes(must_share=True)

    def provenance(self) -> dict[str, str]:
        return self.replicates.provenance() | {"averaged": "the mean of each sample's replicates"}


def _means(replicates: Selection, counts: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    return running_means((block.values for block in replicates.blocks()), counts)


def select_replicates(
    samples: Samples, source: Variable, grid: np.ndarray | None
) -> tuple[Selection, list[str]]:
    """Like `select`, but on one axis, and with a remark if that took an interpolation."""
    grid, remarks = common_grid(source, "be averaged") if grid is None else (grid, [])
    return select(samples.store, source, grid, samples), remarks


def average(replicates: Selection, samples: Samples) -> Averages:
    """Return the means of a selection whose rows come sample by sample.

    The spectra are read once here, since a row's spread is written before its values.
    """
    replicates.axes(must_share=True)
    rows = replicates.labels.select(["sample", "path", "flagged", "flag_reasons"]).to_pandas()
    counts = rows.groupby("sample", sort=False).size()
    flagged = rows[rows["flagged"]]
    reasons = flagged["path"] + ": " + flagged["flag_reasons"]
    left_out = samples.skipped["sample"].value_counts().reindex(counts.index, fill_value=0)
    spreads = np.concatenate([spread for _, spread in _means(replicates, counts.to_numpy())])
    table = samples.table.set_index("sample").loc[counts.index]
    columns = {
        "sample": arrow_column(counts.index.to_series()),
        **{name: arrow_column(table[name]) for name in samples.columns},
        "replicates": arrow_column(counts),
        "spread": pa.array(spreads, from_pandas=True),
        "left_out": arrow_column(left_out),
        "flagged": pa.array(counts.index.isin(flagged["sample"])),
        "flag_reasons": _joined(reasons, flagged["sample"], counts.index),
        "paths": _joined(rows["path"], rows["sample"], counts.index),
        "variable": pa.repeat(replicates.variable, len(counts)),
    }
    if "steps" in replicates.labels.column_names:  # what was done, alike to every spectrum
        columns["steps"] = replicates.labels["steps"][: len(counts)]
    labels = pa.table(columns)
    return Averages(
        samples.store, replicates.source, labels, replicates.grid, replicates=replicates
    )


def _joined(texts: pd.Series, owners: pd.Series, samples: pd.Index) -> pa.Array:
    own: dict[str, list[str]] = {}
    for owner, text in zip(owners.tolist(), texts.tolist(), strict=True):
        own.setdefault(owner, []).append(text)
    return pa.array([" | ".join(own.get(sample, ())) for sample in samples.tolist()], pa.string())


def averaged_dataset(samples: Samples, variable: str, grid: ArrayLike | None) -> "xr.Dataset":
    """Do the work of `Samples.average`."""
    import xarray as xr

    files = samples.files[samples.files["scans"] == 1]
    if files.empty:
        raise FtirflowError("every input is a series, whose scans are no replicates.")
    source = samples.store._variable(variable, files.sort_values("sample", kind="stable")["path"])
    wavenumber = None if grid is None else np.asarray(grid, float)
    replicates, remarks = select_replicates(samples, source, wavenumber)
    means = average(replicates, samples)
    blocks = list(means.blocks())
    labels = means.labels.drop_columns("variable").to_pandas()
    coordinates = {name: ("sample", column.to_numpy()) for name, column in labels.items()}
    values = np.concatenate([block.values for block in blocks])
    return xr.Dataset(
        {variable: (("sample", source.dim), values, {"units": source.units})},
        {**coordinates, source.dim: (source.dim, blocks[0].wavenumber, {"units": source.x_units})},
        {"note": " ".join(remarks)} if remarks else None,
    )
