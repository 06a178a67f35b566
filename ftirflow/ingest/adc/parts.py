"""A part of a run: a whole file, or some shots of a file that is too long to read at once."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.adc import arrays
from ftirflow.ingest.adc.arrays import Layout
from ftirflow.ingest.adc.named.containers import open_arrays
from ftirflow.ingest.adc.named.reading import Dims, in_order
from ftirflow.ingest.adc.names import RAW, UNKNOWN, Index
from ftirflow.ingest.adc.streams import MOST_CHANNELS
from ftirflow.ingest.sources.content import read_content
from ftirflow.ingest.sources.finding import Source

PART_BYTES = 16 * 2**20
_SHOT_MULTIPLE = 96  # so that no cycle of the choppers or the wobbler straddles two parts


class Selection(NamedTuple):
    """Some shots of a named array in a laboratory's own file."""

    array: str
    dims: Dims
    at: tuple[int, int]  # the scan and the delay
    shots: slice
    size: int  # in bytes


class Part(NamedTuple):
    path: str  # in the run; ends with `#` and the first shot for a piece of a file
    location: str
    size: int  # of the whole file
    mtime_ns: int
    role: str = RAW
    keys: Index = ()
    member: str = ""  # the name inside a zipped run
    piece: tuple[Layout, int, int] | None = None  # the file's layout, and start and stop
    problem: tuple[str, str] | None = None  # the message and cause of a fault known unread
    archived: tuple[str, int, str] | None = None  # chunk, slot and content hash in an archive
    companions: tuple["Part", ...] = ()
    selection: Selection | None = None

    @property
    def file(self) -> str:
        return file_of(self.path)

    @property
    def weight(self) -> int:
        """About how many bytes reading it takes."""
        if self.selection:
            return self.selection.size
        return self.size if self.file == self.path else min(self.size, PART_BYTES)


def file_of(path: str) -> str:
    """Return a part's path without the number of its first shot."""
    name, mark, shot = path.rpartition("#")
    return name if mark and shot.isdecimal() else path


def parts_of(source: Source, role: str, index: Index, stream: Layout | None = None) -> list[Part]:
    """Return a file as one part, or as several if it is a stream or a long npy file of shots."""
    whole = Part(*source[:2], source.size, source.mtime_ns, role, index, source.member)
    if role == UNKNOWN:
        message = (
            "its name does not say where in the run it belongs. Rename it like "
            "s000000_d000_NAME_raw.npy, or move it out of the run."
        )
        return [whole._replace(problem=(message, "unknown name"))]
    layout = stream
    if layout is None and role == RAW and source.size > PART_BYTES and not source.member:
        try:
            layout = arrays.npy_layout(read_content(source, arrays.HEAD_BYTES)[0], source.size)
        except InputError as error:
            if error.cause != "not an array":  # which may yet be an npz file
                return [whole._replace(problem=(str(error), error.cause))]
        if layout and (len(layout.shape) != 2 or layout.shape[0] > MOST_CHANNELS):
            return [whole._replace(problem=(str(wrong_shape(layout.shape)), "wrong shape"))]
    return list(_pieces(whole, layout)) if layout else [whole]


def selections_of(
    source: Source,
    array: str,
    dims: Dims,
    values: np.ndarray,
    places: Sequence[tuple[tuple[int, int], Index]],
) -> Iterator[Part]:
    """Cut a named array (scan, delay, channel, shot) into parts, given each one's keys."""
    channels, shots = values.shape[2:]
    frame = channels * values.itemsize
    step = _shots_a_part(frame)
    whole = Part(*source[:2], source.size, source.mtime_ns, member=source.member)
    for number, (at, keys) in enumerate(places):
        for start in range(0, shots, step):
            chosen = Selection(
                array, dims, at, slice(start, start + step), frame * min(step, shots)
            )
            path = f"{source.path}#{number * shots + start:012d}"
            yield whole._replace(path=path, keys=keys, selection=chosen)


def _shots_a_part(frame: int) -> int:
    return max(PART_BYTES // frame // _SHOT_MULTIPLE, 1) * _SHOT_MULTIPLE


def wrong_shape(shape: tuple[int, ...]) -> InputError:
    message = f"it has shape {shape}. Save raw shots as one array (channel, shot)."
    return InputError(message, "wrong shape")


def _pieces(whole: Part, layout: Layout) -> Iterator[Part]:
    channels, shots = layout.shape
    frame = channels * np.dtype(layout.dtype).itemsize
    step = _shots_a_part(frame)
    for start in range(0, shots, step):
        piece = (layout, start, min(start + step, shots))
        yield whole._replace(path=f"{whole.path}#{start:012d}", piece=piece)
    if rest := whole.size - layout.end:
        message = (
            f"the stream's last {rest} bytes are not a whole shot of {frame}. Either it was cut "
            "short, or its channels, dtype or offset are not the ones given."
        )
        yield whole._replace(path=f"{whole.path}#{shots:012d}", problem=(message, "partial shot"))


def read_part(part: Part, held: dict[str, np.ndarray] | None = None) -> tuple[np.ndarray, str]:
    """Return a part's values in their own type, and the hash of its bytes.

    `held` keeps the last named array between calls, since the next part is most likely in it.
    """
    if part.problem:
        raise InputError(*part.problem)
    if part.selection:
        values = _read_selection(part, part.selection, {} if held is None else held)
        return values, xxh3_128_hexdigest(values.data.cast("B"))
    if part.piece:
        values = _read_piece(part, *part.piece)
        return values, xxh3_128_hexdigest(values.ravel("K").data.cast("B"))
    if part.size > arrays.MOST_WHOLE_BYTES:
        raise arrays.too_large(part.size)
    data = read_content(_source(part))[0]
    return arrays.parse_array(data), xxh3_128_hexdigest(data)


def shape_of(part: Part) -> tuple[tuple[int, ...], str]:
    """Return a part's shape and type, from its header where it has one."""
    if part.piece:
        layout, start, stop = part.piece
        return (layout.shape[0], stop - start), layout.dtype
    if not part.problem:
        head = read_content(_source(part), arrays.HEAD_BYTES)[0]
        if head.startswith(arrays.NPY_MAGIC):
            return arrays.npy_layout(head, part.size)[:2]
    values = read_part(part)[0]
    return values.shape, values.dtype.str


def _source(part: Part) -> Source:
    return Source(part.path, part.location, part.member, part.size, part.mtime_ns)


def _read_selection(part: Part, chosen: Selection, held: dict[str, np.ndarray]) -> np.ndarray:
    if part.file not in held:
        held.clear()
        with open_arrays(_source(part)._replace(path=part.file)) as file:
            held[part.file] = in_order(file.read(chosen.array), chosen.dims, ("channel", "shot"))
    values = held[part.file][chosen.at][:, chosen.shots]
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))


def _read_piece(part: Part, layout: Layout, start: int, stop: int) -> np.ndarray:
    try:
        with Path(part.location).open("rb") as file:
            values = arrays.read_shots(file, layout, start, stop)
            size = os.fstat(file.fileno()).st_size
    except OSError as error:
        message = f"it cannot be read ({error.strerror}). Put it back, then run with --resume."
        raise InputError(message, "unreadable file") from None
    # Only a stream of whole shots keeps its layout as it grows.
    if size != part.size and not (layout.fortran and size > part.size):
        raise InputError("it changed during the run. Run again with --resume.", "file changed")
    return values
