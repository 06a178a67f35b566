"""What the lines round a table state of it: `XUNITS,1/CM`, `Y axis: %T`, PerkinElmer's `#GR`."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from ftirflow.ingest.formats.table import headings
from ftirflow.ingest.formats.table.headings import Trust, Values

RATIOS = ("transmittance", "reflectance")

_MOST_LINES = 400


def _key(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\W*(?:{pattern})(?![^\W\d])[\s,;:=|\"]*(.*)", re.IGNORECASE)


_OF_AN_AXIS = (
    r"(?:[ _-]?(?:(?:axis[ _-]?)?(?:units?|label|title|mode|type)|a(?:xis|chse))|(?= ?[:=]))"
)
_MORE = r"(?: axis)?(?: units?| mode)?"
_X = _key(rf"x{_OF_AN_AXIS}|(?:horizontal|abscissa){_MORE}|横軸")
_Y = _key(
    rf"y{_OF_AN_AXIS}|(?:vertical|ordinate){_MORE}|縦軸"
    r"|(?:data|photometric|intensity) (?:mode|units?)|(?:final|data) format|result spectrum"
)
_EITHER = _key(r"(?:axis ?)?units?(?:\[\d\])?|columns?")
_SPAN = _key(r"(?:\w+ ){0,2}(?:range|start|end|from|stop)")
_COUNT = _key(r"npoints")
# What follows these is the user's own text, which says nothing of the values.
_FREE_TEXT = _key(
    r"title|titel|(?:sample|file|spectrum)(?:[ _]?(?:name|id))?|name|probe|owner|operator|analyst"
    r"|user|comments?|description|path|material|試料名|(?:background|reference)(?= ?[:=])"
)
_METHOD = _key(r"(?:\w+ )?(?:mode|method|technique|accessory)")
_SECOND_CHANNEL = _key(r"y2units")
_JASCO = re.compile(r"\W*origin\W+jasco", re.IGNORECASE)
_LABELLED = re.compile(r"(TITLE|DATE|TIME|SPECTROMETER/DATA SYSTEM)(?:[,;\t ](.*))?")
_PARTS = re.compile(r"[,;\t|]| {2,}| (?:vs\.?|versus|against) ")


class Statements(NamedTuple):
    x: str = ""  # worded like the heading of an axis
    y: Values = Values()
    spans: tuple[str, ...] = ()  # lines such as "Range: 1100 to 2500 nm", and others with amounts
    points: int = 0
    channels: bool = False  # whether further columns are other signals, such as a voltage
    is_keyed: bool = False  # whether the line of `x` says that it speaks of the axis


def is_setting(line: str) -> bool:
    """Say whether a line begins with one of the keys that are looked for."""
    return any(key.match(line) for key in (_X, _Y, _COUNT, _FREE_TEXT, _METHOD))


def read_statements(notes: Sequence[str]) -> Statements:
    """Gather what the notes state. A line with a key outranks one without, and the first wins."""
    if len(notes) > _MOST_LINES:
        notes = [*notes[: _MOST_LINES // 2], *notes[-_MOST_LINES // 2 :]]
    lines = [note[:300].strip() for note in notes]
    if "#GR" in lines:
        units = lines[lines.index("#GR") + 1 :]
        lines = [f"{key} units: {unit}" for key, unit in zip("xy", units, strict=False)]
    x: list[str] = []
    y: list[Values] = []
    parts: list[str] = []
    remarks: list[Values] = []
    spans: list[str] = []
    points = 0
    for line in lines:
        if found := _X.match(line):
            (spans if headings.gives_amount(found[1]) else x).append(found[1])
        elif found := _Y.match(line):
            y.append(headings.values_named(found[1].strip(' \t,;"')))
        elif found := _COUNT.match(line):
            points = int(digits[0]) if (digits := re.match(r"\d{1,9}\b", found[1])) else 0
        elif _SPAN.match(line):
            spans.append(line)
        elif not _FREE_TEXT.match(line):
            found = _EITHER.match(line)
            cells = [cell for cell in _PARTS.split(found[1] if found else line) if cell.strip()]
            if headings.gives_amount(line):
                spans.append(line)
            elif len(cells) < 2 or any(map(headings.is_only_axis, cells)):
                parts += cells
            remarks.append(headings.values_named(line))
    is_keyed = any(map(headings.axis_named, x))
    x += filter(headings.is_only_axis, parts)
    y += (each for each in map(headings.values_named, parts) if each.trust >= Trust.PLAIN)
    values = _agreed([each for each in y if each.kind], [each for each in remarks if each.kind])
    if values.kind in RATIOS and any(map(_JASCO.match, lines)):
        values = values._replace(unit="percent")  # however small the values are
    channels = any(map(_SECOND_CHANNEL.match, lines))
    axis = next(filter(headings.axis_named, x), "")
    return Statements(axis, values, tuple(spans), points, channels, is_keyed)


def span_of(ends: tuple[float, float], stated: Statements) -> str:
    """Return a line that gives this axis's range. One that is not called so must have both ends."""
    for line in filter(headings.axis_named, stated.spans):
        numbers = [float(number) for number in re.findall(r"\d+\.?\d*", line)]
        fits = (any(math.isclose(n, end, rel_tol=0.01) for n in numbers) for end in ends)
        if any(fits) if _SPAN.match(line) else all(fits):
            return line
    return ""


def jasco_labels(notes: Sequence[str]) -> dict[str, str]:
    """Return the JCAMP-DX labels with which JASCO's exports begin, if these are such notes."""
    head = notes[:20]
    if not any(map(_JASCO.match, head)):
        return {}
    found = filter(None, map(_LABELLED.fullmatch, head))
    return {each[1]: (each[2] or "").strip(' \t,;"') for each in found}


def _agreed(stated: list[Values], remarks: list[Values]) -> Values:
    """Return the first statement, with the unit that any other line gives for that kind."""
    if not stated and len({each.kind for each in remarks}) != 1:
        return Values()
    kind = (stated or remarks)[0].kind
    unit = next((each.unit for each in stated + remarks if each.kind == kind and each.unit), "")
    if stated:
        return Values(kind, Trust.FIRM, unit)
    return Values(kind, Trust.NAMED if unit else Trust.REMARK, unit)
