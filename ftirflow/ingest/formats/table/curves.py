"""Cutting a table into curves: one for each row, each column, or each name in a long table."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.table import headings
from ftirflow.ingest.formats.table.axes import (
    AxisRow,
    check_axis,
    heading_of,
    is_count,
    is_even,
    is_strictly_ordered,
)
from ftirflow.ingest.formats.table.headings import Trust
from ftirflow.ingest.text import times
from ftirflow.ingest.text.numerals import Notation, is_missing, to_number
from ftirflow.ingest.text.tables import Table

MAX_SPECTRA = 1_000_000

_KIND_COLUMNS = ("variable", "kind", "unit", "units")  # our own export has the first
_OWN_SERIES = {"path", "variable", "scan", "time_s"}  # columns of our own export
_QUASAR_FLAGS = re.compile(r"^[mci]?[CDST]?#(?=.)")


class Axis(NamedTuple):
    x: np.ndarray
    heading: str


class Curve(NamedTuple):
    axis: Axis  # curves on one axis share the object
    values: np.ndarray
    name: str  # a heading, a sample's name, or ""
    headings: tuple[str, ...]  # the texts that may say what the values are
    columns: dict[str, Any]  # what else the table says of it


def _check_count(count: int) -> None:
    if count > MAX_SPECTRA:
        raise InputError(f"it holds over {MAX_SPECTRA} spectra. Split it.", "file too large")


def row_curves(table: Table, along: AxisRow) -> list[Curve]:
    """Return the rows of a wide table."""
    if not table.header:
        table = table.with_first_row_as_header()
    _check_count(len(table))
    check_axis(along.x, "column", [column + 1 for column in along.columns])
    others = [column for column in range(table.width) if column not in along.columns]
    texts = table.text_columns(others)
    names, columns = _describe(table, others, texts, len(table))
    if set(table.header) >= _OWN_SERIES:  # or its scans would pass for replicates
        scans = (own["scan"] for own in columns)
        names = [a if b is None else f"{a} scan {b}" for a, b in zip(names, scans, strict=True)]
    corners = [row[along.columns[0] - 1] for row in table.above] if along.columns[0] else []
    if along.columns[0] > 1 and table.is_numeric(along.columns[0] - 1):
        corners = []  # it heads a column of its own, such as a laser's wavelength
    said = [along.words, *filter(headings.is_only_axis, reversed(corners))]
    axis = Axis(along.x, next(filter(headings.is_spectral, said), ""))
    shared = [
        text
        for text in (*along.words.split(" ", 1)[1:], along.words, *corners)
        if headings.values_named(text).trust >= Trust.PLAIN
    ]
    kinds = [at for at, c in enumerate(others) if _says_kinds(table.header[c])]
    return [
        Curve(axis, values, names[row], (*shared, *(texts[at][row] for at in kinds)), columns[row])
        for row, values in enumerate(table.matrix(along.columns))
    ]


def _says_kinds(heading: str) -> bool:
    """Under "Wavenumber", in a table turned on its side, stand the headings of the values."""
    return heading.lower() in _KIND_COLUMNS or headings.is_only_axis(heading)


def _describe(
    table: Table, places: list[int], texts: list[list[str]], count: int
) -> tuple[list[str], list[dict[str, Any]]]:
    """Return each sample's name and its cells by heading, from the columns beside the spectra."""
    header = [_QUASAR_FLAGS.sub("", table.header[place]) for place in places]
    titles = unique([name or f"column {c + 1}" for name, c in zip(header, places, strict=True)])
    described = [_cell_values(cells, table.notation) for cells in texts]
    columns = [
        {title: values[row] for title, values in zip(titles, described, strict=True)}
        for row in range(count)
    ]
    ranks = [
        (not headings.names_samples(name), len(set(cells)) < count)
        for name, cells in zip(header, texts, strict=True)
    ]
    naming = [
        at
        for at, (unnamed, repeats) in enumerate(ranks)
        if not unnamed or (not repeats and any(isinstance(v, str) for v in described[at]))
    ]
    return texts[min(naming, key=ranks.__getitem__)] if naming else [""] * count, columns


