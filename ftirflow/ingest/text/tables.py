"""Tables from CSV, tab- or space-separated text and xlsx, as people save them."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.sources.archives import ZIP_MAGIC
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import (
    MAX_TEXT_BYTES,
    OLD_EXCEL_MAGIC,
    Decoded,
    decode_text,
    naming,
    read_limited,
    trusted,
    unpacked,
)
from ftirflow.ingest.text.layout import after_data_mark, find_layout
from ftirflow.ingest.text.numerals import Notation, find_notation, is_missing, is_number, to_number
from ftirflow.ingest.text.separators import (
    SINGLE_COLUMN,
    SPACES,
    find_separator,
    sample_of,
    split_cells,
)

MAX_ROWS = 20_000_000
MAX_LINE_CHARACTERS = 2**25
MAX_COLUMNS = 500_000
MAX_CELLS = 200_000_000

_BLANK = ' \t,;|"\u00a0'
_STATED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t ]*', re.IGNORECASE)


@dataclass
class Table:
    """Rows of cells. They stay text until asked for, so that a large table stays small."""

    name: str  # for messages; may be ""
    header: list[str]  # [] if there is none
    width: int
    notes: list[str]  # titles, comments and footers
    lines: list[int]  # each row's line number in the file
    records: list[str]
    separator: str
    margin: int
    notation: Notation
    above: list[list[str]] = field(default_factory=list)  # the last rows before the data
    below: list[str] = field(default_factory=list)  # the footers

    def __len__(self) -> int:
        return len(self.records)

    def row(self, index: int) -> list[str]:
        """Return one row's cells, trimmed. A short row is filled up with ""."""
        cells = [cell.strip() for cell in self._cells(index)]
        return (cells + [""] * self.width)[: self.width]

    def loose_row(self, index: int) -> list[str]:
        """Like `row`, but with as many cells as the line has."""
        return [cell.strip() for cell in self._all_cells(index)]

    def find(self, *names: str) -> int | None:
        """Return the column with one of these names, in any case and with any unit, or None."""
        for simplify in (_folded, _without_unit):
            for name in names:
                found = [i for i, own in enumerate(self.header) if simplify(own) == _folded(name)]
                if len(found) > 1:
                    raise self._error(f"{len(found)} columns are called {name!r}. Rename them.")
                if found:
                    return found[0]
        return None

    def column(self, *names: str) -> int:
        """Like `find`, but the column must be there."""
        found = self.find(*names)
        if found is None:
            present = ", ".join(self.header[:20]) or "no names; add a header row"
            raise self._error(f"no column is called {' or '.join(names)}. The table has {present}.")
        return found

    def texts(self, column: int) -> list[str]:
        """Return a column's cells, trimmed."""
        return self.text_columns([column])[0]

    def text_columns(self, columns: Sequence[int]) -> list[list[str]]:
        """Return several columns' cells, splitting each row once."""
        result: list[list[str]] = [[] for _ in columns]
        for cells in map(self._cells, range(len(self) if columns else 0)):
            for texts, column in zip(result, columns, strict=True):
                texts.append(cells[column].strip() if column < len(cells) else "")
        return result

    def loose_texts(self, column: int) -> list[str]:
        """Like `texts`, but a row with too many cells is no error."""
        rows = map(self.loose_row, range(len(self)))
        return [cells[column] if column < len(cells) else "" for cells in rows]

    def is_numeric(self, column: int) -> bool:
        """Say whether most of a column's filled cells are numbers."""
        return _mostly_numbers(self.texts(column))

    def numeric_columns(self) -> set[int]:
        """Return the columns that `is_numeric`, judging from some of the rows where that tells."""
        rows = map(self.row, range(0, len(self), 1 + len(self) // 20))
        columns = enumerate(zip(*rows, strict=True))
        sampled = {column for column, cells in columns if _mostly_numbers(cells)}
        rest = [column for column in range(self.width) if column not in sampled]
        whole = zip(rest, self.text_columns(rest), strict=True)
        return sampled | {column for column, cells in whole if _mostly_numbers(cells)}

    def with_first_row_as_header(self) -> "Table":
        """Return the table for a header that is all numbers, and so was taken for data."""
        header = self.loose_row(0) + [""] * self.width
        del header[self.width :]
        rest = replace(self, lines=self.lines[1:], records=self.records[1:])
        return replace(rest, header=header, above=[*self.above, header])

    def without_strays(self, x: np.ndarray, reach: float) -> "Table":
        """Make footers of a few rows, after a blank line, that do not continue the column `x`.

        To continue it, they must go the same way, by a step within a factor `reach` of its own.
        """
        for end in range(len(self) - 1, max(len(self) - 4, 4), -1):
            if self.lines[end] > self.lines[end - 1] + 1 == self.lines[end - 2] + 2:
                steps = np.diff(x[:end][np.isfinite(x[:end])])
                if not steps.size or not ((steps > 0).all() or (steps < 0).all()):
                    break
                step = (x[end] - x[end - 1]) * np.sign(steps[0])
                if step <= np.abs(steps).min() / reach or step > reach * np.abs(steps).max():
                    strays = self.records[end:]
                    kept = replace(self, lines=self.lines[:end], records=self.records[:end])
                    return replace(kept, notes=self.notes + strays, below=strays + self.below)
        return self

    def numbers(self, column: int) -> np.ndarray:
        """Return a column as float64, with NaN for a missing value."""
        return self.matrix([column])[:, 0]

    def matrix(self, columns: Sequence[int]) -> np.ndarray:
        """Return columns as a float64 array (rows, columns), with NaN for a missing value."""
        values = np.empty((len(self), len(columns)))
        step = max(1, 20_000 // max(self.width, 1))  # an odd cell slows only its own stretch
        for start in range(0, len(self), step):
            rows = range(start, min(start + step, len(self)))
            try:
                values[start : rows.stop] = self._plain_numbers(rows, columns)
            except ValueError:
                values[start : rows.stop] = [self._row_numbers(row, columns) for row in rows]
        return values

    def _plain_numbers(self, rows: range, columns: Sequence[int]) -> np.ndarray:
        records, separator = self.records[rows.start : rows.stop], self.separator
        if separator == SPACES:
            widths = {len(record.split()) for record in records}
        else:
            widths = {record.count(separator) + 1 for record in records}
        if len(widths) > 1 or any(cell.strip() for cell in self._all_cells(rows[0])[self.width :]):
            raise ValueError("uneven rows")
        if self.notation.decimal != ".":
            if separator == "," or not self.notation.decimal:
                raise ValueError("commas need care")
            # A point is no decimal mark here, so it must fail and be looked at.
            records = [record.replace(".", "?").replace(",", ".") for record in records]
        return np.loadtxt(
            records,
            delimiter=None if separator == SPACES else separator,
            usecols=[self.margin + column for column in columns],
            comments=None,
            quotechar='"',
            ndmin=2,
        )

    def _row_numbers(self, row: int, columns: Sequence[int]) -> list[float]:
        cells, numbers = self._cells(row), []
        for column in columns:
            if column >= len(cells):
                raise self._error(
                    f"line {self.lines[row]} has {len(cells)} of {self.width} cells. "
                    "Complete it; if it is the last, the file was cut short."
                )
            try:
                numbers.append(to_number(cells[column], self.notation))
            except ValueError as error:
                raise self._error(
                    f"line {self.lines[row]}, column {column + 1}: {cells[column][:40]!r} {error}. "
                    "Write it as a plain number, or leave the cell empty.",
                    "ambiguous number" if is_number(cells[column]) else "bad table",
                ) from None
        return numbers

    def _all_cells(self, row: int) -> list[str]:
        return split_cells(self.records[row], self.separator)[self.margin :]

    def _cells(self, row: int) -> list[str]:
        cells = self._all_cells(row)
        if len(cells) > self.width and any(cell.strip() for cell in cells[self.width :]):
            raise self._error(
                f"line {self.lines[row]} has {len(cells)} cells where the others have "
                f"{self.width}. Put quotes round a cell that contains the separator."
            )
        return cells

    def _error(self, message: str, cause: str = "bad table") -> InputError:
        return InputError(f"{self.name}: {message}" if self.name else message, cause)


def _mostly_numbers(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _folded(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _without_unit(name: str) -> str:
    return _folded(re.split(r"[(\[/]", name)[0])


def read_table(
    path: PathLike,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Table:
    """Read a table, finding its encoding, separator, decimal mark and header."""
    data = read_limited(path, MAX_TEXT_BYTES)
    with naming(path):
        decoded, separator, left_out = next(table_texts(data, encoding, sheet))
        table = parse_table(trusted(decoded, path), separator, decimal)
        if not len(table):
            raise InputError(
                "it holds no rows of data. Check that it is the right file.", "no data"
            )
    table.name = str(path)
    if left_out:
        table.notes.append(left_out)
    return table


def table_texts(
    data: bytes, encoding: str | None, sheet: str | None
) -> Iterator[tuple[Decoded, str | None, str]]:
    """Yield a file's text, its separator if known, and a note of any sheets left out.

    A workbook gives a text for each sheet, the likeliest first.
    """
    if data.startswith(OLD_EXCEL_MAGIC):
        message = "it is an old-style or password-protected workbook. Save it as .xlsx or CSV."
        raise InputError(message, "unsupported format")
    if data.startswith(ZIP_MAGIC):
        from ftirflow.ingest.text.workbooks import sheet_texts

        for text, left_out in sheet_texts(data, sheet):
            yield Decoded(text, False, ""), "\t", left_out
    else:
        yield decode_text(unpacked(data), encoding), None, ""


def parse_table(text: str, separator: str | None = None, decimal: str | None = None) -> Table:
    """Find the table in a text."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS} lines. Split it.", "file too large")
    everything = text.split("\n")
    numbers = [n for n, line in enumerate(everything, 1) if line.strip(_BLANK)]
    if numbers and (stated := _STATED_SEPARATOR.fullmatch(everything[numbers[0] - 1])):
        separator, numbers = stated[1], numbers[1:]
    lines = [everything[n - 1] for n in numbers]
    if not lines:
        return Table("", [], 0, [], [], [], SINGLE_COLUMN, 0, Notation())
    start = after_data_mark(lines)
    titles, lines, numbers = lines[:start], lines[start:], numbers[start:]
    longest = max(lines, key=len)
    separator = separator or find_separator(lines, decimal)
    if len(longest) > MAX_LINE_CHARACTERS or len(split_cells(longest, separator)) > MAX_COLUMNS:
        limits = f"{MAX_COLUMNS} cells or {MAX_LINE_CHARACTERS} characters"
        raise InputError(f"a line has over {limits}. Put the axis in a column.", "file too large")
    if '"' in text and separator != SPACES and any(line.count('"') % 2 for line in lines):
        lines, numbers = _join_quoted_lines(lines, numbers, separator)
    header, rows, notes, above, below, margin, width = find_layout(lines, numbers, separator)
    if len(rows) * width > min(MAX_CELLS, 10 * len(text) + 10_000):
        message = (
            f"it spans {len(rows)} rows of {width} cells: too many, or far more than it fills."
        )
        raise InputError(f"{message} Check the header, or split the file.", "bad table")
    records = [lines[row] for row in rows]
    if decimal and separator != decimal:
        notation = Notation(decimal, grouped=True)
    else:
        cells = (cell for line in sample_of(records) for cell in split_cells(line, separator))
        notation = find_notation(cells, "," if separator == ";" else "")
    notes = [*(line.strip(_BLANK) for line in titles), *notes]
    numbers = [numbers[row] for row in rows]
    return Table(
        "", header, width, notes, numbers, records, separator, margin, notation, above, below
    )


def _join_quoted_lines(
    lines: list[str], numbers: list[int], separator: str
) -> tuple[list[str], list[int]]:
    """Make one line of a row that has a line break inside quotes."""
    joined, starts, at = [], [], 0
    while at < len(lines):
        count = 1
        if lines[at].count('"') % 2 and not lines[at].startswith("#"):
            reader = csv.reader(lines[at : at + 50], delimiter=separator, strict=True)
            try:
                next(reader)
            except csv.Error:
                raise InputError(
                    f"line {numbers[at]} opens a quote that is not closed. Close or remove it.",
                    "bad table",
                ) from None
            count = reader.line_num
        joined.append(" ".join(lines[at : at + count]))
        starts.append(numbers[at])
        at += count
    return joined, starts
