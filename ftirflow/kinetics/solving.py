"""Least squares for one rate law, with no starting guess.

At a given rate the law is linear in its other parameters, so only the rate is searched for
(variable projection; Golub and Pereyra 1973). The search covers every rate that the times could
show, so it cannot stop in a false minimum, and its two ends say whether the data bound the rate.
"""

import math
from typing import NamedTuple

import numpy as np

from ftirflow.kinetics.laws import Curve, shape, shape_slope

# In reciprocal lengths of the run: at the slowest rate the curve is a line to one part in 10^4.
_SLOWEST = 1e-4
# In reciprocal first intervals: at the fastest rate the change is over by the second point.
_FASTEST = {1: 30.0, 2: 1e4}
_RATES_A_DECADE = 8


class Solution(NamedTuple):
    curve: Curve
    # Sums of squared residuals: the least, and those at the slowest and the fastest rate.
    least: float
    if_slowest: float
    if_fastest: float

    @property
    def is_bounded(self) -> bool:
        return self.least < min(self.if_slowest, self.if_fastest)


def solve(order: int, time: np.ndarray, values: np.ndarray, offset: float | None) -> Solution:
    """Fit finite values at rising times. An `offset` of None is fitted too."""
    if order == 0:
        return _line(time, values, offset or 0.0)
    from scipy.optimize import brentq

    span = float(time[-1] - time[0])
    x = (time - time[0]) / span

    def project(log_rate: float) -> tuple[float, float, np.ndarray]:
        return _linear_part(shape(order, math.exp(log_rate) * x), values, offset)

    def squares(log_rate: float) -> float:
        return float(np.square(project(log_rate)[2]).sum())

    def descent(log_rate: float) -> float:
        y0, _, residuals = project(log_rate)
        return float(y0 * residuals @ (x * shape_slope(order, math.exp(log_rate) * x)))

    fastest = _FASTEST[order] / max(x[x > 0][0], 1e-12)
    count = math.ceil(_RATES_A_DECADE * math.log10(fastest / _SLOWEST))
    grid = np.linspace(math.log(_SLOWEST), math.log(fastest), count)
    profile = [squares(log_rate) for log_rate in grid]
    place = int(np.argmin(profile))
    best = grid[place]
    if 0 < place < count - 1:
        other = grid[place + 1] if descent(best) > 0 else grid[place - 1]
        if np.sign(descent(best)) * np.sign(descent(other)) < 0:
            best = min(best, brentq(descent, best, other, xtol=1e-14), key=squares)
    y0, level, _ = project(best)
    k = math.exp(best) / span / (abs(y0) if order == 2 and y0 else 1)
    curve = Curve(order, k, y0, level, float(time[0]), y0 < 0)
    return Solution(curve, squares(best), profile[0], profile[-1])


def _line(time: np.ndarray, values: np.ndarray, offset: float) -> Solution:
    slope, first, residuals = _linear_part(time - time[0], values, None)
    curve = Curve(0, abs(slope), first - offset, offset, float(time[0]), slope > 0)
    flat = float(np.square(values - values.mean()).sum())
    return Solution(curve, float(residuals @ residuals), flat, math.inf)


def _linear_part(
    basis: np.ndarray, values: np.ndarray, offset: float | None
) -> tuple[float, float, np.ndarray]:
    """Fit `offset + factor basis`; return the factor, the offset and the residuals."""
    middle, level = (basis.mean(), values.mean()) if offset is None else (0.0, offset)
    basis, values = basis - middle, values - level
    factor = float(basis @ values / (basis @ basis))
    return factor, float(level - factor * middle), values - factor * basis
