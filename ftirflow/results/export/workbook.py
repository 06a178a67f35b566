"""A rate fit as an xlsx workbook: the data, the fit and its statistics."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from ftirflow.kinetics.result import RateFit

MAX_POINTS = 1_048_575  # a sheet's rows, less the heading
_CURVE_POINTS = 200
_LAWS = (
    "y = offset + y0 - k t",
    "y = offset + y0 exp(-k t)",
    "y = offset + 1 / (1 / y0 + k t)",
)
_GROWTH_LAWS = ("y = offset + y0 + k t", _LAWS[1], "y = offset + 1 / (1 / y0 - k t)")


def write_workbook(
    path: Path,
    fit: RateFit,
    name: str,
    sources: Sequence[str] | None,
    settings: Mapping[str, Any],
    notes: Sequence[str],
) -> None:
    """`name` says what the values are, and `sources` which file gave each."""
    book = Workbook(write_only=True)
    time, value = _heading("time", fit.time_units), _heading(name, fit.value_units)
    columns = {time: fit.time, f"{value} " if value == time else value: fit.values}
    data: list[Any] = [*columns.values(), fit.predict(fit.time), fit.residuals]
    headings = [*columns, "fit", "residual"]
    if sources is not None:
        data, headings = [*data, sources], [*headings, "source"]
    used = fit.time[np.isfinite(fit.residuals)]
    smooth = np.linspace(used.min(), used.max(), _CURVE_POINTS)
    about = ["quantity", "value", "standard error", "95% from", "95% to", "unit"]
    _add(book, "Fit", about, _statistics(fit, notes))
    _add(book, "Data", headings, zip(*data, strict=True))
    _add(book, "Curve", [time, "fit"], zip(smooth, fit.predict(smooth), strict=True))
    if fit.candidates:
        compared = [
            "order",
            "AICc",
            "R squared",
            "rate constant",
            "standard error",
            "unit",
            "notes",
        ]
        _add(book, "Orders", compared, map(_candidate, fit.candidates))
    _add(book, "Settings", ["setting", "value"], settings.items())
    book.save(path)


def _statistics(fit: RateFit, notes: Sequence[str]) -> Iterable[Sequence[Any]]:
    yield "determined", fit.determined
    yield "order", fit.order
    yield "law", (_GROWTH_LAWS if fit.grows else _LAWS)[fit.order]
    for label, name, units in (
        ("rate constant", "rate_constant", fit.rate_units),
        ("half-life", "half_life", fit.time_units),
        ("y0", "y0", fit.value_units),
        ("offset", "offset", fit.value_units),
    ):
        yield label, getattr(fit, name), getattr(fit, f"{name}_error"), *fit.interval(name), units
    yield "t counts from", fit.start, None, None, None, fit.time_units
    yield "R squared", fit.r_squared
    yield "residual standard deviation", fit.residual_deviation, None, None, None, fit.value_units
    yield "points", int(np.isfinite(fit.residuals).sum())
    yield "degrees of freedom", fit.degrees_of_freedom
    yield "AICc", fit.aicc
    for note in (*fit.notes, *notes):
        yield "note", note


def _candidate(fit: RateFit) -> Sequence[Any]:
    rate = fit.rate_constant, fit.rate_constant_error, fit.rate_units
    return fit.order, fit.aicc, fit.r_squared, *rate, " ".join(fit.notes)


def _heading(name: str, units: str) -> str:
    return name if units in ("", "1") else f"{name} ({units})"


def _add(
    book: Workbook, title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for column, heading in enumerate(headings, 1):
        width = 28 if heading in ("quantity", "value", "setting") else max(15, len(heading) + 3)
        sheet.column_dimensions[get_column_letter(column)].width = width
    cells = [_cell(sheet, heading) for heading in headings]
    for cell in cells:
        cell.font = Font(bold=True)
    sheet.append(cells)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if not isinstance(value, str):
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    cell.data_type = "s"  # or openpyxl would write "=..." as a formula
    return cell
