"""Finding the axis in a table: down a column, or along the header of a wide table."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.numerals import (
    Notation,
    find_notation,
    is_missing,
    reads_either_way,
    to_number,
)
from ftirflow.ingest.table import headings
from ftirflow.ingest.tables import Table
from ftirflow.ingest.text_options import TextOptions

MAX_SPECTRA = 1_000_000
LONGEST_MICRONS = 60  # an axis that ends below this cannot be in cm-1 or nm

# Fewer points than these, with nothing that names the axis, are taken for notes.
_FEWEST_ROWS, _FEWEST_COLUMNS, _FEWEST_COUNTED = 16, 5, 64


class Curves(NamedTuple):
    """The rows of numbers in a table, and the axis that they share."""

    x: np.ndarray
    x_heading: str
    values: np.ndarray  # (curves, points)
    names: list[str]  # a heading, a sample's name, or ""
    columns: list[dict[str, Any]]  # what else the table says of each curve
    wide: bool


def is_count(x: np.ndarray) -> bool:
    """Say whether an axis only counts points: 0, 1, 2, ... or 1, 2, 3, ..., bar a few."""
    return len(x) > 2 and bool(x[0] in (0, 1) or x[1] in (1, 2)) and _share(np.diff(x) == 1) > 0.9


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if flags.size else 0.0


def _runs_one_way(x: np.ndarray) -> bool:
    """A few faults do not hide an axis: they are reported, where the file would be skipped."""
    steps = np.diff(x[np.isfinite(x)])
    return 2 * steps.size >= x.size and max(_share(steps > 0), _share(steps < 0)) >= 0.8


def _has_burst(values: np.ndarray) -> bool:
    values = values[np.isfinite(values)]
    if values.size < _FEWEST_COUNTED:
        return False
    swing = values - np.median(values)
    return bool(min(swing.max(), -swing.min()) > 10 * np.median(np.abs(swing)))


def _or_nan(cells: Sequence[str], notation: Notation) -> np.ndarray:
    def number(cell: str) -> float:
        try:
            return to_number(cell, notation)
        except ValueError:
            return math.nan

    return np.array([number(cell) for cell in cells])


def _rough_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column with NaN for each bad cell, enough to tell what the column is."""
    try:
        return table.numbers(column)
    except InputError:
        notation = Notation(table.notation.decimal or ".", grouped=True)
        return _or_nan(table.loose_texts(column), notation)


def find_curves(table: Table, options: TextOptions, expected: bool) -> Curves | None:
    """Return the table's curves; None if it is something else, such as notes or a time trace."""
    if not len(table):
        return None
    with np.errstate(all="ignore"):
        down = _axis_column(table, options, expected)
        along = _axis_row(table, options, expected)
        if along and down is not None:
            corner = table.header[down] if table.header else ""
            if headings.axis_named(corner) or is_count(along.x):
                along = None
            elif not corner and not is_count(_rough_numbers(table, down)):
                raise InputError(
                    "its layout is ambiguous: both the first row and the first column could be "
                    "the axis. Put 'wavenumber' in the corner if the column is, else 'sample'.",
                    "ambiguous table",
                )
        if along:
            return _wide_curves(table, along)
        if down is not None:
            return _column_curves(table, down)
        if table.width == 1 and _is_interferogram(table, 0, options, expected):
            return _column_curves(table, None)
    return None


def _is_interferogram(table: Table, column: int, options: TextOptions, expected: bool) -> bool:
    heading = table.header[column] if table.header else ""
    if headings.kind_named(heading) == "interferogram":
        return True
    values = _rough_numbers(table, column)
    if _share(np.isfinite(values)) < 0.5:
        return False
    said = options.hfl or options.kind == "interferogram"
    return _has_burst(values) or bool(said and (expected or len(values) >= 4 * _FEWEST_COUNTED))


