"""Finding the axis in a table: down a column, or along the header of a wide table."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.table import headings
from ftirflow.ingest.formats.table.statements import Statements, is_setting
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.text.numerals import (
    Notation,
    find_notation,
    is_missing,
    is_number,
    reads_either_way,
    to_number,
)
from ftirflow.ingest.text.options import TextOptions
from ftirflow.ingest.text.tables import Table
from ftirflow.ingest.text.times import is_clock

LONGEST_MICRONS = 60  # an axis that ends below this cannot be in cm-1 or nm

# Fewer points than these, with nothing that names the axis, are taken for notes.
_FEWEST_ROWS, _FEWEST_COLUMNS, _FEWEST_COUNTED = 16, 5, 64
_SURELY_SPECTRAL = 200, 1500  # no column of times or temperatures starts between these and goes on
_FIRST_COLUMNS = 24  # where an axis is looked for
_MUTE = ("", "x", "v1", "x1", "0", "#x")  # what programs call a column that has no name


class AxisRow(NamedTuple):
    x: np.ndarray
    words: str  # that the labels have in common, such as "nm"
    columns: range


class _AxisColumn(NamedTuple):
    column: int
    x: np.ndarray
    heading: str
    named: bool  # whether the heading is that of an axis


def is_count(x: np.ndarray) -> bool:
    """Say whether an axis only counts points: from 0, 1 or 2 in steps of 1, bar a few."""
    return (
        len(x) > 2 and bool(x[0] in (0, 1, 2) or x[1] in (1, 2)) and _share(np.diff(x) == 1) > 0.9
    )


def is_even(x: np.ndarray, within: float) -> bool:
    """Say whether no point is further than `within` steps from an even axis."""
    step = abs(x[-1] - x[0]) / max(len(x) - 1, 1)
    return bool(np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= within * step)


def is_strictly_ordered(x: np.ndarray) -> bool:
    return len(x) > 1 and bool((np.diff(x) > 0).all() or (np.diff(x) < 0).all())


def _share(flags: np.ndarray) -> float:
    return float(flags.mean()) if flags.size else 0.0


def _runs_one_way(x: np.ndarray) -> bool:
    """A few faults do not hide an axis: they are reported, where the file would be skipped."""
    steps = np.diff(x[np.isfinite(x)])
    return 2 * steps.size >= x.size and max(_share(steps > 0), _share(steps < 0)) >= 0.8


def _leaps(x: np.ndarray) -> bool:
    """Say whether the first value stands apart from the others, as a heading would."""
    return len(x) > 2 and bool(abs(x[1] - x[0]) > 5 * np.abs(np.diff(x[1:9])).max())


def _in_range(x: np.ndarray) -> bool:
    """Say whether numbers could be a spectral axis whose unit is not given."""
    low, high = np.nanmin(x), np.nanmax(x)
    microns = low > 0.5 and len(x) >= _FEWEST_COUNTED
    return bool(low >= -5000 and high < 1e6 and (high > LONGEST_MICRONS or microns))


def _or_nan(cells: Sequence[str], notation: Notation) -> np.ndarray:
    numbers = np.full(len(cells), math.nan)
    for at, cell in enumerate(cells):
        with suppress(ValueError):
            numbers[at] = to_number(cell, notation)
    return numbers


def rough_numbers(table: Table, column: int) -> np.ndarray:
    """Return a column with NaN for each bad cell, enough to tell what the column is."""
    try:
        return table.numbers(column)
    except InputError:
        notation = Notation(table.notation.decimal or ".", grouped=True)
        return _or_nan(table.loose_texts(column), notation)


def with_true_header(table: Table, assumed: list[str]) -> Table:
    """Mend what the shape of the lines alone cannot tell: which of them names the columns."""
    if len(pair := list(filter(None, table.header))) == 2:
        (key, value), line = pair, "\t".join(pair)
        valued = (is_number(value) or is_clock(value)) and not is_number(key)
        valued = valued and not _heads_first_column(key, table)
        keyed = is_setting(line) and (len(table.above) > 1 or not headings.names_samples(key))
        keyed = keyed and not headings.is_only_axis(key)  # "x_Axis:Wavenumber" heads its column
        if (valued and key == table.header[0]) or keyed or key.endswith(":"):
            table = replace(table, header=[], notes=[*table.notes, line], above=[])
    above = [row for row in table.above if row == table.header or not _is_amount(row)]
    table = replace(table, above=above)
    if len(table) > 3 and table.width > 1:
        start = _or_nan([table.loose_row(row)[0] for row in range(min(9, len(table)))], Notation())
        corner = table.loose_row(0)[0]
        if not table.header and start[0] == 0 and _leaps(start):
            assumed.append("a first row that begins with 0 taken as the header")
            table = table.with_first_row_as_header()
            table.header[0] = ""
        elif not table.header and is_missing(corner) and np.isfinite(start[1:]).all():
            table = table.with_first_row_as_header()
            table.header[0] = ""
    if table.header and len(table.above) > 1 and not any(table.above[-1][1:]):
        lone = table.above[-1][0]  # names the first column, while the corner names the header
        if headings.is_only_axis(lone) or headings.axis_named(lone) == headings.OTHER:
            rest = table.header[1:] if table.width > 2 else [""]  # or else it was a setting
            table = replace(table, header=[lone, *rest])
    return table


def _heads_first_column(key: str, table: Table) -> bool:
    """Tell the heading of a column, before a number, from a setting such as "Points,851"."""
    if not (named := headings.axis_named(key)):
        return False
    if headings.is_spectral(key):
        return headings.is_bare_axis(key)  # and not "Laser wavelength"
    x = rough_numbers(table, 0)
    if named == headings.POINT:
        return is_count(x)
    low, high = _SURELY_SPECTRAL
    return not (len(x) >= _FEWEST_COUNTED and low <= x.min() < high < x.max() < 10 * high)


def _is_amount(row: list[str]) -> bool:
    """Say whether a row is a setting with one number, in a unit that an axis could have."""
    cells = list(filter(None, row[:5]))
    has_one = len(cells) < 4 and sum(map(headings.gives_amount, cells)) == 1
    return has_one and any(map(headings.is_spectral, cells))


def heading_of(table: Table, column: int) -> str:
    """Return a column's heading, from whichever row of the header speaks of an axis."""
    own = table.header[column] if table.header else ""
    if headings.axis_named(own) == headings.OTHER:
        return own
    others = (row[column] for row in table.above if headings.is_only_axis(row[column]))
    return " ".join(dict.fromkeys([own, *others])).strip()


