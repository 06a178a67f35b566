"""Wavenumber axes, and bringing a spectrum from one to another."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.measurement import Block

_SAME_POINT = 0.01  # of a step: headers round the ends of an axis, some to single precision
_PER_CM = {"nm": 1e7, "um": 1e4, "µm": 1e4, "μm": 1e4}


class Axis(NamedTuple):
    """An even axis. Three numbers compare and hash far faster than an array."""

    first: float
    last: float
    size: int

    @property
    def step(self) -> float:
        """The signed distance between neighbours."""
        return (self.last - self.first) / (self.size - 1)

    def part(self, start: int, end: int) -> "Axis":
        """Return the points from index `start` to index `end`, both included, in that order."""
        step = self.step
        return Axis(self.first + start * step, self.first + end * step, abs(end - start) + 1)

    def indices(self, low: float, high: float) -> tuple[float, float]:
        """Return the fractional indices of two wavenumbers, the smaller first."""
        step = self.step
        one, other = (low - self.first) / step, (high - self.first) / step
        return (one, other) if one <= other else (other, one)

    def within(self, low: float, high: float, slack: float = _SAME_POINT) -> "Axis | None":
        """Return the part between two wavenumbers, or None if that is under two points."""
        start, end = self.indices(low, high)
        start = math.ceil(min(max(start - slack, 0), self.size))
        end = math.floor(max(min(end + slack, self.size - 1), -1))
        if (start, end) == (0, self.size - 1):
            return self
        return self.part(start, end) if start < end else None

    def descending(self) -> "Axis":
        """Return the same points from high to low."""
        return self if self.first > self.last else Axis(self.last, self.first, self.size)


AnyAxis = Axis | np.ndarray


def axis_of(block: Block) -> AnyAxis:
    """Return the axis of a stored spectrum, in cm-1."""
    size = block.values.shape[-1]
    even = block.x is None and size > 1 and 0 < abs(block.last - block.first) < math.inf
    if block.x_units == "cm-1" and even:
        return Axis(block.first, block.last, size)
    if block.x_units != "cm-1" and block.x_units not in _PER_CM:
        raise InputError(
            f"the stored {block.kind} is on an axis in {block.x_units!r}, which is neither a "
            "wavenumber nor a wavelength.",
            "not a spectrum",
        )
    with np.errstate(all="ignore"):
        x = np.asarray(block.axis(), float)
        x = x if block.x_units == "cm-1" else _PER_CM[block.x_units] / x
    if not size or not np.isfinite(x).all() or (size > 1 and x.min() == x.max()):
        raise InputError(
            f"the stored {block.kind} has no usable axis. The file is probably damaged.",
            "bad axis",
        )
    return x


def even_axis(wavenumber: np.ndarray) -> AnyAxis:
    """Return these wavenumbers as an `Axis` if they are evenly spaced."""
    axis = Axis(float(wavenumber[0]), float(wavenumber[-1]), wavenumber.size)
    even = axis.size > 1 and np.abs(np.diff(wavenumber) - axis.step).max() < 1e-6 * abs(axis.step)
    return axis if even else wavenumber


def values_of(axis: AnyAxis) -> np.ndarray:
    """Return every wavenumber. Equal even axes share one read-only array."""
    return _even_values(axis) if isinstance(axis, Axis) else axis


@lru_cache(maxsize=16)
def _even_values(axis: Axis) -> np.ndarray:
    values = np.arange(axis.size, dtype=float)  # as linspace, at a third of its cost
    values *= axis.step
    values += axis.first
    values[-1] = axis.last
    values.flags.writeable = False
    return values


def extent(axis: AnyAxis) -> tuple[float, float]:
    """Return the lowest and the highest wavenumber."""
    if isinstance(axis, Axis):
        return (axis.first, axis.last) if axis.first < axis.last else (axis.last, axis.first)
    return float(axis.min()), float(axis.max())


@lru_cache(maxsize=256)
def locate(source: Axis, target: Axis) -> tuple[slice, int] | None:
    """Return the run of `source` that is `target`, and 1 or -1 for its direction; or None."""
    start, end = source.indices(target.first, target.last)
    if not -_SAME_POINT <= start <= end <= source.size - 1 + _SAME_POINT:
        return None
    first = round(start)
    if max(abs(start - first), abs(end - (first + target.size - 1))) > _SAME_POINT:
        return None
    direction = 1 if (source.first < source.last) == (target.first < target.last) else -1
    return slice(first, first + target.size), direction


def resample(
    values: np.ndarray,
    source: AnyAxis,
    target: AnyAxis,
    cubic: bool = False,
    hold: float = _SAME_POINT,
) -> np.ndarray:
    """Return `values` on `target`: a view where the points coincide, NaN outside `source`.

    Interpolation is linear, or if asked, cubic where the source is even. The source's end values
    hold for `hold` steps beyond them.
    """
    if isinstance(source, Axis) and isinstance(target, Axis):
        if source == target:
            return values
        if found := locate(source, target):
            return values[..., found[0]][..., :: found[1]]
    old, new = values_of(source), values_of(target)
    if np.array_equal(old, new):
        return values
    if cubic and isinstance(source, Axis) and source.size >= 4:
        result = _cubic(values, source, target)
    else:
        order = np.argsort(old, kind="stable")
        result = np.empty((*values.shape[:-1], new.size), np.result_type(values, np.float32))
        for row in np.ndindex(values.shape[:-1]):
            result[row] = np.interp(new, old[order], values[row][order])
    low, high = extent(source)
    slack = hold * (high - low) / old.size
    result[..., (new < low - slack) | (new > high + slack)] = np.nan
    return result


def _cubic(values: np.ndarray, source: Axis, target: AnyAxis) -> np.ndarray:
    """Evaluate the polynomial through the four points round each new one."""
    dtype = np.result_type(values, np.float32)
    weigh = _shared_weights if isinstance(target, Axis) else _cubic_weights
    start, weights = weigh(source, target, dtype)  # type: ignore[arg-type]
    result = weights[0] * values.take(start, axis=-1)
    for node in range(1, 4):
        result += weights[node] * values.take(start + node, axis=-1)
    return result


def _cubic_weights(source: Axis, target: AnyAxis, dtype: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    positions = (values_of(target) - source.first) / source.step
    start = np.clip(np.floor(positions) - 1, 0, source.size - 4).astype(int)
    t = np.clip(positions, 0, source.size - 1) - start
    weights = [
        np.prod([(t - other) / (node - other) for other in range(4) if other != node], 0)
        for node in range(4)
    ]
    return start, np.array(weights, dtype)


_shared_weights = lru_cache(maxsize=4)(_cubic_weights)
