"""A trace that someone has already integrated: a table of times and values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.ingest.sources import PathLike
from ftirflow.ingest.table.times import clock_seconds, holds_clock_times
from ftirflow.ingest.tables import Table, read_table
from ftirflow.series.timing import is_time, name_and_units, suggests_time

_MAX_NOTES = 10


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
        times, time_units = clock_seconds(table, first), "s"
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
    if len(usable) == 1:
        others = (place for place in range(table.width) if place not in usable)
        if clocks := [place for place in others if holds_clock_times(table, place)]:
            return clocks[0], usable[0]
    if len(usable) < 2 == table.width:
        usable = [0, 1]  # reading them says which cell is at fault
    if len(usable) < 2:
        raise FtirflowError(f"{table.name}: a trace needs a column of times and one of values.")
    if len(usable) > 2:
        raise FtirflowError(
            f"{table.name} has {len(usable)} columns of numbers. Say which two are the trace with "
            "--columns TIME VALUE; or, if it is a table of spectra, give --band."
        )
    first, second = usable
    if not named and table.header:
        named = [place for place in usable if suggests_time(table.header[place])]
    if named == [second]:
        return second, first
    if first not in named and _is_steady(table, second) and not _is_steady(table, first):
        raise FtirflowError(
            f"{table.name}: column {second + 1} rises in equal steps, as times do, and column "
            f"{first + 1} does not. Say which is which with --columns TIME VALUE, as in "
            f"--columns {second + 1} {first + 1}."
        )
    return first, second


def _is_steady(table: Table, column: int) -> bool:
    if not table.is_numeric(column):
        return holds_clock_times(table, column)
    values = table.numbers(column)
    steps = np.diff(values[np.isfinite(values)])
    return steps.size > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
