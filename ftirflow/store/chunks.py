"""Writing and reading chunks: up to a hundred records of one layout, a shard for each field.

Records of one layout share a Zarr group. A writer first claims the group's next free chunk
number by creating that chunk's manifest, which only one can do. So a chunk has one writer even
when a task runs twice, or when a worker of a killed run is still busy.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import orjson
import xxhash

from ftirflow.errors import StoreError
from ftirflow.store import shards
from ftirflow.store.location import Location

MANIFESTS = "ledger/chunks"
MOST_ROWS = 100
_MOST_BYTES = 48 * 2**20


class Field(NamedTuple):
    """One record's value of one variable. Text is given as UTF-8 bytes."""

    values: np.ndarray | bytes
    dims: tuple[str, ...] = ()
    units: str = "1"
    axis_of: str = ""  # names the dimension whose axis this is, for this record


Record = dict[str, Field]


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


def write_records(
    location: Location,
    family: Family,
    records: Sequence[Record],
    rows: Sequence[dict[str, Any]],
    capacity: int = MOST_ROWS,
) -> None:
    """Write records, and note in each one's ledger row where it went.

    `capacity` is how many records a full task brings. Readers see none until its row is committed.
    """
    alike: dict[tuple[Any, ...], list[int]] = {}
    for index, record in enumerate(records):
        alike.setdefault(_layout_key(record), []).append(index)
    for members in alike.values():
        room = capacity
        if len(members) > capacity:
            room = capacity_for(sum(map(_size, records[members[0]].values())))
        for start in range(0, len(members), room):
            some = members[start : start + room]
            key = _write_chunk(location, family, [records[index] for index in some], room)
            for slot, index in enumerate(some):
                rows[index][family.chunk_column] = key
                rows[index][family.slot_column] = slot