def _axis_column(table: Table, options: TextOptions, expected: bool) -> int | None:
    if table.width < 2:
        return None
    named = [headings.axis_named(heading) for heading in table.header[:8]]
    for column, name in enumerate(named):
        spectral = name not in (None, headings.POINT, headings.OTHER)
        if spectral and not headings.axis_label(table.header[column]):
            x = _rough_numbers(table, column)
            if len(x) > 1 and (_runs_one_way(x) or (column == 0 and _share(np.isfinite(x)) > 0.5)):
                return column if expected or column == 0 or len(x) >= _FEWEST_ROWS else None
    x = _rough_numbers(table, 0)
    if not _runs_one_way(x) or (named and named[0] == headings.OTHER and not options.x_units):
        return None
    if is_count(x) and not (options.x_units and options.kind):
        return 0 if expected or _is_interferogram(table, 1, options, expected) else None
    if expected:
        return 0
    if table.header and headings.names_samples(table.header[0]) and table.header[0]:
        return None
    unknown_heading = table.header and table.header[0].lower() not in ("", "x")
    enough = len(x) >= (_FEWEST_COUNTED if unknown_heading else _FEWEST_ROWS)
    return 0 if enough and _could_be_spectral(x, options) else None


def _could_be_spectral(x: np.ndarray, options: TextOptions) -> bool:
    low, high = np.nanmin(x), np.nanmax(x)
    microns = low > 0.5 and len(x) >= _FEWEST_COUNTED
    return (
        low >= -5000 and high < 1e6 and bool(high > LONGEST_MICRONS or microns or options.x_units)
    )


class _AxisRow(NamedTuple):
    x: np.ndarray
    words: str  # that the labels have in common, such as "nm"
    columns: range
    header: list[str]


def _axis_row(table: Table, options: TextOptions, expected: bool) -> _AxisRow | None:
    if table.width < 4:
        return None
    # A header of numbers beside a column of names looks like one more row.
    header = table.header or table.loose_row(0)[: table.width]
    labels = [headings.axis_label(heading) for heading in header]
    runs = [
        list(columns)
        for words, columns in groupby(range(len(labels)), lambda i: (labels[i] or ("", None))[1])
        if words is not None
    ]
    run = max(runs, key=len, default=[])
    found = [label for column in run if (label := labels[column])]
    if len(run) < 3 or (not table.header and len(table) < 2):
        return None
    numbers, words = [label.number for label in found], found[0].words
    # Where all labels are like "1,100", the values' decimal mark tells what they mean.
    marked = [*numbers, f"0{table.notation.decimal}5"] if all(map(_is_open, numbers)) else numbers
    x = _or_nan(numbers, find_notation(marked)._replace(grouped=True))
    if not table.header and run[0] == 0 and x[0] == 0 and not is_count(x):
        x, run = x[1:], run[1:]  # the corner of a matrix
    steps = np.diff(x)
    if not _runs_one_way(x) or (not table.header and not ((steps > 0).all() or (steps < 0).all())):
        return None
    if is_count(x):
        plausible = bool(options.hfl) and len(x) >= _FEWEST_COUNTED
    elif headings.axis_named(words) in ("cm-1", "nm", "um"):
        plausible = True
    else:
        years = len(x) < _FEWEST_COUNTED and (steps == 1).all()
        # The first row of a table without a header may fall by chance, but not smoothly.
        smooth = bool(table.header) or np.abs(steps).max() < 10 * np.median(np.abs(steps))
        few = len(x) < _FEWEST_COLUMNS and not expected
        plausible = smooth and not years and not few and _could_be_spectral(x, options)
    if not plausible:
        return None
    for other in runs:
        gap = other[-1] + 1 if other[0] < run[0] else other[0] - 1
        alike = len(other) > 1 and (labels[other[0]] or ("", None))[1] == words
        if alike and gap in (run[0] - 1, run[-1] + 1) and other is not run:
            raise InputError(
                f"column {gap + 1} is headed {header[gap][:40]!r}, in the middle of the axis. "
                "Correct the heading, or move the column to the front.",
                "bad axis",
            )
    return _AxisRow(x, words, range(run[0], run[-1] + 1), header)


def _is_open(number: str) -> bool:
    return number.isdigit() or reads_either_way(number)


def _check_count(count: int) -> None:
    if count > MAX_SPECTRA:
        raise InputError(f"it holds over {MAX_SPECTRA} spectra. Split it.", "file too large")


