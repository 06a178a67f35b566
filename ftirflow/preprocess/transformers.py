"""The scikit-learn classes: what each step declares, with validation, the axis and names."""

import warnings
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.arrays import checked_axis, pieces
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.step import TRANSFORMERS, Step
from ftirflow.preprocess.steps import *  # noqa: F403  (type checkers see the declarations)


class StepTransformer(TransformerMixin, BaseEstimator):
    """One step on a table of (spectra, points).

    After `fit`, `wavenumbers_` is the input's axis and `wavenumbers_out_` the output's.
    Both count points where no axis was given.
    """

    _kind: ClassVar[type[Step]]
    _arguments: ClassVar[list[str]]
    _needs_axis: ClassVar[bool] = False

    def _step(self, has_axis: bool) -> Step | None:
        """Return the step that the parameters describe, or None to pass the spectra through."""
        arguments = {name: getattr(self, name) for name in self._arguments if name != "wavenumbers"}
        if self._kind.bare_list and arguments[self._kind.bare_list] is None:
            return None
        if hasattr(self._kind, "per"):
            arguments["per"] = "wavenumber" if has_axis else "point"
        return self._kind(**arguments)

    def _keep(self, fitted: Any) -> None:
        """Set attributes from what the step has learnt."""

    def fit(self, X: ArrayLike, y: Any = None, wavenumbers: ArrayLike | None = None) -> Self:
        """Check the parameters against the spectra, and learn what the step needs to."""
        self._column_axis = _axis_from_columns(X)
        rows = self._validated(X, reset=True)
        if wavenumbers is None:
            wavenumbers = getattr(self, "wavenumbers", None)
        if wavenumbers is None and self._needs_axis:
            wavenumbers = self._column_axis
        self._has_axis = wavenumbers is not None
        step = self._step(self._has_axis)
        if step and self._needs_axis and not self._has_axis:
            raise FtirflowError(
                f"{type(self).__name__} needs the spectra's axis. Give wavenumbers= to it or to "
                "fit(), or use a DataFrame whose column names are the wavenumbers."
            )
        points = rows.shape[1]
        if wavenumbers is None:
            wavenumbers = _counted(points, self._column_axis)
        axis = checked_axis(wavenumbers, points)
        self._margin = self._margin_for(step, points)
        self.recipe_ = Recipe((step,) if step else ()).fit(rows, axis)
        for fitted in self.recipe_.steps:
            self._keep(fitted)
        if step and (remark := step.remark(axis)):
            warnings.warn(f"{step.name}: {remark}", stacklevel=2)
        self.wavenumbers_ = axis
        self.wavenumbers_out_ = axis if self._margin else self.recipe_.axis_after(axis)
        self._warn_of_hidden_gap()
        return self

    def _warn_of_hidden_gap(self) -> None:
        chosen = getattr(self, "_sklearn_output_config", {}).get("transform")
        if (chosen or get_config()["transform_output"]) != "default":
            return
        if self._needs_axis and len(pieces(self.wavenumbers_out_)) > len(pieces(self.wavenumbers_)):
            warnings.warn(
                f"{type(self).__name__} leaves a gap that a plain array does not show, so a later "
                "step could smooth across it. Use set_output(transform='pandas') on the pipeline.",
                stacklevel=3,
            )

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return the processed spectra. A NaN or a flat spectrum affects its own row alone."""
        check_is_fitted(self, "recipe_")
        rows = self._validated(X, reset=False)
        columns = _axis_from_columns(X)
        fitted = self._column_axis
        if columns is not None and fitted is not None and not np.array_equal(columns, fitted):
            raise FtirflowError(
                "the columns are other wavenumbers than those seen in fit(). Resample first."
            )
        if not (margin := self._margin):
            return self.recipe_.apply(rows, self.wavenumbers_, warn=False)[0]
        rows = np.pad(rows, [(0, 0), (margin, margin)], "reflect", reflect_type="odd")
        axis = np.pad(self.wavenumbers_, margin, "reflect", reflect_type="odd")
        return self.recipe_.apply(rows, axis)[0][:, margin:-margin]

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> np.ndarray:
        """Return the input's names, or the new wavenumbers where the step changes the axis."""
        check_is_fitted(self, "recipe_")
        names = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        axis = self.wavenumbers_out_
        if hasattr(self, "feature_names_in_") and np.isin(axis, self.wavenumbers_).all():
            order = np.argsort(self.wavenumbers_)
            return names[order[np.searchsorted(self.wavenumbers_, axis, sorter=order)]]
        if not self._has_axis:
            if self._column_axis is None:
                return np.array([f"x{place:.10g}" for place in axis], dtype=object)
            axis = np.interp(axis, self.wavenumbers_, self._column_axis)
        return np.array([np.format_float_positional(x, trim="-") for x in axis], dtype=object)

    def _validated(self, X: ArrayLike, reset: bool) -> np.ndarray:
        return validate_data(
            self,
            X,
            reset=reset,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
            ensure_min_features=2 if reset else 1,
        )

    def _margin_for(self, step: Step | None, points: int) -> int:
        """scikit-learn expects a transformer to take tables of a few columns, so pad those."""
        if step is None or points >= step.fewest_points or getattr(step, "edges", "") == "trim":
            return 0
        if hasattr(step, "reference"):  # it would not fit the padded axis
            return 0
        warnings.warn(
            f"{type(self).__name__} needs {step.fewest_points} points and the spectra have "
            f"{points}, so they are extended by reflection. Is each row of X one spectrum?",
            stacklevel=3,
        )
        return (step.fewest_points - points + 1) // 2

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


def _counted(points: int, columns: np.ndarray | None) -> np.ndarray:
    """Return 0, 1, 2, ... as an axis, which jumps where the columns' wavenumbers have a gap."""
    axis = np.arange(points)
    if columns is not None and abs(np.sign(np.diff(columns)).sum()) == points - 1:
        for piece in pieces(columns)[1:]:
            axis[piece.start :] += points
    return axis


def _axis_from_columns(table: Any) -> np.ndarray | None:
    """Return a DataFrame's column names as numbers, unless they are words or merely count."""
    try:
        axis = np.array([float(name) for name in table.columns])
    except (AttributeError, TypeError, ValueError):
        return None
    return None if np.array_equal(axis, np.arange(axis.size)) else axis


# Users get these classes, and saved models name them as members of this module.
for _name, _declared in TRANSFORMERS.items():
    _about = {"__module__": __name__, "__doc__": _declared.__doc__}
    globals()[_name] = type(_name, (_declared, StepTransformer), _about)
