"""Finding which column of a sheet names the files, and so which row belongs to each file."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text.numerals import is_number
from ftirflow.results.samples.names import loosely, names_by_pattern
from ftirflow.results.samples.sheets import TITLE_ROWS, Grid

NO_ROW = -1
_NUMBERED = re.compile(r"\D+(\d+)")
_ROWS_TRIED = 2000  # enough to see that a column holds no names
# For names such as soil7_rep2, soil7-2 and soil7b, and OPUS's exports such as soil7.0.dpt.
_REPLICATE_PATTERNS = (
    *(rf"(.+){mark}" for mark in ("_", "-", " ")),
    r"(.+)\.\d+\.",
    r"(.+)\.\d+$",
    r"(.+)[a-zA-Z]\.",
    *(rf"(.+?){mark}" for mark in ("_", "-", " ")),
)


class Names:
    """One name for each file, and the cells that stand for each name."""

    def __init__(self, way: str, names: Sequence[str]) -> None:
        self.way, self.names = way, names
        self._exact = set(names) - {""}
        # With its extension, the file 7.0 is not the number 7.
        self._as_number = way not in ("file", "file name")
        self._loose: dict[str, str | None] = {}
        for name in self._exact:
            loose = loosely(name, self._as_number)
            self._loose[loose] = None if loose in self._loose else name

    def meant_by(self, cell: str) -> str | None:
        """Return the name that a cell spells. If it could be either of two, it is neither."""
        if cell in self._exact:
            return cell
        return self._loose.get(loosely(cell, self._as_number)) if cell else None


class Match(NamedTuple):
    grid: Grid
    names: Names
    key: int  # the column
    rows: np.ndarray  # each file's row in the grid, or NO_ROW
    repeats: dict[str, list[int]]  # the rows of each name that has several
    respelt: list[str]  # "cell for name", where the two are not spelt alike

    @property
    def first_row(self) -> int:
        return int(self.rows[self.rows != NO_ROW].min())

    @property
    def header(self) -> int:
        return self.grid.header_row(self.first_row, self.key)

    @property
    def merit(self) -> tuple[int, int]:
        """How many files have one row only, and how many have any."""
        doubtful = sum(name in self.repeats for name in self.names.names) if self.repeats else 0
        count = int((self.rows != NO_ROW).sum())
        return count - doubtful, count


def find_match(
    grids: Iterable[Grid],
    tiers: Sequence[Sequence[Callable[[], Names]]],
    key: str | None,
    paths: Sequence[str],
) -> Match:
    """Return the best match in the first worksheet that has one.

    Each tier holds ways to name the files. A later tier is tried only if the earlier match nothing.
    """
    seen = []
    for grid in grids:
        if not grid.rows:
            continue
        seen.append(grid)
        header, columns = _columns(grid, key)
        for tier in tiers if columns else ():
            matches: list[Match] = []
            for names in tier:
                matches += _matches(grid, names(), header, columns)
                if any(match.merit[0] == len(match.rows) for match in matches):
                    break
            if matches:
                best = max(matches, key=lambda match: match.merit)
                if key is None:
                    _refuse_sideways(grid, best.names, len(np.unique(best.rows)))
                    _refuse_doubt(best, matches)
                    _refuse_running_number(best)
                return best
    if not seen:
        raise grid.error("it is empty. Check that it is the right file.")
    _refuse_sideways(seen[0], tiers[0][0](), 1)
    raise _no_match(seen, tiers[0][0](), key, paths)


def _refuse_sideways(grid: Grid, names: Names, in_a_column: int) -> None:
    """Refuse a sheet whose names run along a row."""
    for line, row in zip(grid.lines, grid.rows[:TITLE_ROWS], strict=False):
        found = set(map(names.meant_by, row)) - {None}
        if len(found) > max(in_a_column, len(row) / 2) and not is_number(row[0]):
            raise grid.error(
                f"the samples' names run along line {line}. Transpose it, so that each sample "
                "has a row."
            )


def _suggested_pattern(paths: Sequence[str], cells: set[str]) -> str | None:
    """Return the usual pattern for replicates that turns the most files into names in `cells`."""
    known, counts = set(map(loosely, cells)), {}
    for pattern in _REPLICATE_PATTERNS:
        with suppress(FtirflowError):
            names = set(names_by_pattern(paths[:_ROWS_TRIED], pattern)) - {""}
            counts[pattern] = len(known.intersection(map(loosely, names)))
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best and counts[best] else None


def _columns(grid: Grid, key: str | None) -> tuple[int, list[int]]:
    """Return the row of the key's heading, if one is given, and the columns that may be the key."""
    if key is None:
        return NO_ROW, list(range(len(grid.rows[0])))
    for spelling in (str.strip, loosely):
        for at, row in enumerate(grid.rows[:TITLE_ROWS]):
            if found := [i for i, cell in enumerate(row) if spelling(cell) == spelling(key)]:
                return at, found
    number = key.removeprefix("column_")  # what a column without a heading is called
    is_place = number != key and number.isdecimal() and 0 < int(number) <= len(grid.rows[0])
    return NO_ROW, [int(number) - 1] if is_place else []


