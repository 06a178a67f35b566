"""Tables as CSV that scripts and spreadsheets both read: UTF-8, quoted only where needed."""

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.cells import keep_text
from ftirflow.errors import FtirflowError
from ftirflow.store.location import Location

_ROWS_AT_ONCE = 20_000


def write_csv(location: Location, name: str, table: pa.Table) -> None:
    """Write or replace a whole file."""
    pieces = [",".join(map(_cell, table.column_names)).encode() + b"\n"]
    for start in range(0, table.num_rows, _ROWS_AT_ONCE):
        columns = table.slice(start, _ROWS_AT_ONCE).columns
        cells = [_cells(column.combine_chunks()) for column in columns]
        lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        pieces.append(b"\n".join(lines.cast(pa.binary()).to_pylist()) + b"\n")
    try:
        location.put(name, b"".join(pieces))
    except PermissionError as error:
        raise FtirflowError(
            f"{location.child(name)} cannot be replaced ({error.strerror}). If it is open in a "
            "spreadsheet, close it. Then run again with --resume."
        ) from error


def _cells(column: pa.Array) -> pa.Array:
    if column.type == pa.bool_():
        return pc.if_else(column, "True", "False")
    if column.type != pa.string():
        return column.cast(pa.string())
    # Only the few texts with a doubtful character go through Python.
    doubtful = pc.match_substring_regex(column, r'^[^0-9A-Za-z]|[,"\r\n]').fill_null(False)
    texts = column.filter(doubtful).dictionary_encode()
    safe = [_cell(text) for text in texts.dictionary.to_pylist()]
    return pc.replace_with_mask(column, doubtful, pa.array(safe, pa.string()).take(texts.indices))


def _cell(text: str) -> str:
    text = keep_text(text)
    if any(sign in text for sign in ',"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
