"""Numbers and labels as lines of text."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import orjson

from ftirflow.cells import keep_text


def number_lines(values: np.ndarray, missing: bytes) -> list[bytes]:
    """Return each row, comma separated, in the fewest digits that give the same numbers back."""
    if np.isinf(values).any():  # JSON would write these as missing
        return [",".join(map(str, row)).encode().replace(b"nan", missing) for row in values]
    text = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"null", missing).split(b"],[")


def label_line(cells: Iterable[Any]) -> bytes:
    """Return cells as a CSV line without its end. No text in it can run as a formula."""
    return ",".join(map(_cell, cells)).encode("utf-8")


def _cell(value: Any) -> str:
    text = "" if value is None else str(keep_text(value))
    # Where the list separator is a semicolon, a spreadsheet starts a new cell at a bare one.
    if any(sign in text for sign in ',;\t"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
