"""A reference given for the whole run. It goes into the store, where workers find it."""

from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow._version import __version__
from ftirflow.ingest.formats.registry import content_hash, split_member
from ftirflow.ingest.sources.finding import file_source
from ftirflow.measurement import Measurement
from ftirflow.pipelines.batch.inputs import Archive, Files
from ftirflow.pipelines.batch.request import Request
from ftirflow.pipelines.runs.run import Run
from ftirflow.store.data import schema
from ftirflow.store.data.chunk_writing import write_records
from ftirflow.store.data.chunks import Chunk
from ftirflow.store.ledger.rows import AUXILIARY, BASE_COLUMNS, new_row

_NAME = "//reference"  # no input's path has two slashes in a row


@dataclass(frozen=True)
class GivenReference:
    measurement: Measurement
    row: dict[str, Any]

    @property
    def content_hash(self) -> str:
        return self.row["source_hash"]

    def archive_in(self, run: Run) -> None:
        """Put it in the run's store, unless that has a whole copy."""
        row = _reference_row(run.ledger.rows)
        if row is None or row[schema.RAW.chunk_column] in (run.writer.damaged or ()):
            row = {**self.row, "version": __version__}
            run.writer.begin()
            record = schema.measurement_record(self.measurement)
            write_records(run.location, schema.RAW, [record], [row], capacity=1)
            run.commit([row])


def archived_place(rows: pa.Table) -> tuple[str, int] | None:
    """Return the chunk and slot of the reference that a store was given, if it was."""
    row = _reference_row(rows)
    return schema.RAW.place(row) if row else None


def choose_reference(request: Request, inputs: Files | Archive) -> GivenReference | None:
    """Return the reference asked for, or else the one that an earlier store was given."""
    if request.reference:
        return _read(request.reference, request)
    if isinstance(inputs, Archive) and (row := _reference_row(inputs.store.ledger.rows)):
        if request.options.method == "stored":
            print("The reference that the earlier store was given is not used by --method stored.")
            return None
        print(f"Using the reference that the earlier store was given: {row['source_location']}")
        chunk = Chunk(inputs.store.location, row[schema.RAW.chunk_column])
        (measurement,) = schema.read_measurements(chunk, [row[schema.RAW.slot_column]])
        return GivenReference(measurement, {name: row[name] for name in BASE_COLUMNS})
    return None


def _reference_row(rows: pa.Table) -> dict[str, Any] | None:
    return next(iter(rows.filter(pc.equal(rows["status"], AUXILIARY)).to_pylist()), None)


def _read(path: str, request: Request) -> GivenReference:
    from ftirflow.pipelines.single import read_reference

    measurement = read_reference(path, request.options, request.text)
    file, member = split_member(path)
    source = file_source(file)
    digest = (content_hash(source) or "") + (f"#{measurement.member}" if member else "")
    row = new_row(source._replace(path=_NAME), AUXILIARY, digest)
    return GivenReference(measurement, row)
