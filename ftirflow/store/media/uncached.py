"""Reading and writing large files without the system's cache, where the system allows that.

An archive is written once and seldom read. Through the cache it costs several times the processor
time, reaches the disk late, and pushes out the inputs. Such a file must still be synced.
"""

import errno
import os
from collections.abc import Sequence
from contextlib import suppress
from io import FileIO
from typing import Any

from ftirflow import disk

_PAGE = 4096  # addresses, offsets and lengths must be multiples of the disk's block


def joined(pieces: Sequence[Any]) -> memoryview:
    """Return byte buffers as one that `write` can pass straight to the disk."""
    data, end = _aligned(sum(map(len, pieces))), 0
    for piece in pieces:
        start, end = end, end + len(piece)
        data[start:end] = piece
    return data


def write(path: str, data: memoryview) -> None:
    """Fill an empty file. What the system will not take directly goes through the cache."""
    with disk.patiently(lambda: FileIO(path, "r+")) as file:
        done = 0
        if _bypass(file, True):
            try:
                done = file.write(data[: len(data) - len(data) % _PAGE])
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
            _bypass(file, False)
        while done < len(data):
            done += file.write(data[done:])


def read(path: str, size: int) -> memoryview | None:
    """Return a file's first bytes, or None if they cannot all be had directly."""
    with suppress(OSError), FileIO(path) as file:  # an ordinary read reports the cause
        if _bypass(file, True):
            data = _aligned(size + -size % _PAGE)
            if (file.readinto(data) or 0) >= size:
                return data[:size].toreadonly()
    return None


def _aligned(size: int) -> memoryview:
    import numpy as np

    space = np.empty(size + _PAGE, np.uint8)
    return space[-space.ctypes.data % _PAGE :][:size].data


def _bypass(file: FileIO, wanted: bool) -> bool:
    """Turn the cache off or on again, and say whether that could be done."""
    if not hasattr(os, "O_DIRECT"):
        return False
    with suppress(OSError, ImportError):
        import fcntl

        others = fcntl.fcntl(file, fcntl.F_GETFL) & ~os.O_DIRECT
        fcntl.fcntl(file, fcntl.F_SETFL, others | os.O_DIRECT * wanted)
        return True
    return False
