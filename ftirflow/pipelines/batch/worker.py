"""A batch task: read some inputs once, archive them, compute their spectra and write those."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from typing import Any

from ftirflow._version import __version__
from ftirflow.errors import InputError
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_stacks
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.registry import load
from ftirflow.ingest.sources.content import NotDataError, read_ahead
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement
from ftirflow.pipelines.batch.describing import describe_measurement, describe_spectra
from ftirflow.pipelines.batch.request import Processing
from ftirflow.pipelines.runs.tasks import cut_into_tasks
from ftirflow.quality.measures import interferogram_quality, spectrum_quality
from ftirflow.stack import Columns, Failure, Spectra, Stack, by_row, columns_of, stacks_of
from ftirflow.store.data import schema
from ftirflow.store.data.chunk_writing import copy_chunk, write_records, write_stacks
from ftirflow.store.data.chunks import Chunk, DamagedChunkError, capacity_for, read_for_copying
from ftirflow.store.ledger.rows import OK, SKIPPED, fail, fill, joined, mark_failed, new_row
from ftirflow.store.location import Location

Row = dict[str, Any]

_USUAL_ZERO_FILL = 8
_MEASUREMENTS_AT_ONCE = 1000  # a wide table may hold any number


def process_files(
    processing: Processing | None, text: TextOptions, store: Location, sources: Sequence[Source]
) -> Columns:
    """Archive files and, unless `processing` is None, compute their spectra."""
    with store.in_bulk() as bulk:
        parts = [_files(processing, text, bulk, some) for some in cut_into_tasks(sources)]
    return joined([rows for part in parts for rows in part])


def _files(
    processing: Processing | None,
    text: TextOptions,
    store: Location,
    sources: Sequence[Source],
) -> tuple[Columns, Columns]:
    """Return the rows of the measurements in a chunk's worth of files, and those of the rest."""
    read_ahead(sources)
    memory: dict[str, Any] = {}
    read = [pair for source in sources for pair in _read(InputFile(source, text, memory=memory))]
    rows = columns_of([row for row, measurement in read if measurement])
    if measurements := [measurement for _, measurement in read if measurement]:
        capacity = capacity_for(max(source.size for source in sources))
        stacks = stacks_of(measurements)
        records = list(map(schema.measurement_records, stacks))
        write_stacks(store, schema.RAW, records, rows, capacity)
        fill(rows, range(len(measurements)), interferogram_quality(measurements))
        if processing:
            _process(processing, store, stacks, rows, capacity)
    return rows, columns_of([row for row, measurement in read if not measurement])


def process_archived(
    processing: Processing | None,
    text: TextOptions,
    archive: Location,
    store: Location,
    sources: list[list[Row]],
) -> Columns:
    """Take over the raw data that these rows point at in an earlier store, and process it."""
    by_chunk: dict[str | None, list[Row]] = {}
    for row in (row for source in sources for row in source):
        by_chunk.setdefault(row.get(schema.RAW.chunk_column), []).append(row)
    parts, is_own = [], archive.address == store.address
    with archive.in_bulk() as source, store.in_bulk() as bulk:
        for key, chunk in _opened_ahead(source, by_chunk):
            members = by_chunk[key]
            count, every = len(members), range(len(members))
            parts.append(rows := columns_of(members))
            rows["version"] = [__version__] * count
            rows.pop(schema.RAW.chunk_column, None)
            if not key:
                continue
            try:
                chunk = chunk or Chunk(source, key)
                measurements = schema.read_measurements(chunk, rows[schema.RAW.slot_column])
                new_key = key if is_own else copy_chunk(chunk, bulk)
            except DamagedChunkError as error:
                if is_own:  # the rows must stay as they are
                    raise
                for at in every:
                    fail(rows, at, InputError(str(error), "damaged archive"))
                continue
            for measurement in measurements if text.hfl else ():
                text.complete(measurement)
            if text.hfl or is_own:  # a rebuilt row has only its labels
                rows |= columns_of(list(map(describe_measurement, measurements)))
            if is_own:
                fill(rows, every, interferogram_quality(measurements))
            good = {"status": OK, "error": "", "cause": "", schema.RAW.chunk_column: new_key}
            rows |= by_row(good, count)
            if processing:
                _process(processing, bulk, stacks_of(measurements), rows, chunk.capacity)
    return joined(parts)


