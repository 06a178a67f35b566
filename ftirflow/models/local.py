"""Local PLS (Shenk, Westerhaus and Berzaghi 1997): a small model for each unknown."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ftirflow.models.pls import quotient

_VALUES_AT_ONCE = 2**22
_EXHAUSTED = 1e-11  # of the first score's length; below it a component is rounding error


def unit_shapes(spectra: np.ndarray) -> np.ndarray:
    """Return float32 rows whose dot products are correlations. A flat row becomes zero."""
    shapes = np.empty(spectra.shape, np.float32)
    size = max(1, _VALUES_AT_ONCE // spectra.shape[1])
    for start in range(0, len(spectra), size):
        rows = spectra[start : start + size]
        rows = rows - rows.mean(axis=1, keepdims=True)
        shapes[start : start + size] = quotient(rows, np.sqrt(np.vecdot(rows, rows))[:, None])
    return shapes


@dataclass(frozen=True, eq=False)
class LocalPls:
    """The training set, and how it is used."""

    spectra: np.ndarray  # (rows, points)
    values: np.ndarray  # (rows,)
    neighbours: int
    least_components: int
    most_components: int

    @cached_property
    def _shapes(self) -> np.ndarray:
        return unit_shapes(self.spectra)

    def predict(self, unknowns: np.ndarray, members: np.ndarray | None = None) -> np.ndarray:
        """Return (rows,) for finite (rows, points). A mask `members` limits the neighbours."""
        count = min(self.neighbours, len(self.values) if members is None else int(members.sum()))
        result = np.empty(len(unknowns))
        size = max(1, _VALUES_AT_ONCE // max(len(self.values), count * count))
        for start in range(0, len(unknowns), size):
            some = unknowns[start : start + size]
            unlikeness = -unit_shapes(some) @ self._shapes.T
            if members is not None:
                unlikeness[:, ~members] = np.inf
            nearest = np.sort(np.argpartition(unlikeness, count - 1, axis=1)[:, :count], axis=1)
            products = np.stack(list(map(self._products, some, nearest)))
            result[start : start + size] = self._average(products, self.values[nearest])
        return result

    def _products(self, unknown: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """Return all dot products of the standardised neighbours and, last, the unknown."""
        rows = np.vstack([self.spectra[nearest], unknown], dtype=np.float64)
        rows -= rows[0].copy()  # so that a constant column becomes exactly zero
        rows -= rows[:-1].mean(axis=0)
        rows *= quotient(1.0, np.sqrt(np.einsum("ij,ij->j", rows[:-1], rows[:-1])))
        return rows @ rows.T

    def _average(self, products: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Fit every unknown's PLS at once, with each spectral vector held as a mix of neighbours.

        The prediction with each number of components has the weight 1 / (length of the unknown's
        spectral residual x length of the regression vector).
        """
        gram, cross, own = products[:, :-1, :-1], products[:, -1, :-1], products[:, -1, -1]
        most = max(1, min(self.most_components, values.shape[1] - 1))
        predicted = values.mean(axis=1)
        centred = values - predicted[:, None]
        scores, rotations = np.zeros((2, len(values), most, values.shape[1]))
        fitted, regression, rebuilt = np.zeros((3, *values.shape))
        total, weights, least_length = np.zeros((3, len(values)))
        for at in range(most):
            rotation = centred - fitted
            score = _times(gram, rotation)
            for _ in range(2):  # the second pass removes what rounding left of earlier scores
                shares = _times(scores[:, :at], score)
                score = score - _times(scores[:, :at].mT, shares)
                rotation = rotation - _times(rotations[:, :at].mT, shares)
            length = np.linalg.norm(score, axis=1)
            least_length = least_length if at else _EXHAUSTED * length
            factor = quotient(1.0, length * (length > least_length))[:, None]
            scores[:, at], rotations[:, at] = score * factor, rotation * factor
            slope = np.vecdot(scores[:, at], centred)
            place = np.vecdot(rotations[:, at], cross)
            predicted = predicted + slope * place
            fitted += slope[:, None] * scores[:, at]
            regression += slope[:, None] * rotations[:, at]
            rebuilt += place[:, None] * scores[:, at]
            if at + 1 >= min(self.least_components, most):
                residual = own + np.vecdot(rebuilt, _times(gram, rebuilt) - 2 * cross)
                size = np.maximum(residual, 1e-12 * own) * np.vecdot(regression, fitted)
                weight = np.maximum(size, 1e-200) ** -0.5
                total += weight * predicted
                weights += weight
        return total / weights


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[:, :, None])[:, :, 0]