def _cell_values(cells: list[str], notation: Notation) -> list[Any]:
    """Return a column as numbers if it is all numbers; codes such as 007 stay text."""
    present = [None if is_missing(cell) else cell for cell in cells]
    if any(cell and cell[0] == "0" and cell[1:2].isdigit() for cell in present):
        return [cell or None for cell in cells]
    try:
        numbers = [None if cell is None else to_number(cell, notation) for cell in present]
    except ValueError:
        return [cell or None for cell in cells]
    if any(number and not abs(number) < 2**53 for number in numbers):
        return present
    if all(number is None or number.is_integer() for number in numbers):
        return [None if number is None else int(number) for number in numbers]
    return numbers


def column_curves(table: Table, axis: int | None, assumed: list[str]) -> list[Curve]:
    """Return the columns of numbers, each on the axis that it stands beside."""
    _check_count(table.width)
    places = sorted(table.numeric_columns() | ({axis} if axis is not None else set()))
    numbers = dict(zip(places, np.ascontiguousarray(table.matrix(places).T), strict=True))
    if axis is None:
        counted = Axis(np.arange(len(table), dtype=float), "")
        return [Curve(counted, values, "", (), {}) for values in numbers.values()]
    repeats = not is_strictly_ordered(numbers[axis])
    if (axis or repeats) and (long := _long_curves(table, axis, numbers)):
        return long
    if others := [name for at, name in enumerate(table.header) if name and at not in numbers]:
        named = ", ".join(others[:3]).replace(";", ",") + (", ..." if others[3:] else "")
        assumed.append(f"columns left out for holding more than plain numbers ({named})")
    groups = _by_axis(table, axis, numbers)
    names, said = _headings_over(table, groups)
    curves, when = [], times.of_columns(table.above or [table.header], axis)
    facts = _facts_over(table, axis, groups)
    for own, members in groups.items():
        # Spectra that stand side by side may differ in length.
        filled = np.flatnonzero(np.isfinite([numbers[c] for c in (own, *members)]).any(axis=0))
        end = filled[-1] + 1 if filled.size else 1
        shared = Axis(numbers[own][:end], heading_of(table, own))
        check_axis(shared.x, "line", table.lines)
        curves += [
            Curve(shared, numbers[c][:end], names[c], said[c], facts[c] | when.get(c, {}))
            for c in members
        ]
    return curves


def _facts_over(table: Table, axis: int, groups: dict[int, list[int]]) -> dict[int, dict[str, Any]]:
    """Return what rows such as "Batch,1,1,2" above the header say of each column."""
    facts: dict[int, dict[str, Any]] = {c: {} for members in groups.values() for c in members}
    for row in table.above if len(groups) == 1 and len(facts) > 2 else ():
        label, cells = row[axis].rstrip(": "), [row[column] for column in facts]
        is_heading = row == table.header or headings.axis_named(label) or times.is_time(label)
        if label and not is_heading and all(cells) and len(set(cells)) > 1:
            for own, value in zip(facts.values(), _cell_values(cells, table.notation), strict=True):
                own[label] = value
    return facts


def _by_axis(table: Table, first: int, numbers: dict[int, np.ndarray]) -> dict[int, list[int]]:
    """Return the columns of values that belong to each column that is an axis."""
    x = numbers[first]
    axes = [first]
    curves: list[int] = []
    for column, values in numbers.items():
        if column == first:
            continue
        heading = heading_of(table, column)
        follows_axis = column > first and max(curves, default=-1) < axes[-1]
        follows_axis &= len(axes) > 1 or not curves
        named = headings.is_only_axis(heading) and is_strictly_ordered(values[np.isfinite(values)])
        paired = len(numbers) % 2 == 0 and len(curves) == len(axes)
        beside = column < first or headings.axis_named(heading) == headings.POINT
        if len(numbers) == 2:
            curves.append(column)
        elif column < first and np.ptp(values) == 0:
            continue  # the sample's number
        elif (beside and is_count(values)) or (named and follows_axis):
            continue  # row numbers, or the axis in another unit
        elif (
            named or np.array_equal(values, x) or (not follows_axis and _is_like(values, x, paired))
        ):
            axes.append(column)
        else:
            curves.append(column)
    values_first = len(axes) > 1 and bool(curves) and curves[0] < first and curves[-1] < axes[-1]
    groups: dict[int, list[int]] = {}
    for column in curves:
        at = int(np.searchsorted(axes, column)) - (not values_first)
        groups.setdefault(axes[max(at, 0)], []).append(column)
    return groups


