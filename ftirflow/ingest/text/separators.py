"""Splitting lines into cells, and finding the separator that does so."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from ftirflow.ingest.text.numerals import is_number

SPACES = " "  # as a separator: any run of blanks
SINGLE_COLUMN = "\x1f"

_SAMPLED_CHARACTERS = 100_000
# Two columns with a comma both between them and as their decimal mark: 4000,12,0,0236
_FRACTION = r"\d+(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"^ *(-?\d+)(?:,({_FRACTION}))?, ?(-?\d+),({_FRACTION}) *$", re.MULTILINE)
_FEWEST_ROWS = 16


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
    numeric = [line for line in sample if line.lstrip(' \t,;"')[:1].isdigit()]
    if len(numeric) >= max(10, len(sample) / 5):  # settings may outnumber the rows
        sample = numeric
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


def has_doubled_commas(text: str, decimal: str | None) -> bool:
    """Say whether the cells are halves of numbers, and not three or four columns of counts."""
    if decimal == "." or "." in text[-2000:] or not _ROW.search(text[-2000:]):
        return False
    lines = [line for line in text.split("\n") if line.strip()]
    if lines[0].count(",") > 1 and not _ROW.match(lines[0]):
        return False  # a header with a name for every cell
    found = [_ROW.match(line) for line in sample_of(lines[1:])]
    rows = [row for row in found if row]
    if len(rows) < max(_FEWEST_ROWS, 0.9 * len(found)):
        return False
    # No count is written as 0236 or as -0.
    padded = any(part and part[0] == "0" and part[1:] for row in rows for part in row.group(2, 4))
    small = all(len(row[3].lstrip("-")) == 1 and len(row[4]) >= 3 for row in rows)
    return decimal == "," or padded or small or any(row[3] == "-0" for row in rows)


def with_decimal_points(text: str) -> str:
    """Return the text with only the separating commas left."""
    return _ROW.sub(lambda row: f"{row[1]}.{row[2] or 0},{row[3]}.{row[4]}", text)