def find_axis(
    table: Table, stated: Statements, options: TextOptions, expected: bool, assumed: list[str]
) -> AxisRow | int | None:
    """Return the axis in the header, or its column; None for an interferogram that has none."""
    layout = options.spectra_in
    has_unit = bool(options.x_units) or headings.is_spectral(stated.x)
    along = None if layout == "columns" else _axis_row(table, options, has_unit, expected)
    if layout == "rows":
        if along:
            return along
        raise NotDataError("its header holds no axis, as --spectra-in rows needs.", "no axis in it")
    if table.width == 1:
        if _is_interferogram(table, 0, options, expected):
            return None
        raise _no_axis("it has one column, which is no interferogram")
    down = _axis_column(table, has_unit)
    if along and _lies_along(table, along, down, has_unit):
        return along
    column, x, heading, named = down
    if named or (layout and _runs_one_way(x)):
        return column
    if not _runs_one_way(x):
        _refuse_rounded(x)
        raise _no_axis("neither its first column nor its header is an axis")
    if _labels_rows(heading) or headings.axis_named(stated.x) == headings.OTHER:
        if x[0] > x[-1] > 100 and len(x) >= _FEWEST_ROWS and table.width > 2:
            raise _two_ways()  # times and sample numbers do not fall
        raise _no_axis(f"its first column is {(heading or stated.x)[:40]!r}, no spectral axis")
    if is_count(x) and not (options.x_units and options.kind):
        if expected or _is_interferogram(table, int(column == 0), options, expected):
            return column
        raise _no_axis("its first column counts the rows, and the second is no interferogram")
    if not (expected or headings.is_spectral(stated.x) or _is_likely_axis(table, down, options)):
        raise _no_axis("nothing names its first column as an axis, and it does not look like one")
    if column:
        assumed.append(f"column {column + 1} taken as the axis")
    return column


