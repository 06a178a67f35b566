"""The `export` job: choose the spectra, write them whole or not at all, say what was left out."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.resampling import HELD_EDGE
from ftirflow.results.export import files, tables
from ftirflow.results.export.formats import FILE_A_SPECTRUM, SUFFIXES, format_of_name
from ftirflow.results.export.selection import Selection, select
from ftirflow.results.export.staging import any_length, refuse_to_replace, staged
from ftirflow.results.spectra.patterns import matching_rows
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.results.spectra.variables import RATIOS, Variable, family_of, rows_in, stored_as
from ftirflow.store.data import schema
from ftirflow.store.ledger.rows import OK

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
    if family_of(variable) == schema.RAW:  # the archive also has inputs that gave no result
        archived = rows_in(store._rows, schema.RAW)["path"].to_pylist()
        rows = chosen[chosen["path"].isin(archived)]
    if rows.empty:
        blocks = [name for name in store.variables if family_of(name) == schema.RAW]
        raise FtirflowError(
            "the store has no spectra to export. If `ingest` made it, run `ftirflow batch` on it; "
            "otherwise see batch_failures.csv."
            + (f" For the files' own data give --variable: {', '.join(blocks)}." if blocks else "")
        )
    sources = _sources(store, rows, variable, form in FILE_A_SPECTRUM)
    selections = [select(store, source, grid) for source in sources]
    if form in FILE_A_SPECTRUM:
        lines, is_complete = _write_files(out, form, selections, rows, overwrite)
    else:
        lines, is_complete = _write_table(out, form, selections[0], overwrite), True
    is_exported = rows["path"].isin({path for each in selections for path in each.paths})
    lines += _grid_remarks(selections)
    lines += _value_remarks(store, sources[0], rows[is_exported])
    lacking = rows["kind"][~is_exported]
    for kind, count in lacking.fillna("").value_counts().items():
        others = f" They have --variable {kind}." if kind else ""
        lines.append(f"Inputs left out for want of {sources[0].name}: {count}.{others}")
    if failed := len(chosen) - len(rows):
        lines.append(f"Inputs left out because they failed in the batch: {failed}.")
    if variable is None and store.recipe:
        lines.append("For the recipe's result, use --variable preprocessed.")
    return Outcome(lines, is_complete)


def _sources(
    store: SpectraStore, rows: pd.DataFrame, variable: str | None, may_mix: bool
) -> list[Variable]:
    """A table holds one variable, so that no column mixes absorbances with beams."""
    if variable is not None:
        return [store._variable(variable, rows["path"])]
    kinds = rows["kind"].value_counts().index.tolist()
    kinds.sort(key=lambda kind: kind != "absorbance")
    if may_mix:
        return [store._variable(kind, rows["path"][rows["kind"] == kind]) for kind in kinds]
    return [store._variable(kinds[0], rows["path"])]


def _grid_remarks(selections: Sequence[Selection]) -> Iterator[str]:
    if short := sum(each.short_rows for each in selections):
        yield f"Spectra that cover only part of the grid, and have no values beyond: {short}."
    if held := sum(each.held_rows for each in selections):
        example = next(each.held_example for each in selections if each.held_rows)
        yield f"Spectra that end just short of the grid: {held}. The first has {example}."


def _value_remarks(store: SpectraStore, source: Variable, rows: pd.DataFrame) -> Iterator[str]:
    assumed = rows["assumed"].dropna().str.split("; ").explode()
    for text, count in assumed[assumed != ""].value_counts()[:_MOST_ASSUMPTIONS].items():
        yield f"Inputs that the batch read with {text}: {count}."
    if source.name == "preprocessed" and (held := rows["note"].str.contains(HELD_EDGE).sum()):
        yield f"Inputs with {HELD_EDGE} to reach the recipe's grid: {held}."
    if source.units == "%":
        yield f"The files hold {source.name} in percent. JCAMP-DX gets it as a fraction."
    if source.name in RATIOS:
        yield f"The {source.name} is a fraction, not a percentage."
        (other,) = set(RATIOS) - {source.name}
        kinds = [other, "log_reflectance", "kubelka_munk"] if other == "reflectance" else [other]
        if count := stored_as(store._location, source.rows, kinds).sum():
            yield f"Inputs whose own file calls this ratio a {other}: {count}."


def _wrote(count: int, what: str, out: Path) -> str:
    return f"Wrote {count} {'spectrum' if count == 1 else 'spectra'} ({what}) to {out}"


def _write_table(out: Path, form: str, selection: Selection, overwrite: bool) -> list[str]:
    if any_length(out).is_dir():
        raise FtirflowError(f"{out} is a folder. Name a file, such as spectra{SUFFIXES[form][0]}.")
    if not overwrite:
        refuse_to_replace([out])
    axes = selection.axes(must_share=form != "netcdf")
    with staged(out.parent) as folder:
        if form == "netcdf":
            from ftirflow.results.export.netcdf import write_netcdf as write
        else:
            write = tables.write_csv if form == "csv" else tables.write_parquet
        write(folder / out.name, selection, axes)
    lines = [_wrote(len(selection.labels), selection.variable, out)]
    if not axes.is_shared:
        name = "position" if selection.source.dim == "point" else selection.source.dim
        lines.append(f"Their axes differ, so `{name}` has a row for each spectrum.")
    if form == "csv" and axes.most_points + selection.labels.num_columns > _SPREADSHEET_COLUMNS:
        cure = "give a coarser --grid" if selection.source.dim == "wavenumber" else "use dpt"
        lines.append(f"The table is too wide for a spreadsheet. For one, {cure}.")
    return lines


def _write_files(
    out: Path, form: str, selections: Sequence[Selection], rows: pd.DataFrame, overwrite: bool
) -> Outcome:
    total = sum(len(each.labels) for each in selections)
    is_one_file = total == 1 and format_of_name(out) is not None and not any_length(out).is_dir()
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