def _opened_ahead(
    store: Location, keys: Iterable[str | None]
) -> Iterator[tuple[str | None, Chunk | None]]:
    """Yield each chunk while the disk fetches the next. None is for one that does not open."""

    def opened(key: str | None) -> tuple[str | None, Chunk | None]:
        with suppress(DamagedChunkError):
            if key:
                (chunk := Chunk(store, key)).read_ahead()
                return key, chunk
        return key, None

    return (current for current, _ in pairwise(chain(map(opened, keys), [(None, None)])))


def repack_rows(loose: set[str], store: Location, sources: list[list[Row]]) -> list[Row]:
    """Copy the records that these rows have in `loose` chunks into new ones."""
    rows = [dict(row) for source in sources for row in source]
    capacity = capacity_for(max(source[0]["source_size"] for source in sources))
    for family in (schema.RAW, schema.SPECTRA, schema.PREPROCESSED):
        moving = [row for row in rows if row.get(family.chunk_column) in loose]
        try:
            records = read_for_copying(store, [family.place(row) for row in moving])
        except DamagedChunkError:  # they stay where they are, for `verify` to find
            continue
        write_records(store, family, records, moving, capacity)
    return rows


def _read(file: InputFile) -> Iterator[tuple[Row, Measurement | None]]:
    source = file.source
    try:
        loaded = load(file)
    except NotDataError as reason:
        yield new_row(source, SKIPPED) | {"error": str(reason), "cause": reason.cause}, None
        return
    except ImportError:  # the worker's fault
        raise
    except Exception as error:  # whatever one file does, the others go on
        yield mark_failed(new_row(source), error), None
        return
    for measurement in loaded.measurements:
        row = new_row(source, OK, loaded.content_hash)
        row["source_size"], row["source_mtime_ns"] = loaded.size, loaded.mtime_ns
        if measurement.member:
            row["path"] = f"{source.path}#{measurement.member}"
        row.update(describe_measurement(measurement))
        yield row, measurement


def _process(
    processing: Processing, store: Location, stacks: list[Stack], rows: Columns, capacity: int
) -> None:
    reference = None
    if processing.reference:
        key, slot = processing.reference
        (reference,) = schema.read_measurements(Chunk(store, key), [slot])
    at_once, count = _MEASUREMENTS_AT_ONCE, len(rows["path"])
    if (zero_fill := processing.options.zf or 0) > _USUAL_ZERO_FILL:  # results outgrow their files
        at_once = capacity = max(1, capacity * _USUAL_ZERO_FILL // zero_fill)
    for start in range(0, count, at_once):
        parts = (stack.within(start, start + at_once) for stack in stacks)
        done = []
        for outcome in _compute(list(filter(None, parts)), processing.options, reference):
            if isinstance(outcome, Failure):
                fail(rows, outcome.source.rows[0], outcome.error)
            else:
                done.append(outcome)
        if processing.atmosphere:
            done = _compensated(processing.atmosphere, done)
        for spectra in done:
            fill(rows, spectra.source.rows, describe_spectra(spectra, rows))
        quality, part = spectrum_quality(done, count), range(count)[start : start + at_once]
        fill(rows, part, {name: cells[start : part.stop] for name, cells in quality.items()})
        write_stacks(store, schema.SPECTRA, list(map(schema.spectra_records, done)), rows, capacity)


def _compute(
    stacks: list[Stack], options: Options, reference: Measurement | None
) -> list[Spectra | Failure]:
    try:
        return compute_stacks(stacks, options, reference)
    except Exception as error:  # find the one that raised, so that the others go on
        singles = [stack.part([at]) for stack in stacks for at in range(len(stack))]
        if len(singles) == 1:
            return [Failure(singles[0], error)]
        return [outcome for one in singles for outcome in _compute([one], options, reference)]


def _compensated(setting: Any, stacks: list[Spectra]) -> list[Spectra]:
    from ftirflow.pipelines.batch.atmosphere import compensate_spectra

    rows = list(map(list, stacks))
    compensate_spectra(setting, chain.from_iterable(rows))
    return [Spectra.of(each.source, own) for each, own in zip(stacks, rows, strict=True)]
