"""A record that is too large to be read whole: its shard has an entry for each piece of it."""

import itertools
import math
from collections.abc import Sequence

import numpy as np


def counts(shape: Sequence[int], piece: Sequence[int]) -> list[int]:
    """Return the number of pieces along each axis."""
    return [math.ceil(length / step) for length, step in zip(shape, piece, strict=True)]


def cut(values: np.ndarray, piece: Sequence[int]) -> list[np.ndarray]:
    """Return the pieces in Zarr's order. Those at an edge are filled up with NaN, or 0."""
    pieces = []
    for place in itertools.product(*map(range, counts(values.shape, piece))):
        part = values[tuple(slice(n * s, (n + 1) * s) for n, s in zip(place, piece, strict=True))]
        if part.shape != tuple(piece):
            lacking = [(0, step - length) for step, length in zip(piece, part.shape, strict=True)]
            part = np.pad(part, lacking, constant_values=np.nan if values.dtype.kind == "f" else 0)
        pieces.append(part)
    return pieces