def _matches(grid: Grid, names: Names, header: int, columns: Sequence[int]) -> list[Match]:
    # A long sheet may serve a few files, so only many files allow a look at part of it.
    step = 1 + min(len(grid.rows), len(names.names) // 20) // _ROWS_TRIED
    tried = grid.rows[header + 1 :: step]
    meant_by = cache(names.meant_by)  # columns of numbers have many cells in common
    likely = [i for i in columns if any(map(meant_by, {row[i] for row in tried}))]
    matches = [_match(grid, names, header, column) for column in likely]
    # A file may be called like a column, as C is.
    top = grid.header_row(min(len(grid.rows), TITLE_ROWS)) if matches else NO_ROW
    return [match for match in matches if not np.isin(match.rows, (NO_ROW, top)).all()]


def _match(grid: Grid, names: Names, header: int, key: int) -> Match:
    cells = grid.column(key)
    meanings = {cell: names.meant_by(cell) for cell in set(cells[header + 1 :])}
    rows: dict[str, list[int]] = {}
    respelt = []
    for at, cell in enumerate(cells[header + 1 :], header + 1):
        # Where a sheet has both "007" and "7", the file 007 has only the first.
        if (name := meanings[cell]) and (name == cell or name not in meanings):
            rows.setdefault(name, []).append(at)
            respelt += [f"{cell} for {name}"] if cell not in (name, normalize("NFC", name)) else []
    own = np.array([rows[name][0] if name in rows else NO_ROW for name in names.names])
    repeats = {name: found for name, found in rows.items() if len(found) > 1}
    return Match(grid, names, key, own, repeats, respelt)


def _refuse_doubt(best: Match, matches: Sequence[Match]) -> None:
    """Files called 1, 2, 3 match a column of row numbers too, and some measured values."""
    grid = best.grid
    for other in matches:
        both = (best.rows != NO_ROW) & (other.rows != NO_ROW)
        is_rival = other.key != best.key and 2 * other.merit[0] >= best.merit[0] > 0
        if is_rival and (best.rows != other.rows)[both].any():
            headings = grid.headings(min(best.header, other.header))
            raise grid.error(
                f"both {headings[best.key]} and {headings[other.key]} hold the files' names, but "
                "in different rows. Say which is right with --sample-key."
            )
    found = {best.names.names[at] for at in np.flatnonzero(best.rows != NO_ROW).tolist()}
    possible = min(len(set(best.names.names)), len(grid.rows) - 1)
    if 2 * len(found) < possible and all(name.replace(".", "").isdecimal() for name in found):
        raise grid.error(
            f"only {len(found)} of its numbers are also names of files, which may be chance. "
            "Name the column of sample names with --sample-key."
        )


def _refuse_running_number(best: Match) -> None:
    """The file 007 may be the row numbered 7, or the one that another column calls S-007."""
    grid, used = best.grid, np.unique(best.rows[best.rows != NO_ROW])[:_ROWS_TRIED].tolist()
    cells = [grid.rows[at][best.key] for at in used]
    if len(used) < 3 or not all(cell.isdecimal() and len(cell) < 9 for cell in cells):
        return
    if len({int(cell) - at for cell, at in zip(cells, used, strict=True)}) > 1:
        return
    for column, heading in enumerate(headings := grid.headings(best.header)):
        codes = (_NUMBERED.fullmatch(grid.rows[at][column]) for at in used)
        names = [best.names.meant_by(code[1]) if code else None for code in codes]
        is_a_key = len({*names} - {None}) >= 0.9 * len(used)
        if is_a_key and any(
            a and a != best.names.meant_by(b) for a, b in zip(names, cells, strict=True)
        ):
            raise grid.error(
                f"{headings[best.key]} counts its rows, and {heading} numbers the samples in "
                f"another order. If the files are named by the count, add --sample-key "
                f'"{headings[best.key]}". Otherwise write the files\' names in {heading}.'
            )


def pattern_for_the_rest(match: Match, paths: Sequence[str]) -> str | None:
    """Return a pattern by which the files that have no row would find one, if they are many."""
    rest = [path for path, row in zip(paths, match.rows, strict=True) if row == NO_ROW]
    if 3 * len(rest) < len(paths):
        return None
    return _suggested_pattern(rest, set(match.grid.column(match.key)))


def _no_match(
    grids: Sequence[Grid], names: Names, key: str | None, paths: Sequence[str]
) -> Exception:
    grid = next((each for each in grids if _columns(each, key)[1]), None)
    if grid is None:
        top = grids[0].headings(grids[0].header_row(min(len(grids[0].rows), TITLE_ROWS)))
        return grids[0].error(f"no column is called {key}. It has: {', '.join(top[:30])}.")
    columns = _columns(grid, key)[1]
    likeliest = max(
        columns[:3], key=lambda i: sum(not c[:1].isdigit() for c in set(grid.column(i)))
    )
    theirs = ", ".join(list(filter(None, grid.column(likeliest)))[-3:])
    ours = ", ".join(list(dict.fromkeys(filter(None, names.names)))[:3])
    cure = "If a sample's name is only part of a file's, pick it out with --sample-pattern."
    if pattern := _suggested_pattern(paths, {c for i in columns[:8] for c in grid.column(i)}):
        cure = f'To take the start of each file\'s name, add --sample-pattern "{pattern}".'
    return grid.error(
        f"{f'its column {key} holds none of' if key else 'no column holds'} the samples' names. "
        f"They are such as {ours}; the sheet has such as {theirs}. {cure}"
    )
