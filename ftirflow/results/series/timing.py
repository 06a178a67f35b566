"""The order of a series' scans, and the time of each."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text import times as written
from ftirflow.ingest.text.times import SCAN_UNITS, SECONDS
from ftirflow.results.samples.names import listed as some_of
from ftirflow.results.series.scans import leave_out

_PLACEHOLDER = re.compile(r"\{(\w*)\}")
_SPLIT_NUMBER = re.compile(rf"\d[_-]\d+[ _-]?(?:{'|'.join(written.SPELLINGS)})(?![a-z])")
BY_NAME = "The scans are in order of their names."
GAPS_KEPT = "Numbers that are missing among the names, and whose time is left empty"


class Clock(NamedTuple):
    """What the user says of the times."""

    interval: float | None = None  # seconds between scans that have no times
    pattern: str | None = None  # of names that hold their times, such as "cure_{min}min"


class Timing(NamedTuple):
    order: list[int]  # positions of the inputs, from the earliest
    times: np.ndarray
    units: str
    notes: list[str]


def by_number(count: int, interval: float | None) -> tuple[np.ndarray, str, list[str]]:
    """Return times, their units and notes for scans that have no times of their own."""
    if interval:
        return interval * np.arange(count, dtype=float), "s", []
    note = "The scans have no times, so they are counted. Give --scan-interval to get seconds."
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
    clock: Clock,
    in_order: bool = False,
) -> Timing:
    """Order by the times in the names if there is a pattern, else by a table's times, else by
    acquisition time, else by name.

    Inputs that are `in_order`, as the rows of one table are, are not ordered by name.
    """
    interval = clock.interval
    notes: list[str] = []
    listed = list(range(len(paths))) if in_order else _by_name(paths)
    if clock.pattern:
        units, times = _from_names(paths, clock.pattern, notes)
    else:
        units, times = _from_columns({index: columns[index] for index in listed}, paths, notes)
    if not times:
        units, times = "s", _seconds(paths, acquired)
    elif units == SCAN_UNITS and interval:
        units, times = "s", {index: scan * interval for index, scan in times.items()}
        interval = None  # it has been used
    if len(set(times.values())) < 2:
        numbers, units, notes = by_number(len(paths), interval)
        if _names_hold_times(paths):
            notes.append(
                "The names seem to hold times. To use them, give --time-pattern with the text "
                'round the number and its unit in braces, as in "t_{min}min".'
            )
        if in_order:
            return Timing(listed, numbers, units, notes)
        if (counts := _counts_in([paths[index] for index in listed], notes)) is not None:
            numbers = counts * (interval or 1.0)
        return Timing(listed, numbers, units, [BY_NAME, *notes])
    for index in listed:
        if index not in times:
            leave_out(paths[index], "it has no time, and the other scans have.")
    order = sorted((index for index in listed if index in times), key=times.__getitem__)
    notes += _unused(interval)
    if repeats := len(times) - len(set(times.values())):
        notes.append(f"{repeats} of the scans have the time of another. Are some of them copies?")
    return Timing(order, np.array([times[index] for index in order], float), units, notes)


def _counts_in(paths: Sequence[str], notes: list[str]) -> np.ndarray | None:
    """Return each scan's place, if the names count the scans: a missing one took its time too."""
    forms = [re.sub(r"\d+", "0", path.casefold()) for path in paths]
    ((usual, count),) = Counter(forms).most_common(1)
    if count < len(paths):
        if count >= 0.75 * len(paths):
            others = [path for path, form in zip(paths, forms, strict=True) if form != usual]
            notes.append(
                f"Warning: named unlike the rest, yet counted as scans: {some_of(others)}. "
                "A copy makes all later scans too late."
            )
        return None
    numbers = zip(*(map(int, re.findall(r"\d{1,18}", path)) for path in paths), strict=False)
    varying = [np.array(each) for each in numbers if len(set(each)) > 1]
    if len(varying) != 1 or (steps := np.diff(varying[0])).min() < 1 or (steps == 1).mean() <= 0.5:
        return None
    if (missing := int((steps - 1).sum())) > len(paths) / 2:
        notes.append("Warning: the numbers in the names leap, but the scans are spaced evenly.")
        return None
    if missing:
        notes.append(f"{GAPS_KEPT}: {missing}, from {varying[0][np.argmax(steps > 1)] + 1}.")
    return varying[0] - varying[0][0]


def _in_one_unit(amounts: Mapping[int, tuple[float, str]]) -> tuple[str, dict[int, float]]:
    units = {unit for _, unit in amounts.values()}
    if len(units) < 2:
        return "".join(units), {index: number for index, (number, _) in amounts.items()}
    if not units <= SECONDS.keys():
        raise FtirflowError("only some of the scans' times have a unit. Give them all one.")
    least = min(units, key=SECONDS.__getitem__)
    return least, {i: n * (SECONDS[unit] / SECONDS[least]) for i, (n, unit) in amounts.items()}


