"""`Samples`: a store's files grouped into samples, with the values of a sheet."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.numerals import find_notation
from ftirflow.results.samples.joining import KEPT_AS_TEXT, Joined, join
from ftirflow.results.samples.matching import NO_ROW, Match, Names, find_match, pattern_for_the_rest
from ftirflow.results.samples.names import WAYS, listed, loosely, names_by_pattern, names_of
from ftirflow.results.samples.sheets import read_grids, typed
from ftirflow.results.spectra.catalog import COLUMNS
from ftirflow.results.spectra.patterns import has_spectrum, matching_rows

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike

    from ftirflow.results.spectra.reader import SpectraStore

# Exports and averages have these beside the catalog's columns.
_RESERVED = (
    *("sample", "replicates", "spread", "left_out", "paths", "variable", "scan", "time_s"),
    *("spectrum", "point", "wavenumber", "file", "absorbance", "steps"),
)
_TABLE_NAME = r"\.(?:csv|dpt|txt|tsv|prn|xy)$"
_MOST_UNMATCHED = 20  # that are named, since each may be a slip to correct
_BY = {
    "name": "name without its extension",
    "path": "path without its extension",
    "folder": "folder",
    "header": "sample name in its header",
    "file": "path",
    "file name": "name",
    "pattern": "name, through the pattern",
    "column": "value in the sample column",
}


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """A store's files as samples. Get it from `open_store(...).samples(...)`.

    >>> import ftirflow
    >>> samples = ftirflow.open_store(example / "Results").samples(example / "samples.csv")
    >>> samples.table[["sample", "replicates"]].head(1).values.tolist()
    [['A01', 2]]
    >>> samples.without_row
    ['reaction']
    """

    store: "SpectraStore"
    catalog: pd.DataFrame
    """The store's whole catalog, with `sample` and the sheet's columns."""
    files: pd.DataFrame
    """The rows of `catalog` that are used: those chosen, with a spectrum, and not skipped."""
    skipped: pd.DataFrame
    """The rows of `catalog` that were left out for being flagged."""
    columns: tuple[str, ...]
    """The sheet's columns, and any that a table of spectra had beside them."""
    without_row: list[str]
    """The samples that the sheet has no row for."""
    without_spectra: list[str]
    """The sheet's keys that no file with a spectrum has."""
    notes_on_files: list[str]
    """The `notes` that do not concern `table`."""

    def __repr__(self) -> str:
        counts = f"{self.files['sample'].nunique()} samples in {len(self.files)} spectra"
        return "\n".join([f"<ftirflow samples: {counts}>", *self.notes])

    @property
    def notes(self) -> list[str]:
        """What a user should be told: how the sheet was matched, and what was left over."""
        return [*self.notes_on_files, *self._summary[1]]

    @property
    def table(self) -> pd.DataFrame:
        """A row a sample, by name: `sample`, the count of its `replicates`, then `columns`."""
        return self._summary[0]

    @cached_property
    def _summary(self) -> tuple[pd.DataFrame, list[str]]:
        groups = self.files.groupby("sample", sort=True)
        table = groups[list(self.columns)].first()
        differs = groups[list(self.columns)].nunique() > 1
        table = table.mask(differs)
        table.insert(0, "replicates", groups.size())
        notes = []
        if uneven := [name for name in self.columns if differs[name].any()]:
            notes.append(
                "Columns that differ among a sample's replicates, and so are empty for that "
                f"sample: {listed(uneven)}."
            )
        return table.reset_index(), notes

    def numbers(self, column: str) -> pd.Series:
        """Return a column of `table` as floats, indexed by sample, with NaN for no value.

        >>> import ftirflow
        >>> samples = ftirflow.open_store(example / "Results").samples(example / "samples.csv")
        >>> int(samples.numbers("Carbon").count())
        48
        """
        name = column_called(column, self.columns)
        values = self.table.set_index("sample")[name]
        is_of_a_table = name.removeprefix("table_") in self.store.catalog
        if is_of_a_table and not pd.api.types.is_numeric_dtype(values):
            # One "<0.1" has made it text, where a sheet's column would have a gap.
            cells = values.astype("string").fillna("").str.strip().tolist()
            with suppress(ValueError):
                numbers, _ = typed(cells, find_notation(cells, ""))
                values = pd.Series(numbers, values.index, name=name)
        if not pd.api.types.is_numeric_dtype(values):
            for note in self.notes_on_files:
                if note.startswith(f"The column {name.removeprefix('sheet_')} {KEPT_AS_TEXT}"):
                    raise FtirflowError(f"t{note[1:]} Correct that cell.")
            examples = ", ".join(map(str, values.dropna().unique()[:3]))
            raise FtirflowError(
                f"the column {name} holds text, such as {examples}. Write plain numbers in it, "
                "or choose another column."
            )
        return values.astype(float)

    def average(
        self, variable: str = "absorbance", wavenumber: "ArrayLike | None" = None
    ) -> "xr.Dataset":
        """Return each sample's mean spectrum, in memory, with the dimensions (sample, wavenumber).

        The columns of `table` are coordinates. So is `spread`: the replicates' standard deviation,
        as a root mean square over the axis, in the variable's units. A series is left out.
        Spectra are interpolated onto `wavenumber` in cm-1, or else onto their commonest axis.

        >>> import ftirflow
        >>> samples = ftirflow.open_store(example / "Results").samples(example / "samples.csv")
        >>> means = samples.average(wavenumber=range(4000, 599, -4))
        >>> means.absorbance.shape, means.carbon.dims
        ((48, 851), ('sample',))
        """
        from ftirflow.results.export.averages import averaged_dataset

        return averaged_dataset(self, variable, wavenumber)


