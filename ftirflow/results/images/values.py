"""Lazy values of a tile, each made of others, and the mosaic of all tiles.

Each has `read(rows, columns, points)`, and does only the work that this part needs.
"""

import threading
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.ratio import absorbance_of
from ftirflow.fourier.methods.agilent import FramePlan
from ftirflow.fourier.methods.stored_blocks import as_absorbance
from ftirflow.fourier.stacks.frames import frame_beams
from ftirflow.ingest.images.layout import ALL, Layout, Tile, Values
from ftirflow.measurement import Block

_BACKGROUNDS_KEPT = 2
_backgrounds: dict[str, np.ndarray] = {}
_backgrounds_lock = threading.Lock()


class Held(NamedTuple):
    """Values that are in memory."""

    values: np.ndarray

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        return self.values[points, rows, columns]


class Beams(NamedTuple):
    """The single beams of interferograms."""

    frames: Values
    plan: FramePlan

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        plan = self.plan._replace(bins=self.plan.bins[points])
        return frame_beams(self.frames.read(rows, columns), plan)


class Physical(NamedTuple):
    """A file's numbers as what they stand for, or with `as_absorbance`, as an absorbance."""

    numbers: Values
    layout: Layout
    as_absorbance: bool = False

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        layout, numbers = self.layout, self.numbers.read(rows, columns, points)
        values = numbers.astype(np.float32, copy=False)
        if layout.no_data is not None:
            values = np.where(numbers == layout.no_data, np.float32("nan"), values)
        if layout.gain:
            values = values * np.array(layout.gain[points], np.float32)[:, None, None]
        if layout.offset:
            values = values + np.array(layout.offset[points], np.float32)[:, None, None]
        if self.as_absorbance:
            return np.asarray(as_absorbance(Block(values, layout.kind, 0, 0, units=layout.units)))
        return values


class Background(NamedTuple):
    """The single beam of every pixel of the detector. It is computed once for all tiles."""

    beams: "Mosaic"
    identity: str
    top: int = 0  # the detector's row at which a tile starts
    rows: int = 0

    def under(self, tile: Tile) -> "Background":
        return self._replace(top=tile.detector_row, rows=tile.rows)

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        with _backgrounds_lock:
            if (whole := _backgrounds.get(self.identity)) is None:
                for old in list(_backgrounds)[: 1 - _BACKGROUNDS_KEPT]:
                    del _backgrounds[old]
                whole = _backgrounds[self.identity] = self.beams.read()
                whole.flags.writeable = False
        return whole[:, self.top : self.top + self.rows][points, rows, columns]


class Ratio(NamedTuple):
    """The absorbance of each pixel against its own background."""

    sample: Values
    background: Values

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        sample, background = (each.read(rows, columns, points) for each in self)
        # Beams were made for this call alone, and fresh memory costs as much as the logarithm.
        values = sample if isinstance(self.sample, Beams) else np.empty(sample.shape, np.float32)
        step = max(1, 2**16 // sample[0].size)  # so that the steps stay in the cache
        for at in range(0, len(values), step):
            values[at : at + step] = absorbance_of(
                sample[at : at + step], background[at : at + step]
            )
        return values


@dataclass(frozen=True)
class Mosaic:
    """All tiles of one variable. It is NaN where a tile is lacking, and Dask can index it."""

    shape: tuple[int, int, int]  # rows, columns, points
    tiles: Sequence[Tile]
    values: Mapping[str, Values]
    dtype = np.dtype(np.float32)
    ndim = 3

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        """Return (points, rows, columns)."""
        lines, across, planes = (
            range(size)[part]
            for size, part in zip(self.shape, (rows, columns, points), strict=True)
        )
        shape = len(planes), len(lines), len(across)
        found = None
        for tile in self.tiles if all(shape) else ():
            down, right = (
                _shared(lines, tile.top, tile.rows),
                _shared(across, tile.left, tile.columns),
            )
            if down and right and (part := self._part(tile, down[0], right[0], points)) is not None:
                if part.shape == shape:
                    # A small view would keep all that was read for it in memory.
                    is_small = 2 * part.size < getattr(part.base, "nbytes", 0) // part.itemsize
                    return part.astype(self.dtype, copy=is_small)
                found = np.full(shape, np.nan, self.dtype) if found is None else found
                found[:, down[1], right[1]] = part
        return np.full(shape, np.nan, self.dtype) if found is None else found

    def __getitem__(self, key: tuple[Any, ...]) -> np.ndarray:
        """Index (rows, columns, points) as NumPy does, reading the least box that holds it all."""
        spans: list[slice] = []
        within: list[Any] = []
        for part in (*key, *[ALL] * (3 - sum(part is not None for part in key))):
            if part is None:
                within.append(None)
                continue
            wanted = np.arange(self.shape[len(spans)])[part]
            low, high = (int(wanted.min()), int(wanted.max()) + 1) if wanted.size else (0, 0)
            spans.append(slice(low, high))
            within.append(slice(None, None, part.step) if isinstance(part, slice) else wanted - low)
        return self.read(*spans).transpose(1, 2, 0)[tuple(within)]

    def _part(self, tile: Tile, rows: slice, columns: slice, points: slice) -> np.ndarray | None:
        if tile.name not in self.values:
            return None
        try:
            return self.values[tile.name].read(rows, columns, points)
        except InputError as error:
            if error.cause != "corrupt file":
                raise
            warnings.warn(f"{error} Its pixels are NaN.", stacklevel=2)
            return None


def _shared(wanted: range, start: int, length: int) -> tuple[slice, slice] | None:
    """Return what a tile has of a range: its place in the tile, and in the range."""
    first, last = max(wanted.start, start), min(wanted.stop, start + length)
    if first >= last:
        return None
    return slice(first - start, last - start), slice(first - wanted.start, last - wanted.start)
