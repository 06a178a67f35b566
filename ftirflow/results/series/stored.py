"""A series from a store: its spectra as they are, or else computed again from its archive."""

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from ftirflow.results.series import layout, timing
from ftirflow.results.series.scans import Scan, describe, leave_out, setup_of
from ftirflow.results.spectra.catalog import COLUMNS
from ftirflow.results.spectra.patterns import matching_rows
from ftirflow.results.spectra.reader import SpectraStore

if TYPE_CHECKING:
    import pandas as pd

_REFERENCE = "reference_single_beam"


def chosen_rows(store: SpectraStore, patterns: Iterable[str] | str | None) -> "pd.DataFrame":
    """Return the catalog's rows that match any path or pattern, less those that failed."""
    rows = matching_rows(store.catalog, patterns)
    failed = rows["status"] != "OK"
    for path, error in zip(rows["path"][failed], rows["error"][failed], strict=True):
        leave_out(path, error)
    return rows[~failed]


def is_one_file(rows: "pd.DataFrame") -> bool:
    return rows["source"].nunique() == 1


def survey_archive(store: SpectraStore, rows: "pd.DataFrame") -> list[Scan]:
    return [
        describe(path, store.measurement(path), partial(store.measurement, path))
        for path in rows["path"]
    ]


def needs_computing(store: SpectraStore, rows: "pd.DataFrame", own_references: bool) -> bool:
    """Say whether the stored spectra are missing, or are not all against one reference."""
    if "method" not in store.settings:
        return True
    if own_references or store.given_reference:
        return False
    samples = rows[rows["kind"] != _REFERENCE]
    has_reference = samples["variables"].str.contains(_REFERENCE)
    if not has_reference.any():
        return len(samples) < len(rows)
    if not has_reference.all() or samples["axis"].nunique() > 1:
        return True
    first = None
    for _, _, values in store.blocks(_REFERENCE, samples["path"] if len(samples) > 1 else []):
        first = values[0] if first is None else first
        if not np.array_equal(values, np.broadcast_to(first, values.shape), equal_nan=True):
            return True
    return False


def stored_series(
    store: SpectraStore, rows: "pd.DataFrame", variable: str | None, clock: timing.Clock
) -> xr.DataArray:
    rows = rows[rows["kind"] != _REFERENCE]
    is_lone_beam = (rows["kind"] == "sample_single_beam") & (rows["vendor"].fillna("") != "")
    aside, notes = layout.backgrounds_among(rows["path"][is_lone_beam].tolist(), len(rows))
    rows = rows[~rows["path"].isin(aside)]
    setups = map(setup_of, rows["instrument"].tolist(), rows["resolution"].tolist())
    layout.check_one_run(list(zip(rows["path"], rows["scans"], setups, strict=True)))
    paths, when = rows["path"].tolist(), None
    if len(paths) > 1:
        acquired = rows["acquired"].fillna("").tolist()
        own = rows.drop(columns=list(COLUMNS)).dropna(axis=1, how="all")
        columns = own.to_dict("records") or [{}] * len(paths)
        when = timing.across_inputs(paths, acquired, columns, clock, is_one_file(rows))
        paths = [paths[index] for index in when.order]
    first = store.spectrum(paths[0])
    kind = rows.set_index("path")["kind"][paths[0]]
    name = layout.choose_variable(variable or kind, list(map(str, first.data_vars)))
    axis = first[first[name].dims[-1]].values
    array = store.spectra(axis, paths, name, hold_edges=False)[name]
    having = set(array["path"].values)
    if when is None:
        times = first["time"].values if "time" in first.coords else None
        when = timing.within_one_file(times, len(array), clock.interval)
        array = array[when.order]
    elif len(having) < len(paths):
        for path in (path for path in paths if path not in having):
            leave_out(path, f"the store has no {name} of it.")
        when = when._replace(times=when.times[[path in having for path in paths]])
    labels = array["path"].values.tolist()
    notes += layout.assumption_notes("; ".join(rows["assumed"].dropna().unique()).split("; "))
    return layout.series_array(array.data, name, array.attrs["units"], axis, labels, when, notes)
