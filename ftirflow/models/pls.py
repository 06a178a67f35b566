"""Partial least squares for one value: the improved kernel algorithm (Dayal and MacGregor 1997).

One fit gives every smaller number of components. The training sets of all folds are fitted
together, as matrix products with the one array of spectra, which is never copied.
"""

from typing import NamedTuple

import numpy as np

_ROWS_AT_ONCE = 1024
# A component is rounding error once so little of the first covariance, or of the variance, is left.
_EXHAUSTED = 1e-12


class Pls(NamedTuple):
    """A fit. Components beyond the rank of the data are zero, and so change nothing."""

    mean: np.ndarray  # (points,)
    scale: np.ndarray  # (points,); the next three apply to (spectra - mean) / scale
    weights: np.ndarray  # (components, points)
    rotations: np.ndarray  # (components, points), from spectra to scores
    loadings: np.ndarray  # (components, points), from scores to spectra
    slopes: np.ndarray  # (components,), of the value against each score
    variances: np.ndarray  # (components,), of the training scores
    level: np.ndarray  # (), the mean value

    def predictions(self, spectra: np.ndarray) -> np.ndarray:
        """Return (rows, components): the values predicted with 1, 2, ... components."""
        scores = (spectra - self.mean) @ (self.rotations / self.scale).T
        return self.level + np.cumsum(scores * self.slopes, axis=1)

    def distances(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return Hotelling's T2 and the sum of squared residuals Q, each (rows,)."""
        residuals = (spectra - self.mean) / self.scale
        scores = residuals @ self.rotations.T
        residuals -= scores @ self.loadings
        return scores**2 @ quotient(1.0, self.variances), np.vecdot(residuals, residuals)

    @property
    def coefficients(self) -> np.ndarray:
        """The change of the value for a unit change of each point, (points,)."""
        return self.slopes @ self.rotations / self.scale

    @property
    def vip(self) -> np.ndarray:
        """Variable importance in projection, (points,). Its mean square is 1."""
        explained = self.slopes**2 * self.variances
        return np.sqrt(self.mean.size * quotient(explained @ self.weights**2, explained.sum()))


def quotient(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    """Divide, giving 0 where the divisor is not positive."""
    return above / np.where(below > 0, below, np.inf)


def fit_pls(
    spectra: np.ndarray,
    values: np.ndarray,
    components: int,
    scale: bool,
    members: np.ndarray | None = None,
) -> list[Pls]:
    """Fit float64 (rows, points) to (rows,), once for each row of the mask (sets, rows)."""
    inside = np.ones((1, len(values))) if members is None else members.astype(np.float64)
    counts = inside.sum(axis=1, keepdims=True)
    mean, variance = _moments(spectra, inside, counts)
    divisor = np.sqrt(np.where(variance > 0, variance, 1)) if scale else np.ones_like(mean)
    least_variance = _EXHAUSTED**2 * (variance / divisor**2).sum(axis=1)

    def covariance_with(centred: np.ndarray) -> np.ndarray:
        return (centred @ spectra - centred.sum(axis=1, keepdims=True) * mean) / divisor

    level = inside @ values / counts[:, 0]
    unexplained = (values - level[:, None]) * inside
    covariance = covariance_with(unexplained)
    least_length = _EXHAUSTED * np.linalg.norm(covariance, axis=1)
    weights, rotations, loadings = np.zeros((3, len(inside), components, spectra.shape[1]))
    slopes, variances = np.zeros((2, len(inside), components))
    rank = np.minimum(counts[:, 0] - 1, spectra.shape[1])
    for at in range(min(components, int(rank.max()))):
        length = np.linalg.norm(covariance, axis=1)
        weight = quotient(covariance, length[:, None])
        shares = loadings[:, :at] @ weight[:, :, None]
        rotation = weight - (shares.mT @ rotations[:, :at])[:, 0]
        direction = rotation / divisor
        scores = (direction @ spectra.T - np.vecdot(direction, mean)[:, None]) * inside
        squares = np.vecdot(scores, scores)
        alive = (at < rank) & (length > least_length) & (squares > least_variance * counts[:, 0])
        squares *= alive
        weights[:, at], rotations[:, at] = weight * alive[:, None], rotation * alive[:, None]
        loadings[:, at] = quotient(covariance_with(scores), squares[:, None])
        slopes[:, at] = quotient(np.vecdot(scores, unexplained), squares)
        variances[:, at] = quotient(squares, counts[:, 0] - 1)
        unexplained -= scores * slopes[:, at, None]
        covariance -= loadings[:, at] * (slopes[:, at] * squares)[:, None]
    parts = mean, divisor, weights, rotations, loadings, slopes, variances, level
    return [Pls(*map(np.asarray, own)) for own in zip(*parts, strict=True)]


def _moments(
    spectra: np.ndarray, inside: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each set's mean and variance (sets, points). A variance of mere rounding is 0."""
    centre = spectra.mean(axis=0)
    sums, squares = np.zeros((2, len(inside), centre.size))
    for start in range(0, len(spectra), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        centred = spectra[part] - centre
        sums += inside[:, part] @ centred
        squares += inside[:, part] @ centred**2
    scatter = squares - sums**2 / counts
    scatter[scatter <= _EXHAUSTED * squares + counts * (_EXHAUSTED * centre) ** 2] = 0
    return centre + sums / counts, quotient(scatter, counts - 1)
