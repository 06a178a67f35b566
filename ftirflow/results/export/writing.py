"""The `export` job: choose the spectra, write them whole or not at all, say what was left out."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError
from ftirflow.preprocess.resampling import HELD_EDGE
from ftirflow.results.export import files, tables
from ftirflow.results.export.averages import Averages, select_replicates
from ftirflow.results.export.averages import average as averaged
from ftirflow.results.export.formats import FILE_A_SPECTRUM, SUFFIXES, format_of_name
from ftirflow.results.export.selection import Selection, select
from ftirflow.results.export.staging import any_length, refuse_to_replace, staged
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.patterns import has_spectrum, matching_rows
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.results.spectra.variables import RATIOS, Variable, family_of, rows_in, stored_as
from ftirflow.store.data import schema

_SPREADSHEET_COLUMNS = 16_384
_OF_LABELS = r"(?:title|text|date) taken as"  # assumptions that change no value
_MOST_ASSUMPTIONS = 5


class Outcome(NamedTuple):
    lines: list[str]
    is_complete: bool  # whether every chosen spectrum could be written


class Chosen(NamedTuple):
    selections: list[Selection]
    rows: pd.DataFrame  # of the catalog
    lines: list[str]  # for the user: what was assumed, unmatched or left out


def export_store(
    store: SpectraStore,
    out: Path,
    form: str,
    variable: str | None = None,
    patterns: Sequence[str] | None = None,
    grid: np.ndarray | None = None,
    overwrite: bool = False,
    *,
    samples: Mapping[str, Any] | None = None,
    average: bool = False,
    prepare: Callable[[Selection], Selection] | None = None,
) -> Outcome:
    """Write what `choose` chooses, in one of the `SUFFIXES`' formats."""
    is_table = form not in FILE_A_SPECTRUM
    if is_table:
        _check_place(out, form, overwrite)
    how: dict[str, Any] = {"samples": samples, "average": average, "prepare": prepare}
    selections, rows, remarks = choose(store, variable, patterns, grid, may_mix=not is_table, **how)
    if is_table:
        lines, is_complete = _write_table(out, form, selections[0]), True
    else:
        lines, is_complete = _write_files(out, form, selections, rows, overwrite)
    return Outcome([*lines, *_grid_remarks(selections), *remarks], is_complete)


def choose(
    store: SpectraStore,
    variable: str | None = None,
    patterns: Sequence[str] | None = None,
    grid: np.ndarray | None = None,
    *,
    samples: Mapping[str, Any] | None = None,
    average: bool = False,
    prepare: Callable[[Selection], Selection] | None = None,
    may_mix: bool = False,
) -> Chosen:
    """Choose and label spectra: one selection or, with `may_mix`, one for each kind.

    `samples` holds arguments of `SpectraStore.samples`. `prepare` comes before any average.
    """
    rows, left_out = _exportable(store, variable, patterns, name_images=prepare is None)
    grouped, lines = None, []
    if samples or average:
        grouped = store.samples(**samples or {}, paths=patterns)
        rows = grouped.files[grouped.files["path"].isin(rows["path"])]
        lines += grouped.notes if average else grouped.notes_on_files
    if average:
        if not (is_single := rows["scans"] == 1).any():
            raise FtirflowError("the scans of a series are no replicates. Leave out --average.")
        if series := rows["path"][~is_single].tolist():
            lines.append(f"Series left out, since their scans are no replicates: {listed(series)}.")
        rows = rows[is_single].sort_values("sample", kind="stable")
    sources, selections = _sources(store, rows, variable, may_mix), []
    for source in sources:
        if grouped and average:
            selection, remarks = select_replicates(grouped, source, grid)
            lines += remarks
        else:
            is_named = bool(set(samples or ()) - {"skip_flagged"})
            selection = select(store, source, grid, grouped if is_named else None)
        selection = prepare(selection) if prepare else selection
        selections.append(averaged(selection, grouped) if grouped and average else selection)
    is_exported = rows["path"].isin({path for each in selections for path in each.paths})
    if flagged := rows["path"][is_exported & rows["flagged"]].tolist():
        where = "in the means" if average else "included"
        lines.append(f"Flagged spectra {where}: {listed(flagged)}. --skip-flagged leaves them out.")
    lines += _value_remarks(store, sources[0], rows[is_exported])
    for kind, count in rows["kind"][~is_exported].fillna("").value_counts().items():
        others = f" They have --variable {kind}." if kind else ""
        lines.append(f"Inputs left out for want of {sources[0].name}: {count}.{others}")
    lines += left_out
    if variable is None and store.recipe:
        lines.append("For the recipe's result, use --variable preprocessed.")
    return Chosen(selections, rows, lines)


