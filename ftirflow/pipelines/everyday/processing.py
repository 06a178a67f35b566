"""Spectra of a store, put through some steps as they are read."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ftirflow.errors import FtirflowError, InputError
from ftirflow.pipelines.everyday.typed_steps import Typed, as_typed, plan
from ftirflow.preprocess.recipe import Recipe, merge_sums
from ftirflow.preprocess.steps import SubtractSpectrum
from ftirflow.results.export.selection import Axes, Block, Selection, common_grid
from ftirflow.results.export.writing import Outcome, choose, export_store
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.results.spectra.variables import WAVENUMBER, same_axis

_MOST_REMARKS = 5
_NO_VALUES = "they are flat, or have points without a value. Keep a measured range with --trim."


class Remarks(dict[str, list[int]]):
    """Texts, each with the rows of a selection that it is about."""

    def add(self, text: str, start: int, which: np.ndarray) -> None:
        """Note a text for those rows of a block that `which` marks."""
        if which.any():
            self.setdefault(text, []).extend((start + np.flatnonzero(which)).tolist())

    def lines(self, pattern: str, selection: Selection) -> list[str]:
        """Return a line for each of the commonest texts, which may differ from axis to axis."""
        names = selection.labels.column(0)  # the path, or else the sample
        texts = sorted(self, key=lambda text: -len(self[text]))
        lines = [
            pattern.format(text=text, which=listed(names.take(self[text]).to_pylist()))
            for text in texts[:_MOST_REMARKS]
        ]
        more = sum(len(self[text]) for text in texts[_MOST_REMARKS:])
        return [*lines, f"Likewise {more} more."] if more else lines


@dataclass
class Processed(Selection):
    """Another selection after a recipe. A spectrum that the recipe does not suit is all NaN."""

    before: Selection = field(kw_only=True)
    recipe: Recipe = field(kw_only=True)
    # Filled as the blocks are read.
    remarks: Remarks = field(default_factory=Remarks, kw_only=True)
    refusals: Remarks = field(default_factory=Remarks, kw_only=True)

    def blocks(self) -> Iterator[Block]:
        self.remarks, self.refusals = Remarks(), Remarks()
        for start, axis, values in self.before.blocks():
            every = np.ones(len(values), bool)
            try:
                result, new_axis = self.recipe.apply(values, axis, warn=False)
            except InputError as error:
                self.refusals.add(str(error), start, every)
                yield Block(start, axis, np.full_like(values, np.nan))
                continue
            for remark in self.recipe.remarks(axis):
                self.remarks.add(remark, start, every)
            self.refusals.add(_NO_VALUES, start, np.isnan(result).all(axis=1))
            yield Block(start, new_axis, result)
        self.short_rows, self.held_rows = self.before.short_rows, self.before.held_rows
        self.held_example = self.before.held_example

    def axes(self, must_share: bool = False) -> Axes:
        after, refusals = [], []
        for axis in axes_of(self.before):
            try:
                after.append(self.recipe.axis_after(axis))
            except InputError as error:
                after.append(axis)
                refusals.append(error)
        if len(refusals) == len(after):
            raise refusals[0]
        is_shared = all(same_axis(axis, after[0]) for axis in after)
        if not is_shared:
            self.before.axes(must_share)  # it knows the cure
        return Axes(after[0], is_shared, max(map(len, after)), self.source.dtype)

    def provenance(self) -> dict[str, str]:
        own = {"variable": self.variable, "units": self.source.units}
        return self.before.provenance() | own | {"recipe": self.recipe.to_json()}


def axes_of(selection: Selection) -> Iterator[np.ndarray]:
    if selection.grid is not None:
        return iter([selection.axes().first])
    return (axis for axis, _ in selection.source.axes())


@dataclass
class Job:
    """Which spectra a command works on, and the steps that come first."""

    store: SpectraStore
    steps: Typed
    variable: str | None
    patterns: Sequence[str] | None
    grid: np.ndarray | None
    samples: Mapping[str, Any]
    average: bool
    _lines: list[str] = field(default_factory=list, init=False)
    _processed: list[Processed] = field(default_factory=list, init=False)
    _must_share: bool = field(default=False, init=False)

    def export(self, out: Path, form: str, overwrite: bool) -> Outcome:
        """Write the spectra in one of `export`'s formats."""
        self._must_share = form in ("csv", "parquet")
        variable = self.variable or self._usual_kind()
        chosen = variable, self.patterns, self.grid
        return self.finish(export_store(self.store, out, form, *chosen, overwrite, **self._how()))

    def select(self) -> tuple[Selection, list[str]]:
        """Return the spectra to be read, and remarks. Pass the outcome through `finish`."""
        chosen = choose(self.store, self.variable, self.patterns, self.grid, **self._how())
        return chosen.selections[0], chosen.lines

    def finish(self, outcome: Outcome) -> Outcome:
        """Add what the steps did, once the spectra have been read."""
        lines = [outcome.lines[0], *self._lines]
        for each in self._processed:
            lines += each.remarks.lines("Spectra with {text}: {which}.", each)
            lines += each.refusals.lines("Spectra left empty: {which}, as {text}", each)
        is_complete = outcome.is_complete and not any(each.refusals for each in self._processed)
        return Outcome([*lines, *outcome.lines[1:]], is_complete)

    def _usual_kind(self) -> str | None:
        """Steps are for one kind of spectrum, even where a format could hold several."""
        return (
            None
            if self._must_share
            else choose(self.store, None, self.patterns).selections[0].variable
        )

    def _how(self) -> dict[str, Any]:
        return {"samples": self.samples, "average": self.average, "prepare": self._prepare}

    def _prepare(self, selection: Selection) -> Selection:
        source = selection.source
        if source.x_units != WAVENUMBER:
            raise FtirflowError(f"{source.name} does not lie along wavenumbers. Choose a spectrum.")
        if not self.steps:
            return selection
        recipe, name, lines = plan(self.steps, self.store, source.name, source.units)
        self._lines = [f"Steps: {as_typed(self.steps)}.", *lines]
        resamples = recipe.steps[0].name == "resample"
        if selection.grid is None and not resamples and (self._must_share or recipe.needs_fitting):
            selection.grid, remarks = common_grid(source, "be put on one axis")
            self._lines += remarks
        units = recipe.units_after(source.units)
        kind = source.kind if name == source.name else name
        result = Processed(
            self.store,
            replace(source, name=name, kind=kind, units=units),
            with_column(
                selection.labels, "steps", pa.repeat(as_typed(self.steps), len(selection.labels))
            ),
            selection.grid,
            before=selection,
            recipe=recipe,
        )
        place = result.labels.column_names.index("variable")
        result.labels = result.labels.set_column(
            place, "variable", pa.repeat(name, len(result.labels))
        )
        result.axes()  # refuse now steps that suit no spectrum
        self._fit(result)
        self._note_factors(result)
        self._processed.append(result)
        return result

    def _fit(self, spectra: Processed) -> None:
        while (recipe := spectra.recipe).needs_fitting:
            sums = (recipe.partial_sum(values, axis) for _, axis, values in spectra.before.blocks())
            total = merge_sums(sums)
            spectra.recipe = recipe.fitted_from([total])
            self._lines.append(f"Scatter was corrected against the mean of {total.rows} spectra.")

    def _note_factors(self, spectra: Processed) -> None:
        """Read the spectra once more for each fitted factor, since labels are written first."""
        name = "factor"
        for place, step in enumerate(spectra.recipe.steps):
            if not (isinstance(step, SubtractSpectrum) and step.factor == "fit"):
                continue
            earlier = Recipe(spectra.recipe.steps[:place])
            factors = np.full(len(spectra.labels), np.nan)
            for start, axis, values in spectra.before.blocks():
                try:
                    found = step.factors(*earlier.apply(values, axis, warn=False))
                except InputError:  # it is reported with the spectra
                    continue
                factors[start : start + len(values)] = found
            spectra.labels = with_column(spectra.labels, name, pa.array(factors, from_pandas=True))
            if (known := factors[np.isfinite(factors)]).size:
                where = "" if self.average else f": see the column {name}"
                ends = dict.fromkeys(f"{end:.4g}" for end in (known.min(), known.max()))
                self._lines.append(f"The fitted factor is {' to '.join(ends)}{where}.")
            name = f"factor_{place + 2}"


def with_column(labels: pa.Table, name: str, values: pa.Array) -> pa.Table:
    return labels.rename_columns(without_clashes(labels.column_names, [name])).append_column(
        name, values
    )


def without_clashes(names: Sequence[str], ours: Sequence[str]) -> list[str]:
    """Put `table_` before the name of a user's column that one of ours needs."""
    taken, result = {*names, *ours}, []
    for name in names:
        new = name
        while name in ours and new in taken:
            new = f"table_{new}"
        taken.add(new)
        result.append(new)
    return result
