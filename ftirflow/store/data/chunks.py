"""Reading chunks: up to a hundred records of one layout, a shard for each field.

A row points at `family/layout/number@tag`. The tag is the hash of the manifest, and the manifest
has the checksum of every value. So a row can only ever be given the bytes that were written for it.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson
import xxhash

from ftirflow.errors import StoreError
from ftirflow.store.data import keys, pieces, shards
from ftirflow.store.ledger import receipts
from ftirflow.store.location import Location

MOST_ROWS = 100
_MOST_BYTES = 48 * 2**20
_UNREADABLE = (shards.DamagedBytes, orjson.JSONDecodeError, LookupError, TypeError)


class Field(NamedTuple):
    """One record's value of one variable. Text is given as UTF-8 bytes."""

    values: np.ndarray | bytes
    dims: tuple[str, ...] = ()
    units: str = "1"
    axis_of: str = ""  # names the dimension whose axis this is, for this record
    packed: bool = False  # worth compressing
    piece: tuple[int, ...] = ()  # the shape of the parts in which a chunk's only record is read


Record = dict[str, Field]


class Records(NamedTuple):
    """Records of one layout."""

    rows: Sequence[int]  # the rising positions of their ledger rows
    first: Record  # which says what each field is
    values: Mapping[str, list[Any]]  # of each field, one for each record


@dataclass(frozen=True)
class Family:
    """Records of one purpose, such as raw data. Ledger rows point at one record a family."""

    name: str
    row_dim: str = "spectrum"

    @property
    def chunk_column(self) -> str:
        return f"{self.name}_chunk"

    @property
    def slot_column(self) -> str:
        return f"{self.name}_slot"

    def place(self, row: Mapping[str, Any]) -> tuple[str, int]:
        """Return the chunk and slot that a ledger row points at."""
        return row[self.chunk_column], row[self.slot_column]


def capacity_for(row_bytes: int) -> int:
    """Return how many rows of that size go in a task, and so in a chunk: 100, 50, 25, ... 1."""
    rows = MOST_ROWS
    while rows > 1 and rows * row_bytes > _MOST_BYTES:
        rows //= 2
    return rows


class Chunk:
    """One written chunk, by the key that a row has."""

    def __init__(self, location: Location, key: str) -> None:
        self.location, self.key = location, key
        self.group, self.number = keys.split(key)
        with self.reporting_damage():
            try:
                self._adopt(location.read(keys.manifest(key)))
            except (FileNotFoundError, *_UNREADABLE):
                if (receipt := receipts.read(location, key)) is None:
                    raise
                self._adopt(receipt.manifest)

    def _adopt(self, manifest: bytes) -> None:
        self.manifest, self.tagged_key = manifest, keys.tagged(self.key, manifest)
        content = orjson.loads(manifest)
        self.layout: dict[str, Any] = content["layout"]
        self.shards: dict[str, dict[str, Any]] = content["shards"]
        self.capacity: int = self.layout["capacity"]
        self.fields: dict[str, dict[str, Any]] = self.layout["fields"]
        is_own = self.key in (self.tagged_key, keys.untagged(self.key))  # format 1 has no tags
        if not (is_own and layout_name(self.layout) in self.group):
            raise shards.DamagedBytes

    def shard_key(self, name: str) -> str:
        return keys.shard(self.key, name, self.fields[name]["shape"])

    def read_ahead(self) -> None:
        """Let the disk begin, as most of the chunk is about to be read."""
        for name, written in self.shards.items():
            self.location.read_ahead(self.shard_key(name), written["size"])

    def read(self, name: str, slots: Sequence[int]) -> list[Any]:
        """Return one field of the records in these slots. Equal rows come as one object.

        The slots of a field in pieces are its pieces.
        """
        field, key = self.fields[name], self.shard_key(name)
        form = field["type"], field.get("piece", field["shape"]), field.get("packed", False)
        entries = self.capacity
        if "piece" in field:
            entries = math.prod(pieces.counts(field["shape"], field["piece"]))
        with self.reporting_damage():
            size, checksums = shards.index_size(entries), self._checksums(name)
            index = shards.decode_index(
                self.location.read(key, self.shards[name]["size"] - size, size)
            )
            spans = {index[slot][0]: index[slot][1] for slot in slots}
            first, last = min(spans), max(spans)
            if last + spans[last] > self.shards[name]["size"]:
                raise shards.DamagedBytes
            wanted = self.location.read(key, first, last + spans[last] - first)
            for slot in slots:
                end = sum(index[slot]) - first
                if wanted[end - 4 : end] != checksums[4 * slot : 4 * slot + 4]:
                    raise shards.DamagedBytes
            data = np.frombuffer(wanted, np.uint8)
            rows = {
                start: shards.decode_row(data[start - first : start - first + length], *form)
                for start, length in spans.items()
            }
        return [rows[index[slot][0]] for slot in slots]

    def records(
        self, slots: Sequence[int], names: Collection[str] | None = None
    ) -> list[dict[str, Any]]:
        """Return the values of every field, or of those named that exist, for each slot."""
        columns = {
            name: self.read(name, slots) for name in self.fields if names is None or name in names
        }
        return [{name: rows[i] for name, rows in columns.items()} for i in range(len(slots))]

    def only_row(self, name: str) -> bytes:
        """Return, as it is encoded, the one value that all records have in this field."""
        with self.reporting_damage():
            shard = _whole_shard(self.location, self.shard_key(name), self.shards[name]["digest"])
        return shard[: -shards.index_size(self.capacity)]

    def check(self) -> None:
        """Read every byte, and raise DamagedChunkError unless all are as they were written."""
        with self.reporting_damage():
            for name, written in self.shards.items():
                _whole_shard(self.location, self.shard_key(name), written["digest"])

    def _checksums(self, name: str) -> bytes:
        written = self.shards[name]
        if "checksums" in written:
            return bytes.fromhex(written["checksums"])
        return _checksums_in(self.location, self.shard_key(name), written["digest"], self.capacity)

    @contextmanager
    def reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise DamagedChunkError(self.location.address, self.key, "missing") from error
        except _UNREADABLE as error:
            raise DamagedChunkError(self.location.address, self.key, "altered") from error


