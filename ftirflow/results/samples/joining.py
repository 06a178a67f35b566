"""A sheet's values for each file, and what had no partner on either side."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from ftirflow.ingest.text.numerals import is_number
from ftirflow.results.samples.matching import NO_ROW, Match
from ftirflow.results.samples.names import listed, loosely
from ftirflow.results.samples.sheets import as_text, notation_of, typed

KEPT_AS_TEXT = "is kept as text, because"


class Joined(NamedTuple):
    values: pd.DataFrame  # a row a file, typed
    texts: dict[str, tuple[str, ...]]  # the used rows as written, by the sheet's own headings
    of_file: np.ndarray  # each file's place in `texts`, or -1
    key: str  # the key's name in `values`
    without_spectra: list[str]
    notes: list[str]


def join(match: Match, taken: Collection[str]) -> Joined:
    """Return each file's row of the sheet. No column gets a name that is `taken`."""
    grid, header = match.grid, match.header
    headings = grid.headings(header)
    used, of_file = np.unique(match.rows, return_inverse=True)
    if used[0] == NO_ROW:
        used, of_file = used[1:], of_file - 1
    rows = used.tolist()
    grid.check_widths(header, rows)
    _refuse_other_blocks(match, rows)
    _refuse_repeats(match)

    body = range(header + 1, len(grid.rows))
    notation = notation_of(grid, body, match.key)
    columns: dict[str, np.ndarray] = {}
    texts, notes, renamed, with_text = {}, [], [], []

    def add(wanted: str, values: np.ndarray) -> str:
        name = f"sheet_{wanted}" if is_number(wanted) else wanted  # or it passes for a wavenumber
        while name in taken or name in columns or (name != heading and name in headings):
            name = f"sheet_{name}"
        columns[name] = values
        return name

    by_column = zip(*(grid.rows[at] for at in rows), strict=True)
    for index, (heading, cells) in enumerate(zip(headings, by_column, strict=True)):
        if not grid.rows[header][index] and not any(cells):
            continue
        texts[heading] = cells
        if index == match.key:
            key = add(heading, as_text(cells))
            continue
        try:
            values, odd = typed(cells, notation)
        except ValueError as error:
            values, odd = as_text(cells), []
            notes.append(f"The column {heading} {KEPT_AS_TEXT} {error}.")
        if (name := add(heading, values)) != heading:
            renamed.append(f"{heading} as {name}")
        if odd:
            with_text.append(f"{next(filter(None, odd))} in {add(f'{name}_text', np.array(odd))}")
    if header:
        notes.append(f"The sheet's headings are taken from line {grid.lines[header]}.")
    if renamed:
        notes.append(f"Columns renamed, since their names are in use: {listed(renamed)}.")
    if with_text:
        notes.append(
            "Columns of numbers with some text, which is no value and is kept in a column of its "
            f"own: {listed(with_text)}."
        )
    if match.respelt:
        notes.append(
            f"Names matched despite letter case, spaces or zeros: {listed(match.respelt)}."
        )
    if grid.remark:
        notes.append(f"Of the workbook, {grid.remark}. Choose with --sample-worksheet.")
    values_of_files = pd.DataFrame(columns).reindex(of_file).reset_index(drop=True)
    return Joined(values_of_files, texts, of_file, key, _unused(match, header, rows), notes)


def _refuse_other_blocks(match: Match, used: list[int]) -> None:
    """A second block of rows, beside or below the first, would be read under its headings."""
    grid, key, header = match.grid, match.key, match.header
    top = list(map(loosely, grid.rows[header]))
    if not (own := top[key]):
        return
    for twin in (at for at, heading in enumerate(top) if heading == own and at != key):
        if any(grid.rows[at][twin] not in ("", grid.rows[at][key]) for at in used):
            raise grid.error(
                f"two columns are headed {grid.rows[header][key]}, and they name different "
                "samples. If it has blocks side by side, put one below the other."
            )
    for at in range(header + 1, used[-1]):
        row = grid.rows[at]
        is_heading = row[key] == grid.rows[header][key] and not any(map(is_number, row))
        if is_heading and any(loosely(a) not in ("", b) for a, b in zip(row, top, strict=True)):
            raise grid.error(
                f"line {grid.lines[at]} has headings again, but other ones than line "
                f"{grid.lines[header]}. Give all rows the same columns, in the same order."
            )


def _refuse_repeats(match: Match) -> None:
    grid, key = match.grid, match.key
    for name, rows in match.repeats.items():
        first = grid.rows[rows[0]]
        for at in rows[1:]:
            row = grid.rows[at]
            if row[:key] != first[:key] or row[key + 1 :] != first[key + 1 :]:
                raise grid.error(
                    f"lines {grid.lines[rows[0]]} and {grid.lines[at]} are both {name}, and they "
                    "differ. Keep one row for each sample, or name another column with "
                    "--sample-key."
                )


def _unused(match: Match, header: int, used: list[int]) -> list[str]:
    """Return the keys of rows that no file has; a row of values without a key gives its line."""
    grid = match.grid
    spoken_for = {*used, *(at for rows in match.repeats.values() for at in rows)}
    return [
        row[match.key] or f"line {grid.lines[at]}"
        for at, row in enumerate(grid.rows[header + 1 :], header + 1)
        if at not in spoken_for
        and row != grid.rows[header]
        and (row[match.key] or any(map(is_number, row)))
    ]
