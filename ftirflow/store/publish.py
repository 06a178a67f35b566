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

from ftirflow.store.data import keys, shards
from ftirflow.store.data.chunks import Chunk, DamagedChunkError
from ftirflow.store.ledger.commits import release_memory
from ftirflow.store.ledger.versions import chunk_columns
from ftirflow.store.location import Folder, Location
from ftirflow.store.root import METADATA, to_json

Objects = Iterator[tuple[str, bytes | None]]  # None is a key that must not exist

_LABELS = ("path", "source_hash", "version", "source_size")
_COMMENT = "A row whose path is empty is unused or superseded: leave it out."
_OURS = {"units": "1", "long_name": "ftirflow's own records"}
_EMPTY = "empty"
_LABELS_AT_ONCE = 50_000
# Zarr warns of any object in a group that is not a node, but never looks inside an array.
_RECEIPTS_NODE = to_json(shards.array_metadata("uint8", [], [], _OURS))
LEDGER_NODE = (
    f"ledger/{METADATA}",
    to_json(shards.array_metadata("uint8", [0], ["ledger_entry"], _OURS)),
)


def publish(location: Location, rows: pa.Table, everything: bool = False) -> None:
    """Bring the groups whose rows changed, or else all, into line with the ledger."""
    for group, state, objects in described_groups(location, rows):
        if everything or _published_state(location, group) != state:
            # The group is out of sight while its arrays disagree in length.
            location.delete(f"{group}/{METADATA}")
            for key, data in objects:
                if data is None:
                    location.delete(key)
                else:
                    location.put(key, data, sync=False)
    for key, node in upper_nodes(location):
        if everything or not location.exists(key):
            location.put(key, node, sync=False)


def looks_published(location: Location) -> bool:
    """Check the few files without which plain Zarr readers would find no group at all."""
    try:
        whole = all(location.read(key) == node for key, node in upper_nodes(location))
    except FileNotFoundError:
        return False
    return whole and all(_published_state(location, name) for name in keys.groups_in(location))


def upper_nodes(location: Location) -> Iterator[tuple[str, bytes]]:
    yield LEDGER_NODE
    for family in {name.partition("/")[0] for name in keys.groups_in(location)}:
        yield f"{family}/{METADATA}", to_json(shards.group_metadata({}))


def described_groups(location: Location, rows: pa.Table) -> Iterator[tuple[str, str, Objects]]:
    """Yield each group's name, its state, and what describes it, its own metadata last."""
    others = set(keys.groups_in(location))
    for group, members in groups(rows):
        others.discard(group)
        yield group, _state(members), _group_objects(location, group, members)
        del members  # before the next family's labels are made
    for group in sorted(others):
        yield group, _EMPTY, _empty_objects(location, group)


def published_labels(location: Location, group: str) -> dict[str, list[Any]]:
    """Read back a group's labels, which outlast the loss of a commit. Empty if any is damaged."""
    labels: dict[str, list[Any]] = {}
    try:
        for name in _LABELS:
            data = shards.checked(location.read(f"{group}/{name}/c/0"))
            labels[name] = np.frombuffer(data, "<i8").tolist() if "size" in name else _texts(data)
    except (FileNotFoundError, shards.DamagedBytes):
        return {}
    return labels