class DamagedChunkError(StoreError):
    def __init__(self, store: str, key: str, state: str) -> None:
        super().__init__(store, key, state)
        self.state = state

    def __str__(self) -> str:
        store, key, state = self.args
        moved = "If a run has added to the store since you opened it, open it again. "
        return (
            f"{store}: part of chunk {keys.untagged(key)} is {state}. "
            f"{moved if keys.is_loose(key) else ''}"
            "Run `ftirflow verify` on the store to see the inputs affected and how to mend it."
        )


def damage_to(location: Location, key: str) -> str:
    """Read a whole chunk. Return "missing" or "altered" for a part of it, or else ""."""
    try:
        Chunk(location, key).check()
    except DamagedChunkError as error:
        return error.state
    return ""


def read_records(
    location: Location, places: Sequence[tuple[str, int]], names: Collection[str] | None = None
) -> list[dict[str, Any]]:
    """Return the values of the records at these (chunk, slot) places."""
    return _by_chunk(location, places, lambda chunk, slots: chunk.records(slots, names))


def read_for_copying(location: Location, places: Sequence[tuple[str, int]]) -> list[Record]:
    """Return whole records, as `write_records` takes them."""

    def read(chunk: Chunk, slots: list[int]) -> list[Record]:
        about = {
            name: (tuple(field["dims"]), field["units"], field["axis_of"], "packed" in field)
            for name, field in chunk.fields.items()
        }
        return [
            {name: Field(values, *about[name]) for name, values in record.items()}
            for record in chunk.records(slots)
        ]

    return _by_chunk(location, places, read)


def _by_chunk(
    location: Location, places: Sequence[tuple[str, int]], read: Callable[[Chunk, list[int]], Any]
) -> list[Any]:
    """Open each chunk once."""
    by_chunk: dict[str, list[int]] = {}
    for index, (key, _) in enumerate(places):
        by_chunk.setdefault(key, []).append(index)
    found: dict[int, Any] = {}
    for key, indices in by_chunk.items():
        records = read(Chunk(location, key), [places[index][1] for index in indices])
        found.update(zip(indices, records, strict=True))
    return [found[index] for index in range(len(places))]


def _whole_shard(location: Location, key: str, digest: str) -> bytes:
    if shards.digest([data := location.read(key)]) != digest:
        raise shards.DamagedBytes
    return data


@lru_cache(maxsize=256)
def _checksums_in(location: Location, key: str, digest: str, capacity: int) -> bytes:
    """A manifest of format 1 has only the hash of the whole shard, so that is read once."""
    return shards.checksums_in(_whole_shard(location, key, digest), capacity)


def layout_name(layout: Mapping[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(orjson.dumps(layout, option=orjson.OPT_SORT_KEYS))
