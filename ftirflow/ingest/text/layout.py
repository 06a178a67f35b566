"""Finding a table in lines of text: its header, its rows, and what surrounds them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ftirflow.ingest.text.numerals import FULL_WIDTH, is_missing, is_number
from ftirflow.ingest.text.separators import SPACES, sample_of, split_cells
from ftirflow.ingest.text.times import is_clock

MAX_TITLE_LINES = 1000

_MOST_FOOTER_LINES = 20_000  # Cary lists the settings of every sample
_MOST_HEADER_ROWS = 6
_COMMENT_MARKS = ("#", "%", "//", ";", "!")
_DATA_MARK = re.compile(r"\W*(?:#DATA|XYDATA|>Begin [\w ]*Data<)\W*")
_SUMMARY = re.compile(
    r"\W*(?:total|sum(?:me|a)?|somm[ea]|gesamt|mean|average|avg|mittelwert|moyenne|median?"
    r"|m(?:in|ax)(?:imum)?|sd|std(?:ev)?|count|合計|合计)\W*",
    re.IGNORECASE,
)
# Quasar and Orange put a row of types and one of roles under the names.
_TYPES = frozenset(("continuous", "discrete", "string", "time", "c", "d", "s"))
_ROLES = re.compile(r"(?:(?:meta|class|ignore|weight|[mciw]|\S+=\S*)(?: |$))*")
_SECTION_TITLE = re.compile(r"##.*|\[[^\]]+\]")
_UNIT = re.compile(
    r"|[(\[].*[)\]]|1/cm|cm\W{0,2}[1¹]|[nuµμ]?m|[mµμunpf]?s|sec|min|h|a\.?u\.?|%|-", re.IGNORECASE
)
_HOLDS_NUMBER = re.compile(r"[^\w]*\d.*|[^\W\d]+\.? [-+]?\d+(?:[.,]\d+)?\W*")
_WORD = re.compile(r"[\s<>\[({*]*[^\W\d_]")  # also in brackets or a frame
_FEWEST_BARE_ROWS = 16


class Layout(NamedTuple):
    header: list[str]  # of the columns from `margin` on; [] if there is none
    rows: list[int]  # positions of the lines that hold data
    notes: list[str]  # titles, comments and footers
    above: list[list[str]]  # the cells of the last lines before the data, the header among them
    below: list[str]  # the footers
    margin: int  # empty columns on the left
    width: int  # columns after those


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
        # Titles may outnumber the rows of a short table, but they hold fewer numbers. Above a long
        # table of bare numbers, they may hold more.
        bare = [n for row, n in zip(rows, counts, strict=True) if n == _filled(row) > 1]
        most = max(bare if len(bare) >= max(_FEWEST_BARE_ROWS, len(rows) / 2) else counts)
        rich = [row for row, n in zip(rows, counts, strict=True) if 2 * n > most] or rows
        self.cells = Counter(map(len, rich)).most_common(1)[0][0]
        rich = [row for row in rich if len(row) == self.cells]
        self.numeric = [
            column
            for column, cells in enumerate(zip(*rich, strict=True))
            if 2 * sum(map(is_number, cells)) > len(cells) - sum(map(is_missing, cells))
        ]
        self.clocks = {i for row in rich[:9] for i, c in enumerate(row[:8]) if is_clock(c.strip())}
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

    def is_row(self, line: str) -> bool:
        """Say whether a line could be data, however damaged."""
        cells = split_cells(line, self.separator)
        found = [i for i in self.numeric if i < len(cells) and is_number(cells[i])]
        if self.margin in self.numeric:
            return bool(found) and _filled(cells) > 1 and not self.is_labelled(cells)
        return 2 * len(found) > len(self.numeric) or _filled(cells) > 2

    def is_timed(self, cells: list[str]) -> bool:
        """Say whether a line has a clock time where the rows do. Then it is one, even if empty."""
        if len(cells) != self.cells or not any(is_clock(cells[i].strip()) for i in self.clocks):
            return False
        values = (cells[i].strip() for i in self.numeric)
        return all(is_missing(cell) or _HOLDS_NUMBER.fullmatch(cell) for cell in values)

    def is_labelled(self, cells: list[str]) -> bool:
        """Say whether a row begins with a word."""
        first = next((cell for cell in cells if not is_missing(cell)), "")
        return bool(_WORD.match(first)) and not is_number(first)

    def is_remark(self, line: str, last: bool) -> bool:
        """Say whether a line among the data is a comment, or after them a footer."""
        cells = split_cells(line, self.separator)
        if self.numbers_in(cells) and len(cells) >= self.extent:
            return False  # such as a sample called "#3"
        text = line.lstrip(' "')
        if text.startswith(_COMMENT_MARKS) and not text.startswith(self.separator):
            return bool(self.numeric) or len(cells) != self.cells
        lone_text = _filled(cells) == 1 or self.separator == SPACES
        worded = lone_text and bool(_WORD.match(text)) and not is_missing(cells[0])
        return last and worded and self.extent > 1 and (0 in self.numeric or len(cells) == 1)


def after_data_mark(lines: Sequence[str]) -> int:
    """Return where the table begins, if an instrument has marked that; else 0."""
    marked = (i for i, line in enumerate(lines[:MAX_TITLE_LINES], 1) if _DATA_MARK.fullmatch(line))
    return next(marked, 0) % len(lines)


def find_layout(lines: Sequence[str], numbers: Sequence[int], separator: str) -> Layout:
    """Tell data from titles, header and comments. Gaps in the lines' `numbers` were blank."""
    shape = _Shape(lines, separator)
    start = _after_typed_header(lines, separator)
    titles: list[str] = []
    if start:
        header = [name.strip() for name in split_cells(lines[0], separator)]
        top = [header]
    else:
        start = _first_row(lines, numbers, shape)
        header, titles = _header(lines[:start], shape)
        top = [_heading_cells(line, shape) for line in lines[:start][-_MOST_HEADER_ROWS:]]
    notes = [line.strip(f'{separator}" ') for line in titles]
    end = min(_before_sections(lines, shape, start + 1), _before_gap(lines, numbers, shape, start))
    while end > start + 1 and (
        shape.is_remark(lines[end - 1], last=True) or _sums_up(lines[end - 1], lines[start], shape)
    ):
        end -= 1
    repeated = lines[start - 1] if header and shape.numeric else None
    suspects = (*_COMMENT_MARKS, '"#', " #")
    rows = []
    for index in range(start, end):
        line = lines[index]
        if line.startswith(suspects) and shape.is_remark(line, last=False):
            notes.append(line)
        elif line != repeated:
            rows.append(index)
    margin = min(shape.margin, next((i for i, name in enumerate(header) if name), shape.margin))
    width = max(shape.extent, _extent(header)) - margin
    header, *above = (
        (row[margin:] + [""] * width)[:width] if row else [] for row in (header, *top)
    )
    below = list(lines[end:])
    return Layout(header, rows, [*notes, *below], list(filter(any, above)), below, margin, width)


