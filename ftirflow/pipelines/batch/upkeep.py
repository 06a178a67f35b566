"""Work that a store does on its own rows: computing lost spectra again, and repacking."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow.compute as pc

from ftirflow.ingest.text.options import TextOptions
from ftirflow.pipelines.batch.inputs import carried_over, without_images
from ftirflow.pipelines.batch.request import WORKER_MODULE, Processing
from ftirflow.pipelines.runs.ledger_tasks import positions_by_source, tasks_of
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.runs.tasks import ByName
from ftirflow.store.data import keys, schema
from ftirflow.store.data.chunks import capacity_for
from ftirflow.store.ledger.versions import chunks_of, pointing_at

_RUNS_BEFORE_LOOSE_CHUNKS = 3  # a few part-filled chunks do no harm
_SPARE_LOOSE_CHUNKS = 16


def recompute_damaged(run: Run, processing: Processing) -> None:
    """Compute from the store's own raw data the spectra that are damaged and have no source."""
    damaged, column = run.writer.damaged or set(), schema.RAW.chunk_column
    rows = pointing_at(without_images(run.ledger.rows), damaged)
    if not rows.num_rows:
        return
    without_raw = set(pointing_at(rows.select(["source", column]), damaged)["source"].to_pylist())
    chunks = rows[column].to_pylist()
    by_chunk: dict[str, list[list[int]]] = {}
    for source, own in positions_by_source(rows).items():
        if source not in without_raw:
            by_chunk.setdefault(chunks[own[0]], []).append(own)
    text = TextOptions(**run.writer.store.settings.get("text") or {})
    work = ByName(WORKER_MODULE, "process_archived", (processing, text, run.location))
    tasks = tasks_of(carried_over(rows), by_chunk.values())
    with _keeping_setbacks(run):
        run.execute("recompute-spectra", work, tasks, rows_of=list)


def expect_additions(run: Run, many_small: bool) -> None:
    """Count a run that adds rows. Once they are a habit, small additions go in loose chunks."""
    attributes = run.writer.store.attributes
    if not attributes.get("generation"):
        runs = attributes.get("runs", 0) + 1
        is_habit = many_small or runs > _RUNS_BEFORE_LOOSE_CHUNKS
        run.writer.store.update(runs=runs, generation=_new_generation() if is_habit else "")


def repack(run: Run, for_good: bool = False) -> None:
    """Copy the rows of many loose chunks into few. `Writer.delete_repacked` removes the former."""
    loose = set(filter(keys.is_loose, chunks_of(run.ledger.rows))) - (run.writer.damaged or set())
    groups = len({keys.split(key)[0] for key in loose})
    # A lone chunk is copied too, so the more of those there are, the rarer this must be.
    if len(loose) - groups < (1 if for_good else max(_SPARE_LOOSE_CHUNKS, groups)):
        return
    run.writer.delete_repacked()
    run.writer.store.update(generation=_new_generation(), repacked=sorted(loose))
    rows = pointing_at(run.ledger.rows, loose)
    rows = rows.take(pc.sort_indices(rows, [("source_size", "ascending"), ("source", "ascending")]))
    sizes = rows["source_size"].to_pylist()
    tasks: list[list[list[int]]] = [[]]
    for own in positions_by_source(rows).values():
        if len(tasks[-1]) >= capacity_for(sizes[own[0]]):
            tasks.append([])
        tasks[-1].append(own)
    work = ByName(WORKER_MODULE, "repack_rows", (loose,))
    done = run.done.copy()
    with _keeping_setbacks(run):
        run.execute("repack-chunks", work, tasks_of(rows, tasks), rows_of=None, progress=False)
    run.done = done


@contextmanager
def _keeping_setbacks(run: Run) -> Iterator[None]:
    """A good copy's new row would hide that its source has gone bad, so that is said again."""
    before = run.ledger.versions.setbacks
    yield
    still = run.ledger.versions.setbacks["source"].combine_chunks()
    if (hidden := before.filter(pc.invert(pc.is_in(before["source"], still)))).num_rows:
        run.ledger.commit(hidden)


def _new_generation() -> str:
    return uuid.uuid4().hex[:8]
