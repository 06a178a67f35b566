"""A trace that someone has already integrated: a table of times and values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.ingest.formats.table.axes import is_count, rough_numbers
from ftirflow.ingest.formats.table.headings import is_only_axis, is_spectral
from ftirflow.ingest.formats.table.statements import read_statements
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.tables import Table, read_table
from ftirflow.ingest.text.times import (
    clock_seconds,
    is_clock,
    is_time,
    name_and_units,
    suggests_time,
)

_MAX_NOTES = 10


def read_trace(
    path: PathLike,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Read a CSV or xlsx trace. `columns` names its times and values, or counts them from 1."""
    table = read_table(path, encoding, decimal, sheet)
    first, second = (_place(table, each) for each in columns) if columns else _two_columns(table)
    if first == second:
        raise FtirflowError(f"{table.name}: the times and the values must be different columns.")
    headings = table.header or [""] * table.width
    time_units = name_and_units(headings[first])[1]
    name, units = name_and_units(headings[second])
    said: list[str] = []
    if table.is_numeric(first):
        table = table.without_strays(rough_numbers(table, first), np.inf)
        times = table.numbers(first)
        gaps = np.flatnonzero(np.diff(table.lines) > 1)
        if gaps.size == 1 and gaps[0] >= len(table) - 4 > 0:
            said.append(f"Line {table.lines[gaps[0] + 1]}, after a blank line, was read as data.")
    else:
        places = [f"{table.name}: line {line}" for line in table.lines]
        (times, said), time_units = clock_seconds(table.texts(first), places), "s"
    times[np.isinf(times)] = np.nan
    coordinates = {"time": ("time", times, {"units": time_units})}
    notes = said + [f"Not read as data: {line.strip()[:100]}" for line in table.notes[:_MAX_NOTES]]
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
    if not named and (
        any(map(is_only_axis, table.header[:2])) or is_spectral(read_statements(table.notes).x)
    ):
        raise FtirflowError(
            f"{table.name} holds spectra, not a trace. Give --band LOW HIGH for a series, or "
            "--columns TIME VALUE if it is a trace after all."
        )
    numeric = sorted(table.numeric_columns())
    clocks = [p for p in range(table.width) if p not in numeric and _holds_clock_times(table, p)]
    timed = [p for p in numeric if table.header and suggests_time(table.header[p])]
    if (
        clocks
        and len(numeric) == 2
        and (timed or {*named} & {*numeric} or _is_time(table, numeric[0]))
    ):
        usable = numeric  # the elapsed time stands beside the clock
    elif clocks:
        usable = [next((place for place in clocks if place in named), clocks[0]), *numeric]
        named = usable[:1]
    else:
        usable = sorted({*named, *numeric})
    if len(usable) < 2 == table.width:
        usable = [0, 1]  # reading them says which cell is at fault
    if len(usable) < 2:
        raise FtirflowError(f"{table.name}: a trace needs a column of times and one of values.")
    if len(usable) > 2:
        raise FtirflowError(
            f"{table.name} has {len(usable)} columns of times or numbers. Say which two are the "
            "trace with --columns TIME VALUE; or, if it is a table of spectra, give --band."
        )
    first, second = usable
    named = [place for place in named if place in usable] or timed
    if named == [second]:
        return second, first
    if first not in named and _is_steady(table, second) and not _is_steady(table, first):
        raise FtirflowError(
            f"{table.name}: column {second + 1} rises in equal steps, as times do, and column "
            f"{first + 1} does not. Say which is which with --columns TIME VALUE, as in "
            f"--columns {second + 1} {first + 1}."
        )
    return first, second


def _holds_clock_times(table: Table, column: int) -> bool:
    return is_clock(next(filter(None, table.texts(column)), ""))


def _is_time(table: Table, column: int) -> bool:
    return _is_steady(table, column) and not is_count(rough_numbers(table, column))


def _is_steady(table: Table, column: int) -> bool:
    values = rough_numbers(table, column)
    steps = np.diff(values[np.isfinite(values)])
    return steps.size > 1 and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
