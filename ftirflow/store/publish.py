"""Zarr metadata and labels, derived from the ledger, that let plain xarray read the chunks."""

import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.store import shards
from ftirflow.store.chunks import MANIFESTS, Chunk, DamagedChunkError
from ftirflow.store.ledger import chunk_columns
from ftirflow.store.location import Folder, Location
from ftirflow.store.root import METADATA, to_json

_LABELS = ("path", "source_hash", "version", "source_size")
_COMMENT = "A row whose path is empty is unused or superseded: leave it out."


def publish(location: Location, rows: pa.Table, everything: bool = False) -> None:
    """Bring the groups whose rows changed, or else all, into line with the ledger."""
    current = set()
    for group, members in groups(rows):
        current.add(group)
        if everything or _published_state(location, group) != _state(members):
            # The group is out of sight while its arrays disagree in length.
            location.delete(f"{group}/{METADATA}")
            for key, data in group_objects(location, group, members):
                if data is None:
                    location.delete(key)
                else:
                    location.put(key, data)
    for column in chunk_columns(rows):
        family = column.removesuffix("_chunk")
        for name in location.names(family):
            if name != METADATA and f"{family}/{name}" not in current:
                _publish_empty(location, f"{family}/{name}")
        location.put(f"{family}/{METADATA}", to_json(shards.group_metadata({})))


def published_paths(location: Location) -> set[str]:
    """Return the inputs that the labels name, which outlast the loss of a commit."""
    paths = set()
    for family in location.names(MANIFESTS):
        for layout in location.names(f"{MANIFESTS}/{family}"):
            with suppress(FileNotFoundError):
                data, start = location.read(f"{family}/{layout}/path/c/0")[4:-4], 0
                while start < len(data):
                    end = start + 4 + int.from_bytes(data[start : start + 4], "little")
                    paths.add(data[start + 4 : end].decode(errors="replace"))
                    start = end
    return paths - {""}


