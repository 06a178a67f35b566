"""The numbers of a JCAMP-DX table, in any of its forms.

    plain, packed   separated by blanks, commas or their signs
    SQZ             a letter is the sign and first digit of a value
    DIF             the same, of a difference from the value before
    DUP             the same, of how often the item before occurs in all

Each form is rewritten as ordinary numbers, which are then parsed and expanded all at once.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import orjson

from ftirflow.ingest.formats.shared.records import corrupt, numbers_in

_COMMENT = re.compile(rb"\$\$[^\n]*")
_X_WITH_EXPONENT = re.compile(rb"\n *([\d.]+)[Ee]([+-]\d\d)")
_BLANKS = b" \t,;()"
_PLAIN = b"0123456789.+-Ee?\n" + _BLANKS
_TO_BLANKS = bytes.maketrans(_BLANKS + b"E", b" " * len(_BLANKS) + b"e")

_BAD, _BLANK, _DIGIT, _LINE, _VALUE, _DIFFERENCE, _REPEAT = range(7)


def _alphabet() -> tuple[bytes, np.ndarray]:
    """Return each character's role, and its plain spelling padded to four bytes."""
    meanings = dict.fromkeys(_BLANKS, (_BLANK, " "))
    meanings |= {ord(digit): (_DIGIT, digit) for digit in "0123456789."}
    meanings |= {ord(sign): (_VALUE, f" {sign}") for sign in "+-"}
    meanings |= {ord("\n"): (_LINE, " 0 "), ord("?"): (_VALUE, " nan")}
    for role, letters, prefix, start in (
        (_VALUE, b"@ABCDEFGHI", " ", 0),
        (_VALUE, b"abcdefghi", " -", 1),
        (_DIFFERENCE, b"%JKLMNOPQR", " ", 0),
        (_DIFFERENCE, b"jklmnopqr", " -", 1),
        (_REPEAT, b"STUVWXYZs", " ", 1),
    ):
        meanings |= {code: (role, f"{prefix}{n}") for n, code in enumerate(letters, start)}
    roles, spellings = zip(*(meanings.get(code, (_BAD, "")) for code in range(256)), strict=True)
    return bytes(roles), np.array(spellings, "S4").view(np.uint32)


_ROLES, _SPELLINGS = _alphabet()


class Ordinates(NamedTuple):
    """A table of the form (X++(Y..Y))."""

    y: np.ndarray
    line_x: np.ndarray  # the x that starts each line
    line_index: np.ndarray  # the point that it belongs to
    warning: str = ""


def read_ordinates(table: bytes, points: int | None, most: int) -> Ordinates:
    """Return `points` values, if that is known, and never expand the table to over `most`."""
    table = b"\n" + _without_comments(table)
    letters, found = table.translate(None, _PLAIN), None
    if not letters:  # but E and e are both exponents and SQZ digits: the count decides
        for numbers in _plain_readings(table, b" inf "):
            reading = _by_lines(numbers)
            if len(reading.y) == points or (points is None and len(reading.y)):
                return reading
            found = found or reading
    if letters or found is None or b"E" in table or b"e" in table:
        found = _expanded(table, points, most)
    _check_points(len(found.y), points)
    return found


