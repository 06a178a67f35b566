"""The mean of each sample's replicates, a block at a time."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ftirflow.errors import FtirflowError

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from ftirflow.results.samples.grouping import Samples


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


def averaged_dataset(samples: "Samples", variable: str, grid: "ArrayLike | None") -> "xr.Dataset":
    """Do the work of `Samples.average`."""
    import xarray as xr

    from ftirflow.results.export.selection import average, select_replicates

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