def groups(rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Yield each group's name, and the labels, `chunk` number and `slot` of its rows."""
    for column in chunk_columns(rows):
        slot = column.removesuffix("chunk") + "slot"
        placed = rows.select([column, slot, *_LABELS]).filter(pc.is_valid(rows[column]))
        keys = placed[column].combine_chunks().dictionary_encode()
        parts = [key.rpartition("/") for key in keys.dictionary.to_pylist()]
        names, group_of_key = np.unique([part[0] for part in parts], return_inverse=True)
        key = keys.indices.to_numpy()
        group, chunk = group_of_key[key], np.array([int(part[2]) for part in parts], int)[key]
        table = placed.select(_LABELS).append_column("chunk", pa.array(chunk))
        table = table.append_column("slot", placed[slot])
        order = np.lexsort((placed[slot].to_numpy(), chunk, group))
        table = table.take(order)
        edges = np.searchsorted(group[order], np.arange(len(names) + 1))
        for index, name in enumerate(names):
            yield str(name), table[edges[index] : edges[index + 1]]


def group_objects(
    location: Location, group: str, members: pa.Table
) -> Iterator[tuple[str, bytes | None]]:
    """Yield what describes a group, its own metadata last. None is a key that must not exist."""
    numbers, slots = members["chunk"].to_numpy(), members["slot"].to_numpy()
    chunks = _open_chunks(location, [f"{group}/{number}" for number in np.unique(numbers)])
    if not chunks:
        return
    layout = chunks[0].layout
    row_dim, capacity = layout["row_dim"], layout["capacity"]
    positions = numbers * capacity + slots
    length = int(positions[-1]) + 1
    coordinates = list(_LABELS)
    for name, field in layout["fields"].items():
        metadata = shards.array_metadata(
            field["type"],
            [length, *field["shape"]],
            [row_dim, *field["dims"]],
            {"units": field["units"]},
            capacity,
        )
        yield f"{group}/{name}/{METADATA}", to_json(metadata)
        if field["axis_of"]:
            coordinates.append(name)
            yield from _shared_axis(chunks, name)
    for name in _LABELS:
        yield from _label(f"{group}/{name}", members[name], positions, row_dim)
    attributes = {
        "coordinates": " ".join(coordinates),
        "comment": _COMMENT,
        "state": _state(members),
    }
    yield f"{group}/{METADATA}", to_json(shards.group_metadata(attributes))


def _open_chunks(location: Location, keys: list[str]) -> list[Chunk]:
    def open_chunk(key: str) -> Chunk | None:
        try:
            return Chunk(location, key)
        except DamagedChunkError:  # `verify` reports it; the other chunks stay readable
            return None

    if isinstance(location, Folder):
        return list(filter(None, map(open_chunk, keys)))
    with ThreadPoolExecutor(16) as pool:
        return list(filter(None, pool.map(open_chunk, keys)))


def _shared_axis(chunks: list[Chunk], name: str) -> Iterator[tuple[str, bytes | None]]:
    """Give a dimension a coordinate only if every row has that very axis."""
    field = chunks[0].fields[name]
    key = f"{chunks[0].group}/{field['axis_of']}"
    contents = {chunk.shards[name]["only_row"] for chunk in chunks}
    axis = None
    if len(contents) == 1 and "" not in contents:
        with suppress(DamagedChunkError):
            (axis,) = chunks[0].read(name, [0])
    if axis is None:
        yield key, None
        return
    units = {"units": field["units"]}
    metadata = shards.array_metadata(field["type"], field["shape"], [field["axis_of"]], units)
    yield f"{key}/c/0", shards.checksummed(axis.tobytes())
    yield f"{key}/{METADATA}", to_json(metadata)


def _label(
    key: str, column: pa.ChunkedArray, positions: np.ndarray, dim: str
) -> Iterator[tuple[str, bytes]]:
    length = int(positions[-1]) + 1
    if column.type == pa.string():
        data, data_type, units = _vlen_utf8(column, positions), shards.TEXT, "1"
    else:
        sizes = np.zeros(length, "<i8")
        sizes[positions] = column.to_numpy()
        data, data_type, units = sizes.tobytes(), "int64", "byte"
    yield f"{key}/c/0", shards.checksummed(data)
    metadata = shards.array_metadata(data_type, [length], [dim], {"units": units})
    yield f"{key}/{METADATA}", to_json(metadata)


def _vlen_utf8(column: pa.ChunkedArray, positions: np.ndarray) -> bytes:
    """Encode texts at rising positions, and "" between: their count, then each after its length."""
    lengths = np.zeros(positions[-1] + 1, "<u4")
    lengths[positions] = pc.binary_length(column).to_numpy()
    sizes = np.c_[np.full(lengths.size, 4), lengths].ravel()
    is_text = np.repeat(np.tile([False, True], lengths.size), sizes)
    data = np.empty(is_text.size, np.uint8)
    data[~is_text] = lengths.view(np.uint8)
    everything = pa.ListArray.from_arrays([0, len(column)], column.combine_chunks())
    data[is_text] = np.frombuffer(pc.binary_join(everything, "")[0].as_buffer(), np.uint8)
    return struct.pack("<I", lengths.size) + data.tobytes()


def _state(members: pa.Table) -> str:
    """A slot is written once, so the places in use identify a group's contents."""
    places = [members[name].to_numpy().astype("<i8") for name in ("chunk", "slot")]
    return shards.digest(places)


def _published_state(location: Location, group: str) -> Any:
    try:
        return orjson.loads(location.read(f"{group}/{METADATA}"))["attributes"]["state"]
    except (FileNotFoundError, orjson.JSONDecodeError, KeyError):
        return None


def _publish_empty(location: Location, group: str) -> None:
    """Show a group that has no current row as arrays of no length."""
    if _published_state(location, group) == "empty":
        return
    location.delete(f"{group}/{METADATA}")
    for name in location.names(group):
        metadata = shards.array_metadata("uint8", [0], ["unused"], {"units": "1"})
        location.put(f"{group}/{name}/{METADATA}", to_json(metadata))
    location.put(f"{group}/{METADATA}", to_json(shards.group_metadata({"state": "empty"})))
