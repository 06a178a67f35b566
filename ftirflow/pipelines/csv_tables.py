"""Tables as CSV that scripts and spreadsheets both read: UTF-8, quoted only where needed."""

from collections.abc import Iterator

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.cells import keep_text

_ROWS_AT_ONCE = 5000


def csv_bytes(table: pa.Table) -> bytes:
    return b"".join(csv_pieces(table))


def csv_pieces(table: pa.Table) -> Iterator[bytes]:
    yield ",".join(map(_cell, table.column_names)).encode() + b"\n"
    for at in range(0, len(table), _ROWS_AT_ONCE):
        yield _lines(table.slice(at, _ROWS_AT_ONCE))


def _lines(table: pa.Table) -> bytes:
    cells = [_cells(column.combine_chunks()) for column in table.columns]
    lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
    return b"\n".join(lines.cast(pa.binary()).to_pylist()) + b"\n"


def _cells(column: pa.Array) -> pa.Array:
    if column.null_count == len(column):
        return pa.nulls(len(column), pa.string())
    if len(column) > 1 and column[1:].equals(column[:-1]):  # as half of a catalog's columns are
        return pa.repeat(_cells(column[:1])[0], len(column))
    if column.type == pa.bool_():
        return pc.if_else(column, "True", "False")
    if column.type == pa.float64() and not pc.any(pc.is_inf(column)).as_py():
        # The same shortest digits as Arrow's cast gives, ten times sooner.
        listed = orjson.dumps(column.to_numpy(False), option=orjson.OPT_SERIALIZE_NUMPY)
        return pc.split_pattern(pa.array([listed[1:-1].replace(b"null", b"").decode()]), ",").values
    if column.type != pa.string():
        return column.cast(pa.string())
    # Only distinct texts with a doubtful character go through Python.
    coded = column.dictionary_encode()
    doubtful = pc.match_substring_regex(coded.dictionary, r'^[^0-9A-Za-z]|[,"\r\n]')
    safe = pa.array(map(_cell, coded.dictionary.filter(doubtful).to_pylist()), pa.string())
    return pc.replace_with_mask(coded.dictionary, doubtful, safe).take(coded.indices)


def _cell(text: str) -> str:
    text = keep_text(text)
    if any(sign in text for sign in ',"\r\n'):
        return '"' + text.replace('"', '""') + '"'
    return text