def _is_like(values: np.ndarray, x: np.ndarray, paired: bool) -> bool:
    """Say whether a column without a telling heading is a second axis."""
    own, x = values[np.isfinite(values)], x[np.isfinite(x)]
    if len(own) < 5 or len(x) < 5 or not is_strictly_ordered(own):
        return False
    large = own.max() > max(x.max() / 20, min(x.min(), 110))  # no percentage is
    regular = large and (paired or is_even(own, 0.25))
    return regular or np.allclose(own[[0, -1]], x[[0, -1]], rtol=0.05)


def _headings_over(
    table: Table, groups: dict[int, list[int]]
) -> tuple[dict[int, str], dict[int, tuple[str, ...]]]:
    """Return each column's name, and the cells over it that may say what it holds.

    The header may have a row of names and one of kinds. A name may stand over the column's axis.
    """
    axes = {column: axis for axis, members in groups.items() for column in members}
    own = {column: table.header[column] if table.header else "" for column in axes}
    rows = table.above[-3:]
    if len(axes) == 1:  # the other rows are settings
        rows = [row for row in rows if any(map(headings.is_only_axis, row))]
    units = dict.fromkeys(axes, "")
    named, kinds = [own], []
    for row in reversed(rows):
        cells = {c: row[c] or (row[a] if len(groups[a]) == 1 else "") for c, a in axes.items()}
        if all(headings.values_named(row[c]).trust >= Trust.SHORT for c in axes):
            kinds.append(cells)
        elif all(headings.values_named(row[c]).unit for c in axes):
            units = cells
        elif all(cells.values()) and not any(map(headings.is_only_axis, cells.values())):
            named.append(cells)
    names = next((row for row in named if len({*row.values()}) == len(row)), own)
    said = [*(kinds or [own]), units]
    return names, {column: tuple(row[column] for row in said) for column in axes}


def _long_curves(table: Table, axis: int, numbers: dict[int, np.ndarray]) -> list[Curve]:
    """Return the spectra of a table with a row for each point of each sample; [] if it is not."""
    x = numbers[axis]
    if not table.header or not np.isfinite(x).all() or not 2 < table.width <= 50:
        return []
    others = [column for column in range(table.width) if column != axis]
    texts = dict(zip(others, table.text_columns(others), strict=True))
    keys = [
        column
        for column, name in enumerate(table.header)
        if column != axis
        and 2 * len(set(texts[column])) <= len(x)
        and (column not in numbers or headings.names_samples(name) or times.is_time(name))
    ]
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, key in enumerate(zip(*(texts[column] for column in keys), strict=True)):
        rows.setdefault(key, []).append(row)
    groups = list(rows.values())
    if not groups or not all(is_strictly_ordered(x[group]) for group in groups):
        return []
    constant = [c for c in others if all(len({texts[c][r] for r in g}) == 1 for g in groups)]
    varying = [c for c in numbers if c not in (axis, *constant) and not is_count(numbers[c])]
    if len(varying) != 1:
        return []
    cells = [[texts[column][group[0]] for group in groups] for column in constant]
    names, columns = _describe(table, constant, cells, len(groups))
    heading, values = heading_of(table, axis), numbers[varying[0]]
    return [
        Curve(Axis(x[group], heading), values[group], name, (table.header[varying[0]],), own)
        for group, name, own in zip(groups, names, columns, strict=True)
    ]


def unique(names: Sequence[str]) -> list[str]:
    """Return the names, with " (2)", " (3)", ... after those that repeat."""
    taken, copies, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in taken:
            copies[name] += 1
        result.append(name if copies[name] == 1 else f"{name} ({copies[name]})")
    return result