def read_pairs(table: bytes, points: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of a table of the form (XY..XY)."""
    table, counts = _without_comments(table).lower().replace(b"nan", b"?"), []
    if not table.translate(None, _PLAIN):
        for numbers in _plain_readings(table, b" "):
            counts.append(len(numbers) / 2)
            if counts[-1] == points or (points is None and counts[-1] and counts[-1] % 1 == 0):
                return numbers[::2], numbers[1::2].copy()
    if not counts:
        raise corrupt("its table of pairs holds something other than numbers")
    _check_points(counts[0], points)
    raise corrupt("its table has an x without a y")


def _check_points(found: float, points: int | None) -> None:
    if not found:
        raise corrupt("its table is empty")
    if points not in (None, found):
        raise corrupt(f"its table holds {found:.10g} values, but NPOINTS is {points}")


def _without_comments(table: bytes) -> bytes:
    return _COMMENT.sub(b"", table) if b"$" in table else table


def _whole_numbers(text: bytes) -> np.ndarray | None:
    """Parse well-formed integers, much faster than `numbers_in`; None if that will not do."""
    if b"." in text or b"n" in text:
        return None
    numbers = np.fromstring(text, np.int64, sep=" ").astype(float)
    return numbers if np.abs(numbers).max() < 2**62 else None


def _plain_numbers(text: bytes) -> np.ndarray | None:
    """Most tables are also JSON once commas part them, and that is parsed several times faster."""
    listed = b",".join([b"[0", *text.split()]).replace(b",+", b",").replace(b",inf", b",1e308")
    try:
        numbers = np.array(orjson.loads(listed + b"]"), float)[1:]
    except ValueError:  # such as ".5", "007" or "nan"
        return numbers_in(text)
    numbers[numbers == 1e308] = np.inf
    return numbers


def _plain_readings(table: bytes, line_end: bytes) -> Iterator[np.ndarray]:
    """Yield the numbers with commas as separators, and then with commas as decimal marks."""
    for comma in (b",", b".")[: 1 + (b"," in table and b"." not in table)]:
        text = table if comma == b"," else table.replace(b", ", b" ").replace(b",", comma)
        text = text.translate(_TO_BLANKS)
        text = text.replace(b"+", b" +").replace(b"-", b" -")
        if b"e" in text:
            text = text.replace(b"e +", b"e+").replace(b"e -", b"e-")
        numbers = _plain_numbers(text.replace(b"?", b" nan ").replace(b"\n", line_end))
        if numbers is not None:
            yield numbers


def _by_lines(numbers: np.ndarray) -> Ordinates:
    """Take apart numbers among which infinity marks the start of each line."""
    is_mark = numbers == np.inf
    x_at = np.flatnonzero(is_mark[:-1] > is_mark[1:]) + 1
    is_y = ~is_mark
    is_y[x_at] = False
    return Ordinates(numbers[is_y], numbers[x_at], is_y.cumsum()[x_at])


def _items(table: bytes) -> tuple[np.ndarray, np.ndarray]:
    """Return the number and the role of every item of a compressed table, line starts included."""
    if signed := b"+" in table or b"-" in table:
        table = _X_WITH_EXPONENT.sub(lambda x: b"\n%f" % float(x[1] + b"e" + x[2]), table)
    spelt = table.translate(_ROLES)
    if (at := spelt.find(_BAD)) >= 0:
        raise corrupt(f"its table holds the character {chr(table[at])!r}")
    roles = np.frombuffer(spelt, np.uint8)
    starts = roles >= _LINE
    starts[1:] |= (roles[1:] == _DIGIT) & ((roles[:-1] == _BLANK) | (roles[:-1] == _LINE))
    plain = _SPELLINGS.take(np.frombuffer(table, np.uint8)).tobytes().translate(None, b"\0")
    numbers = None if signed else _whole_numbers(plain)
    numbers = numbers_in(plain) if numbers is None else numbers
    if numbers is None or np.isinf(numbers).any():
        raise corrupt("its table holds a malformed number")
    return numbers, roles.compress(starts)


def _expanded(table: bytes, points: int | None, most: int) -> Ordinates:
    numbers, roles = _items(table)
    is_mark = roles == _LINE
    x_at = np.flatnonzero(is_mark[:-1] > is_mark[1:]) + 1
    # How often each item occurs among the y values.
    counts = (~is_mark).astype(np.intp)
    counts[x_at] = 0
    repeat_at = np.flatnonzero(roles == _REPEAT)
    repeats = numbers[repeat_at]
    counts[repeat_at] = 0
    if (roles[x_at] > _VALUE).any() or not counts[repeat_at - 1].all() or (repeats % 1).any():
        raise corrupt("its table has a difference or a repeat with no value before it")
    if np.minimum(repeats, most + 1).sum() > most:
        raise corrupt(f"its table repeats values more than {most} times, the limit for its size")
    counts[repeat_at - 1] = repeats
    line_index, line_x = counts.cumsum()[x_at], numbers[x_at]
    y, is_step = numbers.repeat(counts), (roles == _DIFFERENCE).repeat(counts)
    if not is_step.any():
        return Ordinates(y, line_x, line_index)
    if is_step[0]:
        raise corrupt("its table starts with a difference")
    with np.errstate(all="ignore"):
        sums = np.where(is_step, y, 0).cumsum()
        anchors = np.flatnonzero(~is_step)
        y = sums + (y[anchors] - sums[anchors]).repeat(np.append(anchors[1:], len(y)) - anchors)
        if len(y) == points:  # some programs write no check values
            return Ordinates(y, line_x, line_index)
        return _checked(Ordinates(y, line_x, line_index), is_step)


def _checked(table: Ordinates, is_step: np.ndarray) -> Ordinates:
    """After a line that ends in a difference, the next repeats its value. Compare and drop it."""
    y, line_x, line_index, warning = table
    starts = line_index[(line_index > 0) & (line_index < np.append(line_index[1:], len(y)))]
    checks = starts[is_step[starts - 1] & ~is_step[starts]]
    wrong = checks[np.abs(y[checks] - y[checks - 1]) > 1e-9 * np.abs(y[checks]) + 1e-9]
    if len(wrong):
        at = wrong[0]
        x = line_x[line_index.searchsorted(at)]
        warning = f"the line at x = {x:.10g} starts with {y[at]:.10g}, but the line before ends "
        warning += f"with {y[at - 1]:.10g}"
        if at < len(y) - 1:  # some programs close the table with a zero
            raise corrupt(warning)
    index = line_index - checks.searchsorted(line_index, "right")
    return Ordinates(np.delete(y, checks), line_x, index, warning)
