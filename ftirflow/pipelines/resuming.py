"""Which inputs a resumed run still has to do: the new, the changed, the failed and the damaged."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.tasks import AnyInput
from ftirflow.store.damage import sources_in
from ftirflow.store.ledger import chunk_columns
from ftirflow.store.rows import FAIL, OK, SKIPPED, WITHDRAWN
from ftirflow.store.writing import Writer

_COMPARED = ("source", "status", "source_size", "source_mtime_ns", "source_location", "source_hash")


def pending(
    writer: Writer,
    inputs: Sequence[AnyInput],
    content_hash: Callable[[AnyInput], str | None] = lambda source: None,
) -> list[AnyInput]:
    """Return the inputs that are not done.

    An input with its recorded size and time is taken as unchanged. If only the time differs, as
    after copying a folder, `content_hash` decides; None from it counts as changed.
    """
    rows = writer.ledger.rows
    if not rows.num_rows:
        return list(inputs)
    columns = [rows[name].to_pylist() for name in _COMPARED]
    known = {source: rest for source, *rest in zip(*columns, strict=True)}
    statuses = zip(*columns[:2], strict=True)
    redo = {source for source, status in statuses if status in (FAIL, WITHDRAWN)}
    redo |= sources_in(rows, writer.damaged or ())
    left, touched = [], {}
    for source in inputs:
        if source.path not in known:
            left.append(source)
            continue
        status, size, mtime_ns, location, recorded_hash = known[source.path]
        unchanged = size == source.size and mtime_ns == source.mtime_ns
        if not unchanged and size == source.size and content_hash(source) == recorded_hash:
            unchanged, touched[source.path] = True, source
        if not unchanged and status == OK and location != source.location:
            raise FtirflowError(
                f"{source.location} is not the file that the store has as {source.path}, which "
                f"came from {location}. Resuming would replace that result. Give --data a folder "
                "that holds both files and a new output, or use --overwrite."
            )
        if not unchanged or source.path in redo:
            left.append(source)
    for amended in (_restamped(rows, touched), _withdrawn(rows, inputs)):
        if amended.num_rows:
            writer.begin()
            writer.ledger.commit(amended)
    return left


def _restamped(rows: pa.Table, sources: dict[str, AnyInput]) -> pa.Table:
    """Record new times, so that the next run need not read these files again."""
    rows = _of_sources(rows, sources)
    now = [sources[name] for name in rows["source"].to_pylist()]
    rows = _with(rows, "source_mtime_ns", [source.mtime_ns for source in now])
    return _with(rows, "source_location", [source.location for source in now])


def _withdrawn(rows: pa.Table, inputs: Sequence[AnyInput]) -> pa.Table:
    """Drop the failures of files that are gone. A row that holds data stays for ever."""
    empty = rows.filter(pc.is_in(rows["status"], pa.array([FAIL, SKIPPED])))
    for column in chunk_columns(rows):
        empty = empty.filter(pc.is_null(empty[column]))
    gone = []
    if empty.num_rows:
        paths, locations = {s.path for s in inputs}, {s.location for s in inputs}
        gone = [
            row["source"]
            for row in empty.select(["source", "source_location"]).to_pylist()
            if row["source"] not in paths
            # A zip that was read anew has the same location.
            and (row["source_location"] in locations or not Path(row["source_location"]).is_file())
        ]
    rows = _of_sources(empty, gone)
    return _with(rows, "status", [WITHDRAWN] * rows.num_rows)


def _of_sources(rows: pa.Table, sources: Collection[str]) -> pa.Table:
    if not sources:
        return rows[:0]
    return rows.filter(pc.is_in(rows["source"], pa.array(list(sources))))


def _with(rows: pa.Table, name: str, values: list[Any]) -> pa.Table:
    return rows.set_column(rows.column_names.index(name), name, pa.array(values, rows[name].type))
