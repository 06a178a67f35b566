"""A map or line scan, as a measurement for each point."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.omnic import directory as keys
from ftirflow.ingest.formats.omnic.directory import Directory, Place, iso_time
from ftirflow.ingest.formats.omnic.headers import describe, read_header, stored_block
from ftirflow.ingest.formats.omnic.series import (
    EXTENT_NUMBERS,
    Stack,
    read_backgrounds,
    read_stack,
    title_of,
)
from ftirflow.ingest.formats.shared.records import block_name, corrupt, map_points
from ftirflow.measurement import Measurement

_POSITIONS, _BACKGROUND_NUMBERS = (1, 0), (3, 0)  # places of the lists
_LINE, _GRID = 4, 5  # the first word of the extent
_LONGEST_MAP = 30 * 86400  # s
_NAMED_POSITION = re.compile(rb"X ?= ?(-?\d+(?:[.,]\d+)?)[^\0Y]{0,20}Y ?= ?(-?\d+(?:[.,]\d+)?)")


def is_map(file: Directory) -> bool:
    """Say whether a file's spectra belong to places, and not to times."""
    if file.all(keys.POINT_TITLE):
        return True
    extents = file.all(keys.EXTENT).values()
    return bool(file.all(keys.STACK)) and (
        _POSITIONS in file.all(keys.MAP_LIST)
        or any(extent.unpack("<H")[0] in (_LINE, _GRID) for extent in extents)
    )


def sisters(source: InputFile) -> list[str]:
    """Return the name of the file in which OMNIC keeps a map's interferograms."""
    stem, _, suffix = source.name.rpartition(".")
    return [f"{stem}_Ifg.{suffix}"] if suffix.lower() == "map" else []


def read_map(file: Directory, source: InputFile) -> list[Measurement]:
    """Return the points, with their interferograms if the file that holds those is beside it."""
    if not file.all(keys.STACK):
        return _read_old_map(file)
    place, *others = file.all(keys.STACK)
    stack = read_stack(file, place)
    parameters, extras = describe(file, stack.header, place, title_of(file, place))
    points = [Measurement({}, parameters, acquired=time) for time in _times(file, stack)]
    _add_blocks(points, file, stack)
    warnings = [f"only the first of its {len(others) + 1} sets of spectra was read"] * bool(others)
    if stack.header.kind != "interferogram":
        warnings += _add_interferograms(points, stack, source)
    if warnings:
        extras["warnings"] = warnings
    return _placed(points, _positions(file, place, len(points)), extras)


def _placed(
    points: list[Measurement], positions: np.ndarray | None, extras: dict[str, Any]
) -> list[Measurement]:
    if positions is None:
        extras.setdefault("warnings", []).append("the positions of its spectra are not recorded")
    return map_points(points, positions, extras)


def _add_blocks(points: list[Measurement], file: Directory, stack: Stack) -> None:
    backgrounds = read_backgrounds(file)
    listed = _listed(file, _BACKGROUND_NUMBERS, len(points))
    usual = next(iter(backgrounds)) if len(backgrounds) == 1 else -1
    numbers = [usual] * len(points) if listed is None else listed.tolist()
    name = block_name(stack.header.kind)
    for point, values, number in zip(points, stack.block.values, numbers, strict=True):
        point.blocks[name] = replace(stack.block, values=values)
        if background := backgrounds.get(number):
            point.blocks[background.name] = background.block
            point.reference_parameters = background.parameters


def _add_interferograms(points: list[Measurement], stack: Stack, source: InputFile) -> list[str]:
    """Return a warning if the sister file cannot be used; the spectra are good without it."""
    name = next(iter(sisters(source)), "")
    sister = source.sister(name) if name else None
    if sister is None:
        return []
    try:
        file = Directory(sister.read_bytes())
        raw = read_stack(file, stack.place)
        if raw.header.kind != "interferogram" or not np.array_equal(raw.ticks, stack.ticks):
            return [f"{name} was not used: it does not hold this map's interferograms"]
        _add_blocks(points, file, raw)
    except InputError as error:
        return [f"{name} was not used: {error.cause}"]
    return []


def _times(file: Directory, stack: Stack) -> list[str]:
    """A point's ticks count from OMNIC's epoch, and overflow every 497 days."""
    offsets = (stack.ticks.astype(np.int64) - 100 * file.seconds + 2**31) % 2**32 - 2**31
    if not file.seconds or np.abs(offsets).max() > 100 * _LONGEST_MAP:
        return [iso_time(file.seconds)] * len(offsets)
    return [iso_time(file.seconds + seconds) for seconds in ((offsets + 50) // 100).tolist()]


def _listed(file: Directory, place: Place, count: int) -> np.ndarray | None:
    block = file.find(keys.MAP_LIST, place)
    return block.array("<f4", 6, count) if block and block.size >= 6 + 4 * count else None


def _positions(file: Directory, place: Place, count: int) -> np.ndarray | None:
    """Return x and y of each point: as listed, or else from the extent of a grid."""
    if (listed := _listed(file, _POSITIONS, 2 * count)) is not None:
        return listed.reshape(count, 2)
    extent = file.find(keys.EXTENT, place)
    if not extent or extent.unpack("<H")[0] != _GRID:
        return None
    y, _, y_step, x, x_last, x_step = numbers = extent.unpack("<6f", EXTENT_NUMBERS)
    if not np.isfinite(numbers).all() or not x_step:
        return None
    columns = min(round(abs((x_last - x) / x_step)) + 1, count)
    row, column = np.divmod(np.arange(count), columns)
    return np.column_stack([x + column * x_step, y + row * y_step])


def _read_old_map(file: Directory) -> list[Measurement]:
    """Each point has blocks of its own: a title, which may name its position, and its values."""
    titles, spectra = file.all(keys.POINT_TITLE), file.all(keys.VALUES)
    places = list(titles if titles.keys() <= spectra.keys() else spectra)
    headers = file.all(keys.HEADER)
    if len(places) != len(titles) or not headers:
        raise corrupt(f"it has {len(titles)} map points, but not a spectrum and header for each")
    main = next((place for place in headers if place[0] == places[0][0]), next(iter(headers)))
    header = read_header(headers[main])
    parameters, extras = describe(file, header, main, file.decoded(file.title))
    extras.setdefault("assumed", []).append("spectra taken to run in the direction of a .spa")
    name, time = block_name(header.kind), iso_time(file.seconds)
    points = [
        Measurement({name: stored_block(file, header, place)}, parameters, acquired=time)
        for place in places
    ]
    positions = _positions(file, main, len(points))
    named = [found for title in titles.values() if (found := _NAMED_POSITION.search(title.raw()))]
    if positions is None and len(named) == len(points):
        positions = np.array([[float(n.replace(b",", b".")) for n in at.groups()] for at in named])
    return _placed(points, positions, extras)
