"""How an image lies in a store: a record of its settings, and a record for each tile.

Interferograms are kept whole, as the detector wrote them. Spectra are cut into pieces of some
rows and a few wavenumbers, so that neither one pixel nor one band needs a whole tile to be read.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from ftirflow.store.data import pieces
from ftirflow.store.data.chunks import Chunk, Family, Field, Record
from ftirflow.store.data.schema import AXIS

IMAGES = Family("raw_images", "image")
RAW_TILES = Family("raw_tiles", "tile")
TILES = Family("tiles", "tile")

_PIECE_PIXELS, _PIECE_POINTS = 4096, 16


def image_record(files: Mapping[str, bytes], description: str) -> Record:
    """Return the record of an image's file of settings, or of a whole map and its sister."""
    record = {"description": Field(description.encode(), packed=True)}
    for number, data in enumerate(files.values()):
        record[f"file_{number}"] = Field(np.frombuffer(data, np.uint8), (f"byte_{number}",))
    return record


def read_files(chunk: Chunk) -> list[bytes]:
    """Return the files of an `image_record`, in their order."""
    names = sorted(name for name in chunk.fields if name.startswith("file_"))
    return [chunk.read(name, [0])[0].tobytes() for name in names]


def frames_record(name: str, values: np.ndarray, places: Mapping[str, np.ndarray]) -> Record:
    """Return the record of (points, rows, columns) interferograms. `places` has `y` and `x`."""
    return {name: Field(values, ("point", "y", "x"), "arbitrary"), **_coordinates(places)}


def file_header_record(header: bytes) -> Record:
    """Return the field for what a tile's file has before its values, if it has anything."""
    field = Field(np.frombuffer(header, np.uint8), ("header_byte",))
    return {"file_header": field} if header else {}


def spectra_record(
    name: str, values: np.ndarray, units: str, axis: np.ndarray, places: Mapping[str, np.ndarray]
) -> Record:
    """Return the record of (points, rows, columns) spectra."""
    points, rows, columns = values.shape
    height = _even_step(rows, max(1, _PIECE_PIXELS // columns))
    depth = _even_step(points, _PIECE_POINTS * max(1, _PIECE_PIXELS // (4 * height * columns)))
    # In this order a pixel's pieces are neighbours, and cutting them moves whole lines.
    dims, piece = ("y", "wavenumber", "x"), (height, depth, columns)
    return {
        name: Field(values.transpose(1, 0, 2), dims, units, piece=piece),
        AXIS: Field(axis, ("wavenumber",), "cm-1", "wavenumber", packed=True),
        **_coordinates(places),
    }


def read_tile(chunk: Chunk, rows: slice, columns: slice, points: slice) -> np.ndarray:
    """Return (points, rows, columns) of a tile, having read only the pieces that hold them."""
    name, field = next(item for item in chunk.fields.items() if len(item[1]["shape"]) == 3)
    if "piece" not in field:
        return chunk.read(name, [0])[0][points, rows, columns]
    (height, depth, _), shape = field["piece"], field["shape"]
    lines, planes, across = (
        range(size)[part] for size, part in zip(shape, (rows, points, columns), strict=True)
    )
    values = np.empty((len(planes), len(lines), len(across)), field["type"])
    layers = pieces.counts(shape, field["piece"])[1]
    wanted = list(_overlaps(planes, depth))
    for band, (in_band, to_lines) in _overlaps(lines, height):
        found = chunk.read(name, [band * layers + layer for layer, _ in wanted])
        for piece, (_, (in_layer, to_planes)) in zip(found, wanted, strict=True):
            values[to_planes, to_lines] = piece[in_band, in_layer, columns].transpose(1, 0, 2)
    return values


def _overlaps(wanted: range, step: int) -> list[tuple[int, tuple[slice, slice]]]:
    """Return each piece along an axis, with the part of it that is wanted and where that goes."""
    first = wanted.start // step
    edges = [wanted.start, *range((first + 1) * step, wanted.stop, step), wanted.stop]
    return [
        (n, (slice(a - n * step, b - n * step), slice(a - wanted.start, b - wanted.start)))
        for n, (a, b) in enumerate(itertools.pairwise(edges), first)
    ]


def _even_step(length: int, most: int) -> int:
    return math.ceil(length / math.ceil(length / most))


def _coordinates(places: Mapping[str, np.ndarray]) -> Record:
    return {f"tile_{dim}": Field(at, (dim,), "um", dim) for dim, at in places.items()}
