"""Writing chunks. Records of one layout share a Zarr group.

A writer first claims the group's next free chunk number by creating that chunk's manifest, which
only one can do, and it never replaces a file.
"""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from typing import Any

import numpy as np
import orjson

from ftirflow.stack import Columns, grouped
from ftirflow.store.data import keys, pieces, shards
from ftirflow.store.data.chunks import (
    MOST_ROWS,
    Chunk,
    Family,
    Field,
    Record,
    Records,
    capacity_for,
    layout_name,
)
from ftirflow.store.ledger.rows import fill
from ftirflow.store.location import Location
from ftirflow.store.root import read_attributes

_LOOSE_CAPACITIES = (1, 10)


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
    stacks = [
        Records([row], record, {name: [field.values] for name, field in record.items()})
        for row, (record, _) in enumerate(zip(records, rows, strict=True))
    ]
    for key, positions in _write_chunks(location, family, stacks, capacity):
        for slot, row in enumerate(positions):
            rows[row].update({family.chunk_column: key, family.slot_column: slot})


def write_stacks(
    location: Location, family: Family, stacks: Sequence[Records], rows: Columns, capacity: int
) -> None:
    """Do `write_records` for stacks of records, and ledger rows that are held by column."""
    for key, positions in _write_chunks(location, family, stacks, capacity):
        slots = list(range(len(positions)))
        fill(rows, positions, {family.chunk_column: [key] * len(slots), family.slot_column: slots})


def copy_chunk(chunk: Chunk, location: Location) -> str:
    """Put a whole chunk in another store, and return its key there."""

    def copy(key: str) -> None:
        for name, field in chunk.fields.items():
            target = keys.shard(key, name, field["shape"])
            location.copy(target, chunk.location, chunk.shard_key(name))

    group = chunk.group
    if keys.is_loose(chunk.key):
        group = keys.group(chunk.group.partition("/")[0], layout_name(chunk.layout))
    with chunk.reporting_damage():
        return _fill_a_free_chunk(location, group, chunk.layout, chunk.shards, copy)


def _size(field: Field) -> int:
    return len(field.values) if isinstance(field.values, bytes) else field.values.nbytes


def _layout_key(record: Record) -> tuple[Any, ...]:
    return tuple(
        [
            name if type(values) is bytes else (name, values.shape, values.dtype, dims, units)  # type: ignore[union-attr]
            for name, (values, dims, units, _, _, _) in record.items()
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
        **({"packed": True} if field.packed else {}),
        **({"piece": list(field.piece)} if field.piece else {}),
    }


def _encode(field: Field, rows: list[Any], capacity: int) -> shards.Shard:
    if field.piece:
        (only,) = rows
        rows = pieces.cut(only, field.piece)
        capacity = len(rows)
    return shards.encode(rows, capacity, field.packed)


def _write_chunks(
    location: Location, family: Family, stacks: Sequence[Records], capacity: int
) -> Iterator[tuple[str, Sequence[int]]]:
    """Yield each chunk's key and rows. Stacks of one layout share chunks, in the rows' order."""
    for alike in grouped(_layout_key(stack.first) for stack in stacks):
        rows, first, values = _merged([stacks[index] for index in alike])
        room = capacity
        if len(rows) > capacity:
            room = capacity_for(sum(map(_size, first.values())))
        for start in range(0, len(rows), room):
            part = slice(start, start + room)
            some = Records(rows[part], first, {name: values[name][part] for name in first})
            yield _write_chunk(location, family, some, room), some.rows


def _merged(stacks: list[Records]) -> Records:
    if len(stacks) == 1:
        return stacks[0]
    rows = [row for stack in stacks for row in stack.rows]
    in_order = itemgetter(*sorted(range(len(rows)), key=rows.__getitem__))
    values = {
        name: list(in_order([value for stack in stacks for value in stack.values[name]]))
        for name in stacks[0].first
    }
    return Records(in_order(rows), stacks[0].first, values)


def _write_chunk(location: Location, family: Family, records: Records, capacity: int) -> str:
    generation, count = "", len(records.rows)
    if 2 * count <= capacity:
        generation = (read_attributes(location) or {}).get("generation", "")
    if generation:
        capacity = min(room for room in (*_LOOSE_CAPACITIES, capacity) if room >= count)
    fields = {name: _describe(field) for name, field in records.first.items()}
    layout = {"row_dim": family.row_dim, "capacity": capacity, "fields": fields}
    encoded = {
        name: _encode(field, records.values[name], capacity)
        for name, field in records.first.items()
    }
    written = {
        name: {
            "size": shard.size,
            "digest": shard.digest,
            "only_row": shard.only_row,
            "checksums": shard.checksums.hex(),
        }
        for name, shard in encoded.items()
    }

    def write(key: str) -> None:
        for name, shard in encoded.items():
            location.write(keys.shard(key, name, fields[name]["shape"]), shard.pieces)

    group = keys.group(family.name, layout_name(layout), generation)
    return _fill_a_free_chunk(location, group, layout, written, write)


def _fill_a_free_chunk(
    location: Location, group: str, layout: Any, written: Any, fill: Callable[[str], None]
) -> str:
    """Claim the lowest free number and fill it. Claims have no gaps, so bisection finds it."""

    def taken(number: int) -> bool:
        return location.exists(keys.manifest(f"{group}/{number}"))

    low, free = 0, 0
    while taken(free):
        low, free = free + 1, 2 * free + 1
    while low < free:
        middle = (low + free) // 2
        low, free = (middle + 1, free) if taken(middle) else (low, middle)
    # The claim makes two writers' manifests differ even where their data do not.
    manifest = orjson.dumps({"layout": layout, "shards": written, "claim": uuid.uuid4().hex})
    while True:
        key, free = f"{group}/{free}", free + 1
        # The number of a chunk that has lost its manifest shows by its other files.
        with suppress(FileExistsError):
            if not location.exists(keys.receipt(key)):
                location.write(keys.manifest(key), [manifest])
                fill(key)
                return keys.tagged(key, manifest)
