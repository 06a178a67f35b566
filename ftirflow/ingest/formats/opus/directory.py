"""The header and the directory of an OPUS file, checked against the file's size."""

import struct
from typing import NamedTuple

from brukeropus.file.parse import parse_header

from ftirflow.errors import InputError
from ftirflow.ingest.formats.opus.block_types import label

MAGIC = b"\x0a\x0a\xfe\xfe"
HEADER_BYTES = 24
ENTRY_BYTES = 12
MAX_BLOCKS = 4096  # OPUS itself reserves 40 entries

_COPY_AGAIN = "It was probably copied while OPUS was still writing; copy it again."


class Directory(NamedTuple):
    """Each block's type code and the bytes that it spans."""

    types: tuple[int, ...]
    starts: tuple[int, ...]
    ends: list[int]
    size: int  # of the file
    head: bytes  # a file of this size that starts with these bytes has this directory


def corrupt(problem: str) -> InputError:
    """Return the error for a file that contradicts itself."""
    return InputError(
        f"{problem}. The file is damaged; copy it again from the instrument's computer.",
        "corrupt file",
    )


def _truncated(size: int, what: str, end: int) -> InputError:
    return InputError(
        f"the file ends at byte {size} but its {what} runs to {end}. {_COPY_AGAIN}",
        "truncated file",
    )


def read_directory(data: bytes) -> Directory:
    """Return the directory. Every block in it lies within `data`."""
    size = len(data)
    if size < HEADER_BYTES:
        raise _truncated(size, "header", HEADER_BYTES)
    _, offset, capacity, count = parse_header(data)
    if offset < HEADER_BYTES or not 0 <= count <= capacity <= MAX_BLOCKS:
        raise corrupt(
            f"its header claims {count} of {capacity} blocks, listed at byte {offset} "
            f"(at most {MAX_BLOCKS} blocks are read)"
        )
    if offset + count * ENTRY_BYTES > size:
        raise _truncated(size, "directory", offset + count * ENTRY_BYTES)
    count += _uncounted_entries(data, offset + count * ENTRY_BYTES, capacity - count)
    fields = struct.unpack_from(f"<{3 * count}I", data, offset)
    types, words, starts = fields[0::3], fields[1::3], fields[2::3]
    ends = [start + 4 * length for start, length in zip(starts, words, strict=True)]
    if count and (max(ends) > size or min(starts) < HEADER_BYTES):
        for code, start, end in sorted(zip(types, starts, ends, strict=True), key=lambda e: e[1]):
            if end > size:
                raise _truncated(size, label(code), end)
            if code and start < HEADER_BYTES:
                raise corrupt(f"its {label(code)} starts inside the header")
    if 4 * sum(words) > 2 * size:
        raise corrupt("its blocks overlap")
    return Directory(types, starts, ends, size, data[: offset + capacity * ENTRY_BYTES])


def _uncounted_entries(data: bytes, offset: int, room: int) -> int:
    """Count sound entries after those the header admits to: a program may have added blocks."""
    room = min(room, (len(data) - offset) // ENTRY_BYTES)
    for found in range(room):
        _, words, start = struct.unpack_from("<3I", data, offset + found * ENTRY_BYTES)
        if start < HEADER_BYTES or start + 4 * words > len(data):
            return found
    return room
