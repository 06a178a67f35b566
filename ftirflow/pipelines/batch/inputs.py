"""What a batch reads: files, or the raw data in an earlier store."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from functools import cache
from itertools import chain, islice
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.ingest.formats.registry import find_inputs
from ftirflow.ingest.images.finding import gather_images, hash_of_input
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.pipelines.batch.describing import MEASUREMENT_COLUMNS
from ftirflow.pipelines.batch.naming import as_known
from ftirflow.pipelines.batch.request import TABLES, WORKER_MODULE, Processing
from ftirflow.pipelines.runs.ledger_tasks import LedgerTask, positions_by_source, tasks_of
from ftirflow.pipelines.runs.resuming import pending
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.runs.tasks import ByName, Packed, cut_into_tasks
from ftirflow.quality.measures import INTERFEROGRAM_COLUMNS
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import MOST_ROWS
from ftirflow.store.ledger.rows import BASE_COLUMNS, FAIL, IMAGE, OK
from ftirflow.store.location import Location, locate
from ftirflow.store.root import METADATA, Store, find_store

_CARRIED_OVER = (
    *(name for name in BASE_COLUMNS if name not in ("commit", "version")),
    *MEASUREMENT_COLUMNS,
    *INTERFEROGRAM_COLUMNS,
    schema.RAW.chunk_column,
    schema.RAW.slot_column,
)
_SAMPLING = ("hfl", "sweeps", "resolution")
_FILES_WORKERS_MUST_SEE = 16


def open_inputs(
    names: Sequence[str],
    text: TextOptions,
    store: Location,
    outputs: Collection[str],
    may_be_empty: bool,
) -> "Files | Archive":
    """Find the inputs of a run that writes `store` and the files `outputs`."""
    data, *others = names
    if others:
        if stores := [name for name in names if name.rstrip("/\\").endswith(".zarr")]:
            raise FtirflowError(f"{stores[0]} is a store, so it must be the only --data.")
        return Files(names, text, outputs, may_be_empty)
    earlier = find_store(data, schema.STORE_NAME)
    if earlier and not _stands_for(data, earlier):
        if earlier.location.address != store.address:
            print(f"Reading the files in {data}. To read the store there, give {earlier.location}.")
        earlier = None
    if earlier is None:
        return Files(names, text, outputs, may_be_empty)
    if earlier.location.address == store.address:
        raise FtirflowError(f"{store} is both the data and the output. Choose another output.")
    return Archive(earlier, text)


class Files:
    def __init__(
        self, names: Sequence[str], text: TextOptions, outputs: Collection[str], may_be_empty: bool
    ) -> None:
        data = names[0]
        if "://" in data:
            raise FtirflowError(
                f"{data} is not an ftirflow store, and only a store can be read from a URL. "
                "Mount or download the files."
            )
        self._names, self._outputs, self._text = names, outputs, text
        self._sources = Packed.all_of(Source, _in_parts(self.search()))
        if not (self._sources or may_be_empty):
            raise FtirflowError(f"{data} holds no files. Give the folder that has the data.")
        self._as_found: dict[Source, Source] = {}
        self.images: list[Source] = []  # those that `tasks` last met, and left to their own stage
        self.text_settings = _text_settings(text)
        self.must_see = _spread(self._sources)

    def search(self) -> list[Source]:
        return [s for s in find_inputs(self._names) if s.location not in self._outputs]

    def tasks(
        self, run: Run, found: list[Source] | None = None, only: Collection[Source] | None = None
    ) -> Sequence[Sequence[Source]]:
        """Return what is left to do of the files that were found, or of `only` some of them."""
        return Packed.all_of(Source, cut_into_tasks(self._left(run, found, only)))

    def _left(
        self, run: Run, found: list[Source] | None, only: Collection[Source] | None
    ) -> list[Source]:
        found = list(chain.from_iterable(self._sources)) if found is None else found
        hashed = cache(hash_of_input)

        def hash_of(source: Source) -> str | None:
            return hashed(source._replace(path=""))

        found, images = gather_images(found)
        named = as_known(run.writer.store, found, hash_of)
        left = pending(run.writer, named, hash_of)
        self.images = [s for s in named if (s.location, s.member) in images] if images else []
        left = [s for s in left if (s.location, s.member) not in images] if images else left
        if only is not None:
            self._as_found = dict(zip(named, found, strict=True))
            left = [source for source in left if self._as_found[source] in only]
        return left

    def as_found(self, tasks: Sequence[Sequence[Source]]) -> set[Source]:
        """Return the files of some tasks under the paths that the search gave them."""
        return {self._as_found[source] for task in tasks for source in task}

    def execute(self, run: Run, tasks: Sequence[Any], processing: Processing | None) -> None:
        work = ByName(WORKER_MODULE, "process_files", (processing, self._text))
        run.execute("process-files" if processing else "archive-files", work, run.bundled(tasks))


class _Archived(NamedTuple):
    path: str
    location: str
    size: int
    mtime_ns: int
    content_hash: str


class Archive:
    def __init__(self, store: Store, text: TextOptions) -> None:
        if store.kind != schema.KIND:
            raise FtirflowError(f"{store.location} holds {store.kind}. Use `ftirflow shots`.")
        self.store = store
        earlier, given = store.settings.get("text") or {}, _text_settings(text) or {}
        late = _SAMPLING if "hfl" in given and "hfl" not in earlier else ()
        if any(name not in late and earlier.get(name) != given[name] for name in given):
            raise FtirflowError(
                f"{store.location} has its text files read already: only a sampling that they "
                "lack can be added. Leave out the other text options, or give --data the files."
            )
        self.text_settings = earlier | given or None
        rows = carried_over(store.whole_ledger().rows)
        self._rows = rows.filter(pc.is_in(rows["status"], pa.array([OK, FAIL])))
        if {schema.RAW.chunk_column, IMAGE}.isdisjoint(store.ledger.rows.column_names):
            raise FtirflowError(f"{store.location} holds no raw data. Give --data the files.")
        self.must_see = [f"{store.location}/{METADATA}"]

    def tasks(self, run: Run) -> list[LedgerTask]:
        """Make a task of each archived chunk, which then moves over whole."""
        if schema.RAW.chunk_column not in self._rows.column_names:  # it holds only images
            return []
        positions = positions_by_source(self._rows)
        names = ("source", "source_location", "source_size", "source_mtime_ns", "source_hash")
        stamps = zip(*(self._rows[name].to_pylist() for name in names), strict=True)
        sources = list({stamp[0]: _Archived(*stamp) for stamp in stamps}.values())
        chunks = self._rows[schema.RAW.chunk_column].to_pylist()
        by_chunk: dict[str | None, list[list[int]]] = {}
        for source in pending(run.writer, sources, lambda source: source.content_hash):
            own = positions[source.path]
            by_chunk.setdefault(chunks[own[0]], []).append(own)
        return tasks_of(self._rows, by_chunk.values())

    def execute(self, run: Run, tasks: Sequence[Any], processing: Processing | None) -> None:
        text = TextOptions(**self.text_settings or {})
        work = ByName(WORKER_MODULE, "process_archived", (processing, text, self.store.location))
        run.execute("reprocess-archive", work, run.bundled(tasks), rows_of=_without_raw_data)


def carried_over(rows: pa.Table) -> pa.Table:
    """Return the columns that come from the raw data alone. Images have their own stage."""
    rows = without_images(rows)
    return rows.select([name for name in _CARRIED_OVER if name in rows.column_names])


def without_images(rows: pa.Table) -> pa.Table:
    return rows.filter(pc.is_null(rows[IMAGE])) if IMAGE in rows.column_names else rows


def _without_raw_data(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{**row, schema.RAW.chunk_column: None, "version": __version__} for row in rows]


def _stands_for(data: str, store: Store) -> bool:
    """A folder of results stands for its store, unless data may lie beside that."""
    place, ours = locate(data), (".zarr", ".html", *TABLES)
    return place.address == store.location.address or all(n.endswith(ours) for n in place.names())


def _text_settings(text: TextOptions) -> dict[str, Any] | None:
    return {name: value for name, value in asdict(text).items() if value is not None} or None


def _in_parts(sources: list[Source]) -> list[list[Source]]:
    size = min(max(1, len(sources) // _FILES_WORKERS_MUST_SEE), MOST_ROWS)
    return [sources[start : start + size] for start in range(0, len(sources), size)]


def _spread(parts: Sequence[Sequence[Source]]) -> list[str]:
    """Return files from all over the list, which workers must see."""
    some = parts[:: max(1, len(parts) // _FILES_WORKERS_MUST_SEE)]
    return [one.location for part in some for one in islice((s for s in part if s.size), 1)]
