"""Finding a table in lines of text: its separator, its header, and what surrounds it."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ftirflow.ingest.numerals import FULL_WIDTH, is_missing, is_number

SPACES = " "  # as a separator: any run of blanks
SINGLE_COLUMN = "\x1f"
MAX_TITLE_LINES = 1000

_COMMENT_MARKS = ("#", "%", "//", ";", "!")
_SAMPLED_CHARACTERS = 100_000
_SECTION_TITLE = re.compile(r"##.*|\[[^\]]+\]")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|1/cm|cm\W{0,2}[1¹]|[nuµμ]?m|[mµμunpf]?s|sec|min|h|a\.?u\.?|%|-", re.IGNORECASE
)


_HOLDS_NUMBER = re.compile(r"[^\w]*\d.*|[^\W\d]+\.? [-+]?\d+(?:[.,]\d+)?\W*")


class Layout(NamedTuple):
    header: list[str]  # of the columns from `margin` on; [] if there is none
    rows: list[int]  # positions of the lines that hold data
    notes: list[str]  # titles, comments and footers
    margin: int  # empty columns on the left
    width: int  # columns after those


def split_cells(line: str, separator: str) -> list[str]:
    """Return a line's cells, unquoted but not trimmed."""
    if '"' in line:
        text = line.replace("\t", " ").strip() if separator == SPACES else line
        try:
            return next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            pass
    return line.split() if separator == SPACES else line.split(separator)


