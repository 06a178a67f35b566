"""A list of steps, with what the fitted ones have learnt, and its notation in YAML or JSON."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess.arrays import (
    as_floats,
    checked_axis,
    describe_axis,
    is_informative,
    matching_order,
)
from ftirflow.preprocess.parameters import folded
from ftirflow.preprocess.step import STEPS, TRANSFORMERS, Step
from ftirflow.preprocess.steps import CorrectBaseline, Msc

MAX_STEPS = 100
# Rows go through all steps in blocks of this many values, which stay in the processor's cache.
_BLOCK_VALUES = 2**17
# A step goes by its `.ftir` method's name, by its scikit-learn class's, or by a short form.
_KINDS = {folded(name): each._kind for name, each in TRANSFORMERS.items()} | {
    folded(name): kind for kind in STEPS.values() for name in (kind.name, kind.short_name) if name
}


class PartialSum(NamedTuple):
    """What one chunk of spectra adds to the reference of the first unfitted step."""

    wavenumber: np.ndarray
    total: np.ndarray
    rows: int


@dataclass(frozen=True)
class Recipe:
    """Steps in order, for spectra (..., points) on an axis (points,) in cm-1.

    Make one with `from_steps` or `from_json`. `units_after` gives the result's units.

    >>> from ftirflow.preprocess import Recipe
    >>> Recipe.from_steps([{"trim": [20, 40]}, "snv"]).apply([9, 1, 2, 3], [10, 20, 30, 40])
    (array([-1.,  0.,  1.]), array([20., 30., 40.]))
    """

    steps: tuple[Step, ...]

    @classmethod
    def from_steps(cls, document: Any) -> "Recipe":
        """Make a recipe from what a recipe file holds: `["snv", {"detrend": {"degree": 2}}]`.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps(["snv", {"detrend": {"degree": 2}}])
        Recipe(snv, detrend)
        """
        entries = document
        if isinstance(document, dict):
            keys = {folded(key): key for key in document}
            if "steps" in keys and keys.keys() <= {"steps", "name", "description"}:
                entries = document[keys["steps"]]
        if not isinstance(entries, list | tuple) or not 0 < len(entries) <= MAX_STEPS:
            raise FtirflowError(
                f"a recipe is a list of 1 to {MAX_STEPS} steps, alone or under 'steps:', "
                "each on a line such as '- snv' or '- detrend: {degree: 2}'."
            )
        steps = []
        for place, entry in enumerate(entries, 1):
            try:
                steps.append(_parse_step(entry))
            except FtirflowError as error:
                raise FtirflowError(f"step {place}: {error}") from None
        return cls(tuple(steps))

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        """Restore what `to_json` wrote.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_json('{"steps": ["snv"]}')
        Recipe(snv)
        """
        try:
            document = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise FtirflowError(f"the recipe is not valid JSON: {error}") from None
        return cls.from_steps(document)

    def to_json(self) -> str:
        """Return the steps and their fitted state. Saved to a file, this is a recipe file.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps(["detrend"]).to_json()
        '{"steps": [{"detrend": {"degree": 2}}]}'
        """
        return json.dumps({"steps": [_step_entry(step) for step in self.steps]})

    def __repr__(self) -> str:
        return f"Recipe({', '.join(step.name for step in self.steps)})"

    def axis_after(self, wavenumber: ArrayLike) -> np.ndarray:
        """Return the axis that spectra on this one end on. The recipe need not be fitted.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps([{"trim": [20, 40]}]).axis_after([10, 20, 30])
        array([20., 30.])
        """
        return self._axes(wavenumber, np.size(wavenumber))[-1]

    def _axes(self, wavenumber: ArrayLike, points: int) -> list[np.ndarray]:
        axes = [checked_axis(wavenumber, points)]
        for step in self.steps:
            axes.append(step.axis_after(axes[-1]))
        return axes

    def units_after(self, units: str = "1", axis_units: str = "cm-1") -> str:
        """Return the result's units: a derivative with respect to cm-1 multiplies them by cm.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps(["savgol_derivative"]).units_after()
        'cm'
        """
        for step in self.steps:
            if step.removes_units:
                units = "1"
            elif order := step.derivative_order:
                power = str(order) if order > 1 else ""
                factor = f"cm{power}" if axis_units == "cm-1" else f"{axis_units}-{order}"
                units = factor if units == "1" else f"{units} {factor}"
        return units

    def remarks(self, wavenumber: ArrayLike) -> list[str]:
        """Return what the steps assume for spectra on this axis, such as an edge that is held.

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps([{"resample": [20, 35]}]).remarks([10, 20, 30])
        ["the edge's value held from 30 to 35 cm-1"]
        """
        pairs = zip(self.steps, self._axes(wavenumber, np.size(wavenumber)), strict=False)
        return [remark for step, axis in pairs if (remark := step.remark(axis))]

    def apply(
        self, values: ArrayLike, wavenumber: ArrayLike, *, warn: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the preprocessed (..., points) and their axis. No row depends on another.

        Each of `remarks` is a warning, unless `warn` is false.

        >>> from ftirflow.preprocess import Recipe
        >>> values, axis = Recipe.from_steps(["snv"]).apply([[1, 2, 3]], [10, 20, 30])
        >>> values
        array([[-1.,  0.,  1.]])
        """
        spectra = as_floats(values)
        axes = self._axes(wavenumber, spectra.shape[-1])
        for step, axis in zip(self.steps, axes, strict=False):
            if warn and (remark := step.remark(axis)):
                warnings.warn(f"{step.name}: {remark}", stacklevel=2)
        rows = spectra.reshape(-1, spectra.shape[-1])
        result = np.empty((len(rows), axes[-1].size), rows.dtype)
        size = max(1, _BLOCK_VALUES // max(axis.size for axis in axes))
        for start in range(0, len(rows), size):
            block = np.ascontiguousarray(rows[start : start + size])
            for step, axis in zip(self.steps, axes, strict=False):
                block = step.apply_between_gaps(block, axis)
            result[start : start + size] = block
        return result.reshape(*spectra.shape[:-1], axes[-1].size), axes[-1]

    @property
    def needs_fitting(self) -> bool:
        """Whether a step has yet to learn from a set of spectra."""
        return any(map(_is_unfitted, self.steps))

    def fit(self, values: ArrayLike, wavenumber: ArrayLike) -> "Recipe":
        """Return a copy whose unfitted steps have learnt from these spectra (..., points).

        >>> from ftirflow.preprocess import Recipe
        >>> Recipe.from_steps(["msc"]).fit([[1, 2, 4], [3, 4, 8]], [10, 20, 30]).needs_fitting
        False
        """
        recipe = self
        while recipe.needs_fitting:
            recipe = recipe.fitted_from([recipe.partial_sum(values, wavenumber)])
        return recipe

    def partial_sum(self, values: ArrayLike, wavenumber: ArrayLike) -> PartialSum:
        """Return one chunk's share of the fit. Flat and non-finite rows have none."""
        before = Recipe(self.steps[: self._first_unfitted()])
        rows, axis = before.apply(values, wavenumber, warn=False)
        rows = rows.reshape(-1, axis.size)
        usable = is_informative(rows)
        total = rows.sum(axis=0, dtype=np.float64, where=usable[:, None])
        return PartialSum(axis, total, int(usable.sum()))

    def fitted_from(self, partials: Iterable[PartialSum]) -> "Recipe":
        """Return a copy with the first unfitted step fitted on the sums of all chunks."""
        axis, total, rows = merge_sums(partials)
        place = self._first_unfitted()
        fitted = _with_reference(self.steps[place], tuple(total / rows), tuple(axis), rows)
        return Recipe((*self.steps[:place], fitted, *self.steps[place + 1 :]))

    def unfitted(self) -> "Recipe":
        """Return the steps without what they have learnt. A given reference stays.

        >>> from ftirflow.preprocess import Recipe
        >>> recipe = Recipe.from_steps(["msc"])
        >>> recipe.fit([[1, 2, 4]], [10, 20, 30]).unfitted() == recipe
        True
        """
        return Recipe(
            tuple(
                _with_reference(step, None, None, 0) if getattr(step, "fitted_on", 0) else step
                for step in self.steps
            )
        )

    def _first_unfitted(self) -> int:
        return [*map(_is_unfitted, self.steps)].index(True)


def _with_reference(step: Any, reference: Any, axis: Any, rows: int) -> Step:
    return replace(step, reference=reference, reference_wavenumbers=axis, fitted_on=rows)


def _is_unfitted(step: Step) -> bool:
    return isinstance(step, Msc) and step.reference is None


def merge_sums(partials: Iterable[PartialSum]) -> PartialSum:
    """Add up the sums of several chunks, which must have reached the step on one axis."""
    merged = None
    for part in (each for each in partials if each.rows):
        if merged is None:
            merged = part
        elif (order := matching_order(merged.wavenumber, part.wavenumber)) is not None:
            total = merged.total + part.total[order]
            merged = PartialSum(merged.wavenumber, total, merged.rows + part.rows)
        else:
            raise FtirflowError(
                "msc and emsc need all spectra on one axis, but some have "
                f"{describe_axis(merged.wavenumber)} and others {describe_axis(part.wavenumber)}. "
                "Put a resample step before msc or emsc."
            )
    if merged is None:
        raise FtirflowError(
            "msc or emsc has no spectrum to be fitted on: none reaches it that is free of NaN "
            "and not flat. Trim or resample to a range that was measured."
        )
    return merged


def _step_entry(step: Step) -> dict[str, Any]:
    """Return a step with all its arguments, defaults too, as JSON types."""
    arguments = {each.name: getattr(step, each.name) for each in fields(step)}
    return {
        step.name: {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in arguments.items()
            if value is not None
        }
    }


def _parse_step(entry: Any) -> Step:
    """Read `name`, `{name: {arguments}}` or `{"name": name, arguments}`."""
    name, arguments = _name_and_arguments(entry)
    kind = _KINDS.get(folded(name))
    if kind is None:
        raise unknown_choice("step", name, STEPS)
    if isinstance(arguments, list) and kind.bare_list:
        arguments = {kind.bare_list: arguments}
    if not isinstance(arguments, dict):
        raise FtirflowError(f"write the arguments by name, as in '{kind.name}: {{name: value}}'.")
    return kind(**_known_arguments(kind, arguments))


def _name_and_arguments(entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, str):
        return entry, {}
    if not isinstance(entry, dict) or not entry:
        raise FtirflowError("write a step as its name, or as 'name: {argument: value}'.")
    for label in ("name", "step"):
        for key, value in entry.items():
            if folded(key) == label and isinstance(value, str):
                return value, {other: each for other, each in entry.items() if other != key}
    (name, arguments), *rest = entry.items()
    if not rest:
        return name, {} if arguments is None else arguments
    if arguments is None and not any(folded(key) in _KINDS for key, _ in rest):
        return name, dict(rest)  # the arguments are indented as far as the name, and no further
    raise FtirflowError(
        f"{', '.join(map(str, entry))} stand in one entry. "
        "Start each step with '- ', and indent its arguments under it."
    )


def _known_arguments(kind: type[Step], arguments: dict[Any, Any]) -> dict[str, Any]:
    names = {folded(each.name): each.name for each in fields(kind)}
    known: dict[str, Any] = {}
    others = {}
    for key, value in arguments.items():
        if folded(key) not in names:
            others[key] = value
        elif names[folded(key)] in known:
            raise FtirflowError(f"{kind.name} is given {key} twice. Keep one.")
        else:
            known[names[folded(key)]] = value
    if others and kind is CorrectBaseline and "options" not in known:
        return {**known, "options": others}
    if others and not names:
        raise FtirflowError(f"{kind.name} takes no arguments.")
    if others:
        raise unknown_choice(f"argument of {kind.name}", next(iter(others)), names.values())
    return known
