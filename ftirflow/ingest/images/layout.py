"""What an image is, whichever vendor wrote it: a layout of tiles, and cubes of values in files."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import IO, Any, NamedTuple, Protocol

import numpy as np
from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.shared.records import corrupt, truncated
from ftirflow.ingest.sources.content import named
from ftirflow.ingest.sources.finding import Source

# What a tile's cube holds: interferograms, or the spectra that the instrument made of them.
INTERFEROGRAM, STORED = "interferogram", "stored"
MICROMETRES, PIXELS = "um", "pixel"
ALL = slice(None)

MOST_SIDE = 2**17  # pixels
MOST_TILES = 2**14
_MOST_HEADER_BYTES = 2**20
_TILE_BYTES = 80 * 2**20  # a worker holds about six arrays of this size


class Tile(NamedTuple):
    """A rectangle of pixels that is read, computed and stored as one."""

    name: str
    top: int
    left: int
    rows: int
    columns: int
    detector_row: int = 0  # of its first row, which says what part of a background is its own


class Sampling(NamedTuple):
    """How all interferograms of an image were taken, and the bins that the instrument kept."""

    points: int
    centre: int
    path_step: float  # cm
    window: str  # as the vendor names it
    wavenumber_step: float  # cm-1
    first_bin: int
    bins: int


@dataclass
class Layout:
    """All about an image but its values. Points that lie on no grid are one column of pixels."""

    vendor: str
    x: list[float]  # of each column, or of each point
    y: list[float]
    tiles: list[Tile]
    axis: list[float]  # of the stored spectra
    kind: str = "absorbance"  # of the stored spectra
    units: str = "1"
    axis_name: str = "wavenumber"  # or "band", where the file gives no axis
    position_units: str = MICROMETRES
    on_grid: bool = True
    gain: list[float] = field(default_factory=list)  # physical values are `value * gain + offset`
    offset: list[float] = field(default_factory=list)
    no_data: float | None = None
    sampling: Sampling | None = None
    background: str = ""  # the name of the file that the instrument divided by
    facts: dict[str, Any] = field(default_factory=dict)  # catalog columns, such as `acquired`
    assumed: list[str] = field(default_factory=list)

    @classmethod
    def of_json(cls, fields: dict[str, Any]) -> "Layout":
        tiles, sampling = [Tile(*tile) for tile in fields["tiles"]], fields["sampling"]
        return replace(cls(**fields), tiles=tiles, sampling=sampling and Sampling(*sampling))

    def as_json(self) -> dict[str, Any]:
        sampling = self.sampling and list(self.sampling)
        return vars(self) | {"tiles": list(map(list, self.tiles)), "sampling": sampling}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x) if self.on_grid else 1


class Values(Protocol):
    """A tile's values, which are read or computed when they are asked for."""

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        """Return (points, rows, columns). The slices have no step."""


class Kept(Values, Protocol):
    """Values as they were measured: in the instrument's file, or in a store."""

    @property
    def stamp(self) -> tuple[int, int]:
        """The size and time of the instrument's file."""

    @property
    def identity(self) -> str:
        """Equal only for equal values."""


