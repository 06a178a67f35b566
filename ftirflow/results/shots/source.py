"""A run of shots wherever it lies, as files or in an archive: its parts and its side files."""

from dataclasses import dataclass

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.adc.names import RAW, parse_name
from ftirflow.ingest.adc.parts import Part, read_part
from ftirflow.ingest.adc.runs import find_parts
from ftirflow.ingest.adc.streams import StreamOptions
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import naming
from ftirflow.store.data import shots
from ftirflow.store.ledger.rows import FAIL, OK
from ftirflow.store.location import Location
from ftirflow.store.root import Store, find_store


class PartReader:
    """Reads parts from their files, or from the archive that holds them."""

    def __init__(self, archive: Location | None) -> None:
        self._arrays = archive and shots.ArchivedArrays(archive)
        self._held: dict[str, np.ndarray] = {}

    def read(self, part: Part) -> tuple[np.ndarray, str]:
        """Return a part's values and the hash of its content."""
        if self._arrays and part.archived:
            key, slot, content_hash = part.archived
            return self._arrays.read(key, slot), content_hash
        return read_part(part, self._held)


@dataclass
class RunSource:
    name: str
    parts: list[Part]
    archive: Location | None = None

    def with_role(self, *roles: str) -> list[Part]:
        return [part for part in self.parts if part.role in roles]

    def side_file(self, *roles: str) -> np.ndarray | None:
        """Return the list in the file with the first of these roles; of delays, column 0."""
        parts = next(filter(None, map(self.with_role, roles)), None)
        if parts is None:
            return None
        reader, path = PartReader(self.archive), parts[0].path
        arrays = []
        for part in parts:
            with naming(part.path):
                arrays.append(reader.read(part)[0])
            if not np.array_equal(arrays[0], arrays[-1], equal_nan=True):
                raise FtirflowError(f"{path} and {part.path} differ. Keep one of them in the run.")
        values = np.atleast_1d(arrays[0]).astype(float)
        if parts[0].role in ("background", "probe_wn_axis"):
            values = np.atleast_1d(values.squeeze())
        elif values.ndim == 2:
            values = values[:, 0]
        if values.ndim != 1 or not np.isfinite(values).all():
            raise FtirflowError(
                f"{path} has shape {arrays[0].shape}, and must hold one list of numbers, without "
                "gaps. Restore it."
            )
        return values


def open_source(source: PathLike, stream: StreamOptions | None = None) -> RunSource:
    """List a run folder, an npy file, a binary stream, or a store that `ingest` wrote."""
    store = Store.open(source) if "://" in str(source) else find_store(source)
    if store is None:
        return RunSource(*find_parts(source, stream))
    if store.kind != shots.ARCHIVE_KIND:
        raise FtirflowError(
            f"{store.location} holds no raw shots. Give the run folder, or the store that "
            "`ftirflow ingest` made of it."
        )
    if not store.is_finished:
        raise FtirflowError(
            f"{store.location} is not complete. Finish it with `ftirflow ingest --resume`."
        )
    return RunSource(store.settings["run"], _archived_parts(store), store.location)


def _archived_parts(store: Store) -> list[Part]:
    table = store.whole_ledger().rows.sort_by("path")
    names = [
        "path",
        "source_location",
        "source_size",
        "source_mtime_ns",
        "status",
        "error",
        "cause",
    ]
    names += ["source_hash", shots.ARRAYS.chunk_column, shots.ARRAYS.slot_column]
    columns = [
        table[name].to_pylist() if name in table.column_names else [None] * table.num_rows
        for name in names
    ]
    parts = []
    for *stamp, status, error, cause, content_hash, key, slot in zip(*columns, strict=True):
        part = Part(*stamp)
        name = parse_name(part.file) if store.settings["named"] else None
        part = part._replace(role=name.role if name else RAW, keys=name.keys if name else ())
        if status == OK:
            parts.append(part._replace(archived=(key, slot, content_hash)))
        elif status == FAIL:
            parts.append(part._replace(problem=(error.removeprefix(f"{part.path}: "), cause)))
    return parts
