"""Which inputs a resumed run still has to do: the new, the changed, the failed and the damaged."""

import os
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.runs.summary import ALL_DONE, SOME_FAILED, plural
from ftirflow.pipelines.runs.tasks import AnyInput
from ftirflow.store.ledger.commits import Ledger
from ftirflow.store.ledger.rows import FAIL, OK, SKIPPED, WITHDRAWN, Input
from ftirflow.store.ledger.versions import chunk_columns, pointing_at
from ftirflow.store.root import Store
from ftirflow.store.writing import Writer

_EXAMPLES = 2
_MOST_TWINS = 5000  # whose files are looked for


class Known(NamedTuple):
    """What the ledger has of a source."""

    status: str
    cause: str
    source_size: int
    source_mtime_ns: int
    source_location: str
    source_hash: str

    def has_content_of(self, source: AnyInput, content_hash: Callable[[AnyInput], Any]) -> bool:
        """The recorded size and time are trusted. If only the time differs, the hash decides."""
        return self.source_size == source.size and (
            self.source_mtime_ns == source.mtime_ns or content_hash(source) == self.source_hash
        )


def known_sources(rows: pa.Table) -> dict[str, Known]:
    columns = (rows[name].to_pylist() for name in Known._fields)
    return dict(zip(rows["source"].to_pylist(), map(Known, *columns), strict=True))


def pending(
    writer: Writer,
    inputs: Sequence[AnyInput],
    content_hash: Callable[[AnyInput], str | None] = lambda source: None,
) -> list[AnyInput]:
    """Return the inputs that are not done, and note in the ledger what has moved or gone."""
    versions = writer.ledger.versions
    rows = versions.current
    if not rows.num_rows:
        return list(inputs)
    known = known_sources(rows)
    redo = set(rows["source"].filter(pc.is_in(rows["status"], _array(FAIL, WITHDRAWN))).to_pylist())
    redo.update(pointing_at(rows, writer.damaged or set())["source"].to_pylist())
    gone_bad = set(versions.setbacks["source"].to_pylist())
    left, touched, strangers, moved = [], {}, [], 0
    for source in inputs:
        if (old := known.get(source.path)) is None:
            left.append(source)
            continue
        is_elsewhere = old.source_location not in (source.location, "")
        if not old.has_content_of(source, content_hash):
            left.append(source)
            if is_elsewhere and old.status == OK:
                strangers.append((source, old))
            continue
        moved += is_elsewhere and old.status == OK
        if source.path in redo or (old.status == SKIPPED and _met_fewer_readers(source, old)):
            left.append(source)
        elif is_elsewhere or old.source_mtime_ns != source.mtime_ns or source.path in gone_bad:
            touched[source.path] = source
    for source, old in strangers:
        if not is_the_same_file(writer.store, old, source, moved - len(strangers), moved):
            raise FtirflowError(
                f"{source.location} is not the file that the store has as {source.path}, which "
                f"came from {old.source_location}. Resuming would replace that result. Give "
                "--data a folder that holds both files, or choose another output."
            )
    for amended in (_restamped(rows, touched), _withdrawn(writer.ledger, inputs)):
        if amended.num_rows:
            writer.begin()
            writer.ledger.commit(amended)
    return left


def _met_fewer_readers(source: Input, old: Known) -> bool:
    """Say whether a file was skipped by a release that knew fewer formats, or gave no cause."""
    from ftirflow.ingest.formats.registry import may_be_read_now

    return not old.cause or may_be_read_now(source.path, old.cause)


def is_the_same_file(store: Store, old: Known, source: Input, majority: int, alike: int) -> bool:
    """Say whether a file of other content, in another place, is still the one that was archived.

    `alike` of its neighbours came along unchanged, which is `majority` more than those that differ.
    """
    with suppress(OSError):
        return majority > 0 or Path(old.source_location).samefile(source.location)
    homes = store.attributes.get("home", store.location.address), store.location.address
    with suppress(ValueError):  # on two drives
        was, now = map(os.path.relpath, (old.source_location, source.location), homes)
        if was == now:  # the project has moved as a whole
            return True
    return majority == 0 < alike


def report_setbacks(ledger: Ledger) -> int:
    """Say which files have gone bad since they were archived; return the exit status."""
    rows = ledger.versions.setbacks
    if not rows.num_rows:
        return ALL_DONE
    count = plural(len(rows["source"].unique()), "file")
    print(f"  {count} gone bad since the last run. The store keeps and shows the good copy:")
    print(*(f"    {error}" for error in rows["error"][:_EXAMPLES].to_pylist()), sep="\n")
    return SOME_FAILED


def report_renamed(rows: pa.Table) -> None:
    """Say which files are gone, while their content has come back under another name."""
    rows = rows.select(["source", "source_location", "source_hash", "status"])
    rows = rows.filter(pc.equal(rows["status"], OK))
    counts = pc.value_counts(rows["source_hash"])
    twice = counts.field("values").filter(pc.equal(counts.field("counts"), 2))
    twins: dict[str, dict[str, bool]] = {}
    for row in rows.filter(pc.is_in(rows["source_hash"], twice[-_MOST_TWINS:])).to_pylist():
        is_there = Path(row["source_location"]).exists()
        twins.setdefault(row["source_hash"], {})[row["source"]] = is_there
    pairs = [sorted(own, key=own.__getitem__) for own in twins.values() if len({*own.values()}) > 1]
    if pairs:
        print(
            f"  {plural(len(pairs), 'file')} renamed, such as {' to '.join(pairs[0])}. Both names "
            "keep a row: to lose the old one, run batch on the folder with a new --out."
        )


def _restamped(rows: pa.Table, sources: dict[str, AnyInput]) -> pa.Table:
    """Record new times and places, so that the next run need not read these files again."""
    rows = _of_sources(rows, sources)
    now = [sources[name] for name in rows["source"].to_pylist()]
    rows = _with(rows, "source_mtime_ns", [source.mtime_ns for source in now])
    return _with(rows, "source_location", [source.location for source in now])


def _withdrawn(ledger: Ledger, inputs: Sequence[AnyInput]) -> pa.Table:
    """Drop the failures of files that are gone. A row that holds data stays for ever."""
    empty = ledger.rows.filter(pc.is_in(ledger.rows["status"], _array(FAIL, SKIPPED)))
    for column in chunk_columns(empty):
        empty = empty.filter(pc.is_null(empty[column]))
    failures = pa.concat_tables([empty, ledger.versions.setbacks])
    gone = []
    if failures.num_rows:
        paths, locations = {s.path for s in inputs}, {s.location for s in inputs}
        gone = [
            row["source"]
            for row in failures.select(["source", "source_location"]).to_pylist()
            if row["source"] not in paths
            # A zip that was read anew has the same location.
            and (row["source_location"] in locations or not Path(row["source_location"]).is_file())
        ]
    rows = _of_sources(failures, gone)
    rows = _with(rows.drop_columns(chunk_columns(rows)), "source_hash", [""] * rows.num_rows)
    return _with(rows, "status", [WITHDRAWN] * rows.num_rows)


def _array(*texts: str) -> pa.Array:
    return pa.array(texts)


def _of_sources(rows: pa.Table, sources: Collection[str]) -> pa.Table:
    if not sources:
        return rows[:0]
    return rows.filter(pc.is_in(rows["source"], _array(*sources)))


def _with(rows: pa.Table, name: str, values: list[Any]) -> pa.Table:
    return rows.set_column(rows.column_names.index(name), name, pa.array(values, rows[name].type))
