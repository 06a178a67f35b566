"""Which inputs a resumed run still has to do: the new, the changed, the failed and the damaged."""

from collections.abc import Callable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.tasks import AnyInput
from ftirflow.store.damage import sources_in
from ftirflow.store.rows import FAIL, OK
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
    redo = {source for source, status in zip(*columns[:2], strict=True) if status == FAIL}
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
    if touched:
        writer.begin()
        writer.ledger.commit(_restamped(rows, touched))
    return left


def _restamped(rows: pa.Table, sources: dict[str, AnyInput]) -> pa.Table:
    """Record new times, so that the next run need not read these files again."""
    rows = rows.filter(pc.is_in(rows["source"], pa.array(list(sources))))
    now = [sources[name] for name in rows["source"].to_pylist()]
    for name, values in (
        ("source_mtime_ns", [source.mtime_ns for source in now]),
        ("source_location", [source.location for source in now]),
    ):
        rows = rows.set_column(rows.column_names.index(name), name, pa.array(values))
    return rows
