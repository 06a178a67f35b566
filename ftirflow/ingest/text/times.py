"""Times as tables write them: in headings, and as clock times, durations or dates."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

import numpy as np

from ftirflow.errors import FtirflowError

SCAN_UNITS = "scan"
SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ms": 1e-3}
SECONDS |= {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_TIME_NAMES = re.compile(
    r"(?:(?:elapsed|rel(?:ative|\.)?|reaction|run)[ _.]?)?time|t|elapsed|delay"
    r"|zeit|temps|tiempo|tempo|tijd|czas|время|時間|时间"
)
_OTHER_SPELLINGS = {
    "s": ("sec", "secs", "second", "seconds", "sek"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
}
SPELLINGS = {
    word: unit
    for unit in (*SECONDS, SCAN_UNITS)
    for word in (unit, *_OTHER_SPELLINGS.get(unit, ()))
}
NUMBER = r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?"
# A capital letter is no unit: "2H" and "3D" are wells.
_UNIT = "|".join(w if len(w) > 2 else f"(?-i:{w})" for w in SPELLINGS if w != SCAN_UNITS)
_AMOUNT = re.compile(rf"((?:(?<![^\s=])-)?(?<![\d.,]){NUMBER})[ _-]?({_UNIT})(?![^\W\d_])", re.I)
_BARE_MINUTES = re.compile(r"(?<=\dh)[0-5]\d(?![ _-]?[^\W_]|[.,]\d)")  # as in 1h30

_SECONDS = r"(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
# Excel shows a duration past 24 hours as a day of January 1900.
_DAYS = r"(?:(?:1900-01-)?(?P<days>\d+)(?: days?,? |\.| (?<=1900-01-\d\d )))?"
_CLOCK = re.compile(
    rf"{_DAYS}(?P<hours>\d+):(?P<minutes>[0-5]\d):{_SECONDS}(?:\s*(?P<half>[ap])m)?", re.I
)
# Only the fraction tells minutes and seconds from hours and minutes.
_STOPWATCH = re.compile(r"(?P<minutes>\d+):(?P<seconds>[0-5]\d[.,]\d+)")
_LENGTHS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_DATE_ORDERS = ("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y", "%d-%m-%Y", "%d-%b-%Y")
_SLASHED_ORDERS = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y")
_TIMES_OF_DAY = ("%H:%M:%S", "%H:%M:%S.%f", "%H:%M", "%I:%M:%S %p", "%I:%M %p")


def name_and_units(heading: str) -> tuple[str, str]:
    """Split `Time (min)`, `t [s]`, `t / s` or `time_s`. The units are "" if there are none."""
    heading = heading.strip()[:200]
    if match := re.fullmatch(r"(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|\s/\s(.*))", heading):
        units = (match[2] or match[3] or match[4] or "").strip()
        return match[1], SPELLINGS.get(units.lower(), units)
    match = re.fullmatch(r"(?:(.*?)(?:\s+in\s+|[\s_/,]+))?([^\s_/,]+)", heading)
    if match and match[2].lower() in SPELLINGS and (match[1] or len(match[2]) > 2):
        return match[1] or "Time", SPELLINGS[match[2].lower()]
    return heading, ""


def is_time(heading: str) -> bool:
    name, units = name_and_units(heading)
    return bool(_TIME_NAMES.fullmatch(name.casefold())) and units not in ("K", "C", "°C", "%")


def suggests_time(heading: str) -> bool:
    """Say whether a heading such as `Cure time` or `Age (h)` may be that of times."""
    name, units = name_and_units(heading)
    return units in SPELLINGS or name.casefold().endswith(("time", "zeit"))


def amount_in(text: str) -> tuple[float, str] | None:
    """Return the number and unit of the one time in a text such as `t = 15 min` or `1h30min`."""
    found = list(_AMOUNT.finditer(_BARE_MINUTES.sub(r"\g<0>min", text[:200])))
    parts = [(float(each[1].replace(",", ".")), SPELLINGS[each[2].lower()]) for each in found]
    if len(parts) == 2 and found[1].start() - found[0].end() < 2 and parts[0][1] != parts[1][1]:
        return sum(number * SECONDS[unit] for number, unit in parts), "s"
    return parts[0] if len(parts) == 1 else None


def of_columns(rows: Sequence[Sequence[str]], axis: int) -> dict[int, dict[str, object]]:
    """Return the time of each column of spectra, if a row of the header gives them all one.

    A time is keyed by a heading, as if it were a cell of a wide table.
    """
    for row in reversed(rows):
        start = axis + 1 if any(row[axis + 1 :]) else 0
        cells = {
            at: cell for at, cell in enumerate(row) if cell and at >= start and cell != row[axis]
        }
        if not cells or (len(row) == 2 and row is not rows[-1]):
            continue
        if all(_CLOCK.fullmatch(cell) or is_date(cell) for cell in cells.values()):
            return {at: {"time": cell} for at, cell in cells.items()}
        if is_time(row[axis]) and all(re.fullmatch(f"-?{NUMBER}", c, re.I) for c in cells.values()):
            units = name_and_units(row[axis])[1]
            key = f"time ({units})" if units else "time"
            return {at: {key: float(cell.replace(",", "."))} for at, cell in cells.items()}
        amounts = {at: amount for at, cell in cells.items() if (amount := amount_in(cell))}
        # A first column may be headed "0" alone, or "background".
        if len(amounts) >= max(1, len(cells) - 1) and (len(amounts) > 1 or len(cells) == 1):
            unit = min((unit for _, unit in amounts.values()), key=SECONDS.__getitem__)
            amounts |= {at: (0.0, unit) for at, cell in cells.items() if cell in ("0", "t0", "t=0")}
            return {
                at: {f"time ({unit})": number * (SECONDS[own] / SECONDS[unit])}
                for at, (number, own) in amounts.items()
            }
    return {}


def is_clock(cell: str) -> bool:
    """Say whether a cell is a clock time, a duration, or a date with its time."""
    return bool(
        re.fullmatch(r"[\d ./T-]*(?:days?,? |\w{3}-\d+ )?\d+:[0-5]\d[\d:.,+ APMZapm-]*", cell)
    )


def is_date(cell: str) -> bool:
    return is_clock(cell) and bool(re.match(r"\d+[./-]\w+[./-]\d+[ T]", cell))


def clock_seconds(cells: Sequence[str], places: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Return seconds, NaN for an empty cell, and notes. `places` name the cells in messages.

    Durations stay as they are. Dates and times of day count from the earliest.
    """
    filled = [row for row, cell in enumerate(cells) if cell]
    seconds = np.full(len(cells), np.nan)
    if not filled:
        return seconds, []
    first = cells[filled[0]]
    form = next((each for each in (_CLOCK, _STOPWATCH) if each.fullmatch(first)), None)
    pattern = "" if form else _date_pattern([cells[row] for row in filled])
    for row in filled:
        try:
            if form:
                seconds[row] = _duration(form, cells[row])
            else:
                seconds[row] = (_date(cells[row], pattern) - _date(first, pattern)).total_seconds()
        except (ValueError, TypeError):
            raise FtirflowError(
                f"{places[row]} has the time {cells[row][:40]!r}. Write all times as numbers, as "
                "h:mm:ss, or as in 2025-01-31 14:05:00."
            ) from None
    # A clock that goes back by over half of its dial has gone round.
    steps = np.diff(seconds[filled])
    if form and (back := -steps.min(initial=0)) > (43200 if form is _CLOCK else 1800):
        where = places[filled[int(np.argmax(steps == -back)) + 1]]
        cure = "midnight. Add their dates" if form is _CLOCK else "the hour. Add their hours"
        raise FtirflowError(f"{where}: the times seem to pass {cure}.")
    start, end = np.nanmin(seconds), np.nanmax(seconds)
    late = start >= 3600 and start > 3 * np.diff(np.sort(seconds[filled])).max(initial=0)
    if form is _CLOCK and end < 86400 and (late or first[-1] in "mM"):
        return seconds - start, [f"Time 0 is {cells[int(np.nanargmin(seconds))]}."]
    return seconds - (0 if form else start), []


