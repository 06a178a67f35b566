"""Numbers as people write them: decimal commas, grouped thousands, words for a missing value."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

FULL_WIDTH = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # East Asian forms of ASCII

_MISSING = frozenset(("", "-", "--", "na", "n/a", "n.a.", "nan", "-nan", "null", "none"))
_MISSING |= {"#nan", "1.#qnan", "-1.#ind", "-nan(ind)"}  # as Windows programs print NaN
_SPREADSHEET_ERROR = re.compile(r"#(?:n/[ad]|nv|[\w/¡¿]{3,12}[!?])")  # in any language
_INFINITE = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
_SPELLING = (
    str.maketrans(
        {"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    )
    | FULL_WIDTH
)
_PLAIN = re.compile(r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


class Notation(NamedTuple):
    """How one file writes its numbers."""

    decimal: str = "."  # "" if the file leaves it open
    grouped: bool = False  # whether the other mark is known to separate thousands


def _tidy(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SPELLING)).strip().lstrip("'")


def is_missing(cell: str) -> bool:
    """Say whether a cell stands for no value."""
    cell = cell.strip().lower()
    return cell in _MISSING or (cell[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(cell)))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number in some notation."""
    cell = _tidy(cell)
    return bool(_PLAIN.fullmatch(cell) or _GROUPED.fullmatch(cell)) or cell.lower() in _INFINITE


def reads_either_way(cell: str) -> bool:
    """Say whether a cell's mark could be decimal or group thousands, as in "1,234"."""
    return bool(_EITHER_WAY.fullmatch(_tidy(cell)))


def find_notation(cells: Iterable[str], likely: str = "") -> Notation:
    """Work out the notation from cells; `likely` settles it if all are like "1,234"."""
    votes, open_marks = {".": 0, ",": 0}, set()
    for cell in map(_tidy, cells):
        if _EITHER_WAY.fullmatch(cell):
            open_marks.add(cell[-4])
        elif _PLAIN.fullmatch(cell):
            votes["."] += "." in cell
            votes[","] += "," in cell
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in ".,":
            return Notation(_OTHER_MARK[grouped[1]], True)
        elif grouped and grouped[2]:
            votes[grouped[2]] += 1
    if any(votes.values()):
        return Notation(max(votes, key=votes.__getitem__))
    return Notation(likely if "," in open_marks else ".")


def to_number(cell: str, notation: Notation) -> float:
    """Return a cell's value, NaN if missing. The ValueError says what is wrong with the cell."""
    cell = _tidy(cell)
    if _EITHER_WAY.fullmatch(cell) and cell[-4] != notation.decimal:
        whole = cell[:-4] + cell[-3:]
        if notation.grouped:
            return float(whole)
        raise ValueError(f"is ambiguous: {cell[:-4]}.{cell[-3:]} or {whole}")
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    if is_missing(cell):
        return math.nan
    if cell.lower() in _INFINITE:
        return _INFINITE[cell.lower()]
    raise ValueError("is not a number")