def groups(rows: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    """Yield each group's name, and the labels, `key`, `chunk` number and `slot` of its rows."""
    for column in chunk_columns(rows):
        slot = column.removesuffix("chunk") + "slot"
        placed = rows.select([column, slot, *_LABELS])
        if placed[column].null_count:
            placed = placed.filter(pc.is_valid(placed[column]))
        release_memory()
        pointers = placed[column].unique()
        parts = list(map(keys.split, pointers.to_pylist()))
        names, group_of_key = np.unique([part[0] for part in parts], return_inverse=True)
        key, slots = pc.index_in(placed[column], pointers).to_numpy(), placed[slot].to_numpy()
        group, chunk = group_of_key[key], np.array([part[1] for part in parts], int)[key]
        order = np.lexsort((slots, chunk, group))
        table = pa.table(
            {name: placed[name].take(order) for name in _LABELS}
            | {"chunk": chunk[order], "slot": slots[order]}
            | {"key": pa.DictionaryArray.from_arrays(key[order], pointers)}
        )
        edges = np.searchsorted(group[order], np.arange(len(names) + 1))
        del key, slots, group, chunk, order
        release_memory()
        for index, name in enumerate(names):
            yield str(name), table[edges[index] : edges[index + 1]]
        del table


def _group_objects(location: Location, group: str, members: pa.Table) -> Objects:
    wanted = members["key"].unique().to_pylist()
    whole, first, differing = [], None, set()
    for chunk in _open_chunks(location, wanted):  # thousands of manifests would take much memory
        first = first or chunk
        whole.append(chunk.key)
        for name, shard in chunk.shards.items():
            if not shard["only_row"] or shard["only_row"] != first.shards[name]["only_row"]:
                differing.add(name)
    if first is None:
        yield from _empty_objects(location, group, _state(members))
        return
    if len(whole) < len(wanted):  # whatever lies in the place of the others is not theirs
        members = members.filter(pc.is_in(members["key"].cast(pa.string()), pa.array(whole)))
    numbers, slots = members["chunk"].to_numpy(), members["slot"].to_numpy()
    layout = first.layout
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
            field.get("packed", False),
            field.get("piece", ()),
        )
        yield f"{group}/{name}/{METADATA}", to_json(metadata)
        if field["axis_of"]:
            coordinates.append(name)
            yield from _shared_axis(first, name, name not in differing)
    for name in _LABELS:
        yield from _label(f"{group}/{name}", members[name], positions, row_dim)
    if location.exists(f"{group}/{keys.RECEIPTS}"):
        yield f"{group}/{keys.RECEIPTS}/{METADATA}", _RECEIPTS_NODE
    attributes = {
        "coordinates": " ".join(coordinates),
        "comment": _COMMENT,
        "state": _state(members),
    }
    yield f"{group}/{METADATA}", to_json(shards.group_metadata(attributes))


def _open_chunks(location: Location, wanted: list[str]) -> Iterator[Chunk]:
    def open_chunk(key: str) -> Chunk | None:
        try:
            return Chunk(location, key)
        except DamagedChunkError:  # `verify` reports it; the other chunks stay readable
            return None

    if isinstance(location, Folder):
        yield from filter(None, map(open_chunk, wanted))
    else:
        with ThreadPoolExecutor(16) as pool:
            yield from filter(None, pool.map(open_chunk, wanted))


def _shared_axis(chunk: Chunk, name: str, is_shared: bool) -> Objects:
    """Give a dimension a coordinate only if every row has that very axis."""
    field = chunk.fields[name]
    key = f"{chunk.group}/{field['axis_of']}"
    axis = None
    if is_shared:
        with suppress(DamagedChunkError):
            axis = chunk.only_row(name)
    if axis is None:
        yield key, None
        return
    form = field["type"], field["shape"], [field["axis_of"]], {"units": field["units"]}
    metadata = shards.array_metadata(*form, packed=field.get("packed", False))
    yield f"{key}/c/0", axis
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
    where = np.full(positions[-1] + 1, -1)
    where[positions] = np.arange(len(positions))
    texts, pieces = column.combine_chunks().cast(pa.binary()), [struct.pack("<I", where.size)]
    for some in np.split(where, range(_LABELS_AT_ONCE, where.size, _LABELS_AT_ONCE)):
        own = texts.take(pa.array(some, mask=some < 0)).fill_null(b"")
        lengths = pa.py_buffer(pc.binary_length(own).to_numpy().astype("<u4"))
        heads = pa.Array.from_buffers(pa.binary(4), len(own), [None, lengths]).cast(pa.binary())
        joined = pc.binary_join_element_wise(heads, own, b"")
        pieces.append(joined.buffers()[2][: joined.total_values_length].to_pybytes())
    return b"".join(pieces)


def _texts(data: bytes) -> list[str]:
    texts, start = [], 4
    while start < len(data):
        end = start + 4 + int.from_bytes(data[start : start + 4], "little")
        texts.append(data[start + 4 : end].decode(errors="replace"))
        start = end
    return texts


def _state(members: pa.Table) -> str:
    """A slot is written once, so the places in use identify a group's contents."""
    places = [members[name].to_numpy().astype("<i8") for name in ("chunk", "slot")]
    return shards.digest(places)


def _published_state(location: Location, group: str) -> Any:
    try:
        return orjson.loads(location.read(f"{group}/{METADATA}"))["attributes"]["state"]
    except (FileNotFoundError, orjson.JSONDecodeError, KeyError, TypeError):
        return None


def _empty_objects(location: Location, group: str, state: str = _EMPTY) -> Objects:
    """Show a group that has no current row as arrays of no length."""
    array = to_json(shards.array_metadata("uint8", [0], ["unused"], {"units": "1"}))
    for name in location.names(group):
        if "." not in name:
            yield f"{group}/{name}/{METADATA}", array
    yield f"{group}/{METADATA}", to_json(shards.group_metadata({"state": state}))
