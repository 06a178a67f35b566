"""Count, mean and squared deviations of groups of shots, which merge without loss of digits."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_MOST_STATES_IN_LANES = 2**20  # their sums take 192 bytes each
_CACHE_LINE = 64
_TILE = 2048


class Moments(NamedTuple):
    """Arrays of one shape. Where `n` is 0, `centre` and `m2` are 0 too."""

    n: np.ndarray
    centre: np.ndarray
    m2: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> "Moments":
        return cls(np.zeros(shape), np.zeros(shape), np.zeros(shape))

    @property
    def mean(self) -> np.ndarray:
        return np.where(self.n > 0, self.centre, np.nan)

    @property
    def variance(self) -> np.ndarray:
        """The variance of single shots (ddof 1); NaN with fewer than two."""
        return divide(self.m2, self.n - 1)

    def at(self, index: Any) -> "Moments":
        return Moments(self.n[index], self.centre[index], self.m2[index])

    def merge(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of shots (Chan, Golub and LeVeque, 1979)."""
        n = self.n + other.n
        step = other.centre - self.centre
        share = other.n / np.maximum(n, 1)
        return Moments(n, self.centre + step * share, self.m2 + other.m2 + step**2 * self.n * share)


class Sorting(NamedTuple):
    moments: np.ndarray  # (3, ..., state)
    shots: np.ndarray  # (state,), with or without a finite value


class Statistics(NamedTuple):
    """What `sort_states` returns, from NumPy or Dask. `count` has only the states' axes."""

    mean: Any
    variance: Any
    weight: Any
    valid_count: Any
    count: Any  # type: ignore[assignment]


def statistics_of(sorting: Sorting, sizes: tuple[int, ...]) -> Statistics:
    """Give each state variable an axis. With many states new arrays are dear, so it is used up."""
    from ftirflow.ultrafast.states import loops

    flat, shape = sorting.moments.reshape(3, -1), (*sorting.moments.shape[1:-1], *sizes)
    valid = np.empty(shape, np.int64)
    loops.to_statistics(*flat, valid.reshape(-1))
    weight, mean, variance = flat.reshape(3, *shape)
    return Statistics(mean, variance, weight, valid, sorting.shots.reshape(sizes))


def divide(above: Any, below: Any) -> np.ndarray:
    """Divide where `below` is positive; NaN elsewhere."""
    return above / np.where(below > 0, below, np.nan)


def chopper_signs(states: int) -> np.ndarray:
    """Return each state's sign in the difference: +1 with all open, flipped by each closed one."""
    return np.array([(-1) ** (states - 1 - state).bit_count() for state in range(states)])


def absorbance(transmission: np.ndarray) -> np.ndarray:
    """Return -log10, or NaN where no light was measured."""
    return -np.log10(np.where(transmission > 0, transmission, np.nan))


def inverse_variance(variance: Any) -> np.ndarray:
    """Return 1 / variance: 0 where that is not known, infinite where it is 0."""
    return np.where(variance > 0, divide(1, variance), np.where(variance == 0, np.inf, 0.0))


def sort_shots(values: np.ndarray, keys: np.ndarray, states: int) -> Moments:
    """Return the moments (..., state) of values (..., shot), given each shot's state.

    Negative keys and values that are not finite are skipped. Keys must be below `states`.
    """
    return Moments(*sort_blocks([values], [keys], states).moments)


def sort_blocks(blocks: Sequence[np.ndarray], keys: Sequence[np.ndarray], states: int) -> Sorting:
    """`sort_shots` for shots in several arrays."""
    from ftirflow.ultrafast.states import loops

    shape, lanes = blocks[0].shape[:-1], loops.LANES
    blocks = [block.reshape(math.prod(shape), block.shape[-1]) for block in blocks]
    rows, hits, slots = len(blocks[0]), np.zeros(states + 1, np.int64), []
    for block, own in zip(blocks, keys, strict=True):
        if own.shape != block.shape[1:] or own.max(initial=-1) >= states:
            raise IndexError("each shot needs one key below the number of states")
        slots.append(np.empty(own.size, np.int32))
        loops.assign_slots(np.require(own, np.int32, ["C", "W"]), hits, slots[-1])
    moments, check = np.empty((3, rows, states)), np.zeros(rows)

    def add(loop: Any, chosen: slice | int, sums: np.ndarray) -> None:
        for block, own in zip(blocks, slots, strict=True):
            values = np.require(block[chosen], loop_type(block.dtype), "A").view()
            values.flags.writeable = False  # so that one compiled loop serves both kinds
            loop(values, own, sums)

    doubtful = np.arange(rows)
    if rows >= lanes and states <= _MOST_STATES_IN_LANES:
        sums = _aligned((states + 1, 3, lanes))
        for start in range(0, rows, lanes):
            some = slice(min(start, rows - lanes), start + lanes)
            add(loops.add_lanes, some, sums)
            loops.to_moments(sums, hits, *moments[:, some], check[some])
        doubtful = np.flatnonzero(~np.isfinite(check))
    for row in doubtful.tolist():
        add(loops.add_finite, row, sums := np.zeros((states + 1, 4)))
        loops.to_moments(sums[..., None], sums[:, 3], *moments[:, row, None], check[row, None])
    return Sorting(moments.reshape(3, *shape, states), hits[:-1])


def _aligned(shape: tuple[int, ...]) -> np.ndarray:
    memory = np.empty(math.prod(shape) + _CACHE_LINE // 8)
    return memory[-memory.ctypes.data % _CACHE_LINE // 8 :][: math.prod(shape)].reshape(shape)


def loop_type(dtype: np.dtype) -> type:
    """Return the smallest type that holds these values and for which loops are compiled."""
    return np.float32 if np.can_cast(dtype, np.float32) else np.float64


def packed(rows: np.ndarray, dtype: type) -> np.ndarray:
    """Return C-ordered rows; shot-major data are transposed in tiles that stay in the cache."""
    if not rows.flags.c_contiguous and rows.strides[0] < rows.strides[1]:
        copy: np.ndarray = np.empty(rows.shape, dtype)
        for start in range(0, rows.shape[1], _TILE):
            copy[:, start : start + _TILE] = rows[:, start : start + _TILE]
        return copy
    return np.ascontiguousarray(rows, dtype)
