"""A trace that someone has already integrated: a table of times and values."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.ingest.sources import PathLike
from ftirflow.ingest.tables import Table, read_table
from ftirflow.series.timing import is_time, name_and_units

_MAX_NOTES = 10
_CLOCK = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")


def read_trace(
    path: PathLike,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> xr.DataArray:
    """Read a CSV or xlsx trace. `columns` names its times and values, or counts them from 1."""
    table = read_table(path, encoding, decimal)
    first, second = (_place(table, each) for each in columns) if columns else _two_columns(table)
    if first == second:
        raise FtirflowError(f"{table.name}: the times and the values must be different columns.")
    headings = table.header or [""] * table.width
    time_units = name_and_units(headings[first])[1]
    name, units = name_and_units(headings[second])
    if table.is_numeric(first):
        times = table.numbers(first)
    else:
        times, time_units = _clock_seconds(table, first), "s"
    times[np.isinf(times)] = np.nan
    coordinates = {"time": ("time", times, {"units": time_units})}
    notes = [f"Not read as data: {line.strip()[:100]}" for line in table.notes[:_MAX_NOTES]]
    attributes = {"units": units, "long_name": name or "value", "notes": notes}
    return xr.DataArray(table.numbers(second), coordinates, "time", attrs=attributes)


def _place(table: Table, given: str) -> int:
    if table.find(given) is None and given.isdecimal():
        if not 1 <= int(given) <= table.width:
            raise FtirflowError(f"{table.name} has columns 1 to {table.width}, not {given}.")
        return int(given) - 1
    return table.column(given)


def _two_columns(table: Table) -> tuple[int, int]:
    named = [place for place, heading in enumerate(table.header) if is_time(heading)]
    usable = [place for place in range(table.width) if place in named or table.is_numeric(place)]
    if len(usable) < 2 == table.width:
        usable = [0, 1]  # the times may be clock times
    if len(usable) < 2:
        raise FtirflowError(f"{table.name}: a trace needs a column of times and one of values.")
    if len(usable) > 2:
        raise FtirflowError(
            f"{table.name} has {len(usable)} columns of numbers. Say which two are the trace with "
            "--columns TIME VALUE; or, if it is a table of spectra, give --band."
        )
    return (usable[1], usable[0]) if named == usable[1:] else (usable[0], usable[1])


def _clock_seconds(table: Table, column: int) -> np.ndarray:
    """Return h:mm:ss as seconds, or ISO dates with times as seconds from the earliest."""
    cells = table.texts(column)
    filled = [row for row, cell in enumerate(cells) if cell]
    seconds = np.full(len(cells), np.nan)
    is_clock = bool(filled and _CLOCK.fullmatch(cells[filled[0]]))
    for row in filled:
        try:
            if match := is_clock and _CLOCK.fullmatch(cells[row]):
                hours, minutes, rest = (float(part.replace(",", ".")) for part in match.groups())
                seconds[row] = 3600 * hours + 60 * minutes + rest
            else:
                since = datetime.fromisoformat(cells[filled[0]])
                seconds[row] = (datetime.fromisoformat(cells[row]) - since).total_seconds()
        except (ValueError, TypeError):
            raise FtirflowError(
                f"{table.name}: line {table.lines[row]} has the time {cells[row][:40]!r}. Write "
                "all times as numbers, as h:mm:ss, or as in 2025-01-31 14:05:00."
            ) from None
    if is_clock and (np.diff(seconds[filled]) < -43200).any():
        raise FtirflowError(f"{table.name}: the times seem to pass midnight. Add their dates.")
    return seconds if is_clock or not filled else seconds - np.nanmin(seconds)
