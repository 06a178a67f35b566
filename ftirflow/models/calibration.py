"""From spectra and laboratory values to a `Model`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.models.candidates import Candidate, candidates, describe_recipe, standard_recipes
from ftirflow.models.local import LocalPls
from ftirflow.models.model import Model, Target, Validation, column_names
from ftirflow.models.pls import fit_pls
from ftirflow.models.validation import MOST_OUTER_FOLDS, TrainingSet, choose, each_fold
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import as_floats, checked_axis, is_informative
from ftirflow.preprocess.recipe import Recipe

FEWEST_SAMPLES = 10  # fewer errors than nine give no 90 % interval
MAX_COMPONENTS = 100
MAX_NEIGHBOURS = 2000
MAX_FOLDS = 1000
MAX_TARGETS = 200
_FEWEST_FOLDS = 3  # one to test on, one to choose by, and one to fit on
_COVERAGE = 0.9
_LIMIT_PERCENTILE = 99
_ROUNDING = 1e-20  # of a sum of squares; a limit below it would flag rounding errors


def calibrate(
    spectra: ArrayLike,
    wavenumber: ArrayLike,
    targets: Mapping[str, ArrayLike],
    *,
    recipe: Recipe | Sequence[Recipe] | None = None,
    method: str = "auto",
    scale: bool | None = None,
    components: int | None = None,
    max_components: int = 25,
    neighbours: int = 80,
    folds: int | ArrayLike = 10,
    groups: ArrayLike | None = None,
    samples: Sequence[str] | None = None,
    possible: Mapping[str, tuple[float, float]] | None = None,
    kind: str = "absorbance",
    progress: Callable[[str], Any] = lambda name: None,
) -> Model:
    """Fit untreated spectra (rows, points), on an axis (points,) in cm-1, to each target (rows,).

    A value may be NaN. Whatever is left open is chosen by cross-validation: the recipe (among
    those given, or standard ones), the `method` ("pls" or "local"), `scale` and `components`.

    `folds` is a number, and the rows are then dealt to the folds in turn; or each row's fold. Rows
    that share a name in `samples`, or a label in `groups`, stay in one fold. `possible` gives the
    lowest and highest value that a target can have: by default 0 and no limit, unless some value
    is negative. `progress` is called with each target's name before it is fitted.

    >>> import numpy as np
    >>> from ftirflow.models import calibrate
    >>> axis, amounts = np.arange(1000, 1100, 2), np.arange(1.0, 21)
    >>> band = np.exp(-(((axis - 1050) / 10) ** 2))
    >>> model = calibrate(np.outer(amounts, band), axis, {"fat": amounts})
    >>> model.predict([2.5 * band], axis)["fat"].round(6)
    array([2.5])
    """
    rows = as_floats(spectra)
    if rows.ndim != 2 or not 0 < len(targets.keys()) <= MAX_TARGETS:
        raise FtirflowError(f"give spectra as (rows, points), and 1 to {MAX_TARGETS} targets.")
    axis = checked_axis(wavenumber, rows.shape[1])
    names = list(
        map(str, _a_row("samples", samples, rows) if samples is not None else range(len(rows)))
    )
    if not (usable := is_informative(rows)).all():
        raise FtirflowError(
            f"spectrum {names[usable.argmin()]} is flat or has a gap. Leave it out."
        )
    column_names(targets)
    for name, (low, high) in (possible or {}).items():
        if name not in targets:
            raise unknown_choice("target", name, targets)
        if not low < high:
            raise FtirflowError(f"{name} cannot lie from {low:g} to {high:g}. Give the low first.")
    fold_of = _folds(folds, groups, names, rows)
    most = check.whole(1, MAX_COMPONENTS)(
        "components", max_components if components is None else components
    )
    neighbours = check.whole(3, MAX_NEIGHBOURS)("neighbours", neighbours)
    recipes = [recipe] if isinstance(recipe, Recipe) else recipe or standard_recipes(axis)
    recipes = [each.unfitted() for each in recipes]
    points = min(each.axis_after(axis).size for each in recipes)
    sets = {name: _training_set(name, rows, axis, targets[name], fold_of) for name in targets}
    fitted = {}
    for name, training in sets.items():
        progress(name)
        largest = np.sort(np.bincount(training.folds % MOST_OUTER_FOLDS))[-2:].sum()
        limit = max(1, min(points, len(training.rows) - largest - 1))
        if components is not None and most > limit:
            raise FtirflowError(f"{name} has samples and points for {limit} components at most.")
        span = range(1 if components is None else most, min(most, limit) + 1)
        tried = candidates(recipes, method, scale, span, neighbours, len(training.rows))
        usual = (0.0 if training.values.min() >= 0 else -math.inf, math.inf)
        fitted[name] = _fit(training, tried, (possible or {}).get(name, usual))
    return Model(axis, kind, fitted, names, fold_of)


def _a_row(name: str, given: Any, rows: np.ndarray) -> np.ndarray:
    array = np.asarray(given)
    if array.shape != rows.shape[:1]:
        raise FtirflowError(
            f"{name} has the shape {array.shape}. Give one for each of the {len(rows)} spectra."
        )
    return array


def _in_order_of_appearance(labels: np.ndarray) -> np.ndarray:
    codes: dict[str, int] = {}
    return np.array([codes.setdefault(str(label), len(codes)) for label in labels], int)


def _folds(folds: Any, groups: Any, names: list[str], rows: np.ndarray) -> np.ndarray:
    together = {"sample": np.array(names, object)}
    if groups is not None:
        together["group"] = _a_row("groups", groups, rows)
    if np.ndim(folds):
        result = _in_order_of_appearance(_a_row("folds", folds, rows))
    else:
        count = check.whole(_FEWEST_FOLDS, MAX_FOLDS)("folds", folds)
        result = _in_order_of_appearance(together.get("group", together["sample"])) % count
    if result.max(initial=0) >= MAX_FOLDS:
        raise FtirflowError(f"there are over {MAX_FOLDS} folds. Give these labels as groups.")
    for what, labels in together.items():
        homes: dict[str, int] = {}
        for label, fold in zip(map(str, labels), result.tolist(), strict=True):
            if homes.setdefault(label, fold) != fold:
                raise FtirflowError(
                    f"the {what} {label} lies in several folds, which would understate the "
                    "error. Give all its rows one fold and one group."
                )
    return result


def _training_set(
    name: str, spectra: np.ndarray, axis: np.ndarray, given: ArrayLike, folds: np.ndarray
) -> TrainingSet:
    try:
        values = _a_row(name, np.asarray(given, np.float64), spectra)
    except (TypeError, ValueError) as error:
        raise FtirflowError(f"{name} must be a number or NaN for each spectrum: {error}") from None
    rows = np.flatnonzero(np.isfinite(values))
    if rows.size < FEWEST_SAMPLES:
        raise FtirflowError(
            f"{rows.size} samples have both a spectrum and a value of {name}. "
            f"A calibration needs at least {FEWEST_SAMPLES}."
        )
    if not np.ptp(values[rows]):
        raise FtirflowError(
            f"{name} is {values[rows[0]]:g} in every sample. Choose another target."
        )
    used, own = np.unique(folds[rows], return_inverse=True)
    if used.size < _FEWEST_FOLDS:
        raise FtirflowError(
            f"the values of {name} lie in {used.size} folds or groups. Choosing a model and "
            f"testing it takes at least {_FEWEST_FOLDS}. Give a finer grouping."
        )
    return TrainingSet(spectra, axis, rows, values[rows], own)


def _fit(training: TrainingSet, tried: list[Candidate], possible: tuple[float, float]) -> Target:
    choice, values = choose(training, tried), training.values
    best, left_out = choice.candidate, each_fold(training.folds)
    squares = np.zeros(best.components[-1])
    for rows, fit, own in training.fits(best.recipe, best.scale, squares.size, left_out):
        squares += ((fit.predictions(own) - values[rows, None]) ** 2).sum(axis=0)
    # A local model takes its T2 and Q from the best global one.
    components = int(squares.argmin()) + 1 if best.neighbours else choice.components
    distances = np.empty((2, len(values)))
    for rows, fit, own in training.fits(best.recipe, best.scale, components, left_out):
        distances[:, rows] = fit.distances(own)
    del own
    recipe, spectra = training.prepared(best.recipe)
    (pls,) = fit_pls(spectra, values, components, best.scale)
    local = None
    if best.neighbours:
        span = best.components[0], best.components[-1]
        local = LocalPls(spectra.astype(np.float32), values, best.neighbours, *span)
    errors = np.sort(np.abs(choice.predicted - values))
    t2_limit, q_limit = np.percentile(distances, _LIMIT_PERCENTILE, axis=1).tolist()
    table = np.full((4, len(training.spectra)), np.nan)
    table[:, training.rows] = values, choice.predicted, *distances
    return Target(
        recipe=recipe,
        pls=pls,
        scale=best.scale,
        local=local,
        half_width=float(errors[math.ceil(round(_COVERAGE * (errors.size + 1), 9)) - 1]),
        t2_limit=max(t2_limit, _ROUNDING),
        q_limit=max(q_limit, _ROUNDING * float(pls.variances.sum() or 1)),
        possible=(float(possible[0]), float(possible[1])),
        validation=Validation(*table),
        rmsecv=choice.rmsecv,
        rmse_by_components=np.sqrt(squares / len(values)),
        tried=[
            (describe_recipe(each.recipe), each.regression, error)
            for each, error in zip(tried, choice.errors, strict=True)
        ],
    )
