"""Spectra that each have a position, arranged as an image."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.images.layout import Layout, Tile
from ftirflow.measurement import Measurement

_GRID_PARAMETERS = {"npx", "npy", "aox", "aoy", "ddx", "ddy"}
_JITTER = 0.02  # of a step: a stage reports where it stopped, and not where it was sent


def positions_of(points: Sequence[Measurement]) -> np.ndarray | None:
    """Return (spectra, 2): x and y in um of a file's members, or of an OPUS map's scans."""
    cells = [point.extras.get("columns") or {} for point in points]
    if all(isinstance(cell.get(name), int | float) for cell in cells for name in "xy"):
        return np.array([[cell["x"], cell["y"]] for cell in cells], float)
    for name, status in opus_grids(points[0]).items() if len(points) == 1 else ():
        scans = len(np.atleast_2d(points[0].blocks[name].values))
        if not (status["npx"] > 0 and scans <= status["npx"] * status["npy"]):
            raise InputError(
                f"it holds {scans} spectra for a grid of {status['npx']} by {status['npy']}, "
                "so their positions are unknown. Open it with ftirflow.open_series.",
                "unsupported setting",
            )
        row, column = np.divmod(np.arange(scans), status["npx"])
        x, y = status["aox"] + column * status["ddx"], status["aoy"] + row * status["ddy"]
        return np.column_stack([x, y]).astype(float)
    return None


def opus_grids(measurement: Measurement) -> dict[str, dict[str, Any]]:
    """Return, by block, the parameters that say that OPUS measured it on a grid."""
    blocks = measurement.extras.get("blocks", {})
    return {name: status for name, status in blocks.items() if status.keys() >= _GRID_PARAMETERS}


def arrange(positions: np.ndarray, vendor: str) -> tuple[Layout, np.ndarray, np.ndarray]:
    """Return the layout of these points, and the row and the column of each.

    They are a grid if they fill one, but for the end of its last line. Otherwise each keeps its
    own position, in the order of the file.
    """
    count = len(positions)
    (x, column), (y, row) = _levels(positions[:, 0]), _levels(positions[:, 1])
    is_distinct = np.unique(row * len(x) + column).size == count
    is_full = len(x) * len(y) - count < min(len(x), len(y), count / 2)
    if not (on_grid := is_distinct and is_full):
        (x, y), row, column = positions.T, np.arange(count), np.zeros(count, int)
    tile = Tile("image", 0, 0, len(y), len(x) if on_grid else 1)
    return Layout(vendor, x.tolist(), y.tolist(), [tile], [], on_grid=bool(on_grid)), row, column


def _levels(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct positions along one axis, rising, and which of them each value is."""
    exact, index = np.unique(values, return_inverse=True)
    gaps = np.diff(exact)
    is_step = gaps > _JITTER * gaps.max(initial=0)
    if is_step.all():
        return exact, index
    level = np.r_[0, np.cumsum(is_step)][index]
    means = np.bincount(level, values) / np.bincount(level)
    if np.abs(values - means[level]).max() > _JITTER * gaps[is_step].min():
        return exact, index
    return means, level