def _refuse_rounded(x: np.ndarray) -> None:
    """Excel saves 600.48 as it shows it, and that may be 6.00E+02."""
    distinct, steps = np.unique(x), np.diff(x)
    is_sorted = (steps >= 0).all() or (steps <= 0).all()
    if is_sorted and _FEWEST_COUNTED <= distinct.size < x.size and distinct[0] >= 100:
        raise InputError(
            f"its axis has only {distinct.size} different values in {x.size} rows, as if it had "
            "been rounded by a spreadsheet. Export it again, with all digits.",
            "bad axis",
        )


def _labels_rows(heading: str) -> bool:
    """Say whether a corner is one such as "sample" or "time"."""
    names = heading.lower() not in _MUTE and headings.names_samples(heading)
    return names or headings.axis_named(heading) == headings.OTHER


def _lies_along(table: Table, along: AxisRow, down: _AxisColumn, has_unit: bool) -> bool:
    """Choose between an axis in the header and one in a column, or refuse to."""
    column, x, heading, named = down
    if not _runs_one_way(x) or is_count(x) or is_count(along.x):
        return True
    if column in along.columns and (table.header or _leaps(x)):
        return True
    if named:
        # "Time/Wavenumber" names both, and "Wavenumber" over a few samples may name the header.
        few = len(x) < _FEWEST_COUNTED or np.nanmin(x) <= 0
        outsized = few and len(along.x) > len(x) and along.x.min() > 100
        if headings.names_other(heading) or (outsized and not column):
            raise _two_ways()
        return bool(outsized)
    if not (has_unit or _in_range(x)) or len(x) < min(_FEWEST_ROWS, len(along.x)):
        return True
    long = len(along.x) >= _FEWEST_COUNTED
    if _labels_rows(heading):
        if long or (x[0] < x[-1] and not along.x.min() < 100 <= np.nanmin(x)):
            return True
    elif headings.is_spectral(along.words) or (long and heading and len(along.x) > len(x)):
        return True
    elif not long and along.words not in ("", "x"):
        return False  # names such as S101, S205, ...
    raise _two_ways()


def _no_axis(reason: str) -> NotDataError:
    return NotDataError(
        f"no spectrum or interferogram was found in it: {reason}. If it holds spectra, head their "
        "axis 'wavenumber' or 'nm', or give --spectra-in columns or rows.",
        "no spectrum in it",
    )


def _two_ways() -> InputError:
    return InputError(
        "its layout is ambiguous: both the first row and the first column could be the axis. "
        "Give --spectra-in columns if the axis runs down, or --spectra-in rows if across.",
        "ambiguous table",
    )


def _is_likely_axis(table: Table, down: _AxisColumn, options: TextOptions) -> bool:
    x, heading = down.x, down.heading
    if not (options.x_units or _in_range(x)):
        return False
    valued = any(
        headings.values_named(name).trust >= headings.Trust.PLAIN for name in table.header[:3]
    )
    if heading.lower() not in _MUTE:
        return len(x) >= (_FEWEST_ROWS if valued else _FEWEST_COUNTED)
    regular = len(x) > 2 and np.nanmin(x) >= 200 and is_even(x, 0.1)
    return len(x) >= _FEWEST_ROWS or regular or bool(options.x_units or options.kind)


def _is_interferogram(table: Table, column: int, options: TextOptions, expected: bool) -> bool:
    named = headings.values_named(table.header[column] if table.header else "").kind
    if "interferogram" in (named, options.kind):
        return column in table.numeric_columns()
    values = rough_numbers(table, column)
    if _share(np.isfinite(values)) < 0.5:
        return False
    if options.hfl and (expected or len(values) >= 4 * _FEWEST_COUNTED):
        return True
    swing = values[np.isfinite(values)] - np.nanmedian(values)
    burst = min(swing.max(), -swing.min()) > 10 * np.median(np.abs(swing))
    return swing.size >= _FEWEST_COUNTED and bool(burst)


