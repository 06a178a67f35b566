"""Cross-validation: choosing among candidates, and an error that allows for having chosen.

The choice is made again without each fold, on the other folds alone, and then predicts that fold.
A fit without two folds serves the choice for both, which halves the work.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.models.candidates import Candidate, describe_recipe
from ftirflow.models.local import LocalPls, unit_shapes
from ftirflow.models.pls import Pls, fit_pls
from ftirflow.preprocess.recipe import Recipe

MOST_OUTER_FOLDS = 10
# Local PLS fits a model for each prediction, so it is compared with others on this many samples.
MOST_COMPARED = 1000
_SETS_AT_ONCE = 64
_ROWS_AT_ONCE = 1024
_MOST_SEARCHED_FOR_TWINS = 2000


class Choice(NamedTuple):
    candidate: Candidate
    components: int  # of PLS; for local PLS, the most that are averaged
    errors: list[float]  # each candidate's best RMSE, on the samples that they were compared on
    predicted: np.ndarray  # (rows,), each by what was chosen and fitted without its fold
    rmsecv: float  # of the chosen candidate; optimistic, since it was chosen for being low


@dataclass(frozen=True)
class TrainingSet:
    """The rows of the spectra that have a value, with their folds."""

    spectra: np.ndarray  # (all rows, points), shared by all targets
    axis: np.ndarray
    rows: np.ndarray
    values: np.ndarray
    folds: np.ndarray  # 0, 1, ..., each of them used

    def prepared(
        self, recipe: Recipe, members: np.ndarray | None = None
    ) -> tuple[Recipe, np.ndarray]:
        """Return the recipe as fitted on the members, and every row after it, as float64."""
        while recipe.needs_fitting:
            blocks = self._blocks(self.rows if members is None else self.rows[members])
            recipe = recipe.fitted_from([recipe.partial_sum(each, self.axis) for _, each in blocks])
        result = np.empty((len(self.rows), recipe.axis_after(self.axis).size))
        for part, block in self._blocks(self.rows):
            result[part] = recipe.apply(block, self.axis, warn=False)[0]
            if not np.isfinite(result[part]).all():
                raise FtirflowError(
                    f"the recipe ({describe_recipe(recipe)}) leaves spectra with missing values. "
                    "Keep it to the range that all of them cover."
                )
        return recipe, result

    def _blocks(self, rows: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            yield part, self.spectra[rows[part]].astype(np.float64)

    def _versions(
        self, recipe: Recipe, left_out: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield masks (sets, rows) with their spectra. A recipe that learns gives each its own."""
        if recipe.needs_fitting:
            for mask in left_out:
                yield mask[None], self.prepared(recipe, ~mask)[1]
        else:
            spectra = self.prepared(recipe)[1]
            for start in range(0, len(left_out), _SETS_AT_ONCE):
                yield left_out[start : start + _SETS_AT_ONCE], spectra

    def fits(
        self, recipe: Recipe, scale: bool, components: int, left_out: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Pls, np.ndarray]]:
        """Yield for each mask its rows, the PLS fitted without them, and their spectra."""
        for masks, spectra in self._versions(recipe, left_out):
            fits = fit_pls(spectra, self.values, components, scale, ~masks)
            for mask, fit in zip(masks, fits, strict=True):
                yield np.flatnonzero(mask), fit, spectra[mask]

    def predictions(
        self, candidate: Candidate, left_out: np.ndarray, needed: np.ndarray | bool = True
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield for each mask at least its needed rows, and their predictions (rows, variants)."""
        least, most = candidate.components[0], candidate.components[-1]
        if not candidate.neighbours:
            for rows, fit, own in self.fits(candidate.recipe, candidate.scale, most, left_out):
                yield rows, fit.predictions(own)[:, least - 1 :]
            return
        for masks, spectra in self._versions(candidate.recipe, left_out):
            local = LocalPls(spectra, self.values, candidate.neighbours, least, most)
            for mask in masks:
                rows = np.flatnonzero(mask & needed)
                yield rows, local.predict(spectra[rows], ~mask)[:, None]


def each_fold(folds: np.ndarray) -> np.ndarray:
    """Return a mask (folds, rows) of the rows in each fold."""
    return folds == np.arange(folds.max() + 1)[:, None]


def choose(training: TrainingSet, candidates: Sequence[Candidate]) -> Choice:
    """Return the candidate and components of least cross-validated error."""
    values = training.values
    if len(candidates) == candidates[0].variants == 1:
        (only,) = candidates
        predicted = _cross_validated(training, only, training.folds)[:, 0]
        error = rmse(predicted - values)
        return Choice(only, only.components[-1], [error], predicted, error)
    outer = training.folds % MOST_OUTER_FOLDS
    compared = np.ones(len(values), bool)
    if any(each.neighbours for each in candidates) and len(values) > MOST_COMPARED:
        compared = np.random.default_rng(0).permutation(len(values)) < MOST_COMPARED
    scored = [_score(training, each, outer, compared) for each in candidates]
    variants, squares = (np.array(each) for each in zip(*scored, strict=True))
    winners = squares.argmin(axis=0)  # without each outer fold, and last with all
    predicted, rmsecv = np.empty(len(values)), 0.0
    for winner in np.unique(winners):
        is_final = winner == winners[-1]
        needed = winners[outer] == winner
        table = _cross_validated(training, candidates[winner], outer, needed | is_final)
        predicted[needed] = table[needed, variants[winner, outer[needed]]]
        if is_final:
            if not np.array_equal(outer, training.folds):
                table = _cross_validated(training, candidates[winner], training.folds)
            rmsecv = rmse(table[:, variants[winner, -1]] - values)
    best = candidates[winners[-1]]
    components = best.components[-1 if best.neighbours else variants[winners[-1], -1]]
    errors = np.sqrt(squares[:, -1] / compared.sum()).tolist()
    return Choice(best, components, errors, predicted, rmsecv)


def split_twins(spectra: np.ndarray, values: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """Return pairs of rows (pairs, 2) that seem to be replicates, but lie in different folds.

    Such a row has the very value of the spectrum most like it. Rounded values do that to a few
    rows by chance, so none is returned unless it holds for a third of them.
    """
    rows = np.flatnonzero(np.isfinite(values))[:_MOST_SEARCHED_FOR_TWINS]
    shapes = unit_shapes(spectra[rows].astype(np.float64))
    likeness = shapes @ shapes.T
    np.fill_diagonal(likeness, -np.inf)
    nearest = rows[likeness.argmax(axis=1)]
    is_split = (values[rows] == values[nearest]) & (folds[rows] != folds[nearest])
    # Where many samples share one value, such as 0, any two of them may meet.
    _, which, counts = np.unique(values[rows], return_inverse=True, return_counts=True)
    is_split &= counts[which] <= len(rows) / 4
    pairs = np.stack([rows, nearest], axis=1)[is_split]
    return pairs if 3 * len(pairs) > len(rows) else pairs[:0]


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _cross_validated(
    training: TrainingSet, candidate: Candidate, folds: np.ndarray, needed: np.ndarray | bool = True
) -> np.ndarray:
    table = np.full((len(folds), candidate.variants), np.nan)
    for rows, predicted in training.predictions(candidate, each_fold(folds), needed):
        table[rows] = predicted
    return table


def _score(
    training: TrainingSet, candidate: Candidate, outer: np.ndarray, compared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the best variant and its sum of squares: without each outer fold, then with all."""
    singles, outers = each_fold(training.folds), each_fold(outer)
    pairs = list(combinations(range(len(outers)), 2))
    left_out = np.vstack([singles, *(outers[i] | outers[j] for i, j in pairs)])
    on_all, on_compared = np.zeros((2, len(outers) + 1, candidate.variants))
    for at, (rows, predicted) in enumerate(training.predictions(candidate, left_out, compared)):
        squares = (predicted - training.values[rows, None]) ** 2
        # A row of one fold of a pair informs the choice that is made without the other.
        serves = np.full(len(rows), -1)
        if at >= len(singles):
            serves = sum(pairs[at - len(singles)]) - outer[rows]
        np.add.at(on_all, serves, squares)
        np.add.at(on_compared, serves, squares * compared[rows, None])
    best = on_all.argmin(axis=1)
    return best, on_compared[np.arange(len(best)), best]