class Cube(NamedTuple):
    """Where one tile's values lie in a file that is a plain array."""

    source: Source
    offset: int
    dtype: str
    shape: tuple[int, int, int]  # of the whole file: points, rows, columns
    window: tuple[int, int, int, int]  # the tile's top, left, rows and columns in the file
    interleave: str = "bsq"
    marks: tuple[tuple[int, bytes], ...] = ()  # what the file's own header must say, and where

    @property
    def stamp(self) -> tuple[int, int]:
        return self.source.size, self.source.mtime_ns

    @property
    def identity(self) -> str:
        return repr(self)

    @property
    def shortfall(self) -> str:
        """Say so if the file ends before this tile's last value."""
        (points, rows, columns), bottom = self.shape, self.window[0] + self.window[2]
        lines = (points - 1) * rows + bottom if self.interleave == "bsq" else bottom * points
        line, size = columns * np.dtype(self.dtype).itemsize, self.source.size
        if size >= self.offset + lines * line:
            return ""
        whole = self.offset + points * rows * line
        return f"{InputFile(self.source).name} is cut short, at byte {size} of {whole}"

    def file_header(self) -> bytes:
        """Return what the file has before its values."""
        return InputFile(self.source).read_at(0, min(self.offset, _MOST_HEADER_BYTES))

    def read(self, rows: slice = ALL, columns: slice = ALL, points: slice = ALL) -> np.ndarray:
        """Return (points, rows, columns) of the tile, in the file's type."""
        top, left, height, width = self.window
        file = InputFile(self.source)
        try:
            with file.open() as stream:
                for at, mark in self.marks:
                    stream.seek(at)
                    if stream.read(len(mark)) != mark:
                        raise corrupt("its header is not that of the image's other tiles")
                lines, across = range(top, top + height)[rows], range(left, left + width)[columns]
                values = self._read(stream, lines, slice(across.start, across.stop), points)
            if file.stamp() != self.stamp:
                raise InputError(
                    "it has changed since the image was opened. Wait until it is complete, then "
                    "open the image again, or run again with --resume.",
                    "file changed",
                )
        except InputError as error:
            raise named(error, self.source.path) from None
        return values

    def _read(self, stream: IO[bytes], lines: range, across: slice, points: slice) -> np.ndarray:
        depth, height, width = self.shape

        def fill(array: np.ndarray, line: int) -> np.ndarray:
            stream.seek(self.offset + line * width * array.itemsize)
            if stream.readinto(array.reshape(-1).view(np.uint8)) != array.nbytes:  # type: ignore[attr-defined]
                raise truncated("the file ends before its last pixel")
            return array

        if self.interleave != "bsq":
            is_bil = self.interleave == "bil"
            shape = (len(lines), depth, width) if is_bil else (len(lines), width, depth)
            strip = fill(np.empty(shape, self.dtype), lines.start * depth)
            return strip.transpose((1, 0, 2) if is_bil else (2, 0, 1))[points, :, across]
        planes = range(depth)[points]
        values = np.empty((len(planes), len(lines), across.stop - across.start), self.dtype)
        if values.shape[1:] == (height, width):
            return fill(values, planes.start * height)
        plane = np.empty((len(lines), width), self.dtype)
        for index, point in enumerate(planes):
            values[index] = fill(plane, point * height + lines.start)[:, across]
        return values


@dataclass
class Image:
    """An image as it was measured. Both dictionaries go by role, and then by the tile's name."""

    layout: Layout
    header: bytes  # the file of settings, whole
    cubes: dict[str, dict[str, Kept]] = field(default_factory=dict)
    faults: dict[str, dict[str, str]] = field(default_factory=dict)  # why a tile has no cube
    files: set[Source] = field(default_factory=set)  # those of its data

    def add(self, role: str, tile: Tile, cube: Cube) -> None:
        self.files.add(cube.source)
        if fault := cube.shortfall:
            self.faults.setdefault(role, {})[tile.name] = fault
        else:
            self.cubes.setdefault(role, {})[tile.name] = cube


def hash_of_values(values: np.ndarray) -> str:
    return xxh3_128_hexdigest(values.ravel("K").view(np.uint8).data)


def hash_of_all(hashes: Iterable[str]) -> str:
    return xxh3_128_hexdigest(" ".join(hashes).encode())


def hash_of_image(header: bytes, tiles: dict[str, dict[str, str]]) -> str:
    """Return one hash for the settings and for the hashes of all tiles, by role and name."""
    parts = (f"{role} {name} {own}" for role in tiles for name, own in tiles[role].items())
    return hash_of_all([xxh3_128_hexdigest(header), *sorted(parts)])


def strips(frame: Tile, pixel_bytes: int) -> list[Tile]:
    """Cut a rectangle that is too large for a worker into bands of rows."""
    row_bytes = frame.columns * pixel_bytes
    count = math.ceil(frame.rows / max(1, _TILE_BYTES // row_bytes))
    if row_bytes > 2 * _TILE_BYTES or count > MOST_TILES:
        raise too_large(f"a row of at most {2 * _TILE_BYTES >> 20} MB, and {MOST_TILES} tiles")
    if count == 1:
        return [frame]
    step = math.ceil(frame.rows / count)
    return [
        frame._replace(
            name=f"{frame.name} from row {row}",
            top=frame.top + row,
            rows=min(step, frame.rows - row),
            detector_row=row,
        )
        for row in range(0, frame.rows, step)
    ]


def too_large(limit: str) -> InputError:
    """Return the error for an image beyond a limit."""
    message = f"an image may have {limit}, and this one has more. If it is not damaged, split it."
    return InputError(message, "file too large")