def _axis_column(table: Table, has_unit: bool) -> _AxisColumn:
    """Return the column that is likeliest to be an axis."""
    names = [heading_of(table, column) for column in range(min(table.width, _FIRST_COLUMNS))]
    for column, name in enumerate(names):
        first = column == 0 and headings.is_spectral(name) and not headings.axis_label(name)
        if first or headings.is_only_axis(name):
            x = rough_numbers(table, column)
            # A long table repeats its axis, and a sample sheet may list a wavelength a sample.
            repeats = len(x) >= _FEWEST_ROWS and len(x) / 2 >= len(np.unique(x)) > 4
            ordered = _runs_one_way(x) and (len(x) >= _FEWEST_ROWS or table.width < 4 or not column)
            damaged = column == 0 and headings.axis_named(name) != headings.FREQUENCY
            if np.isfinite(x).sum() > 1 and (ordered or repeats or damaged):
                return _AxisColumn(column, x, name, True)
    x = rough_numbers(table, 0)
    beside_numbers = is_count(x) and table.width > 2  # of the rows, as R and pandas write them
    if beside_numbers or (table.width == 2 and not is_strictly_ordered(x)):
        second = rough_numbers(table, 1)
        unit_named = headings.is_spectral(names[1]) and not re.search(r"\d\d", names[1])
        if beside_numbers and unit_named and is_strictly_ordered(second):
            return _AxisColumn(1, second, names[1], True)
        mute = names[1].lower() in _MUTE
        if headings.axis_named(names[1]) == headings.POINT and is_count(second):
            return _AxisColumn(1, second, names[1], False)
        if mute and is_strictly_ordered(second) and (has_unit or _in_range(second)):
            regular = not _runs_one_way(x) and second.min() > 100 and is_even(second, 0.1)
            if beside_numbers or regular:
                return _AxisColumn(1, second, names[1], False)
    return _AxisColumn(0, x, names[0], False)


def _axis_row(table: Table, options: TextOptions, has_unit: bool, expected: bool) -> AxisRow | None:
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
    is_open = all(number.isdigit() or reads_either_way(number) for number in numbers)
    marked = [*numbers, f"0{table.notation.decimal}5"] if is_open else numbers
    x = _or_nan(numbers, find_notation(marked)._replace(grouped=True))
    if not table.header and run[0] == 0 and x[0] == 0 and not is_count(x):
        x, run = x[1:], run[1:]  # the corner of a matrix
    if not (_runs_one_way(x) if table.header else is_strictly_ordered(x)):
        return None
    steps = np.abs(np.diff(x))
    corner = header[run[0] - 1] if run[0] else ""
    if options.spectra_in:
        plausible = True
    elif is_count(x):
        plausible = bool(options.hfl) and len(x) >= _FEWEST_COUNTED
    elif headings.is_spectral(words):  # a trace may follow a few bands
        plausible = (
            len(x) >= 2 * _FEWEST_COLUMNS or is_even(x, 0.1) or not headings.names_other(corner)
        )
    else:
        years = len(x) < _FEWEST_COUNTED and (steps == 1).all()
        # The first row of a table without a header may fall by chance, but not smoothly.
        smooth = bool(table.header) or (run[0] > 0 and not is_number(header[0]))
        smooth = smooth or steps.max() < 10 * np.median(steps)
        few = len(x) < _FEWEST_COLUMNS and not expected
        in_range = has_unit or _in_range(x) or headings.is_only_axis(corner)
        plausible = smooth and not years and not few and in_range
    if not plausible:
        return None
    for other in runs:
        gap = other[-1] + 1 if other[-1] < run[0] else other[0] - 1
        alike = len(other) > 1 and (labels[other[0]] or ("", None))[1] == words
        if alike and gap in (run[0] - 1, run[-1] + 1) and run[-1] not in other:
            raise InputError(
                f"column {gap + 1} is headed {header[gap][:40]!r}, in the middle of the axis. "
                "Correct the heading, or move the column to the front.",
                "bad axis",
            )
    return AxisRow(x, words, range(run[0], run[-1] + 1))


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
        faults = steps <= 0 if _share(steps > 0) >= _share(steps < 0) else steps >= 0
        problem = "the axis repeats or turns back"
        cure = "Sort the points, and give each spectrum a column or a file of its own."
    if faults.any():
        at = int(np.argmax(faults))
        where = f"at {place} {positions[at + 1]}, from {x[at]:g} to {x[at + 1]:g}"
        raise InputError(f"{problem} {where}. {cure}", "bad axis")
