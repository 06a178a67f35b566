"""A sample sheet as people save it: its cells, its headings, and the types of its columns.

A sheet may be all text, or have "<0.1" among its numbers. So its rows are not told from its
titles by their numbers, as those of a table of spectra are, but by the names that they hold.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ftirflow.errors import InputError
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import naming, read_limited, trusted
from ftirflow.ingest.text.numerals import Notation, find_notation, is_missing, is_number, to_number
from ftirflow.ingest.text.separators import SINGLE_COLUMN, sample_of, split_cells
from ftirflow.ingest.text.tables import table_texts

MAX_SHEET_BYTES = 256 * 2**20
MAX_SHEET_CELLS = 30_000_000
MAX_SHEET_COLUMNS = 5000
TITLE_ROWS = 200  # in which the headings are looked for

_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)
# What a laboratory writes for a value that it could not measure.
_LIMIT = re.compile(r"[<>≤≥].*|n\.? ?[dn]\.?|b\.?[dq]\.?l\.?|lo[dq]", re.IGNORECASE)
_PLAIN = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d*)?", re.ASCII)
_NO_VALUE = re.compile(r"-9{3,}(?:[.,]0*)?")  # as databases write it
_KEY_HEADING = re.compile(
    r"(?:[\W_]{0,3}(?:id|code|key|label|n[or°]|num(?:ber|mer)|name|nom|file|lab|well|spectrum"
    r"|samples?|specimen|proben?|[eé]chantillon|muestra|amostra|campione|ssn)){1,4}\W?",
    re.IGNORECASE,
)
_CODE = re.compile(r"0\d+|\d{16,}")  # as a number it would lose digits


@dataclass(frozen=True)
class Grid:
    """The rows of a sheet that are not blank, trimmed, and all of one length."""

    name: str
    rows: list[list[str]]
    lines: list[int]
    widths: list[int]  # as written, with empty cells
    separator: str
    remark: str  # on the worksheets that were left out

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}", "bad sample sheet")

    def header_row(self, first_data_row: int, key: int | None = None) -> int:
        """Return the row above the data that has the most words over them, which a title has not.

        Of rows that are equally wordy, one that calls the `key` column "ID" or the like is taken.
        """
        if not first_data_row:
            raise self.error("its first row is a sample. Add a row of headings above it.")
        above = self.rows[: min(first_data_row, TITLE_ROWS)]
        data = above if key is None else self.rows[first_data_row : first_data_row + TITLE_ROWS]
        filled = {i for row in data for i, cell in enumerate(row) if cell}
        filled = filled - {key} or filled

        def merit(row: list[str]) -> tuple[int, bool, bool]:
            own = "" if key is None else row[key]
            is_named = bool(_KEY_HEADING.fullmatch(own))  # then a number may be a heading too
            count = sum(map(bool if is_named else _is_word, (row[i] for i in filled)))
            return count, not own.endswith(":"), is_named

        merits = list(map(merit, above))
        most = max(merits)
        best = [at for at, each in enumerate(merits) if each == most]
        # A row of samples may be as wordy, but a blank line more often ends a title.
        after_a_gap = [at for at in best[1:2] if self.lines[at] > self.lines[at - 1] + 1]
        return (after_a_gap or best)[0]

    def headings(self, header: int) -> list[str]:
        """Return a name for each column, with none twice."""
        names: dict[str, None] = {}
        for number, cell in enumerate(self.rows[header], 1):
            name = " ".join(cell.split()) or f"column_{number}"
            while name in names:
                name = f"{name}_{number}"
            names[name] = None
        return list(names)

    def check_widths(self, header: int, rows: Sequence[int]) -> None:
        """Refuse a row with more cells than the headings, since its values may have shifted."""
        for at in rows:
            if self.widths[at] > self.widths[header] and any(self.rows[at][self.widths[header] :]):
                raise self.error(
                    f"line {self.lines[at]} has {self.widths[at]} cells under "
                    f"{self.widths[header]} headings. Give every column a heading, and put quotes "
                    "round a cell that contains the separator, as a decimal comma may."
                )


def _is_word(cell: str) -> bool:
    # "Na" heads a column of sodium.
    return cell == "Na" or not (is_missing(cell) or is_number(cell) or _LIMIT.fullmatch(cell))


def read_grids(sheet: "PathLike | pd.DataFrame", worksheet: str | None) -> Iterator[Grid]:
    """Yield the cells of a text file or a data frame, or those of each sheet of a workbook."""
    if isinstance(sheet, pd.DataFrame):
        is_named = any(sheet.index.names) or not pd.api.types.is_numeric_dtype(sheet.index)
        text = sheet.to_csv(sep="\t", index=is_named)
        yield _grid("the data frame", text, "\t", "")
        return
    path = Path(sheet).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: there is no such sample sheet. Check its path.", "missing file")
    data = read_limited(path, MAX_SHEET_BYTES)
    with naming(path):
        try:
            for decoded, separator, remark in table_texts(data, None, worksheet):
                yield _grid(str(path), trusted(decoded, path), separator, remark)
        except InputError as error:
            raise InputError(
                str(error).replace("--sheet", "--sample-worksheet"), error.cause
            ) from None


class _Stripped(dict[str, str]):
    """Each cell without its blanks. A long sheet repeats its values, which then share memory."""

    def __missing__(self, cell: str) -> str:
        self[cell] = stripped = cell.strip()
        return stripped


def _grid(name: str, text: str, separator: str | None, remark: str) -> Grid:
    first, _, rest = text.partition("\n")
    if stated := _STATED_SEPARATOR.fullmatch(first):
        separator, text = stated[1], f"\n{rest}"
    separator = separator or _separator(text)
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    rows, lines, widths, line, width = [], [], [], 1, 0
    shared = _Stripped()
    try:
        for written in reader:
            cells = list(map(shared.__getitem__, written))
            if reader.line_num > line:
                cells = [" ".join(cell.splitlines()) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(cells)
                lines.append(line)
                widths.append(len(written))
                width = max(width, len(cells))
            if width > MAX_SHEET_COLUMNS or width * len(rows) > MAX_SHEET_CELLS:
                raise InputError(
                    f"it has over {MAX_SHEET_COLUMNS} columns or {MAX_SHEET_CELLS} cells, the "
                    "limits for a sample sheet. Check that it is the right file.",
                    "file too large",
                )
            line = reader.line_num + 1
    except csv.Error:
        message = f"line {line} opens a quote that is not closed, or is not text. Correct it."
        raise InputError(message, "bad sample sheet") from None
    for row in rows:
        row += [""] * (width - len(row))
    return Grid(name, rows, lines, widths, separator, remark)


def _separator(text: str) -> str:
    """Return the mark that most lines have equally often. A comma may also be a decimal one."""
    lines = sample_of([line for line in text.split("\n") if line.strip()])
    lines += text.lstrip().split("\n", 1)[:1]

    def evenness(mark: str) -> int:
        widths = np.bincount([len(split_cells(line, mark)) for line in lines])
        return int(widths[2:].max(initial=0))

    scores = {mark: evenness(mark) for mark in "\t;|,"}
    best = max(scores, key=lambda mark: scores[mark] * (1 if mark == "," else 1.3))
    if scores[best]:
        return best
    # Blanks part cells only in a regular table with values: a list of names may have them too.
    rows = [line.split() for line in lines]
    is_table = len(set(map(len, rows))) == 1 and any(row[1:] and "." in row[-1] for row in rows)
    return " " if is_table else SINGLE_COLUMN


def typed(cells: Sequence[str], notation: Notation) -> tuple[np.ndarray, list[str | None]]:
    """Return a column as numbers if it mostly is, else as text; and the cells that were no number.

    A ValueError says that a number could be read in two ways.
    """
    uses = Counter(cells)
    numbers, odd, others = {}, set(), 0
    plain = _PLAIN.fullmatch if notation.decimal == "." else None  # far sooner than the rest
    for cell, count in uses.items():
        if plain and plain(cell):
            numbers[cell] = float(cell)
        elif is_missing(cell):
            uses[cell] = 0
        elif _CODE.fullmatch(cell):
            return as_text(cells), []
        elif not is_number(cell):
            odd.add(cell)
            others += 0 if _LIMIT.fullmatch(cell) else count
    if others and 2 * others >= uses.total():
        return as_text(cells), []
    for cell in [cell for cell in uses if cell not in numbers and cell not in odd]:
        try:
            numbers[cell] = to_number(cell, notation)
        except ValueError as error:
            raise ValueError(f"{cell!r} {error}") from None
    negative = {cell for cell, number in numbers.items() if number < 0}
    if all(map(_NO_VALUE.fullmatch, negative)):
        odd |= negative
    numbers |= dict.fromkeys(odd, np.nan)
    values = np.fromiter(map(numbers.__getitem__, cells), float, len(cells))
    return values, [cell if cell in odd else None for cell in cells] if odd else []


def as_text(cells: Sequence[str]) -> np.ndarray:
    return np.array([cell or None for cell in cells], object)


def notation_of(grid: Grid, rows: Sequence[int], key: int) -> Notation:
    """Return how these rows write their numbers. A key such as "1.10" says nothing of that."""
    spread = rows[:: 1 + len(rows) // 2000]
    cells = (cell for at in spread for i, cell in enumerate(grid.rows[at]) if i != key)
    return find_notation(cells, "," if grid.separator == ";" else "")
