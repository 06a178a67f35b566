"""A column of clock times, durations or dates, as a spreadsheet writes them."""

import re
from datetime import datetime

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.tables import Table

_SECONDS = r"(?P<seconds>[0-5]\d(?:[.,]\d+)?)"
_CLOCK = re.compile(
    rf"(?:(?P<days>\d+) days?, )?(?P<hours>\d+):(?P<minutes>[0-5]\d):{_SECONDS}"
    r"(?:\s*(?P<half>[ap])m)?",
    re.IGNORECASE,
)
# Only the fraction tells minutes and seconds from hours and minutes.
_STOPWATCH = re.compile(r"(?P<minutes>\d+):(?P<seconds>[0-5]\d[.,]\d+)")
_DAY_FIRST = re.compile(r"^(\d\d)\.(\d\d)\.(\d{4})\b")
_LENGTHS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


def holds_clock_times(table: Table, column: int) -> bool:
    first = next(filter(None, table.texts(column)), "")
    return re.search(r"\d:[0-5]\d", first) is not None


def clock_seconds(table: Table, column: int) -> np.ndarray:
    """Return clock times and durations as seconds, and dates as seconds from the earliest."""
    cells = table.texts(column)
    filled = [row for row, cell in enumerate(cells) if cell]
    seconds = np.full(len(cells), np.nan)
    if not filled:
        return seconds
    first = cells[filled[0]]
    form = next((each for each in (_CLOCK, _STOPWATCH) if each.fullmatch(first)), None)
    for row in filled:
        try:
            if form:
                seconds[row] = _duration(form, cells[row])
            else:
                seconds[row] = (_date(cells[row]) - _date(first)).total_seconds()
        except (ValueError, TypeError):
            raise FtirflowError(
                f"{table.name}: line {table.lines[row]} has the time {cells[row][:40]!r}. Write "
                "all times as numbers, as h:mm:ss, or as in 2025-01-31 14:05:00."
            ) from None
    if form is None:
        return seconds - np.nanmin(seconds)
    # A clock that goes back by over half of its dial has gone round.
    back = -np.diff(seconds[filled]).min(initial=0)
    if form is _STOPWATCH and back > 1800:
        raise FtirflowError(f"{table.name}: the times seem to pass the hour. Add their hours.")
    if back > 43200:
        raise FtirflowError(f"{table.name}: the times seem to pass midnight. Add their dates.")
    return seconds


def _duration(form: re.Pattern[str], cell: str) -> float:
    match = form.fullmatch(cell)
    if match is None:
        raise ValueError(cell)
    found = match.groupdict()
    parts = {name: float((found.get(name) or "0").replace(",", ".")) for name in _LENGTHS}
    if half := found.get("half"):
        parts["hours"] = parts["hours"] % 12 + 12 * (half.lower() == "p")
    return sum(parts[name] * length for name, length in _LENGTHS.items())


def _date(cell: str) -> datetime:
    """Dates with dots have the day first everywhere; those with slashes are not guessed at."""
    return datetime.fromisoformat(_DAY_FIRST.sub(r"\3-\2-\1", cell))
