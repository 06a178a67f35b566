"""Rows to and from the bytes of a Zarr v3 shard: one checksummed inner chunk a row.

Shards are encoded here and not by zarr, for three reasons: equal rows share their bytes, since
index entries may point at one range, so a reused background is kept once; rows go to disk
without a copy; and a worker need not import zarr. The tests read everything back with zarr.
Measured values are not compressed: they shrink by a sixth, at more cost than writing that sixth.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import google_crc32c
import numpy as np
import xxhash

TEXT = "string"  # the Zarr data type of a row given as UTF-8 bytes
_ABSENT = 2**64 - 1
_CHECKSUM = struct.Struct("<I")
_SPAN = struct.Struct("<QQ")  # in the index: where a row starts, and its length
_ABSENT_SPAN = _SPAN.pack(_ABSENT, _ABSENT)
_TEXT_HEADER = struct.Struct("<II")  # vlen-utf8: how many strings, then the length of the one
_FEW_ROWS = 8

Row = np.ndarray | bytes
_Entry = tuple[bytes, bytes]  # a row's span and its checksum


class DamagedBytes(Exception):
    """Bytes that do not match their checksum."""


class Shard(NamedTuple):
    pieces: list[Any]  # byte buffers, to be written in order
    size: int
    digest: str
    only_row: str  # the hash of the row if all rows are equal, else ""
    checksums: bytes  # of each slot's row


def encode(rows: list[Row], capacity: int, packed: bool = False) -> Shard:
    """Lay out rows in a shard that has room for `capacity` of them, compressed if `packed`."""
    pieces: list[Any] = []
    entries = []
    by_identity: dict[int, _Entry] = {}
    by_checksum: dict[int, tuple[Any, _Entry]] = {}
    state, end = xxhash.xxh3_64(), 0
    for row in rows:
        entry = by_identity.get(id(row))
        if entry is None:
            data = plain = _row_bytes(row)
            crc = google_crc32c.value(plain)
            twin, entry = by_checksum.get(crc, (b"", None))
            if entry is None or bytes(twin) != bytes(plain):
                if packed:
                    data = _pack(bytes(data), getattr(row, "itemsize", 1), len(pieces) < _FEW_ROWS)
                checksum = _CHECKSUM.pack(google_crc32c.value(data) if packed else crc)
                entry = _SPAN.pack(end, len(data) + len(checksum)), checksum
                by_checksum[crc] = plain, entry
                pieces += data, checksum
                end += len(data) + len(checksum)
                state.update(data)  # now, while the processor's cache has it
                state.update(checksum)
            by_identity[id(row)] = entry
        entries.append(entry)
    only_row = xxhash.xxh3_128_hexdigest(plain) if len(pieces) == 2 else ""
    spans, checksums = zip(*entries, strict=True)
    index = checksummed(b"".join(spans) + _ABSENT_SPAN * (capacity - len(rows)))
    state.update(index)
    return Shard(
        [*pieces, index], end + len(index), state.hexdigest(), only_row, b"".join(checksums)
    )


@lru_cache(maxsize=16)  # the same axes come in every task
def _pack(data: bytes, item_size: int, thoroughly: bool) -> bytes:
    """An even axis shrinks 14 times with zstd, and 7 times with lz4 in a twelfth of the time."""
    from numcodecs import blosc

    items = np.frombuffer(data, f"u{min(item_size, 8)}")
    return blosc.compress(items, b"zstd" if thoroughly else b"lz4", 5, blosc.SHUFFLE)


def digest(pieces: Sequence[Any]) -> str:
    state = xxhash.xxh3_64()
    for piece in pieces:
        state.update(piece)
    return state.hexdigest()


def checksummed(data: bytes) -> bytes:
    return data + _CHECKSUM.pack(google_crc32c.value(data))


def index_size(capacity: int) -> int:
    return 16 * capacity + _CHECKSUM.size


def decode_index(data: bytes) -> list[list[int]]:
    """Return the start and length of every row, from the last `index_size` bytes of a shard."""
    return _checked(np.frombuffer(data, np.uint8)).view("<u8").reshape(-1, 2).tolist()


def checksums_in(shard: bytes, capacity: int) -> bytes:
    """Return the checksum of each slot's row, from a whole shard."""
    spans = decode_index(shard[-index_size(capacity) :])
    ends = [start + length for start, length in spans if start != _ABSENT]
    return b"".join(shard[end - _CHECKSUM.size : end] for end in ends)


def checked(data: bytes) -> bytes:
    """Undo `checksummed`."""
    return _checked(np.frombuffer(data, np.uint8)).tobytes()


def decode_row(data: np.ndarray, data_type: str, shape: Sequence[int], packed: bool) -> Row:
    """Return a read-only view of the row held in these bytes."""
    content = _checked(data)
    if packed:
        from numcodecs import blosc

        content = np.frombuffer(blosc.decompress(content), np.uint8)
    if data_type == TEXT:
        return content[_TEXT_HEADER.size :].tobytes()
    return np.ndarray(shape, _little_endian(data_type), content)


def array_metadata(
    data_type: str,
    shape: Sequence[int],
    dims: Sequence[str],
    attributes: dict[str, Any],
    capacity: int | None = None,
    packed: bool = False,
    piece: Sequence[int] = (),
) -> dict[str, Any]:
    """Return an array's `zarr.json`: shards of `capacity` rows, or else one plain chunk."""
    plain = {"name": "bytes", "configuration": {"endian": "little"}}
    checksum = {"name": "crc32c"}
    codecs: list[Any] = [{"name": "vlen-utf8", "configuration": {}}, checksum]
    if data_type != TEXT:
        codecs[0] = plain
    if packed:  # each row's own header says how it was compressed
        size = 1 if data_type == TEXT else np.dtype(data_type).itemsize
        how = {"cname": "zstd", "clevel": 5, "shuffle": "shuffle", "typesize": size, "blocksize": 0}
        codecs.insert(1, {"name": "blosc", "configuration": how})
    chunk = [max(1, length) for length in shape]
    if capacity is not None:
        chunk[0] = capacity
        for axis, step in enumerate(piece, 1):  # a shard holds whole pieces
            chunk[axis] += -chunk[axis] % step
        sharding = {
            "chunk_shape": [1, *(piece or chunk[1:])],
            "codecs": codecs,
            "index_codecs": [plain, checksum],
            "index_location": "end",
        }
        codecs = [{"name": "sharding_indexed", "configuration": sharding}]
    kind = "U" if data_type == TEXT else np.dtype(data_type).kind
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": list(shape),
        "data_type": data_type,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunk}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": {"U": "", "f": "NaN", "c": ["NaN", "NaN"], "b": False}.get(kind, 0),
        "codecs": codecs,
        "dimension_names": list(dims),
        "attributes": attributes,
    }


def group_metadata(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


@lru_cache(maxsize=32)
def _little_endian(data_type: str) -> np.dtype:
    return np.dtype(data_type).newbyteorder("<")


def _row_bytes(row: Row) -> Any:
    if isinstance(row, bytes):
        return _TEXT_HEADER.pack(1, len(row)) + row
    if row.dtype.byteorder == ">":
        row = row.astype(row.dtype.newbyteorder("<"))
    return row.ravel().view(np.uint8)


def _checked(data: np.ndarray) -> np.ndarray:
    content, tail = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
    if not content.size or tail.tobytes() != _CHECKSUM.pack(google_crc32c.value(content)):
        raise DamagedBytes
    return content
