"""Ledger rows as workers make them: dictionaries or lists by column, with no need for Arrow."""

from collections.abc import Mapping, Sequence
from itertools import islice
from typing import Any, Protocol

from ftirflow._version import __version__
from ftirflow.stack import Columns, columns_of

OK = "OK"
FAIL = "FAIL"
SKIPPED = "SKIPPED"  # not ours to read; remembered so that a resumed run need not open it again
WITHDRAWN = "WITHDRAWN"  # it had failed or was skipped, and has since been removed
AUXILIARY = "AUXILIARY"  # data of the run and not an input: a given reference, a background
PART = "PART"  # a tile of an image, whose own row is the input's
IMAGE = "image"  # a column that only the rows of images and of their parts fill

BASE_COLUMNS: dict[str, type] = {
    "path": str,  # names the row: the source, with `#member` for one sample of many in a file
    "status": str,
    "error": str,
    "cause": str,
    "source": str,
    "source_location": str,
    "source_size": int,
    "source_mtime_ns": int,
    "source_hash": str,
    "version": str,
    "commit": int,
}


class Input(Protocol):
    """What the ledger needs to know of an input before it is read."""

    @property
    def path(self) -> str: ...
    @property
    def location(self) -> str: ...
    @property
    def size(self) -> int: ...
    @property
    def mtime_ns(self) -> int: ...


def new_row(source: Input, status: str = OK, content_hash: str = "") -> dict[str, Any]:
    return {
        "path": source.path,
        "status": status,
        "error": "",
        "cause": "",
        "source": source.path,
        "source_location": source.location,
        "source_size": source.size,
        "source_mtime_ns": source.mtime_ns,
        "source_hash": content_hash,
        "version": __version__,
    }


def mark_failed(row: dict[str, Any], error: BaseException) -> dict[str, Any]:
    """Turn a row into a FAIL row. An error without a `cause` is a fault of ours, and says so."""
    cause, message = getattr(error, "cause", None), str(error)
    if not isinstance(cause, str):
        cause = "unexpected error"
        message = f"{type(error).__name__}: {error}. Please report this, with the file."
    if row["source"] not in message:
        message = f"{row['path']}: {message}"
    row.update(status=FAIL, error=message, cause=cause)
    return row


def to_columns(rows: Sequence[dict[str, Any]] | Columns) -> Columns:
    """Turn rows into lists by column, with None where a row has no value."""
    return rows if isinstance(rows, dict) else columns_of(rows)


def rows_by_source(columns: Columns, counts: Sequence[int]) -> list[list[dict[str, Any]]]:
    """Turn columns into rows, in lists of these lengths."""
    rows = (dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True))
    return [list(islice(rows, count)) for count in counts]


def fill(columns: Columns, rows: Sequence[int], cells: Mapping[str, list[Any]]) -> None:
    """Set cells in the rows at these rising positions. No column is added only to be empty."""
    count, start, stop = len(columns["path"]), rows[0], rows[-1] + 1
    for name, values in cells.items():
        if len(values) != len(rows):
            raise ValueError(f"the column {name} has {len(values)} values for {len(rows)} rows")
        if (column := columns.get(name)) is None:
            if values[0] is None and values.count(None) == len(values):
                continue
            column = columns[name] = [None] * count
        if stop - start == len(rows):
            column[start:stop] = values
        else:
            for row, value in zip(rows, values, strict=True):
                column[row] = value


def fail(columns: Columns, row: int, error: BaseException) -> None:
    """Do `mark_failed` to one row of some columns."""
    marked = mark_failed({name: columns[name][row] for name in ("path", "source")}, error)
    fill(columns, [row], columns_of([marked]))


def joined(parts: Sequence[Mapping[str, list[Any]]]) -> Columns:
    """Return the rows of several sets of columns, one after another."""
    parts = [part for part in parts if part]
    columns: Columns = {name: [] for part in parts for name in part}
    for name, values in columns.items():
        for part in parts:
            values += part.get(name) or [None] * len(part["path"])
    return columns
