"""Writing Agilent's image files: frames behind a header, and settings in a compound file."""

import math
import struct
from pathlib import Path

import numpy as np

from ftirflow.ingest.formats.shared import compound
from ftirflow.ingest.images import agilent
from ftirflow.ingest.images.layout import Sampling

_SECTOR = 512
_LEAST_STREAM = 4096  # a shorter one would need a second kind of sector
_FREE, _END, _TABLE = 0xFFFFFFFF, 0xFFFFFFFE, 0xFFFFFFFD
_ROOT, _STORAGE, _STREAM = 5, 1, 2


def write_frames(path: Path, values: np.ndarray, tiles: tuple[int, int], pitch: float) -> None:
    """Write (points, rows, columns) of a mosaic of `tiles` across and down; `pitch` is in um."""
    points, rows, columns = values.shape
    header = bytearray(agilent.MAGIC.ljust(agilent.HEADER_BYTES, b"\0"))
    struct.pack_into("<I", header, agilent.POINTS_AT, points)
    struct.pack_into("<2H", header, agilent.SHAPE_AT, columns, rows)
    struct.pack_into("<3I2f", header, agilent.GEOMETRY_AT, *tiles, 1, columns * pitch, rows * pitch)
    with path.open("wb") as file:
        file.write(header)
        file.write(np.ascontiguousarray(values, "<f4").data)


def write_settings(path: Path, sampling: Sampling, y_label: str, settings: dict[str, str]) -> None:
    """Write a .bsp or .dmt that has what ftirflow reads. Resolutions Pro needs much more."""
    settings = {"Apodization Type": sampling.window, **settings}
    stream = b"".join(
        [
            _curve(sampling.wavenumber_step, sampling.first_bin, sampling.bins),
            *map(_text, ("Wavenumber", y_label)),
            *(_text(text) for pair in settings.items() for text in pair),
            _counted(b"Interferogram"),
            _curve(sampling.path_step, -sampling.centre, sampling.points),
        ]
    )
    index = struct.pack("<I", 1) + _counted(b"1")
    path.write_bytes(_compound_file(index, stream))


def _curve(step: float, first: int, points: int) -> bytes:
    return (
        b"Data"
        + bytes(12)
        + b"1.00"
        + struct.pack("<12xd4xi4xI4x", step, first, points)
        + bytes(8 * points)
    )


def _counted(text: bytes) -> bytes:
    return struct.pack("<I", len(text)) + text


def _text(text: str) -> bytes:
    return struct.pack("<2I", 4, len(text)) + _counted(text.encode("ascii"))


def _compound_file(index: bytes, spectrum: bytes) -> bytes:
    """Return a file with the streams Spectra/IndexTable and Spectra/1."""
    lengths = [max(_LEAST_STREAM, len(data) + -len(data) % _SECTOR) for data in (index, spectrum)]
    second = 1 + lengths[0] // _SECTOR
    used = second + lengths[1] // _SECTOR
    directory = [
        _entry("Root Entry", _ROOT, child=1),
        _entry("Spectra", _STORAGE, child=2),
        _entry("IndexTable", _STREAM, left=3, start=1, size=lengths[0]),
        _entry("1", _STREAM, start=second, size=lengths[1]),
    ]
    tables = math.ceil(used / (_SECTOR // 4 - 1))
    chain = [_END if n in (1, second, used) else n for n in range(1, used + 1)] + [_TABLE] * tables
    header = compound.MAGIC + struct.pack(
        "<16x5H10x8I", 0x3E, 3, 0xFFFE, 9, 6, tables, 0, 0, _LEAST_STREAM, _END, 0, _END, 0
    )
    header += struct.pack(f"<{tables}I", *range(used, used + tables))
    return b"".join(
        [
            header.ljust(_SECTOR, b"\xff"),
            *directory,
            index.ljust(lengths[0], b"\0"),
            spectrum.ljust(lengths[1], b"\0"),
            struct.pack(f"<{len(chain)}I", *chain).ljust(tables * _SECTOR, b"\xff"),
        ]
    )


def _entry(
    name: str, kind: int, left: int = _FREE, child: int = _FREE, start: int = _END, size: int = 0
) -> bytes:
    spelt = f"{name}\0".encode("utf-16-le")
    return struct.pack(
        "<64sH2B3I36xIQ", spelt, len(spelt), kind, 1, left, _FREE, child, start, size
    )
