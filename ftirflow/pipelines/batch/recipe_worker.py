"""The tasks of a recipe: they read spectra from the store and write the result beside them."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.pipelines.batch.describing import axis_name
from ftirflow.preprocess.recipe import PartialSum, Recipe
from ftirflow.store.data import schema
from ftirflow.store.data.chunk_writing import write_records
from ftirflow.store.data.chunks import MOST_ROWS, capacity_for, read_records
from ftirflow.store.ledger.rows import OK, mark_failed
from ftirflow.store.location import Location

Row = dict[str, Any]
Stored = dict[str, np.ndarray]


def sum_for_fit(
    text: str, variable: str, store: Location, sources: list[list[Row]]
) -> tuple[str, list[PartialSum]]:
    """Return the task's first path, by which tasks are put in order, and its share of the fit."""
    recipe, sums = Recipe.from_json(text), []
    for _, records in _by_axis(store, [row for source in sources for row in source], variable):
        with suppress(FtirflowError):  # these rows fail, with this cause, once it is applied
            recipe.axis_after(records[0][schema.AXIS])
            sums.append(recipe.partial_sum(_stacked(records, variable), records[0][schema.AXIS]))
    return sources[0][0]["path"], sums


def preprocess_rows(
    text: str, variable: str, store: Location, sources: list[list[Row]]
) -> list[Row]:
    """Return the rows with their results noted, or failed where the recipe does not suit them."""
    recipe = Recipe.from_json(text)
    rows = [dict(row) for source in sources for row in source]
    units = {"preprocessed": recipe.units_after(schema.units_of(variable))}
    done, results = [], []
    for members, records in _by_axis(store, rows, variable):
        own_axis = records[0][schema.AXIS]
        try:
            values, axis = recipe.apply(_stacked(records, variable), own_axis, warn=False)
        except FtirflowError as error:
            for row in members:
                mark_failed(row, InputError(str(error), "recipe does not apply"))
            continue
        name, start = axis_name(axis), 0
        remarks = [f"{remark} by the recipe" for remark in recipe.remarks(own_axis)]
        for row, record in zip(members, records, strict=True):
            own = values[start : start + row["scans"]].reshape(*record[variable].shape[:-1], -1)
            start += row["scans"]
            row["preprocessed_axis"] = name
            if new := [remark for remark in remarks if remark not in (row.get("note") or "")]:
                row["note"] = "; ".join(filter(None, (row.get("note"), *new)))
            done.append(row)
            times = record.get(schema.TIMES)
            results.append(schema.values_record({"preprocessed": own}, units, axis, times))
    largest = max((row["points"] * row["scans"] for row in done), default=0)
    write_records(store, schema.PREPROCESSED, results, done, capacity_for(16 * largest))
    return rows


def _by_axis(
    store: Location, rows: list[Row], variable: str
) -> Iterator[tuple[list[Row], list[Stored]]]:
    by_axis: dict[str, list[Row]] = {}
    for row in rows:
        if row["status"] == OK and row["kind"] == variable:
            by_axis.setdefault(row["axis"], []).append(row)
    for alike in by_axis.values():
        for start in range(0, len(alike), MOST_ROWS):
            members = alike[start : start + MOST_ROWS]
            places = [schema.SPECTRA.place(row) for row in members]
            yield members, read_records(store, places, [variable, schema.AXIS, schema.TIMES])


def _stacked(records: list[Stored], variable: str) -> np.ndarray:
    return np.vstack([record[variable] for record in records])
