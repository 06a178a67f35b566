"""The `export` job: choose the spectra, write them whole or not at all, say what was left out."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.export import files, tables
from ftirflow.export.formats import FILE_A_SPECTRUM, SUFFIXES, format_of_name
from ftirflow.export.selection import Selection, select
from ftirflow.export.staging import refuse_to_replace, staged
from ftirflow.results.patterns import matching_rows
from ftirflow.results.reader import SpectraStore
from ftirflow.store.rows import OK

_SPREADSHEET_COLUMNS = 16_384
_MOST_ASSUMPTIONS = 5


class Outcome(NamedTuple):
    lines: list[str]
    is_complete: bool  # whether every chosen spectrum could be written


def export_store(
    store: SpectraStore,
    out: Path,
    form: str,
    variable: str | None,
    patterns: Sequence[str] | None,
    grid: np.ndarray | None,
    overwrite: bool,
) -> Outcome:
    chosen = matching_rows(store.catalog, patterns)
    rows = chosen[(chosen["status"] == OK) & chosen["kind"].notna()]
    if rows.empty:
        raise FtirflowError(
            "the store has no spectra to export. If `ingest` made it, run `ftirflow batch` on it; "
            "otherwise see batch_failures.csv."
        )
    selections = _selections(store, rows, variable, form in FILE_A_SPECTRUM, grid)
    if form in FILE_A_SPECTRUM:
        lines, is_complete = _write_files(out, form, selections, rows, overwrite)
    else:
        lines, is_complete = _write_table(out, form, selections[0], overwrite), True
    if short := sum(len(each.short_rows) for each in selections):
        lines.append(
            f"Spectra that cover only part of the grid, and have no values beyond: {short}."
        )
    exported = {path for each in selections for path in each.paths}
    assumed = rows["assumed"][rows["path"].isin(exported)].dropna().str.split("; ").explode()
    for text, count in assumed[assumed != ""].value_counts()[:_MOST_ASSUMPTIONS].items():
        lines.append(f"Inputs that the batch read with {text}: {count}.")
    for kind, count in rows["kind"][~rows["path"].isin(exported)].value_counts().items():
        lines.append(
            f"Inputs left out for want of {selections[0].variable}: {count}. "
            f"They have --variable {kind}."
        )
    if failed := len(chosen) - len(rows):
        lines.append(f"Inputs left out because they failed in the batch: {failed}.")
    if variable is None and store.recipe:
        lines.append("For the recipe's result, use --variable preprocessed.")
    return Outcome(lines, is_complete)


def _selections(
    store: SpectraStore,
    rows: pd.DataFrame,
    variable: str | None,
    may_mix: bool,
    grid: np.ndarray | None,
) -> list[Selection]:
    """A table holds one variable, so that no column mixes absorbances with beams."""
    kinds = rows["kind"].value_counts().index.tolist()
    kinds.sort(key=lambda kind: kind != "absorbance")
    if variable is None and may_mix:
        return [select(store, rows[rows["kind"] == kind], kind, grid) for kind in kinds]
    present = sorted({name for listing in rows["variables"].unique() for name in listing.split()})
    present += ["preprocessed"] if store.recipe else []
    if variable is not None and variable not in present:
        raise unknown_choice("variable", variable, present)
    return [select(store, rows, variable or kinds[0], grid)]


def _wrote(count: int, what: str, out: Path) -> str:
    return f"Wrote {count} {'spectrum' if count == 1 else 'spectra'} ({what}) to {out}"


def _write_table(out: Path, form: str, selection: Selection, overwrite: bool) -> list[str]:
    if out.is_dir():
        raise FtirflowError(f"{out} is a folder. Name a file, such as spectra{SUFFIXES[form][0]}.")
    if not overwrite:
        refuse_to_replace([out])
    axes = selection.axes(must_share=form != "netcdf")
    with staged(out.parent) as folder:
        if form == "netcdf":
            from ftirflow.export.netcdf import write_netcdf as write
        else:
            write = tables.write_csv if form == "csv" else tables.write_parquet
        write(folder / out.name, selection, axes)
    lines = [_wrote(len(selection.labels), selection.variable, out)]
    if not axes.is_shared:
        lines.append("Their axes differ, so `wavenumber` has a row for each spectrum.")
    if form == "csv" and axes.most_points + selection.labels.num_columns > _SPREADSHEET_COLUMNS:
        lines.append("The table is too wide for a spreadsheet. For one, give a coarser --grid.")
    return lines


def _write_files(
    out: Path, form: str, selections: Sequence[Selection], rows: pd.DataFrame, overwrite: bool
) -> Outcome:
    total = sum(len(each.labels) for each in selections)
    is_one_file = total == 1 and format_of_name(out) is not None and not out.is_dir()
    if is_one_file:
        folder, names, index = out.parent, [[out.name]], []
    else:
        suffix = out.suffix.lower() if format_of_name(out) else SUFFIXES[form][0]
        folder, names, index = out, files.file_names(selections, rows, suffix), [files.INDEX]
    if not overwrite:
        refuse_to_replace(folder / name for each in (index, *names) for name in each)
    kinds = dict(zip(rows["path"], rows["kind"], strict=True))
    with staged(folder) as stage:
        written = [
            files.write_files(stage, form, selection, own, kinds)
            for selection, own in zip(selections, names, strict=True)
        ]
        empty = sum(each.count(None) for each in written)
        if empty == total:
            raise FtirflowError("no spectrum has a value to write. Is --grid in their range?")
        if index:
            files.write_index(stage / files.INDEX, selections, written)
    what = ", ".join(each.variable for each in selections)
    lines = [_wrote(total - empty, what, out)]
    if index:
        lines.append(f"{folder / files.INDEX} says which file is which.")
    if empty:
        lines.append(f"Spectra with no values, and so with no file in the index: {empty}.")
    return Outcome(lines, not empty)
