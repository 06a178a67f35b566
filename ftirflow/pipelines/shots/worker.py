"""The tasks of a shots run: sort or archive some files, and combine the records of some cells."""

from collections.abc import Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.hardware.setup import Setup
from ftirflow.ingest.adc.names import RAW
from ftirflow.ingest.adc.parts import Part, wrong_shape
from ftirflow.pipelines.shots.cells import Cell
from ftirflow.pipelines.shots.request import TASK_BYTES, capacity_for
from ftirflow.results.shots.source import PartReader
from ftirflow.store.data import shots
from ftirflow.store.data.chunk_writing import write_records
from ftirflow.store.data.chunks import Record, read_records
from ftirflow.store.ledger.rows import OK, mark_failed, new_row
from ftirflow.store.location import Location
from ftirflow.ultrafast.options import Processing
from ftirflow.ultrafast.signals.scans import Combined, Scan, combine_chopped
from ftirflow.ultrafast.states import loops  # noqa: F401  (workers start with numba imported)
from ftirflow.ultrafast.states.records import Fields, Scheme, Sorted, sort_records
from ftirflow.ultrafast.states.state_means import record_of_means

Row = dict[str, Any]

_BLOCK_VALUES = 2**20  # sorted in one pass, so that small files share NumPy's overhead
_RECORDS_AT_ONCE = 256
_FT_RECORDS_AT_ONCE = 4


def sort_files(
    setup: Setup, archive: Location | None, budget: int, store: Location, parts: Sequence[Part]
) -> list[Row]:
    """Sort each part's shots into states, and write a record for it."""
    rows = list(map(_row_of, parts))
    reader = PartReader(archive)
    done: list[tuple[Row, Sorted | Exception]] = []

    def readable() -> Iterator[tuple[Row, np.ndarray]]:
        for part, row in zip(parts, rows, strict=True):
            try:
                values, row["source_hash"] = reader.read(part)
                setup.check_shape(values.shape)
            except Exception as error:  # whatever one file does, the others go on
                mark_failed(row, error)
            else:
                yield row, values

    for (shape, _), alike in groupby(readable(), lambda pair: (pair[1].shape, pair[1].dtype)):
        while block := list(islice(alike, max(_BLOCK_VALUES // (shape[0] * shape[1]), 1))):
            outcomes = _sorted([values for _, values in block], setup)
            done += zip([row for row, _ in block], outcomes, strict=True)
    _write_states(store, done, capacity_for(parts[0].weight, budget))
    return rows


def convert_means(
    scheme: Scheme, archive: Location | None, budget: int, store: Location, parts: Sequence[Part]
) -> list[Row]:
    """Write the record of each file of state means."""
    rows = list(map(_row_of, parts))
    reader, done = PartReader(archive), []
    for part, row in zip(parts, rows, strict=True):
        outcome: Sorted | Exception
        try:
            means, row["source_hash"] = reader.read(part)
            outcome = record_of_means(means, dict(_companions(reader, part)), scheme)
        except Exception as error:
            outcome = error
        done.append((row, outcome))
    _write_states(store, done, capacity_for(parts[0].weight, budget))
    return rows


def archive_files(store: Location, parts: Sequence[Part]) -> list[Row]:
    """Copy each part's array into the store."""
    rows = [_row_of(part) | {"role": part.role} for part in parts]
    reader, records = PartReader(None), []
    for part, row in zip(parts, rows, strict=True):
        try:
            values, row["source_hash"] = reader.read(part)
            if part.role == RAW and values.ndim != 2:
                raise wrong_shape(values.shape)
        except Exception as error:
            mark_failed(row, error)
        else:
            records.append(shots.array_record(values, part.role == RAW))
            row["shots"] = values.shape[1] if part.role == RAW else None
    done = [row for row in rows if row["status"] == OK]
    write_records(store, shots.ARRAYS, records, done, capacity_for(parts[0].weight, TASK_BYTES))
    return rows


def combine_cells(
    store: Location, scheme: Scheme, grid: Any, how: Processing, cells: Sequence[Cell]
) -> list[Combined]:
    """Combine the scans of each cell. `grid` is an `ft_scans.Grid`, or None without a counter."""
    if grid is None:
        return [
            combine_chopped(_scans(store, c, _RECORDS_AT_ONCE), scheme, how.weighting)
            for c in cells
        ]
    from ftirflow.ultrafast.signals.ft_scans import combine_interferometric

    return [
        combine_interferometric(_scans(store, cell, _FT_RECORDS_AT_ONCE), scheme, grid, how)
        for cell in cells
    ]


def _row_of(part: Part) -> Row:
    row = new_row(part)
    row.update(part.keys)
    return row


def _sorted(files: list[np.ndarray], setup: Setup) -> Sequence[Sorted | Exception]:
    try:
        return sort_records(files, setup)
    except Exception as error:  # find the one that raised, so that the others go on
        return [error] if len(files) == 1 else [_sorted([one], setup)[0] for one in files]


def _companions(reader: PartReader, part: Part) -> Iterator[tuple[str, np.ndarray]]:
    for companion in part.companions:
        try:
            yield companion.role, reader.read(companion)[0]
        except InputError as error:
            raise InputError(f"its {companion.role} file: {error}", error.cause) from None


def _write_states(
    store: Location, done: Sequence[tuple[Row, Sorted | Exception]], room: int
) -> None:
    rows: list[Row] = []
    records: list[Record] = []
    for row, outcome in done:
        if isinstance(outcome, Sorted):
            row.update(outcome.figures)
            rows.append(row)
            records.append(shots.states_record(outcome.fields))
        else:
            mark_failed(row, outcome)
    write_records(store, shots.STATES, records, rows, room)


def _scans(store: Location, cell: Cell, at_once: int) -> Iterator[Scan]:
    """Yield a cell's records by scan and file, holding only a few. Take them in order."""
    places = [place for scan in cell.scans.values() for file in scan for place in file]

    def read() -> Iterator[Fields]:
        for start in range(0, len(places), at_once):
            yield from read_records(store, places[start : start + at_once])

    records = read()
    for scan in cell.scans.values():
        yield (islice(records, len(file)) for file in scan)
