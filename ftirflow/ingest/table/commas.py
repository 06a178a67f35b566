"""Two columns with a comma both between them and as their decimal mark: `4000,12,0,0236`."""

import re

from ftirflow.ingest.table.layout import sample_of

_FRACTION = r"\d+(?:[eE][-+]?\d+)?"
_ROW = re.compile(rf"^ *(-?\d+)(?:,({_FRACTION}))?, ?(-?\d+),({_FRACTION}) *$", re.MULTILINE)
_FEWEST_ROWS = 16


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