class Chunk:
    """One written chunk, by its key: `family/layout/number`."""

    def __init__(self, location: Location, key: str) -> None:
        self.location = location
        self.key = key
        self.group, _, number = key.rpartition("/")
        self.number = int(number)
        with self._reporting_damage():
            self._manifest = location.read(f"{MANIFESTS}/{key}")
            manifest = orjson.loads(self._manifest)
            self.layout: dict[str, Any] = manifest["layout"]
            self.shards: dict[str, dict[str, Any]] = manifest["shards"]
            self.capacity: int = self.layout["capacity"]
            self.fields: dict[str, dict[str, Any]] = self.layout["fields"]
            if _layout_name(self.layout) != self.group.rpartition("/")[2]:
                raise shards.DamagedBytes

    def shard_key(self, name: str) -> str:
        return _shard_key(self.key, name, self.fields[name])

    def read(self, name: str, slots: Sequence[int]) -> list[Any]:
        """Return one field of the records in these slots. Equal rows come as one object."""
        field, key = self.fields[name], self.shard_key(name)
        with self._reporting_damage():
            size = shards.index_size(self.capacity)
            tail = self.location.read(key, self.shards[name]["size"] - size, size)
            index = shards.decode_index(tail)
            spans = {index[slot][0]: index[slot][1] for slot in slots}
            first, last = min(spans), max(spans)
            wanted = self.location.read(key, first, last + spans[last] - first)
            data = np.frombuffer(wanted, np.uint8)
            rows = {
                start: shards.decode_row(
                    data[start - first : start - first + length], field["type"], field["shape"]
                )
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

    def copy_to(self, location: Location) -> str:
        """Put the whole chunk in another store, and return its key there."""
        key = _claim(location, self.group, self._manifest)
        for name, field in self.fields.items():
            location.copy(_shard_key(key, name, field), self.location, self.shard_key(name))
        return key

    def check(self) -> None:
        """Read every byte, and raise DamagedChunkError unless all are as they were written."""
        with self._reporting_damage():
            for name in self.fields:
                data = self.location.read(self.shard_key(name))
                written = self.shards[name]
                if (len(data), shards.digest([data])) != (written["size"], written["digest"]):
                    raise shards.DamagedBytes

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError as error:
            raise DamagedChunkError(self.location.address, self.key, "missing") from error
        except (shards.DamagedBytes, orjson.JSONDecodeError, KeyError) as error:
            raise DamagedChunkError(self.location.address, self.key, "altered") from error


class DamagedChunkError(StoreError):
    def __init__(self, store: str, key: str, state: str) -> None:
        super().__init__(store, key, state)
        self.state = state

    def __str__(self) -> str:
        store, key, state = self.args
        return (
            f"{store}: part of chunk {key} is {state}. "
            "Run `ftirflow verify` on the store to see the inputs affected and how to redo them."
        )


def read_records(
    location: Location, places: Sequence[tuple[str, int]], names: Collection[str] | None = None
) -> list[dict[str, Any]]:
    """Return the values of the records at these (chunk, slot) places, opening each chunk once."""
    by_chunk: dict[str, list[int]] = {}
    for index, (key, _) in enumerate(places):
        by_chunk.setdefault(key, []).append(index)
    found: dict[int, dict[str, Any]] = {}
    for key, indices in by_chunk.items():
        records = Chunk(location, key).records([places[index][1] for index in indices], names)
        found.update(zip(indices, records, strict=True))
    return [found[index] for index in range(len(places))]


def delete_shards(location: Location, key: str) -> None:
    """Remove a chunk's data. Its manifest stays, so that the number is never claimed again."""
    # Shards follow their manifest, so a manifest cut short by a kill has none.
    with suppress(DamagedChunkError):
        chunk = Chunk(location, key)
        for name in chunk.fields:
            location.delete(chunk.shard_key(name))


def _size(field: Field) -> int:
    return len(field.values) if isinstance(field.values, bytes) else field.values.nbytes


def _layout_key(record: Record) -> tuple[Any, ...]:
    return tuple(
        [
            name if type(values) is bytes else (name, values.shape, values.dtype, dims, units)  # type: ignore[union-attr]
            for name, (values, dims, units, _) in record.items()
        ]
    )


def _describe(field: Field) -> dict[str, Any]:
    values = field.values
    text = isinstance(values, bytes)
    return {
        "type": shards.TEXT if isinstance(values, bytes) else values.dtype.name,
        "shape": [] if text else list(np.shape(values)),
        "dims": list(field.dims),
        "units": field.units,
        "axis_of": field.axis_of,
    }


def _layout_name(layout: Mapping[str, Any]) -> str:
    return xxhash.xxh3_64_hexdigest(orjson.dumps(layout, option=orjson.OPT_SORT_KEYS))


def _shard_key(chunk: str, name: str, field: Mapping[str, Any]) -> str:
    group, _, number = chunk.rpartition("/")
    return f"{group}/{name}/c/{number}" + "/0" * len(field["shape"])


def _write_chunk(location: Location, family: Family, records: list[Record], capacity: int) -> str:
    fields = {name: _describe(field) for name, field in records[0].items()}
    layout = {"row_dim": family.row_dim, "capacity": capacity, "fields": fields}
    encoded = {
        name: shards.encode([record[name].values for record in records], capacity)
        for name in fields
    }
    written = {
        name: {"size": shard.size, "digest": shard.digest, "only_row": shard.only_row}
        for name, shard in encoded.items()
    }
    manifest = orjson.dumps({"layout": layout, "shards": written})
    key = _claim(location, f"{family.name}/{_layout_name(layout)}", manifest)
    for name, shard in encoded.items():
        location.write(_shard_key(key, name, fields[name]), shard.pieces)
    return key


def _claim(location: Location, group: str, manifest: bytes) -> str:
    """Take the lowest free chunk number. Claims have no gaps, so bisection finds their end."""

    def taken(number: int) -> bool:
        return location.exists(f"{MANIFESTS}/{group}/{number}")

    low, free = 0, 0
    while taken(free):
        low, free = free + 1, 2 * free + 1
    while low < free:
        middle = (low + free) // 2
        low, free = (middle + 1, free) if taken(middle) else (low, middle)
    while True:
        try:
            location.claim(f"{MANIFESTS}/{group}/{free}", manifest)
        except FileExistsError:
            free += 1
        else:
            return f"{group}/{free}"
