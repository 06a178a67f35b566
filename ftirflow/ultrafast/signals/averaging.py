"""Means over phases and scans, and differences between chopper states, with their errors.

Every function reduces the last axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ftirflow.errors import unknown_choice
from ftirflow.ultrafast.options import WEIGHTINGS
from ftirflow.ultrafast.states.moments import absorbance, chopper_signs, divide


class Estimate(NamedTuple):
    """A mean of `count` shots, whose standard error is sqrt(variance / count)."""

    mean: np.ndarray
    variance: np.ndarray
    count: np.ndarray  # type: ignore[assignment]

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(divide(self.variance, self.count))

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Estimate":
        """Index, reshape or transpose all three arrays alike."""
        return Estimate(*map(function, self))


def pooled_variance(variance: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the variance within the groups along the last axis, which is kept with size 1."""
    freedom = np.where(np.isfinite(variance), np.maximum(count - 1, 0), 0)
    squares = np.where(freedom > 0, variance, 0) * freedom
    return divide(squares.sum(-1, keepdims=True), freedom.sum(-1, keepdims=True))


def weighted_mean(parts: Estimate, weights: np.ndarray) -> Estimate:
    """Average the parts that were hit. One hit only once borrows the variance of the others."""
    hit = (parts.count > 0) & np.isfinite(parts.mean) & (weights > 0)
    weights, count = np.where(hit, weights, 0), np.where(hit, parts.count, 0)
    variance = parts.variance
    if np.isnan(variance[hit]).any():
        variance = np.where(np.isnan(variance), pooled_variance(variance, count), variance)
    total, shots = weights.sum(-1), count.sum(-1)
    mean = divide((weights * np.where(hit, parts.mean, 0)).sum(-1), total)
    spread = np.where(hit, weights**2 * divide(variance, count), 0).sum(-1)
    return Estimate(mean, divide(spread, total**2) * shots, shots)


def phase_mean(parts: Estimate, require_all: bool) -> Estimate:
    """Return the plain mean over interleaves or wobbler states, in which scatter cancels.

    Any other weighting would leave some scatter; so would a missing phase, which
    `require_all` turns into NaN.
    """
    result = weighted_mean(parts, np.ones(parts.mean.shape))
    if not require_all:
        return result
    whole = ((parts.count > 0) & np.isfinite(parts.mean)).all(-1)
    mean, variance = np.where(whole, result[:2], np.nan)
    return Estimate(mean, variance, result.count * whole)


def scan_mean(scans: Estimate, weighting: str = "counts") -> Estimate:
    """Average over scans, weighted by their shots, by shots / variance, or equally."""
    return weighted_mean(scans, scan_weights(scans, weighting))


def scan_weights(scans: Estimate, weighting: str) -> np.ndarray:
    if weighting not in WEIGHTINGS:
        raise unknown_choice("weighting", weighting, WEIGHTINGS)
    weights = np.ones(scans.mean.shape) if weighting == "equal" else scans.count
    if weighting == "inverse_variance":
        # A variance of 0, or of one shot, would give its scan all the weight or none.
        pooled = pooled_variance(scans.variance, scans.count)
        variance = np.where(scans.variance > 0, scans.variance, np.where(pooled > 0, pooled, 1))
        weights = weights / variance
    return weights


def scatter_error(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the standard error of a weighted mean, from how much the values disagree."""
    known = np.isfinite(values) & (weights > 0)
    values, weights = np.where(known, values, 0), np.where(known, weights, 0)
    total = weights.sum(-1)
    deviations = values - divide((weights * values).sum(-1), total)[..., None]
    return np.sqrt(divide((weights * deviations**2).sum(-1), total * (known.sum(-1) - 1)))


def difference_absorbance(mean: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return A1 - A0, or A11 - A10 - A01 + A00, of transmissions by state, and its error."""
    signal = (absorbance(mean) * chopper_signs(mean.shape[-1])).sum(-1)
    return signal, np.sqrt((divide(error, mean) ** 2).sum(-1)) / np.log(10)