def _after_typed_header(lines: Sequence[str], separator: str) -> int:
    if len(lines) < 3:
        return 0
    types, roles = ([cell.strip() for cell in split_cells(line, separator)] for line in lines[1:3])
    numeric = "continuous" in types or types.count("c") > 2
    if not numeric or 2 * sum(map(_TYPES.__contains__, types)) <= len(types):
        return 0
    return 3 if all(map(_ROLES.fullmatch, roles)) else 2  # a row without roles is blank


def _sums_up(line: str, first: str, shape: _Shape) -> bool:
    """Say whether a row is one such as "Total". Among names, that would be one more name."""
    own, usual = (
        "".join(split_cells(x, shape.separator)[: shape.margin + 1]) for x in (line, first)
    )
    return bool(_SUMMARY.fullmatch(own)) and not usual.strip()[:1].isalpha()


def _before_gap(lines: Sequence[str], numbers: Sequence[int], shape: _Shape, start: int) -> int:
    """Return where a blank line parts the last row of data from other things."""
    end = len(lines)
    large = len(shape.numeric) > 8 or (len(shape.numeric) > 1 and len(lines) > 20)
    if large or (shape.margin in shape.numeric and shape.filled > 1):
        for index in range(end - 1, max(start, end - _MOST_FOOTER_LINES), -1):
            if shape.is_row(lines[index]):
                break
            if numbers[index] > numbers[index - 1] + 1:
                end = index
    return end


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


def _first_row(lines: Sequence[str], numbers: Sequence[int], shape: _Shape) -> int:
    first = 0
    for index, line in enumerate(lines[:MAX_TITLE_LINES]):
        cells = split_cells(line, shape.separator)
        headed = first and _names(lines[first - 1], shape)
        if not shape.numeric:
            if _filled(cells) >= shape.filled and not line.startswith("#"):
                return index + 1
        elif _precedes_header(lines, numbers, shape, index):
            first = index + 1
        elif index and shape.is_damaged_row(cells) and _names(lines[index - 1], shape):
            return min(first, index)
        elif not index and len(shape.numeric) < 3 and shape.is_damaged_row(cells):
            return 0
        elif shape.is_timed(cells) and len(shape.numeric) <= 8:
            return first
        elif len(cells) < shape.extent or not (count := shape.numbers_in(cells)):
            first = index + 1
        elif 2 * count > len(shape.numeric):
            return first  # rows with gaps, just before this one, are data too
        elif shape.is_labelled(cells) and len(shape.numeric) > 8 and not headed:
            first = index + 1  # a setting, such as "Resolution,4"
    return 0


def _precedes_header(
    lines: Sequence[str], numbers: Sequence[int], shape: _Shape, index: int
) -> bool:
    """Say whether a line ends a short block, which a blank line parts from a header and a table."""
    for at in range(index + 1, min(index + 4, len(lines) // 4)):
        if numbers[at] > numbers[at - 1] + 1:
            names = _names(lines[at], shape)
            worded = _filled(names) >= shape.filled > 1 and not any(map(is_number, names))
            new = lines[at] not in lines[:at] and not lines[at].startswith(_COMMENT_MARKS)
            return worded and new and shape.is_labelled(names)
    return False


def _header(top: Sequence[str], shape: _Shape) -> tuple[list[str], list[str]]:
    """Return the column names and the other lines above the data."""
    for index in range(len(top) - 1, max(len(top) - 4, -1), -1):
        names = _names(top[index], shape)
        if not names:
            continue
        above = _names(top[index - 1], shape) if index else []
        start = index
        if len(above) == len(names) and all(map(_UNIT.fullmatch, names)):
            names, start = list(map(_with_unit, above, names)), index - 1
        return names, [*top[:start], *top[index + 1 :]]
    return [], list(top)


def _heading_cells(line: str, shape: _Shape) -> list[str]:
    cells = [line] if shape.separator == SPACES else split_cells(line, shape.separator)
    return _names(line, shape) or [cell.strip() for cell in cells]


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
