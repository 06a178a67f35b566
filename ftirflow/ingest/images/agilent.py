"""Agilent's focal-plane images. The settings are in a .bsp, or in a .dmt for a mosaic.

Spectra are in a .dat, and interferograms in a .seq. A mosaic has a .dmd and a .drd for each tile,
and its spectra once more, assembled, in a .dms. All are a header and then (points, rows, columns).
"""

import math
import re
import struct
from collections import Counter
from datetime import UTC, datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile, suffix_of
from ftirflow.ingest.formats.shared import compound
from ftirflow.ingest.formats.shared.labels import kind_named
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    Bytes,
    check_count,
    corrupt,
    decoded,
    number_in,
    stated,
)
from ftirflow.ingest.images.layout import (
    INTERFEROGRAM,
    MOST_SIDE,
    MOST_TILES,
    PIXELS,
    STORED,
    Cube,
    Image,
    Layout,
    Sampling,
    Tile,
    strips,
    too_large,
)

MAGIC = b"\x00\x72\x47\x00"
HEADER_BYTES = 1020
POINTS_AT, SHAPE_AT, GEOMETRY_AT = 9, 24, 162
TILE_NAME = re.compile(r"(.*)_(\d{4})_(\d{4})\.(dmd|drd)", re.IGNORECASE)

_INDEX = "Spectra/IndexTable"
_CURVE = re.compile(rb"Data.{12}1\.00", re.DOTALL)
_TEXT = re.compile(rb"\x04\0\0\0(..\0\0)\1", re.DOTALL)
_TIME = re.compile(rb"\x04\0\0\0Time\0.{30,60}?1\.00.{8}\x08\0\0\0(.{4})", re.DOTALL)
_TILE_SUFFIXES = {STORED: "dmd", INTERFEROGRAM: "drd"}


class _Frame(NamedTuple):
    """What a data file's header says."""

    rows: int
    columns: int
    tiles_x: int
    tiles_y: int
    width: float  # um
    height: float


def read_image(head: InputFile) -> Image:
    """Return the image whose file of settings this is. Of its data, only headers are read."""
    layout = read_settings(head.read_bytes())
    stem = head.name.rpartition(".")[0]
    depth = {STORED: len(layout.axis), INTERFEROGRAM: getattr(layout.sampling, "points", 0)}
    files: dict[tuple[str, int, int], InputFile] = {}
    whole = None
    if suffix_of(head) == "dmt":
        for match in filter(None, map(TILE_NAME.fullmatch, head.neighbours())):
            if match[1].lower() == stem.lower() and (file := head.sister(match[0])):
                role = STORED if match[4].lower() == "dmd" else INTERFEROGRAM
                files[role, int(match[2]), int(match[3])] = file
        whole = head.sister(f"{stem}.dms") or head.sister(f"{stem}.dat")
    is_mosaic = bool(files)
    if not is_mosaic:
        single = {
            STORED: whole or head.sister(f"{stem}.dat"),
            INTERFEROGRAM: head.sister(f"{stem}.seq"),
        }
        files = {(role, 0, 0): file for role, file in single.items() if file}
    if not files:
        raise InputError(
            "it holds an image's settings, but the image's data (.dat, .seq, .dmd or .drd) is not "
            "beside it. Copy the whole folder.",
            "missing file",
        )
    frame = _usual_frame(files, depth)
    across = max(frame.tiles_x, *(x + 1 for _, x, _ in files)) if is_mosaic else 1
    down = max(frame.tiles_y, *(y + 1 for _, _, y in files)) if is_mosaic else 1
    height, width = down * frame.rows, across * frame.columns
    if across * down > MOST_TILES or max(height, width) > MOST_SIDE:
        raise too_large(f"{MOST_TILES} tiles and {MOST_SIDE} pixels a side")
    _place_pixels(layout, frame, height, width)
    roles = {role for role, _, _ in files}
    if STORED in roles:
        whole = None  # it only repeats the tiles
    spelt = next(iter(files.values())).name[: len(stem)]
    image = Image(layout, head.read_bytes())
    for y, x in np.ndindex(down, across):
        name = f"{x:04d}_{y:04d}" if is_mosaic else "image"
        # Tiles are numbered from the top, and rows of pixels from the bottom.
        place = Tile(name, (down - 1 - y) * frame.rows, x * frame.columns, *frame[:2])
        for tile in strips(place, 4 * max(depth.values())):
            layout.tiles.append(tile)
            for role, points in depth.items():
                if points and (file := files.get((role, x, y))):
                    window = tile.detector_row, 0, tile.rows, tile.columns
                    image.add(role, tile, _cube(file, (points, *frame[:2]), window))
                elif whole and role == STORED:
                    image.add(role, tile, _cube(whole, (points, height, width), tile[1:5]))
                elif role in roles:
                    fault = f"{spelt}_{name}.{_TILE_SUFFIXES[role]} is missing"
                    image.faults.setdefault(role, {})[tile.name] = fault
    return image


