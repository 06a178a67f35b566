"""The integrated rate laws, `y = offset + change(t)`, and their derivatives.

    order 0    y0 - k t
    order 1    y0 exp(-k t)
    order 2    1 / (1 / y0 + k t)

A growing product is the mirror image: its `y0` is negative and its `k` is still positive.
"""

import math
from typing import NamedTuple

import numpy as np

ORDERS = (0, 1, 2)


def shape(order: int, x: np.ndarray) -> np.ndarray:
    """Return the part of the reactant that is left at the reduced time `x`, for order 1 or 2."""
    return np.exp(-x) if order == 1 else 1 / (1 + x)


def shape_slope(order: int, x: np.ndarray) -> np.ndarray:
    return -np.exp(-x) if order == 1 else -1 / (1 + x) ** 2


class Curve(NamedTuple):
    """One law with its parameters. `y0` is the distance from the offset at the time `start`."""

    order: int
    k: float
    y0: float
    offset: float
    start: float
    grows: bool

    @property
    def _sign(self) -> int:
        return -1 if self.grows else 1

    def _reduced(self, elapsed: np.ndarray) -> np.ndarray:
        return self.k * (abs(self.y0) if self.order == 2 else 1) * elapsed

    def at(self, time: np.ndarray) -> np.ndarray:
        elapsed = time - self.start
        if self.order == 0:
            return self.offset + self.y0 - self._sign * self.k * elapsed
        return self.offset + self.y0 * shape(self.order, self._reduced(elapsed))

    def jacobian(self, time: np.ndarray) -> np.ndarray:
        """Return the derivatives by k, y0 and the offset, as three columns."""
        elapsed, ones = time - self.start, np.ones(time.size)
        if self.order == 0:
            return np.column_stack([-self._sign * elapsed, ones, ones])
        left = shape(self.order, self._reduced(elapsed))
        if self.order == 1:
            return np.column_stack([-self.y0 * elapsed * left, left, ones])
        return np.column_stack([-self.y0 * abs(self.y0) * elapsed * left**2, left**2, ones])

    def half_life(self) -> tuple[float, np.ndarray]:
        """Return the first half-life from `start`, and its derivatives by k, y0 and the offset."""
        distance = self._sign * self.y0
        if not (self.k > 0 and distance > 0):  # a line that leads away from the offset
            return math.nan, np.full(3, math.nan)
        time = (distance / 2, math.log(2), 1 / distance)[self.order] / self.k
        return time, np.array([-time / self.k, (1 - self.order) * time / self.y0, 0])

    def starting_at(self, start: float) -> "Curve | None":
        """Return the same curve with `y0` taken at another time, if the law reaches that far."""
        x = float(self._reduced(np.float64(start - self.start)))  # type: ignore[arg-type]
        if (self.order == 1 and abs(x) > 20) or (self.order == 2 and x < -0.99):
            return None
        return self._replace(y0=float(self._replace(offset=0).at(np.array(start))), start=start)
