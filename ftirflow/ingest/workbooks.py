"""The first sheet of an xlsx workbook that holds anything, as tab-separated text."""

import csv
import io
import warnings
import zipfile
from typing import Any

from ftirflow.errors import InputError
from ftirflow.ingest.archives import plausible_size
from ftirflow.ingest.decoding import MAX_TEXT_BYTES, check_size

MAX_CELLS = 20_000_000


def sheet_text(data: bytes) -> tuple[str, list[str]]:
    """Return the text, and the names of the later sheets, which are not read."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(info.file_size for info in archive.infolist())
        check_size(size, min(MAX_TEXT_BYTES, plausible_size(len(data))))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for position, sheet in enumerate(sheets):
                if (text := _text_of(sheet)).strip('\t\n"'):
                    return text, [later.title for later in sheets[position + 1 :]]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        message = f"it cannot be read as a workbook ({error}). Save it again as .xlsx or CSV."
        raise InputError(message, "corrupt file") from None
    return "", []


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
