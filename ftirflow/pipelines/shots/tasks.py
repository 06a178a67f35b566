"""Which parts of a run are left to do, and how they are cut into tasks."""

from collections.abc import Sequence
from functools import partial

from ftirflow.errors import InputError
from ftirflow.ingest.adc.names import parse_name
from ftirflow.ingest.adc.parts import Part, file_of
from ftirflow.pipelines.runs.resuming import pending
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.shots.request import TASK_BYTES, capacity_for
from ftirflow.results.shots.source import PartReader, RunSource
from ftirflow.store.ledger.rows import OK, WITHDRAWN
from ftirflow.store.root import METADATA

_FILES_WORKERS_MUST_SEE = 16


def pending_tasks(run: Run, parts: Sequence[Part], budget: int = TASK_BYTES) -> list[list[Part]]:
    """Cut the parts that are not done into tasks, keeping neighbours together."""
    _withdraw_replaced(run, parts)
    alike: dict[tuple[str, int], list[Part]] = {}
    for part in pending(run.writer, parts, partial(_content_hash, PartReader(None))):
        alike.setdefault((part.role, capacity_for(part.weight, budget)), []).append(part)
    return [
        members[start : start + capacity]
        for (_, capacity), members in alike.items()
        for start in range(0, len(members), capacity)
    ]


def must_see(source: RunSource) -> list[str]:
    if source.archive:
        return [f"{source.archive}/{METADATA}"]
    some = source.parts[:: max(1, len(source.parts) // _FILES_WORKERS_MUST_SEE)]
    return list(dict.fromkeys(part.location for part in some if part.size))


def _content_hash(reader: PartReader, part: Part) -> str | None:
    if part.companions:
        return None
    try:
        return part.archived[2] if part.archived else reader.read(part)[1]
    except InputError:
        return None


def _withdraw_replaced(run: Run, parts: Sequence[Part]) -> None:
    """A file that was cut anew, renamed or moved must not count twice."""
    rows = run.ledger.rows
    if not rows.num_rows:
        return
    paths, files = {part.path for part in parts}, {part.file for part in parts}
    reader = PartReader(None)
    measurements = {(part.role, part.keys): part for part in parts if part.keys}

    def is_replaced(file: str) -> bool:
        name = parse_name(file)
        new = measurements.get((name.role, name.keys)) if name else None
        # What is stored does not give way to a copy that cannot be read.
        return file in files or bool(new and _content_hash(reader, new._replace(companions=())))

    statuses = zip(rows["path"].to_pylist(), rows["status"].to_pylist(), strict=True)
    lost = [
        number
        for number, (path, status) in enumerate(statuses)
        if status == OK and path not in paths and is_replaced(file_of(path))
    ]
    if lost:
        kept = [name for name in rows.column_names if not name.endswith(("_chunk", "_slot"))]
        run.commit(
            [row | {"status": WITHDRAWN} for row in rows.select(kept).take(lost).to_pylist()]
        )
