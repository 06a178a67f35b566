"""The sheets of an xlsx workbook, as tab-separated text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ftirflow.errors import InputError
from ftirflow.ingest.sources.archives import plausible_size
from ftirflow.ingest.text.decoding import MAX_TEXT_BYTES, check_size

MAX_CELLS = 20_000_000

_FEWEST_ROWS = 5
_NUMERIC_CELL = re.compile(r"(?:^|\t)['-]?\d(?:[\d.,:eE /+-]|days?)*(?=\t|$)")


def sheet_texts(data: bytes, wanted: str | None) -> Iterator[tuple[str, str]]:
    """Yield the wanted sheet, or else each visible one, with a note of those left out.

    Sheets with rows of numbers come first. There is always one text, if only an empty one.
    """
    import openpyxl

    with _reading():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(info.file_size for info in archive.infolist())
        check_size(size, min(MAX_TEXT_BYTES, plausible_size(len(data))))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted is not None:
        sheets = [_named(book.worksheets, sheets, wanted)]
    unlikely = []
    for sheet in sheets:
        with _reading():
            text = _text_of(sheet)
        others = ", ".join(other.title for other in sheets if other is not sheet)
        note = others and f"only the sheet {sheet.title} was read, not {others}"
        lines = text.split("\n", 300)[:300]
        rows = sum(len(_NUMERIC_CELL.findall(line[:2000])) > 1 for line in lines)
        if rows >= _FEWEST_ROWS:
            yield text, note
        elif text.strip('\t\n"'):
            unlikely.append((rows < 2, text, note))
    yield from (each[1:] for each in sorted(unlikely, key=lambda each: each[0]))
    yield "", ""


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles, which are not read
            yield
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        message = f"it cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        raise InputError(message, "corrupt file") from None


def _named(sheets: list[Any], visible: list[Any], wanted: str) -> Any:
    known = {str(number): sheet for number, sheet in enumerate(visible, 1)}
    known |= {sheet.title.strip().casefold(): sheet for sheet in sheets}
    if (sheet := known.get(wanted.strip().casefold())) is None:
        titles = ", ".join(sheet.title for sheet in visible)
        message = f"it has no sheet {wanted!r}. Give --sheet one of {titles}, or its number."
        raise InputError(message, "missing sheet")
    return sheet


def _text_of(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs record a wrong size
    rows, cells = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise InputError(f"it has over {MAX_CELLS} cells. Save it as CSV.", "file too large")
        rows.append([_cell_text(value) for value in row])
    width = max(map(len, rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"it spans over {MAX_CELLS} cells. Save it as CSV.", "file too large")
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _cell_text(value: object) -> str:
    text = "" if value is None else " ".join(str(value).splitlines())
    # A fourth decimal keeps a true number from looking like grouped thousands.
    return f"{text}0" if isinstance(value, float) and text[-4:-3] == "." else text
