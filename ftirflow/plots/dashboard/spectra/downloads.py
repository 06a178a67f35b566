"""Some of a store's spectra as the text of a CSV file, exactly as `ftirflow export` writes it."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError
from ftirflow.plots.contents import Contents
from ftirflow.plots.figures.all_spectra import having
from ftirflow.plots.figures.overview import evenly
from ftirflow.plots.lines.curves import read_curves
from ftirflow.preprocess.resampling import even_grid
from ftirflow.results.export.writing import export_store

MOST_VALUES = 5_000_000  # about 50 MB, all of which the server and the browser hold at once
_MOST_AXES = 200  # read to find a grid


def csv_text(
    contents: Contents, paths: Sequence[str], variable: str, means: bool, skip_flagged: bool
) -> tuple[str, str, list[str]]:
    """Return a name for the file, its text, and what the user should be told."""
    store, rows = contents.spectra, contents.table.rows
    assert store is not None
    rows = rows[rows.path.isin(paths) & having(rows, variable)]
    if rows.empty:
        raise FtirflowError(f"none of these inputs has {variable}. Choose others.")
    grid = _grid(contents, rows, variable)
    count = rows["sample"].nunique() if means else rows.scans.sum()
    if count * grid.size > MOST_VALUES:
        raise FtirflowError(
            f"{count:,.0f} rows of {grid.size:,} points are too many for a browser. Choose fewer, "
            f"or run: ftirflow export {contents.name} spectra.csv{' --average' * means}"
        )
    samples = {**contents.additions.samples, "skip_flagged": means and skip_flagged}
    name, remarks = f"{'sample_means' if means else 'spectra'}.csv", []
    with TemporaryDirectory() as folder:
        out = Path(folder, name)

        def export(onto: np.ndarray | None) -> list[str]:
            return export_store(
                store, out, "csv", variable, paths, onto, samples=samples, average=means
            ).lines

        try:
            lines = export(None)
        except FtirflowError:
            if rows.axis.nunique() == 1:
                raise
            lines = export(grid)
            remarks.append(
                f"Their axes differ, so they are interpolated linearly from {grid[0]:g} to "
                f"{grid[-1]:g} cm⁻¹, in steps of {grid[0] - grid[1]:.3g}."
            )
        first, *rest = (line.replace(str(out), name) for line in lines)
        return name, out.read_bytes().decode(), [first, *remarks, *rest]


def _grid(contents: Contents, rows: pd.DataFrame, variable: str) -> np.ndarray:
    """Return a falling grid of round numbers over all the rows, with their usual step."""
    assert contents.spectra is not None
    paths = evenly(rows.drop_duplicates("axis").path.to_numpy(), _MOST_AXES)
    axes = [curve.x for curve in read_curves(contents.spectra, variable, paths)]
    step = float(f"{np.median([np.ptp(x) / max(x.size - 1, 1) for x in axes]):.1g}") or 1
    high, low = max(x[-1] for x in axes), min(x[0] for x in axes)
    return even_grid(high // step * step, low, step)
