"""The sheet of an xlsx workbook that holds the data, as tab-separated text."""

import csv
import io
import warnings
import zipfile
from typing import Any

from ftirflow.errors import InputError
from ftirflow.ingest.archives import plausible_size
from ftirflow.ingest.decoding import MAX_TEXT_BYTES, check_size
from ftirflow.ingest.numerals import is_number

MAX_CELLS = 20_000_000


def sheet_text(data: bytes) -> tuple[str, str]:
    """Return the first sheet with rows of numbers, or else with anything, and what was left out."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(info.file_size for info in archive.infolist())
        check_size(size, min(MAX_TEXT_BYTES, plausible_size(len(data))))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            chosen, text = _choose(sheets)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        message = f"it cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        raise InputError(message, "corrupt file") from None
    others = ", ".join(sheet.title for sheet in sheets if sheet.title != chosen)
    return text, f"only the sheet {chosen} was read, not {others}" if chosen and others else ""


def _choose(sheets: list[Any]) -> tuple[str, str]:
    fallback = "", ""
    for sheet in sheets:
        text = _text_of(sheet)
        rows = (line.split("\t", 100)[:100] for line in text.split("\n", 100)[:100])
        if sum(sum(map(is_number, row)) > 1 for row in rows) > 1:
            return sheet.title, text
        if not fallback[0] and text.strip('\t\n"'):
            fallback = sheet.title, text
    return fallback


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