def _duration(form: re.Pattern[str], cell: str) -> float:
    match = form.fullmatch(cell)
    if match is None:
        raise ValueError(cell)
    found = match.groupdict()
    parts = {name: float((found.get(name) or "0").replace(",", ".")) for name in _LENGTHS}
    if half := found.get("half"):
        parts["hours"] = parts["hours"] % 12 + 12 * (half.lower() == "p")
    return sum(parts[name] * length for name, length in _LENGTHS.items())


def _date_pattern(cells: Sequence[str]) -> str:
    """Return the order of day, month and year; "" for ISO 8601, or where it is not certain."""
    days = list(dict.fromkeys(cell.split(" ")[0] for cell in cells))
    readings = {}
    for order in (*_DATE_ORDERS, *(_SLASHED_ORDERS if is_clock(cells[0]) else ())):
        with suppress(ValueError):
            dates = [datetime.strptime(day, order) for day in days]
            readings[tuple(date - dates[0] for date in dates)] = order
    return next(iter(readings.values())) if len(readings) == 1 else ""


def _date(cell: str, order: str) -> datetime:
    for time in _TIMES_OF_DAY if order else ():
        with suppress(ValueError):
            return datetime.strptime(cell.replace(",", "."), f"{order} {time}")
    return datetime.strptime(cell, order) if order else datetime.fromisoformat(cell)
