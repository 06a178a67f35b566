"""The `calibrate` job: results and a sample sheet in, a model with its tables and page out."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.models.calibration import calibrate
from ftirflow.models.candidates import standard_recipes
from ftirflow.models.model import Model
from ftirflow.models.validation import split_twins
from ftirflow.pipelines.answers.files import failures, write_table
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.steps.axes import Resample, Trim
from ftirflow.results.answers.conditions import conditions_of, summarised
from ftirflow.results.answers.replicates import UNUSABLE, Replicates, having, on_grid
from ftirflow.results.export.staging import staged
from ftirflow.results.models import ARRAYS, DESCRIPTION, write_model
from ftirflow.results.samples.grouping import Samples, column_called
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.reader import SpectraStore

ERRORS, VALIDATION, PAGE = "errors.csv", "validation.csv", "calibration.html"
OUTPUTS = (DESCRIPTION, ARRAYS, ERRORS, VALIDATION, PAGE)
MAX_VALUES = 2**30  # samples times points; fitting holds about 20 bytes for each
_LEAST_COVERED = 0.8  # of the usual range; a shorter spectrum may not narrow it for all others
_LEAST_MEASURED = 0.8  # of the spectra; with fewer at a point, the point is left out and not they


class Request(NamedTuple):
    targets: Sequence[str]
    group: str | None
    variable: str | None
    grid: np.ndarray | None
    recipes: Sequence[Recipe]
    possible: dict[str, tuple[float, float]]
    options: dict[str, Any]  # those of `models.calibrate` that pass straight through


def fit_model(store: SpectraStore, samples: Samples, request: Request) -> tuple[Model, list[str]]:
    """Return the model, and what the user must be told of how it was made."""
    notes = [*samples.notes, *failures(store.catalog)]
    values = pd.DataFrame({name: samples.numbers(name) for name in request.targets})
    for name in request.targets:
        column = column_called(name, samples.columns)
        if f"sheet_{column}" in samples.columns:
            notes.append(
                f"{name} is taken from the table of spectra. For the sheet's values, "
                f"give --target sheet_{column}."
            )
    variable = request.variable or _usual_kind(samples.files)
    files = _files(samples, variable, notes)
    grid = request.grid
    if grid is None:
        grid = _common_grid(store, files, variable, request.recipes, notes)
    if files["sample"].nunique() * grid.size > MAX_VALUES:
        raise FtirflowError(
            f"the samples have {grid.size:,} points each, and over {MAX_VALUES:,} in all. "
            "Give a coarser --grid."
        )
    names, spectra, files = _averaged(store, files, variable, grid, notes)
    for name in request.targets:
        if lacking := values.loc[names, name].isna().sum():
            notes.append(f"{name} has no number for {lacking:,} of the {len(names):,} samples.")
    model = calibrate(
        spectra,
        grid,
        {name: values.loc[names, name] for name in request.targets},
        recipe=request.recipes or _default_recipes(store, grid, notes),
        groups=_groups(samples, request.group, names, notes) if request.group else None,
        samples=names,
        possible={_target_called(n, request.targets): span for n, span in request.possible.items()},
        kind=variable,
        **request.options,
    )
    notes += _twin_warning(model, spectra)
    conditions = summarised(conditions_of(files))
    for name, kinds in conditions.items():
        if len(kinds) > 1:
            notes.append(f"The spectra differ in their {name}: {', '.join(kinds[:5])}.")
    return replace(model, conditions=conditions), notes


def _target_called(name: str, targets: Sequence[str]) -> str:
    with suppress(FtirflowError):  # `calibrate` refuses it, and lists the targets
        return column_called(name, targets)
    return name


def _twin_warning(model: Model, spectra: np.ndarray) -> list[str]:
    for name, target in model.targets.items():
        if len(pairs := split_twins(spectra, target.validation.measured, model.folds)):
            one, other = (model.samples[row] for row in pairs[0])
            return [
                f"Warning: many samples have the same {name} as the one whose spectrum is most "
                f"like theirs, as {one} and {other} do. If these are replicates, the errors are "
                "too small: say so with --sample-pattern, --sample-column or --group."
            ]
    return []


def _usual_kind(files: pd.DataFrame) -> str:
    kinds = files["kind"].value_counts()
    return "absorbance" if "absorbance" in kinds else str(kinds.index[0])


def _files(samples: Samples, variable: str, notes: list[str]) -> pd.DataFrame:
    """Return the files of every sample that the sheet knows. Even one with no value has a fold."""
    files = samples.files[~samples.files["sample"].isin(samples.without_row)]
    if variable == "preprocessed":
        raise FtirflowError(
            "a model takes untreated spectra, and applies its recipe inside the folds. "
            "Give the recipe with --recipe."
        )
    if not having(samples.files, variable).any():
        held = " ".join(samples.files["variables"].dropna().unique()).split()
        raise unknown_choice("variable", variable, sorted(set(held)))
    lacks, is_series = ~having(files, variable), files["scans"] > 1
    for reason, unfit in ((f"having no {variable}", lacks), ("being a series", is_series)):
        if unfit.any():
            notes.append(f"Left out, {reason}: {listed(files['path'][unfit])}.")
    files = files[~(lacks | is_series)]
    if files.empty:
        raise FtirflowError(" ".join(["no sample has both a spectrum and a value.", *notes]))
    if flagged := int(files["flagged"].sum()):
        notes.append(f"{flagged:,} flagged files take part. --skip-flagged leaves them out.")
    return files


def _common_grid(
    store: SpectraStore,
    files: pd.DataFrame,
    variable: str,
    recipes: Sequence[Recipe],
    notes: list[str],
) -> np.ndarray:
    """Return the commonest axis, cut to what the recipe needs and to what the spectra cover."""
    axes = files["axis"].value_counts()
    example = files["path"][files["axis"] == axes.index[0]].iloc[0]
    grid = store.spectrum(example)["wavenumber"].values.astype(np.float64)
    if len(recipes) == 1 and recipes[0].steps:
        first = recipes[0].steps[0]
        if isinstance(first, Trim) or (isinstance(first, Resample) and first.method == "linear"):
            grid = first.axis_after(grid)
    if len(axes) > 1:
        notes.append(f"The files lie on {len(axes):,} axes, and are interpolated onto one.")
    measured = np.isfinite(on_grid(store, files["path"].tolist(), variable, grid).data)
    starts, from_end = dask.compute(measured.argmax(axis=1), measured[:, ::-1].argmax(axis=1))
    stops = grid.size - from_end
    is_long = stops - starts >= _LEAST_COVERED * np.median(stops - starts)
    common = slice(starts[is_long].max(), stops[is_long].min())
    share = (measured & is_long[:, None]).sum(axis=0).compute() / is_long.sum()
    covered, is_gap = grid[common], share[common] < _LEAST_MEASURED
    if is_gap.all():
        raise FtirflowError("the spectra have no range in common. Choose one with --grid.")
    if covered.size < grid.size:
        notes.append(
            f"The model keeps to {covered.min():g} to {covered.max():g} cm-1, since some spectra "
            "have no values beyond. --grid sets another range."
        )
    if is_gap.any():
        notes.append(
            f"The model leaves out {is_gap.sum():,} points from {covered[is_gap].min():g} to "
            f"{covered[is_gap].max():g} cm-1, where many spectra have no value."
        )
    return covered[~is_gap]


def _averaged(
    store: SpectraStore, files: pd.DataFrame, variable: str, grid: np.ndarray, notes: list[str]
) -> tuple[list[str], np.ndarray, pd.DataFrame]:
    """Return the samples by name, their mean spectra, and the files that went into them."""
    replicates = Replicates(store, files, variable, grid)
    blocks = dask.compute(*replicates.blocks, scheduler="threads")
    usable = np.concatenate([block.usable for block in blocks])
    notes += replicates.notes
    if not usable.any():
        raise FtirflowError(
            f"no spectrum has values all the way from {grid.min():g} to {grid.max():g} cm-1. "
            "Give a --grid that they cover."
        )
    if not usable.all():
        notes.append(f"Left out, as {UNUSABLE}: {listed(replicates.spectra['path'][~usable])}.")
    used = replicates.spectra[usable]
    rows = sorted(dict(zip(used["sample"], used["row"], strict=True)).items())
    spectra = np.concatenate([block.values for block in blocks])[[row for _, row in rows]]
    if len(used) > len(rows):
        notes.insert(0, f"{len(used):,} spectra are averaged into {len(rows):,} samples.")
    return [name for name, _ in rows], spectra, files[files["path"].isin(used["path"])]


def _default_recipes(store: SpectraStore, grid: np.ndarray, notes: list[str]) -> list[Recipe]:
    recipes = standard_recipes(grid)
    if store.recipe and (own := store.recipe.unfitted()) not in recipes:
        with suppress(FtirflowError):  # it may not suit the grid
            own.axis_after(grid)
            recipes.insert(1, own)
            notes.append("The batch's recipe is tried among others. --recipe insists on one.")
    return recipes


def _groups(samples: Samples, column: str, names: list[str], notes: list[str]) -> np.ndarray:
    found = [each for each in samples.columns if each.casefold() == column.casefold()]
    if column not in found and len(found) != 1:
        raise unknown_choice("column for --group", column, samples.columns)
    labels = samples.table.set_index("sample").loc[names, column if column in found else found[0]]
    labels = labels.astype("string").str.strip().str.casefold().replace("", None)
    if labels.isna().any():
        raise FtirflowError(
            f"samples have no {column}: {listed(labels.index[labels.isna()])}. "
            "Fill it in, or take those samples out of the sheet."
        )
    notes.append(f"The samples of one {column} share a fold; there are {labels.nunique():,}.")
    return labels.to_numpy(object)


def write_outputs(model: Model, notes: Sequence[str], out: Path) -> None:
    from ftirflow.plots.answers.calibration import calibration_page

    page = calibration_page(model, out.resolve().name, notes)
    with staged(out) as folder:
        write_model(model, folder)
        write_table(folder / ERRORS, [model.metrics.reset_index()])
        write_table(folder / VALIDATION, [model.validation])
        (folder / PAGE).write_bytes(page.encode(errors="backslashreplace"))


def summary(model: Model) -> list[str]:
    """Return the table of errors as lines for the terminal."""
    width = max(map(len, ["target", *model.targets]))
    headings = "".join(f"{name:>9}" for name in ("samples", "RMSE", "R2", "bias", "RPIQ", "RMSECV"))
    lines = [f"{'target':<{width}}{headings}  model"]
    for name, row in model.metrics.iterrows():
        lines.append(
            f"{name:<{width}}{row.samples:>9,}{row.rmse:>#9.4g}{row.r2:>9.3f}{row.bias:>9.2g}"
            f"{row.rpiq:>9.3g}{row.rmsecv:>#9.4g}  {model.targets[str(name)].description}"
        )
    lines.append(
        f"RMSE is the error to expect: each of {model.folds.max() + 1} folds was predicted by a "
        "model chosen and fitted without it.\n"
        "RMSECV is the chosen model's own, and tends to flatter it."
    )
    for name, row in model.metrics.iterrows():
        if row.r2 < 0.5:
            lines.append(f"Warning: the spectra explain less than half the variance of {name}.")
    return lines