def group_samples(
    store: "SpectraStore",
    sheet: "PathLike | pd.DataFrame | None" = None,
    *,
    by: str | None = None,
    pattern: str | None = None,
    column: str | None = None,
    key: str | None = None,
    worksheet: str | None = None,
    skip_flagged: bool = False,
    paths: Iterable[str] | str | None = None,
) -> Samples:
    """Do the work of `SpectraStore.samples`."""
    _check_options(sheet is not None, by, pattern, column, key, worksheet)
    catalog = store.catalog
    rows = catalog[has_spectrum(catalog)]
    if rows.empty:
        raise FtirflowError(f"{store._location} has no spectra. {store._advice()}")
    own = [name for name in catalog if name not in COLUMNS]
    taken = {*catalog.columns, *_RESERVED}
    renamed = {name: f"table_{name}" for name in own if name in _RESERVED}
    named = cache(partial(_names, rows, pattern))
    way = "pattern" if pattern else by or "name"

    match = joined = None
    if sheet is not None:
        ways = dict.fromkeys([way, "name", "path", "file", "file name"])
        tiers = [ways, ["header", "folder"]]
        if by or pattern:  # then a sheet with a row a sample is the likeliest
            tiers.insert(0, [way])
        tried = [[cache(partial(_known_as, named, each)) for each in tier] for tier in tiers]
        match = find_match(read_grids(sheet, worksheet), tried, key, named("file"))
        joined = join(match, taken | set(renamed.values()))
        if not (by or pattern) and match.names.way in ("path", "header", "folder"):
            way = match.names.way
    names = named(way) if column is None else _in_column(column, rows[own], joined)
    notes = []
    if not all(names):
        nameless = rows["path"][[not name for name in names]]
        names = [name or path for name, path in zip(names, named("file"), strict=True)]
        lacking = "match for the pattern" if pattern else _BY["column" if column else way]
        notes.append(f"Files with no {lacking}, each taken as a sample: {listed(nameless)}.")

    added = pd.DataFrame({"sample": names}, index=rows.index)
    del names
    named.cache_clear()
    if by or column or way not in ("name", "path"):  # then other files are replicates
        catalog = store._catalog(added["sample"].reindex(catalog.index, fill_value="").tolist())
    if joined:
        values = joined.values.set_axis(rows.index)
        if joined.key.removeprefix("sheet_") == "sample":  # `sample` already says it
            values = values.drop(columns=joined.key)
        added = added.join(values)
    catalog = catalog.rename(columns=renamed).join(added)
    chosen = matching_rows(catalog, paths).index.intersection(rows.index)
    files = catalog if len(chosen) == len(catalog) else catalog.loc[chosen]
    of_tables = (renamed.get(name, name) for name in own)
    columns = (*added.columns[1:], *(name for name in of_tables if files[name].notna().any()))
    if way == "name" and not column and not by:
        notes += _folder_notes(files)
        own_samples = files.get("table_sample", files["sample"])
        if not pattern and 0 < own_samples.nunique() < files["sample"].nunique():
            notes.append("The table's column sample is not used. Add --sample-column sample.")
    notes += [*_copy_notes(files), *_twin_notes(files)]

    without_row: list[str] = []
    if match and joined:
        has_row = pd.Series(match.rows != NO_ROW, rows.index)[chosen]
        without_row = sorted(set(files["sample"]) - set(files["sample"][has_row]))
        notes = [*_sheet_notes(match, joined, files["sample"].nunique(), without_row), *notes]
        if without_row and not pattern and (usual := pattern_for_the_rest(match, rows["path"])):
            notes.append(
                f'If the files with no row are replicates, add --sample-pattern "{usual}".'
            )
    is_flagged = files["flagged"]
    if "table_flagged" in files:  # an export of ours, read back
        is_flagged = is_flagged | (files["table_flagged"].astype(str).str.lower() == "true")
    is_skipped = is_flagged & skip_flagged
    files, skipped = files[~is_skipped], files[is_skipped]
    notes += _skipping_notes(files, skipped)
    without_spectra = joined.without_spectra if joined else []
    return Samples(store, catalog, files, skipped, columns, without_row, without_spectra, notes)


