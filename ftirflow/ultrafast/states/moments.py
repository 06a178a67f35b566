"""Count, mean and squared deviations of groups of shots, which merge without loss of digits."""

from typing import Any, NamedTuple

import numpy as np

# Values sorted at a time when the array must first be copied into the loop's layout.
_COPIED_VALUES = 2**24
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


def divide(above: Any, below: Any) -> np.ndarray:
    """Divide where `below` is positive; NaN elsewhere."""
    return above / np.where(below > 0, below, np.nan)


def inverse_variance(variance: Any) -> np.ndarray:
    """Return 1 / variance: 0 where that is not known, infinite where it is 0."""
    return np.where(variance > 0, divide(1, variance), np.where(variance == 0, np.inf, 0.0))


def sort_shots(values: np.ndarray, keys: np.ndarray, states: int) -> Moments:
    """Return the moments (..., state) of values (..., shot), given each shot's state.

    Negative keys and values that are not finite are skipped. Keys must be below `states`.
    """
    from ftirflow.ultrafast.states import loops

    rows = values.reshape(int(np.prod(values.shape[:-1])), values.shape[-1])
    keys = np.require(keys, np.int32, ["C", "W"])
    if keys.shape != rows.shape[1:] or keys.max(initial=-1) >= states:
        raise IndexError("each shot needs one key below the number of states")
    dtype = loop_type(rows.dtype)
    result = Moments(*np.empty((3, len(rows), states)))
    step = len(rows)
    if rows.dtype != dtype or not rows.flags.c_contiguous:
        step = _COPIED_VALUES // max(rows.shape[1], 1)
    for start in range(0, len(rows), max(step, 1)):
        block = slice(start, start + max(step, 1))
        loops.accumulate(packed(rows[block], dtype), keys, *result.at(block))
    return Moments(*(part.reshape(*values.shape[:-1], states) for part in result))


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
