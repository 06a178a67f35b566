"""A list of steps, with what the fitted ones have learnt."""

import json
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.arrays import (
    as_floats,
    checked_axis,
    describe_axis,
    is_informative,
    matching_order,
)
from ftirflow.preprocess.notation import parse_step, step_entry
from ftirflow.preprocess.parameters import folded
from ftirflow.preprocess.steps import Msc, Step

MAX_STEPS = 100
# Rows go through all steps in blocks of this many values, which stay in the processor's cache.
_BLOCK_VALUES = 2**17


class PartialSum(NamedTuple):
    """What one chunk of spectra adds to the reference of the first unfitted step."""

    wavenumber: np.ndarray
    total: np.ndarray
    rows: int


@dataclass(frozen=True)
class Recipe:
    """Preprocessing steps in order. Make one with `from_steps` or `from_json`."""

    steps: tuple[Step, ...]

    @classmethod
    def from_steps(cls, document: Any) -> "Recipe":
        """Make a recipe from what a recipe file holds: `["snv", {"detrend": {"degree": 2}}]`."""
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
                steps.append(parse_step(entry))
            except FtirflowError as error:
                raise FtirflowError(f"step {place}: {error}") from None
        return cls(tuple(steps))

    @classmethod
    def from_json(cls, text: str) -> "Recipe":
        """Restore what `to_json` wrote."""
        try:
            document = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise FtirflowError(f"the recipe is not valid JSON: {error}") from None
        return cls.from_steps(document)

    def to_json(self) -> str:
        """Return the steps and their fitted state. Saved to a file, this is a recipe file."""
        return json.dumps({"steps": [step_entry(step) for step in self.steps]})

    def __repr__(self) -> str:
        return f"Recipe({', '.join(step.name for step in self.steps)})"

    def axis_after(self, wavenumber: ArrayLike) -> np.ndarray:
        """Return the axis that spectra on this one end on. The recipe need not be fitted."""
        axis = checked_axis(wavenumber, np.size(wavenumber))
        for step in self.steps:
            axis = step.axis_after(axis)
        return axis

    def units_after(self, units: str = "1", axis_units: str = "cm-1") -> str:
        """Return the result's units: a derivative with respect to cm-1 multiplies them by cm."""
        for step in self.steps:
            if step.removes_units:
                units = "1"
            elif order := step.derivative_order:
                power = str(order) if order > 1 else ""
                factor = f"cm{power}" if axis_units == "cm-1" else f"{axis_units}-{order}"
                units = factor if units == "1" else f"{units} {factor}"
        return units

    def remarks(self, wavenumber: ArrayLike) -> list[str]:
        """Return what the steps assume for spectra on this axis, such as an edge that is held."""
        axis, remarks = checked_axis(wavenumber, np.size(wavenumber)), []
        for step in self.steps:
            remarks.append(step.remark(axis))
            axis = step.axis_after(axis)
        return list(filter(None, remarks))

    def apply(
        self, values: ArrayLike, wavenumber: ArrayLike, *, warn: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the preprocessed (..., points) and their axis. No row depends on another.

        Each of `remarks` is a warning, unless `warn` is false.
        """
        spectra = as_floats(values)
        axes = [checked_axis(wavenumber, spectra.shape[-1])]
        for step in self.steps:
            axes.append(step.axis_after(axes[-1]))
        for step, axis in zip(self.steps, axes, strict=False):
            if warn and (remark := step.remark(axis)):
                warnings.warn(f"{step.name}: {remark}", stacklevel=2)
        rows = spectra.reshape(-1, spectra.shape[-1])
        result = np.empty((len(rows), axes[-1].size), rows.dtype)
        size = max(1, _BLOCK_VALUES // max(axis.size for axis in axes))
        for start in range(0, len(rows), size):
            block = np.ascontiguousarray(rows[start : start + size])
            for step, axis in zip(self.steps, axes, strict=False):
                block = step.apply(block, axis)
            result[start : start + size] = block
        return result.reshape(*spectra.shape[:-1], axes[-1].size), axes[-1]

    @property
    def needs_fitting(self) -> bool:
        """Whether a step has yet to learn from a set of spectra."""
        return any(map(_is_unfitted, self.steps))

    def fit(self, values: ArrayLike, wavenumber: ArrayLike) -> "Recipe":
        """Return a copy whose unfitted steps have learnt from these spectra."""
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
        fitted = Msc(tuple(total / rows), tuple(axis), rows)
        return Recipe((*self.steps[:place], fitted, *self.steps[place + 1 :]))

    def unfitted(self) -> "Recipe":
        """Return the steps without what they have learnt. A given reference stays."""
        learnt = [isinstance(step, Msc) and step.fitted_on for step in self.steps]
        return Recipe(tuple(Msc() if a else b for a, b in zip(learnt, self.steps, strict=True)))

    def _first_unfitted(self) -> int:
        return [*map(_is_unfitted, self.steps)].index(True)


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
                "msc needs all spectra on one axis, but some have "
                f"{describe_axis(merged.wavenumber)} and others {describe_axis(part.wavenumber)}. "
                "Put a resample step before msc."
            )
    if merged is None:
        raise FtirflowError(
            "msc has no spectrum to be fitted on: none reaches it that is free of NaN and not "
            "flat. Trim or resample to a range that was measured."
        )
    return merged
