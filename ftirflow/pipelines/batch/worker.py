"""A batch task: read some inputs once, archive them, compute their spectra and write those."""

from collections.abc import Iterator, Sequence
from typing import Any

from ftirflow._version import __version__
from ftirflow.errors import InputError
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_found
from ftirflow.ingest.formats.table.options import TextOptions
from ftirflow.ingest.sources.content import NotDataError, read_ahead
from ftirflow.ingest.sources.finding import Source
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.pipelines.batch.describing import describe_measurement, describe_spectra
from ftirflow.pipelines.batch.request import Processing
from ftirflow.quality.fingerprints import FINGERPRINT, fingerprints
from ftirflow.quality.measures import measure_interferogram_quality, measure_spectrum_quality
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import (
    Chunk,
    DamagedChunkError,
    capacity_for,
    read_for_copying,
    write_records,
)
from ftirflow.store.ledger.rows import OK, SKIPPED, mark_failed, new_row
from ftirflow.store.location import Location

Row = dict[str, Any]

_USUAL_ZERO_FILL = 8
_MEASUREMENTS_AT_ONCE = 1000  # a wide table may hold any number


def process_files(
    processing: Processing | None, text: TextOptions, store: Location, sources: Sequence[Source]
) -> list[Row]:
    """Archive files and, unless `processing` is None, compute their spectra."""
    read_ahead(sources)
    read = [pair for source in sources for pair in _read(source, text)]
    rows = [row for row, measurement in read if measurement]
    measurements = [measurement for _, measurement in read if measurement]
    capacity = capacity_for(max(source.size for source in sources))
    records = list(map(schema.measurement_record, measurements))
    write_records(store, schema.RAW, records, rows, capacity)
    for row, quality in zip(rows, measure_interferogram_quality(measurements), strict=True):
        row.update(quality)
    if processing:
        _process(processing, store, measurements, rows, capacity)
    return [row for row, _ in read]


def process_archived(
    processing: Processing | None,
    text: TextOptions,
    archive: Location,
    store: Location,
    sources: list[list[Row]],
) -> list[Row]:
    """Take over the raw data that these rows point at in an earlier store, and process it."""
    # Copied, since Dask may run a task again with the very same objects.
    rows = [{**row, "version": __version__} for source in sources for row in source]
    by_chunk: dict[str, list[Row]] = {}
    for row in rows:
        if key := row.pop(schema.RAW.chunk_column, None):
            by_chunk.setdefault(key, []).append(row)
    for key, members in by_chunk.items():
        slots = [row[schema.RAW.slot_column] for row in members]
        try:
            chunk = Chunk(archive, key)
            measurements = schema.read_measurements(chunk, slots)
            new_key = key if archive.address == store.address else chunk.copy_to(store)
        except DamagedChunkError as error:
            if archive.address == store.address:  # the rows must stay as they are
                raise
            for row in members:
                mark_failed(row, InputError(str(error), "damaged archive"))
            continue
        for row, measurement in zip(members, measurements, strict=True):
            if text.hfl:
                text.complete(measurement)
            if text.hfl or archive.address == store.address:  # a rebuilt row has only its labels
                row.update(describe_measurement(measurement))
            if archive.address == store.address:
                row.update(*measure_interferogram_quality([measurement]))
            row.update({"status": OK, "error": "", "cause": "", schema.RAW.chunk_column: new_key})
        if processing:
            _process(processing, store, measurements, members, chunk.capacity)
    return rows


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


def _read(source: Source, text: TextOptions) -> Iterator[tuple[Row, Measurement | None]]:
    try:
        loaded = read_found(source, text)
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
    processing: Processing,
    store: Location,
    measurements: list[Measurement],
    rows: list[Row],
    capacity: int,
) -> None:
    reference = None
    if processing.reference:
        key, slot = processing.reference
        (reference,) = schema.read_measurements(Chunk(store, key), [slot])
    at_once = _MEASUREMENTS_AT_ONCE
    if (zero_fill := processing.options.zf or 0) > _USUAL_ZERO_FILL:  # results outgrow their files
        at_once = capacity = max(1, capacity * _USUAL_ZERO_FILL // zero_fill)
    for start in range(0, len(rows), at_once):
        part = slice(start, start + at_once)
        results = _compute(measurements[part], processing.options, reference)
        if processing.atmosphere:
            from ftirflow.pipelines.batch.atmosphere import compensate_spectra

            compensate_spectra(processing.atmosphere, results)
        done, sources, spectra = [], [], []
        for row, measurement, result in zip(rows[part], measurements[part], results, strict=True):
            if isinstance(result, Spectrum):
                done.append(row)
                sources.append(measurement)
                spectra.append(result)
            else:
                mark_failed(row, result)
        describe_spectra(spectra, done)
        for row, quality in zip(done, measure_spectrum_quality(sources, spectra), strict=True):
            row.update(quality)
        for row, spectrum in zip(done, spectra, strict=True):
            absorbance = spectrum.variables.get("absorbance")
            if absorbance is not None and absorbance.ndim == 1:
                [row[FINGERPRINT]] = fingerprints(absorbance[None], spectrum.wavenumber)
        records = list(map(schema.spectrum_record, spectra))
        write_records(store, schema.SPECTRA, records, done, capacity)


def _compute(
    measurements: list[Measurement], options: Options, reference: Measurement | None
) -> Sequence[Spectrum | Exception]:
    try:
        return compute_spectra(measurements, options, reference)
    except Exception as error:  # find the one that raised, so that the others go on
        if len(measurements) == 1:
            return [error]
        return [_compute([one], options, reference)[0] for one in measurements]
