"""The order of a series' scans, and the time of each."""

import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.series.scans import leave_out

SCAN_UNITS = "scan"
TIME_NAMES = ("time", "t", "elapsed", "elapsed time", "zeit", "temps", "tiempo", "tempo", "delay")
_TIME_UNITS = {
    "s": ("sec", "secs", "second", "seconds", "sek"),
    "min": ("mins", "minute", "minutes"),
    "h": ("hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    **dict.fromkeys(("ms", "us", "µs", "μs", "ns", "ps", "fs", SCAN_UNITS), ()),
}
_SPELLINGS = {word: unit for unit, words in _TIME_UNITS.items() for word in (unit, *words)}


class Timing(NamedTuple):
    order: list[int]  # positions of the inputs, from the earliest
    times: np.ndarray
    units: str
    notes: list[str]


def name_and_units(heading: str) -> tuple[str, str]:
    """Split `Time (min)`, `t [s]`, `t / s` or `time_s`. The units are "" if there are none."""
    heading = heading.strip()[:200]
    if match := re.fullmatch(r"(.+?)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\]|\s/\s(.*))", heading):
        units = (match[2] or match[3] or match[4] or "").strip()
        return match[1], _SPELLINGS.get(units.lower(), units)
    match = re.fullmatch(r"(?:(.*?)(?:\s+in\s+|[\s_/,]+))?([^\s_/,]+)", heading)
    if match and match[2].lower() in _SPELLINGS and (match[1] or len(match[2]) > 2):
        return match[1] or "Time", _SPELLINGS[match[2].lower()]
    return heading, ""


def is_time(heading: str) -> bool:
    return name_and_units(heading)[0].casefold() in TIME_NAMES


def suggests_time(heading: str) -> bool:
    """Say whether a heading such as `Reaction time` or `Age (h)` may be that of times."""
    name, units = name_and_units(heading)
    return units in _TIME_UNITS or name.casefold().endswith(("time", "zeit"))


def by_number(count: int, interval: float | None) -> tuple[np.ndarray, str, list[str]]:
    """Return times, their units and notes for scans that have no times of their own."""
    if interval:
        return interval * np.arange(count, dtype=float), "s", []
    note = "The scans have no times, so they are counted. Give the scan interval to get seconds."
    return np.arange(count, dtype=float), SCAN_UNITS, [note]


def within_one_file(times: np.ndarray | None, count: int, interval: float | None) -> Timing:
    if times is not None and np.isfinite(times).all() and np.ptp(times) > 0:
        order = np.argsort(times, kind="stable")
        # The reader of an XML export has already made its times from the interval.
        notes = [] if interval and np.allclose(np.diff(times), interval) else _unused(interval)
        return Timing(order.tolist(), np.asarray(times, float)[order], "s", notes)
    return Timing(list(range(count)), *by_number(count, interval))


def across_inputs(
    paths: Sequence[str],
    acquired: Sequence[str],
    columns: Sequence[Mapping[str, object]],
    interval: float | None,
    in_order: bool = False,
) -> Timing:
    """Order by a table's time column, or else by acquisition time, or else by name.

    Inputs that are `in_order`, as the rows of one table are, are not ordered by name.
    """
    by_name = sorted(range(len(paths)), key=lambda index: _natural(paths[index]))
    units, times = _time_column(columns)
    if not times:
        units, times = "s", _seconds(paths, acquired)
    elif units == SCAN_UNITS and interval:
        units, times = "s", {index: scan * interval for index, scan in times.items()}
        interval = None  # it has been used
    if len(set(times.values())) < 2:
        numbers, units, notes = by_number(len(paths), interval)
        if in_order:
            return Timing(list(range(len(paths))), numbers, units, notes)
        return Timing(by_name, numbers, units, ["The scans are in order of their names.", *notes])
    for index in by_name:
        if index not in times:
            leave_out(paths[index], "it has no time, and the other scans have.")
    order = sorted((index for index in by_name if index in times), key=times.__getitem__)
    notes = _unused(interval)
    if repeats := len(times) - len(set(times.values())):
        notes.append(f"{repeats} of the scans have the time of another. Are some of them copies?")
    return Timing(order, np.array([times[index] for index in order], float), units, notes)


def _time_column(columns: Sequence[Mapping[str, object]]) -> tuple[str, dict[int, float]]:
    """Return the units and the numbers of a table's times, or else of its scan numbers."""
    headings = dict.fromkeys(heading for each in columns for heading in each)
    units = {heading: name_and_units(heading)[1] for heading in headings if is_time(heading)}
    for heading in sorted(units, key=lambda heading: units[heading] == SCAN_UNITS):
        times = {
            index: cell
            for index, cell in enumerate(each.get(heading) for each in columns)
            if isinstance(cell, int | float) and math.isfinite(cell)
        }
        if times:
            return units[heading], times
    return "", {}


def _unused(interval: float | None) -> list[str]:
    return ["The scans have their own times, so the scan interval is not used."] if interval else []


def _seconds(paths: Sequence[str], acquired: Sequence[str]) -> dict[int, float]:
    """Return the seconds since the earliest, for the inputs that say when they were measured."""
    stamps = {index: datetime.fromisoformat(text) for index, text in enumerate(acquired) if text}
    zoned = {stamp.tzinfo is not None: paths[index] for index, stamp in stamps.items()}
    if len(zoned) == 2:
        raise FtirflowError(
            f"{zoned[True]} gives its time zone and {zoned[False]} does not, so they cannot be "
            "put in order. Give the files of one run."
        )
    first = min(stamps.values(), default=datetime.min)
    return {index: (stamp - first).total_seconds() for index, stamp in stamps.items()}


def _natural(path: str) -> list[tuple[str, int]]:
    """A key by which run.2 comes before run.10."""
    pieces = re.findall(r"(\D*)(\d{0,18})", path.casefold())
    return [(text, int(digits or -1)) for text, digits in pieces]
