"""Wide tables: a row a spectrum, its labels first, then a column for each wavenumber."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from ftirflow.cells import keep_text
from ftirflow.results.export.selection import Axes, Selection

_VALUES_A_ROW_GROUP = 2**24


def write_csv(path: Path, selection: Selection, axes: Axes) -> None:
    labels = selection.labels
    with path.open("wb") as file:
        file.write(label_line([*labels.column_names, *_headings(axes.first)]) + b"\n")
        for start, _, values in selection.blocks():
            rows = labels.slice(start, len(values)).to_pylist()
            for row, numbers in zip(rows, number_lines(values, b""), strict=True):
                file.write(b"%b,%b\n" % (label_line(row.values()), numbers))


def write_parquet(path: Path, selection: Selection, axes: Axes) -> None:
    import pyarrow.parquet as pq

    labels, kind = selection.labels, pa.from_numpy_dtype(axes.dtype)
    schema = pa.schema(
        [*labels.schema, *(pa.field(heading, kind) for heading in _headings(axes.first))],
        {"ftirflow": json.dumps(selection.provenance())},
    )
    names = labels.column_names
    with (
        path.open("wb") as file,
        pq.ParquetWriter(file, schema, use_dictionary=names, write_statistics=names) as writer,
    ):
        for start, columns in _row_groups(selection, axes):
            own = labels.slice(start, columns.shape[1]).columns
            writer.write_table(pa.Table.from_arrays([*own, *map(pa.array, columns)], schema=schema))


def _headings(axis: np.ndarray) -> list[str]:
    return [np.format_float_positional(x, trim="-") for x in axis]


def _row_groups(selection: Selection, axes: Axes) -> Iterator[tuple[int, np.ndarray]]:
    """Yield large blocks (points, rows), since each row group costs something for every column."""
    pending: list[np.ndarray] = []
    first = 0
    for start, _, values in selection.blocks():
        pending.append(values.T)
        end = start + len(values)
        if (end - first) * axes.most_points >= _VALUES_A_ROW_GROUP or end == len(selection.labels):
            columns = np.empty((axes.most_points, end - first), axes.dtype)
            yield first, np.concatenate(pending, axis=1, out=columns)
            pending, first = [], end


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