def _wide_curves(table: Table, along: _AxisRow) -> Curves:
    if not table.header:
        table = table.with_first_row_as_header()
    _check_count(len(table))
    check_axis(along.x, "column", [column + 1 for column in along.columns])
    others = [column for column in range(table.width) if column not in along.columns]
    texts = table.text_columns(others)
    titles = unique([along.header[column] or f"column {column + 1}" for column in others])
    described = [_cell_values(cells, table.notation) for cells in texts]
    columns = [
        {title: values[row] for title, values in zip(titles, described, strict=True)}
        for row in range(len(table))
    ]

    def rank(at: int) -> tuple[bool, bool]:
        return not headings.names_samples(along.header[others[at]]), len(set(texts[at])) < len(
            table
        )

    naming = [
        at
        for at in range(len(others))
        if not rank(at)[0] or (not rank(at)[1] and any(isinstance(v, str) for v in described[at]))
    ]
    names = texts[min(naming, key=rank)] if naming else [""] * len(table)
    corner = along.header[along.columns[0] - 1] if along.columns[0] else ""
    named = along.words if headings.axis_named(along.words) else corner
    x_heading = named if headings.axis_named(named) in ("cm-1", "nm", "um") else ""
    return Curves(along.x, x_heading, table.matrix(along.columns), names, columns, wide=True)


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


def _column_curves(table: Table, axis: int | None) -> Curves | None:
    header = table.header or [""] * table.width
    others = [column for column in range(table.width) if column != axis]
    _check_count(len(others))
    numeric = table.numeric_columns()
    curves = [column for column in others if column in numeric]
    if not curves:
        return None
    matrix = table.matrix(curves if axis is None else [axis, *curves]).T
    x, values = (
        (np.arange(len(table), dtype=float), matrix) if axis is None else (matrix[0], matrix[1:])
    )
    check_axis(x, "line", table.lines)
    kept = []
    for at, column in enumerate(curves):
        if axis is not None and np.array_equal(values[at], x):
            continue  # x, y, x, y, ...
        if axis is not None and header[axis] and header[column] == header[axis]:
            raise InputError(
                f"columns {axis + 1} and {column + 1} hold different axes. Save each spectrum in "
                "a file of its own.",
                "ambiguous table",
            )
        # Neither row numbers nor the axis in another unit are a spectrum.
        is_axis = headings.axis_named(header[column]) and not headings.kind_named(header[column])
        beside = axis is not None and (column < axis or is_axis)
        if not (beside and len(curves) > 1 and _is_axis_again(values[at], x)):
            kept.append(at)
    if not kept:
        return None
    names = [header[curves[at]] for at in kept]
    x_heading = "" if axis is None else header[axis]
    return Curves(x, x_heading, values[kept], names, [{} for _ in kept], wide=False)


def _is_axis_again(values: np.ndarray, x: np.ndarray) -> bool:
    return is_count(values) or bool(np.allclose(values * x, values[0] * x[0], rtol=1e-3))


def check_axis(x: np.ndarray, place: str, positions: Sequence[int]) -> None:
    """Refuse an axis with a gap, or one that stands still or turns back."""
    if not np.isfinite(x).all():
        at = positions[int(np.argmin(np.isfinite(x)))]
        raise InputError(f"{place} {at} has no axis value. Complete or remove it.", "bad axis")
    steps = np.diff(x)
    if is_count(x):
        faults = steps != 1
        problem, cure = "the point numbers jump", "Export the interferogram again."
    else:
        faults = steps <= 0 if _share(steps > 0) >= 0.5 else steps >= 0
        problem = "the axis repeats or turns back"
        cure = "Sort the points, and keep spectra with different axes in separate files."
    if faults.any():
        at = int(np.argmax(faults))
        where = f"at {place} {positions[at + 1]}, from {x[at]:g} to {x[at + 1]:g}"
        raise InputError(f"{problem} {where}. {cure}", "bad axis")


def unique(names: Sequence[str]) -> list[str]:
    """Return the names, with " (2)", " (3)", ... after those that repeat."""
    taken, copies, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        copies[name] += 1
        while copies[name] > 1 and f"{name} ({copies[name]})" in taken:
            copies[name] += 1
        result.append(name if copies[name] == 1 else f"{name} ({copies[name]})")
    return result