def sample_of(lines: Sequence[str]) -> list[str]:
    """Return lines from all over, but few enough to look at every cell."""
    typical = len(lines[len(lines) // 2]) + 1 if lines else 1
    count = max(5, min(100, _SAMPLED_CHARACTERS // typical))
    return list(lines[:: -max(1, len(lines) // count)])


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """Return the separator that gives even rows and leaves the most numbers whole."""
    sample = sample_of(lines)
    sample = [line for line in sample if not line.startswith(("#", "//"))] or sample
    sample = [line[:4000] if len(line) > 4000 else line for line in sample]
    scores = {mark: _score(sample, mark) for mark in ("\t", ";", ",", "|")}
    best = max(scores, key=scores.__getitem__)
    if best != "," and scores[best] > (0, 0):
        return best
    if best == "," and 2 * sum(", " in line for line in sample) > len(sample):
        return best  # though "0, 2.5" would also split into numbers at the blank
    spaced = [split_cells(line, SPACES) for line in sample]
    only_numbers = [len(row) for row in spaced if row and all(map(is_number, row))]
    if 2 * len(only_numbers) >= len(sample) and only_numbers:
        if max(only_numbers) > 1:
            return SPACES
        if decimal == "," or not scores[","][1] or _has_one_heading(lines):
            return SINGLE_COLUMN
    if scores[best] > (0, 0):
        return best
    return SPACES if _score(sample, SPACES)[0] else SINGLE_COLUMN


def _has_one_heading(lines: Sequence[str]) -> bool:
    """Say whether lines like "0,25" are one number each: the header names one column."""
    first = next((i for i, line in enumerate(lines) if is_number(line)), 0)
    values = [line.partition(",")[0] for line in lines[first : first + 50]]
    return first > 0 and "," not in lines[first - 1] and len(set(values)) < len(values)


def _score(sample: list[str], separator: str) -> tuple[int, int]:
    """Return how many characters lie in numbers, and how many rows have the usual width."""
    rows = [row for line in sample if len(row := split_cells(line, separator)) > 1]
    if 2 * len(rows) < len(sample) or not rows:
        return 0, 0
    digits = sum(len(cell.strip()) for row in rows for cell in row if is_number(cell))
    return digits, Counter(map(len, rows)).most_common(1)[0][1]


def _extent(cells: list[str]) -> int:
    return next((i + 1 for i in range(len(cells) - 1, -1, -1) if cells[i].strip()), 0)


def _filled(cells: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)


class _Shape:
    """What the data rows look like, judged from a sample."""

    def __init__(self, lines: Sequence[str], separator: str) -> None:
        self.separator = separator
        sample = sample_of(lines)
        rows = [split_cells(line, separator) for line in sample]
        counts = [sum(map(is_number, row)) for row in rows]
        # Titles may outnumber the rows of a short table, but they hold fewer numbers.
        rich = [row for row, n in zip(rows, counts, strict=True) if 2 * n > max(counts)] or rows
        self.cells = Counter(map(len, rich)).most_common(1)[0][0]
        rich = [row for row in rich if len(row) == self.cells]
        self.numeric = [
            column
            for column, cells in enumerate(zip(*rich, strict=True))
            if 2 * sum(map(is_number, cells)) > len(cells) - sum(map(is_missing, cells))
        ]
        self.extent = max(map(_extent, rich))
        self.margin = min(next((i for i, c in enumerate(row) if c.strip()), 0) for row in rich)
        self.filled = Counter(map(_filled, rich)).most_common(1)[0][0]

    def numbers_in(self, cells: list[str]) -> int:
        """Count the numbers where numbers belong; 0 if there is text in such a place."""
        found = [cells[i] for i in self.numeric if i < len(cells) and not is_missing(cells[i])]
        return len(found) if all(map(is_number, found)) else 0

    def is_damaged_row(self, cells: list[str]) -> bool:
        """Say whether a line with text among its numbers is data all the same, not a heading."""
        found = [cells[i].strip() for i in self.numeric if i < len(cells)]
        texts = [cell for cell in found if not is_number(cell) and not is_missing(cell)]
        if not texts or 2 * sum(map(is_number, found)) < len(self.numeric):
            return False
        if is_number(found[0]):
            return len(texts) == 1 and len(cells) == self.cells
        return all(_HOLDS_NUMBER.fullmatch(text) and not _UNIT.fullmatch(text) for text in texts)

    def is_remark(self, line: str, last: bool) -> bool:
        """Say whether a line among the data is a comment, or after them a footer."""
        cells = split_cells(line, self.separator)
        if self.numbers_in(cells) and len(cells) >= self.extent:
            return False  # such as a sample called "#3"
        text = line.lstrip(' "')
        if text.startswith(_COMMENT_MARKS) and not text.startswith(self.separator):
            return bool(self.numeric) or len(cells) != self.cells
        lone_text = _filled(cells) == 1 or self.separator == SPACES
        worded = lone_text and text[:1].isalpha() and not is_missing(cells[0])
        return last and worded and self.extent > 1 and (0 in self.numeric or len(cells) == 1)


def find_layout(lines: Sequence[str], separator: str) -> Layout:
    """Tell data from titles, header and comments. `lines` holds no blank ones."""
    shape = _Shape(lines, separator)
    top = [split_cells(line, separator) for line in lines[: _first_row(lines, shape)]]
    header, titles = _header(top, lines, shape)
    notes = [line.strip(f'{separator}" ') for line in titles]
    end = _before_sections(lines, shape, len(top) + 1)
    while end > len(top) + 1 and shape.is_remark(lines[end - 1], last=True):
        end -= 1
    repeated = lines[len(top) - 1] if header and shape.numeric else None
    suspects = (*_COMMENT_MARKS, '"#', " #")
    rows = []
    for index in range(len(top), end):
        line = lines[index]
        if line.startswith(suspects) and shape.is_remark(line, last=False):
            notes.append(line)
        elif line != repeated:
            rows.append(index)
    margin = min(shape.margin, next((i for i, name in enumerate(header) if name), shape.margin))
    width = max(shape.extent, _extent(header)) - margin
    header = (header[margin:] + [""] * width)[:width] if header else []
    return Layout(header, rows, [*notes, *lines[end:]], margin, width)


def _before_sections(lines: Sequence[str], shape: _Shape, earliest: int) -> int:
    """Return where the settings begin that some instruments list after the data, under a title."""
    end = len(lines)
    if 0 not in shape.numeric:
        return end
    for index in range(end - 1, max(earliest, end - MAX_TITLE_LINES) - 1, -1):
        cells = split_cells(lines[index], shape.separator)
        if not cells or is_number(cells[0]):
            break
        if _SECTION_TITLE.fullmatch(lines[index].strip(f'{shape.separator}" ')):
            end = index
    return end


def _first_row(lines: Sequence[str], shape: _Shape) -> int:
    first = 0
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        cells = split_cells(line, shape.separator)
        if not shape.numeric:
            if _filled(cells) >= shape.filled and not line.startswith("#"):
                return index + 1
        elif index and shape.is_damaged_row(cells) and _names(lines[index - 1], shape):
            return min(first, index)
        elif not index and len(shape.numeric) < 3 and shape.is_damaged_row(cells):
            return 0
        elif len(cells) < shape.extent or not (count := shape.numbers_in(cells)):
            first = index + 1
        elif 2 * count > len(shape.numeric):
            return first  # rows with gaps, just before this one, are data too
    return 0


def _header(
    top: list[list[str]], lines: Sequence[str], shape: _Shape
) -> tuple[list[str], list[str]]:
    """Return the column names and the other lines above the data."""
    for index in range(len(top) - 1, max(len(top) - 4, -1), -1):
        names = _names(lines[index], shape)
        if not names:
            continue
        above = _names(lines[index - 1], shape) if index else []
        start = index
        if len(above) == len(names) and all(map(_UNIT.fullmatch, names)):
            names, start = list(map(_with_unit, above, names)), index - 1
        return names, [*lines[:start], *lines[index + 1 : len(top)]]
    return [], list(lines[: len(top)])


def _with_unit(name: str, unit: str) -> str:
    unit = unit.strip("()[]")
    return name if unit in ("", "-") or name.endswith((")", "]")) else f"{name} ({unit})"


def _names(line: str, shape: _Shape) -> list[str]:
    """Return a line's cells if it could name the columns."""
    line = line.removeprefix("#").lstrip(" ")
    cells = split_cells(line, shape.separator)
    if shape.separator == SPACES and len(cells) > shape.extent:
        cells = re.split(r"\s{2,}|\t|\s(?![(\[])", line.strip())
        if len(cells) != shape.extent:
            return []
    names = [" ".join(cell.translate(FULL_WIDTH).split()) for cell in cells]
    columns = shape.extent - shape.margin
    if len(names) == shape.cells - 1 and columns > 2 and _filled(names) == len(names):
        return ["", *names]  # R leaves the column of row names without a heading
    # Only the first column may go unnamed in a small table; a title fills that one alone.
    enough = _filled(names[shape.margin + 1 :]) >= max(1, (columns - 1) // 2)
    return names if enough or (columns == 1 and _filled(names)) else []