def _exportable(
    store: SpectraStore, variable: str | None, patterns: Sequence[str] | None, name_images: bool
) -> tuple[pd.DataFrame, list[str]]:
    """Return the chosen inputs that have data, and remarks on the others."""
    chosen = matching_rows(store.catalog, patterns)
    rows = chosen[has_spectrum(chosen)]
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
    lines = []
    images = chosen["path"][chosen["kind"] == "image"]
    if name_images and len(images):
        lines.append(f"Images left out: {listed(images)}. Export each alone, with --paths.")
    if failed := len(chosen) - len(rows) - len(images):
        lines.append(f"Inputs left out because they failed in the batch: {failed}.")
    return rows, lines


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
    selections = [each.replicates if isinstance(each, Averages) else each for each in selections]
    if short := sum(each.short_rows for each in selections):
        yield f"Spectra that cover only part of the grid, and have no values beyond: {short}."
    if held := sum(each.held_rows for each in selections):
        example = next(each.held_example for each in selections if each.held_rows)
        yield f"Spectra that end just short of the grid: {held}. The first has {example}."


def _value_remarks(store: SpectraStore, source: Variable, rows: pd.DataFrame) -> Iterator[str]:
    assumed = rows["assumed"].dropna().str.split("; ").explode()
    assumed = assumed[~assumed.str.match(_OF_LABELS)]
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


def _wrote(count: int, selections: Sequence[Selection], out: Path) -> str:
    what = ", ".join(each.variable for each in selections)
    if isinstance(selections[0], Averages):
        spectra = sum(each.source.rows.num_rows for each in selections)
        what = f"mean {what} of {spectra} {'spectrum' if spectra == 1 else 'spectra'}"
        line = f"Wrote {count} {'sample' if count == 1 else 'samples'} ({what}) to {out}"
        if spectra == count > 1:
            line += (
                "\nNo sample has replicates, so nothing was averaged. Say which files are one "
                "sample with --sample-pattern, --sample-by or --sample-column."
            )
        return line
    return f"Wrote {count} {'spectrum' if count == 1 else 'spectra'} ({what}) to {out}"


def _check_place(out: Path, form: str, overwrite: bool) -> None:
    if any_length(out).is_dir():
        raise FtirflowError(f"{out} is a folder. Name a file, such as spectra{SUFFIXES[form][0]}.")
    if not overwrite:
        refuse_to_replace([out])


def _write_table(out: Path, form: str, selection: Selection) -> list[str]:
    axes = selection.axes(must_share=form != "netcdf")
    with staged(out.parent) as folder:
        if form == "netcdf":
            from ftirflow.results.export.netcdf import write_netcdf as write
        else:
            write = tables.write_csv if form == "csv" else tables.write_parquet
        write(folder / out.name, selection, axes)
    lines = [_wrote(len(selection.labels), [selection], out)]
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
    lines = [_wrote(total - empty, selections, out)]
    if index:
        lines.append(f"{folder / files.INDEX} says which file is which.")
    if empty:
        lines.append(f"Spectra with no values, and so with no file in the index: {empty}.")
    return Outcome(lines, not empty)