def read_settings(data: bytes) -> Layout:
    """Return what a .bsp or .dmt says: a layout that has no pixels yet."""
    if not data.startswith(compound.MAGIC):
        raise corrupt("it does not start as Agilent's files of settings do")
    index = compound.read_streams(data, [_INDEX]).get(_INDEX)
    name = f"Spectra/{index.text(8, index.unpack('<I', 4)[0])}" if index else _INDEX
    stream = compound.read_streams(data, [name]).get(name)
    if stream is None or not (spectrum := _CURVE.search(stream.data)):
        raise corrupt("it describes no spectrum")
    step, first, bins = _curve(stream, spectrum.end())
    texts = [
        decoded(stream.data[match.end() :][: int.from_bytes(match[1], "little")])
        for match in _TEXT.finditer(stream.data, spectrum.end() + 40 + 8 * bins)
    ]
    # A text's own framing looks like a text of four bytes.
    texts = [text for text in texts if "\0" not in text]
    values = dict(pairwise(texts))  # the latest step has the last word
    x_label, y_label, *_ = (*texts, "", "")
    if "wavenumber" not in x_label.lower():
        raise InputError(
            f"its spectra lie along {x_label[:40]!r}. Save the image with an axis in wavenumbers.",
            "unsupported setting",
        )
    layout = Layout("Agilent", [], [], [], (step * np.arange(first, first + bins)).tolist())
    layout.kind = kind_named(y_label) or ("single_beam" if y_label == "Response" else "intensity")
    if layout.kind in ("transmittance", "reflectance"):
        layout.units = "%"
        layout.assumed += [f"{layout.kind} taken as percent"] * ("%" not in y_label)
    layout.background = re.split(r"[\\/]", values.get("Background Filename", ""))[-1]
    if "." not in layout.background:  # an empty value is followed by the next setting's name
        layout.background = ""
    at = stream.data.rfind(b"\r\0\0\0Interferogram")
    if at >= 0 and (interferogram := _CURVE.search(stream.data, at)):
        path_step, start, points = _curve(stream, interferogram.end())
        window = values.get("Apodization Type", "")
        layout.sampling = Sampling(points, -start, path_step, window, step, first, bins)
    time = _TIME.search(stream.data)
    layout.facts = stated(
        instrument=values.get("MicroscopePresent"),
        detector=values.get("FPA Camera Type"),
        resolution=number_in(values.get("Resolution", "")),
        acquired=time
        and datetime.fromtimestamp(int.from_bytes(time[1], "little"), UTC).isoformat(),
    )
    return layout


def _curve(stream: Bytes, at: int) -> tuple[float, int, int]:
    """Return the step, the first index and the number of points."""
    step, first, points = stream.unpack("<12xd4xi4xI", at)
    if not 1e-12 < step < 1e6:
        raise corrupt(f"it states a step of {step:g} between points")
    return step, first, check_count(points, MOST_POINTS // 256, "points")


def _usual_frame(files: dict[tuple[str, int, int], InputFile], depth: dict[str, int]) -> _Frame:
    """Return what most of the first sound headers say, so that one bad tile misleads nothing."""
    frames: Counter[_Frame] = Counter()
    problem = None
    for (role, _, _), file in files.items():
        try:
            frames[_frame(file, depth[role])] += 1
        except InputError as error:
            problem = problem or InputError(f"{file.name}: {error}", error.cause)
        if frames.total() == 5:
            break
    if problem and not frames:
        raise problem
    return frames.most_common(1)[0][0]


def _frame(file: InputFile, points: int) -> _Frame:
    header = Bytes(file.read_at(0, HEADER_BYTES))
    if header.raw(0, 4) != MAGIC:
        raise corrupt("it does not start as Agilent's image data does")
    (own,), (columns, rows) = header.unpack("<I", POINTS_AT), header.unpack("<2H", SHAPE_AT)
    if own != points:
        raise InputError(
            f"it has {own} points, and the image's settings say {points}. They are of different "
            "measurements; copy the whole folder again.",
            "corrupt file",
        )
    check_count(min(rows, columns), MOST_SIDE, "pixels a side")
    return _Frame(rows, columns, *header.unpack("<2I4x2f", GEOMETRY_AT))


def _place_pixels(layout: Layout, frame: _Frame, height: int, width: int) -> None:
    pitch = frame.width / frame.columns, frame.height / frame.rows
    if not all(0 < step < math.inf for step in pitch):
        pitch, layout.position_units = (1.0, 1.0), PIXELS
        layout.assumed.append("positions counted in pixels, whose size is not stated")
    layout.x, layout.y = (
        (np.arange(width) * pitch[0]).tolist(),
        (np.arange(height) * pitch[1]).tolist(),
    )


def _cube(file: InputFile, shape: tuple[int, int, int], window: tuple[int, int, int, int]) -> Cube:
    points, rows, columns = shape
    marks = (
        (0, MAGIC),
        (POINTS_AT, struct.pack("<I", points)),
        (SHAPE_AT, struct.pack("<2H", columns % 2**16, rows % 2**16)),
    )
    return Cube(file.source, HEADER_BYTES, "<f4", shape, window, marks=marks)
