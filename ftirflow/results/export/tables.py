"""Wide tables: a row a spectrum, its labels first, then a column for each wavenumber."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ftirflow.results.export.selection import Axes, Selection
from ftirflow.results.export.text import label_line, number_lines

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