def _check_options(
    has_sheet: bool,
    by: str | None,
    pattern: str | None,
    column: str | None,
    key: str | None,
    worksheet: str | None,
) -> None:
    if by is not None and by not in WAYS:
        raise unknown_choice("way to name samples", by, WAYS)
    if sum(each is not None for each in (by, pattern, column)) > 1:
        raise FtirflowError("give only one of --sample-by, --sample-pattern and --sample-column.")
    if not has_sheet and (key or worksheet):
        raise FtirflowError("--sample-key and --sample-worksheet need a sheet: add --samples.")


def _names(rows: pd.DataFrame, pattern: str | None, way: str) -> list[str]:
    if way == "pattern":
        return names_by_pattern(rows["path"].tolist(), pattern or "")
    if way == "file name":
        return [path.rpartition("/")[2] for path in rows["path"].tolist()]
    return names_of(rows, way)


def _known_as(named: Callable[[str], list[str]], way: str) -> Names:
    return Names(way, named(way))


def column_called(wanted: str, names: Sequence[str]) -> str:
    """Find a column by its name or its name in the sheet, then in any case, then without unit."""
    for spelling in (str, loosely, lambda name: loosely(name.replace("[", "(").split("(")[0])):
        spelt = {spelling(wanted), spelling(f"sheet_{wanted}"), spelling(f"table_{wanted}")}
        found = [name for name in names if spelling(name) in spelt]
        found = [name for name in found if not name.endswith("_text")] or found
        if wanted in found or len(found) == 1:
            return wanted if wanted in found else found[0]
    if not names:
        raise FtirflowError(f"there is no column {wanted!r}. Give a sheet with --samples.")
    raise unknown_choice("column", wanted, names)


def _in_column(column: str, own: pd.DataFrame, joined: Joined | None) -> list[str]:
    texts = joined.texts if joined else {}
    name = column_called(column, [*texts, *(each for each in own if each not in texts)])
    if joined and name in texts:
        return np.array([*texts[name], ""], object)[joined.of_file].tolist()
    cells = own[name].astype(object).where(own[name].notna(), "")
    return [np.format_float_positional(c, trim="-") if type(c) is float else str(c) for c in cells]


def _sheet_notes(match: Match, joined: Joined, count: int, without_row: list[str]) -> list[str]:
    key = match.grid.headings(match.header)[match.key]
    notes = [
        f"Samples found in {match.grid.name}: {count - len(without_row)} of {count}. "
        f"Its column {key} holds each file's {_BY[match.names.way]}."
    ]
    if without_row:
        notes.append(f"Samples with no row in the sheet: {listed(without_row, _MOST_UNMATCHED)}.")
    if unused := joined.without_spectra:
        notes.append(f"Rows of the sheet with no spectrum: {listed(unused, _MOST_UNMATCHED)}.")
    return notes + joined.notes


def _folder_notes(files: pd.DataFrame) -> list[str]:
    files = files.loc[files["sample"].duplicated(keep=False), ["sample", "source"]]
    folders = pd.Series(names_of(files, "folder"), files.index).groupby(files["sample"]).nunique()
    if not (shared := folders.index[folders > 1].tolist()):
        return []
    return [
        f"Names that occur in several folders, each taken as one sample: {listed(shared)}. "
        "If they are different samples, add --sample-by path. If they are replicates, "
        "--sample-by name also flags a scan that is unlike most of its sample's."
    ]


def _copy_notes(files: pd.DataFrame) -> list[str]:
    """A folder often holds a text export beside each of the instrument's own files."""
    is_table = files["source"].str.contains(_TABLE_NAME, case=False)
    if is_table.all() or not is_table.any():
        return []
    if not (shared := sorted(set(files["sample"][is_table]) & set(files["sample"][~is_table]))):
        return []
    return [
        f"Samples with both a table and an instrument's file, taken as replicates: {listed(shared)}"
        ". If the tables are only exports, choose the others with --paths."
    ]


def _twin_notes(files: pd.DataFrame) -> list[str]:
    """A file that was renamed or copied may stand for two samples."""
    twins = files.loc[
        files["source_hash"].duplicated(keep=False), ["source", "source_hash", "sample"]
    ]
    twins = twins.drop_duplicates("source").drop_duplicates(["source_hash", "sample"])
    twins = twins[twins["source_hash"].duplicated(keep=False) & twins["source_hash"].notna()]
    if twins.empty:
        return []
    first = twins["source"][twins["source_hash"] == twins["source_hash"].iloc[0]]
    return [
        f"Warning: {len(twins):,} files have the very content of another sample's, such as "
        f"{' and '.join(first[:2])}. If one was renamed or copied, choose the others with --paths."
    ]


def _skipping_notes(files: pd.DataFrame, skipped: pd.DataFrame) -> list[str]:
    if skipped.empty:
        return []
    if files.empty:
        raise FtirflowError(
            f"every spectrum is flagged, the first as: {skipped['flag_reasons'].iloc[0]}. "
            "Leave out --skip-flagged."
        )
    notes = [f"Flagged spectra left out: {listed(skipped['path'])}."]
    if lost := sorted(set(skipped["sample"]) - set(files["sample"])):
        notes.append(f"Samples left out, since all their spectra are flagged: {listed(lost)}.")
    return notes
