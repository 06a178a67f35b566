"""The batch's second pass: fit the recipe on the whole set, then apply it to every spectrum."""

import json
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text.recipes import read_recipe
from ftirflow.pipelines.batch.inputs import without_images
from ftirflow.pipelines.runs.ledger_tasks import LedgerTask, positions_by_source, tasks_of
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.runs.summary import count_values
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.preprocess.recipe import Recipe
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import capacity_for
from ftirflow.store.ledger.rows import OK
from ftirflow.store.location import Location
from ftirflow.store.root import read_attributes

_WORKER = "ftirflow.pipelines.batch.recipe_worker"


def recipe_setting(path: str, store: Location, resume: bool) -> Any:
    """Return a recipe file as the store's settings hold it.

    To a resumed store, its own recipe is the same with or without what it has learnt.
    """
    given = read_recipe(path)
    attributes = (read_attributes(store) if resume else None) or {}
    if learnt := attributes.get("fitted_recipe"):
        fitted = Recipe.from_json(learnt)
        if given in (fitted, fitted.unfitted()):
            return attributes["settings"]["recipe"]
    return json.loads(given.to_json())


def apply_recipe(run: Run) -> FtirflowError | None:
    """Preprocess the spectra that are not yet. Return the reason if the recipe cannot be fitted."""
    store, rows = run.writer.store, without_images(run.ledger.rows)
    if "kind" not in rows.column_names:
        return None
    kinds = count_values(rows["kind"])
    if not kinds:
        return None
    # One kind only, so that a background or a Raman spectrum is never mixed with absorbances.
    usual = "absorbance" if kinds["absorbance"] else max(sorted(kinds), key=kinds.__getitem__)
    variable = store.attributes.get("recipe_variable", usual)
    tasks = _tasks(rows, variable)
    if not tasks:
        return None
    if "fitted_recipe" not in store.attributes:
        recipe = Recipe.from_steps(store.settings["recipe"])
        while recipe.needs_fitting:
            sums = _sums(run, recipe, variable, tasks)
            try:
                recipe = recipe.fitted_from(sums)
            except FtirflowError as error:
                return error
        store.update(fitted_recipe=recipe.to_json(), recipe_variable=variable)
    work = ByName(_WORKER, "preprocess_rows", (store.attributes["fitted_recipe"], variable))
    run.execute("apply-recipe", work, tasks, rows_of=list)
    return None


def _tasks(rows: pa.Table, variable: str) -> list[LedgerTask]:
    wanted = pc.and_(pc.equal(rows["status"], OK), pc.equal(rows["kind"], variable))
    if schema.PREPROCESSED.chunk_column in rows.column_names:
        wanted = pc.and_(wanted, pc.is_null(rows[schema.PREPROCESSED.chunk_column]))
    rows = rows.filter(pc.is_in(rows["source"], rows["source"].filter(wanted).combine_chunks()))
    if not rows.num_rows:
        return []
    rows = rows.sort_by("source")  # the sums of a fit must not depend on the order of commits
    values = pc.multiply(rows["points"], rows["scans"]).fill_null(0).to_pylist()
    by_capacity: dict[int, list[list[int]]] = {}
    for own in positions_by_source(rows).values():
        capacity = capacity_for(16 * sum(values[position] for position in own))
        by_capacity.setdefault(capacity, []).append(own)
    groups = (
        sources[start : start + capacity]
        for capacity, sources in by_capacity.items()
        for start in range(0, len(sources), capacity)
    )
    return tasks_of(rows, groups)


def _sums(run: Run, recipe: Recipe, variable: str, tasks: list[LedgerTask]) -> list[Any]:
    work = ByName(_WORKER, "sum_for_fit", (recipe.to_json(), variable, run.location))
    found = [result for _, result, killed in run.outcomes("fit-recipe", work, tasks) if not killed]
    return [part for _, parts in sorted(found, key=lambda pair: pair[0]) for part in parts]
