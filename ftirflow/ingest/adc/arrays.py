"""Arrays of real numbers from npy, npz and headerless files, whole or some shots at a time.

Nothing is unpickled, and no memory is taken on a header's word alone.
"""

import ast
import io
import math
import warnings
import zipfile
from functools import lru_cache
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.adc.streams import StreamOptions
from ftirflow.ingest.sources.archives import ZIP_MAGIC
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import naming, read_limited

NPY_MAGIC = b"\x93NUMPY"
HEAD_BYTES = 4096  # NumPy's own headers take 128
MOST_WHOLE_BYTES = 128 * 2**20  # of an array that cannot be read in parts


class Layout(NamedTuple):
    """Where an array's values lie in a file. In Fortran order, a shot's channels are together."""

    shape: tuple[int, ...]
    dtype: str
    fortran: bool
    offset: int

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape) * np.dtype(self.dtype).itemsize


def load_array(path: PathLike) -> np.ndarray:
    """Return the array of an npy file, or the first of an npz."""
    data = read_limited(path, MOST_WHOLE_BYTES)
    with naming(path):
        return parse_array(data)


def parse_array(data: bytes) -> np.ndarray:
    """Return a read-only array from the bytes of an npy or npz file, whatever its extension."""
    if data.startswith(ZIP_MAGIC):
        data = _first_member(data)
    layout = npy_layout(data, len(data))
    values = np.frombuffer(data, layout.dtype, math.prod(layout.shape), layout.offset)
    return values.reshape(layout.shape, order="F" if layout.fortran else "C")


def npy_layout(head: bytes, size: int) -> Layout:
    """Read the header at the start of an npy file of `size` bytes."""
    if not head:
        raise InputError("it is empty: the run may have stopped as it was saved.", "empty file")
    if not head.startswith(NPY_MAGIC[: len(head)]):
        raise InputError("it is not an npy or npz file. Save it with numpy.save.", "not an array")
    start = 10 if head[6:7] == b"\x01" else 12
    offset = start + int.from_bytes(head[8:start], "little")
    if offset > HEAD_BYTES:
        raise _corrupt("its header is too long")
    if offset > size:
        raise _truncated(size, offset)
    layout = Layout(*_parse_header(head[start:offset]), offset)
    if size < (end := layout.end):
        raise _truncated(size, end)
    if size > end:
        raise _corrupt(f"{size - end} bytes follow its array of shape {layout.shape}")
    return layout


def stream_layout(options: StreamOptions, size: int) -> Layout:
    """Return the layout of the whole shots in a headerless file of `size` bytes."""
    if options.channels is None or options.dtype is None:
        raise InputError(
            "it is not an npy file. To read it as a binary stream, give --channels and --dtype, "
            "or `stream` in the setup file."
        )
    dtype = _real_type(options.dtype)
    if dtype is None:
        raise InputError(
            f"unknown stream dtype {options.dtype!r}. Give one such as int16, uint16, float32, "
            "or >i2 for big-endian."
        )
    offset, frame = options.offset or 0, options.channels * dtype.itemsize
    shots, rest = divmod(size - offset, frame)
    if shots < 1 or (rest and options.order == "channel"):
        raise InputError(
            f"its {size} bytes, less an offset of {offset}, are not whole shots of "
            f"{options.channels} {dtype.name} values. Check --channels, --dtype and --offset."
        )
    return Layout((options.channels, shots), dtype.str, options.order != "channel", offset)


def read_shots(file: BinaryIO, layout: Layout, start: int, stop: int) -> np.ndarray:
    """Return the shots from `start` to `stop` of an array (channel, shot)."""
    channels, shots = layout.shape
    width = np.dtype(layout.dtype).itemsize
    if layout.fortran:
        values = np.empty((stop - start, channels), layout.dtype)
        pieces = [(start * channels, values)]
    else:
        values = np.empty((channels, stop - start), layout.dtype)
        pieces = [(row * shots + start, values[row]) for row in range(channels)]
    for first, piece in pieces:
        file.seek(layout.offset + first * width)
        if file.readinto(piece.data.cast("B")) != piece.nbytes:  # type: ignore[attr-defined]
            raise _truncated(file.seek(0, io.SEEK_END), layout.end)
    return values.T if layout.fortran else values


@lru_cache(maxsize=64)
def _parse_header(text: bytes) -> tuple[tuple[int, ...], str, bool]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd escapes in a damaged header
            # Python 2 wrote a shape as (66L, 500L).
            header = ast.literal_eval(text.decode("latin-1").replace("L,", ",").replace("L)", ")"))
        shape, fortran, descr = header["shape"], header["fortran_order"], header["descr"]
    except (SyntaxError, ValueError, TypeError, KeyError, MemoryError, RecursionError):
        raise _corrupt("its header cannot be read") from None
    if not (isinstance(shape, tuple) and len(shape) <= 8 and isinstance(fortran, bool)):
        raise _corrupt("its header gives no valid shape")
    if not all(type(length) is int and 0 < length < 2**48 for length in shape):
        raise InputError(f"it has shape {shape}, and so holds no values.", "wrong shape")
    dtype = _real_type(descr)
    if dtype is None:
        raise InputError(
            f"it holds values of type {str(descr)[:40]}. Save plain integers or floats.",
            "wrong type",
        )
    return shape, dtype.str, fortran


def _real_type(name: Any) -> np.dtype | None:
    if not (isinstance(name, str) and name.lstrip("<>|=").isalnum()):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            dtype = np.dtype(name)
    except (TypeError, ValueError, OverflowError, SyntaxError):
        return None
    return dtype if dtype.kind in "iuf" and dtype.itemsize <= 8 else None


def _first_member(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            member = archive.infolist()[0]
            if member.file_size <= MOST_WHOLE_BYTES:
                with archive.open(member) as file:
                    return file.read(member.file_size + 1)
    except Exception as error:  # each compression method has its own exceptions
        raise _corrupt(f"it is not a whole npz file ({error})") from None
    raise too_large(member.file_size)


def too_large(size: int) -> InputError:
    return InputError(
        f"it holds {size // 2**20} MB, and the limit for a zipped array is "
        f"{MOST_WHOLE_BYTES // 2**20} MB. Save it as a plain npy file, which has no limit.",
        "file too large",
    )


def _corrupt(problem: str) -> InputError:
    return InputError(f"{problem}. Copy it again from the instrument.", "corrupt file")


def _truncated(size: int, end: int) -> InputError:
    return InputError(
        f"the file ends at byte {size} but its array runs to {end}. The run may have stopped as "
        "it was saved; if not, copy it again.",
        "truncated file",
    )