def _name(path: str) -> str:
    return path.rpartition("/")[2]


def _from_names(
    paths: Sequence[str], pattern: str, notes: list[str]
) -> tuple[str, dict[int, float]]:
    """Read each time where the pattern has its unit in braces; `{}` takes the name's own unit."""
    parts = _PLACEHOLDER.split(pattern)
    unit = written.SPELLINGS.get(parts[1].lower(), "") if len(parts) == 3 else ""
    if len(parts) != 3 or (parts[1] and not unit):
        raise FtirflowError(
            f"the time pattern {pattern!r} needs one unit in braces where the number stands, as in "
            "'cure_{s}-s' or 't_{h}h'. With {} the number's unit is read from the name."
        )
    before, after = (".*?".join(map(re.escape, part.split("*"))) for part in parts[::2])
    number = r"(?<!\d)(\d+(?:[.,p]\d+)?)"
    form = re.compile(f"{before}{number}(?=(.*))(?!\\d){after}", re.IGNORECASE)
    amounts = {}
    for index, path in enumerate(paths):
        if found := form.search(path if "/" in pattern else _name(path)):
            text = re.sub("[,pP]", ".", found[1])
            if amount := (float(text), unit) if unit else written.amount_in(text + found[2]):
                amounts[index] = amount
    if len(set(amounts.values())) < 2:
        raise FtirflowError(
            f"the time pattern {pattern!r} does not find different times in names such as "
            f"{_name(paths[0])!r}. Write the text round the number, and its unit in braces."
        )
    split = [paths[index] for index in amounts if _SPLIT_NUMBER.search(_name(paths[index]))]
    if 0 < len(split) < len(amounts):
        notes.append(
            f"Warning: only the digits next to the unit were read in {some_of(split)}. "
            "Write a fraction as 2.5 or 2p5."
        )
    return _in_one_unit(amounts)


def _names_hold_times(paths: Sequence[str]) -> bool:
    amounts = {written.amount_in(_name(path)) for path in paths}
    numbered = {path.rpartition("#")[2] for path in paths}
    steps = np.diff(sorted(int(n) for n in numbered if n.isdecimal() and len(n) < 9))
    return (None not in amounts and len(amounts) > 1) or bool((steps > 1).any())


def _from_columns(
    rows: Mapping[int, Mapping[str, object]], paths: Sequence[str], notes: list[str]
) -> tuple[str, dict[int, float]]:
    """Return the units and numbers of a table's times, else of its clock, else of its scans."""
    headings = dict.fromkeys(heading for row in rows.values() for heading in row)
    units = {h: written.name_and_units(h)[1] for h in headings if written.is_time(h)}
    amounts: dict[int, tuple[float, str]] = {}
    counted: dict[int, tuple[float, str]] = {}
    for heading, unit in units.items():
        for index, row in rows.items():
            if isinstance(cell := row.get(heading), int | float) and math.isfinite(cell):
                (counted if unit == SCAN_UNITS else amounts).setdefault(index, (cell, unit))
            elif isinstance(cell, str) and (amount := written.amount_in(cell)):
                amounts.setdefault(index, amount)
    for heading in [] if amounts else sorted(headings, key=lambda heading: heading not in units):
        cells = {i: cell for i, row in rows.items() if isinstance(cell := row.get(heading), str)}
        if len(set(cells.values())) > 1 and written.is_clock(next(iter(cells.values()))):
            seconds, said = written.clock_seconds([*cells.values()], [paths[i] for i in cells])
            notes += said
            return "s", dict(zip(cells, seconds, strict=True))
    return _in_one_unit(amounts or counted)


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


def _by_name(paths: Sequence[str]) -> list[int]:
    """Order names so that run.2 comes before run.10, and t_0.25h before t_0.5h."""
    # After a point may stand a fraction, or a count: OPUS's extension, or 1.9, 1.10, 1.11.
    after = {digits for path in paths for digits in re.findall(r"\d[.,](\d+)", path)}
    counts = any(len(d) == 1 for d in after) and any(len(d) > 1 and d[-1] == "0" for d in after)
    fraction = "" if counts else r"(?:[.,]\d{1,18}(?!\d|$|\.dpt))?"
    pieces = re.compile(rf"(\D*)(\d{{1,18}}{fraction})?")

    def key(index: int) -> list[tuple[str, Decimal]]:
        found = pieces.findall(paths[index].casefold())
        return [(text, Decimal(number.replace(",", ".") or -1)) for text, number in found]

    return sorted(range(len(paths)), key=key)
