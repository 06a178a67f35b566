"""The layout of nested blocks: each is an id, a length, and a typed value or more blocks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.perkinelmer.units import VENDOR, labelled_block
from ftirflow.ingest.formats.shared.records import (
    MOST_MEMBERS,
    MOST_POINTS,
    Bytes,
    block_name,
    check_count,
    corrupt,
    map_points,
    name_members,
    stated,
    truncated,
)
from ftirflow.measurement import Measurement

MAGIC = b"PEPE"

_FIRST_BLOCK = 44
_DATA_SET, _OPERATION, _IMAGE, _IMAGE_DATA_SET, _PIXEL = 120, 121, 5100, 5104, 5105
# Within a data set. In an operation, the first three ids mean its user, name and date.
_ENDS, _POINTS, _X_UNIT, _Y_UNIT, _VALUES = 35698, 35701, 35703, 35704, 35708
_PATH, _HISTORY, _NAME = 35709, 35711, 35713
_USER, _WHAT, _DATE, _ARGUMENTS, _REMARK = range(35698, 35703)
_SETTINGS = {
    35837: "model",
    35838: "serial number",
    35840: "scans",
    35841: "detector",
    35844: "resolution",
    35845: "window",
    35846: "spectrum type",
    35854: "accessory",
    35882: "laser",
}
_IS_VALUE, _TEXT = 0x75, 0x23
_NUMBERS = {0x1A: "<I", 0x1B: "<d", 0x1C: "<d", 0x2B: "<I", 0x2C: "<H"}
_MOST_HISTORY_BLOCKS = 100_000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WRITTEN_DATE = re.compile(rf"({'|'.join(_MONTHS)}) +(\d\d?) (\d\d?):(\d\d):(\d\d) (\d{{4}})")


def read_blocks(data: bytes) -> list[Measurement]:
    """Return the spectra of a .sp, or the pixels of a .fsm."""
    top: dict[int, list[Bytes]] = {}
    for key, content in _children(Bytes(data), _FIRST_BLOCK):
        top.setdefault(key, []).append(content)
    if _IMAGE in top:
        return _image(top)
    if _DATA_SET not in top:
        raise InputError(
            "it is a PerkinElmer file without a spectrum or image. Save the spectrum as .sp.",
            "no data",
        )
    spectra = [_spectrum(dict(_children(data_set))) for data_set in top[_DATA_SET]]
    return name_members(spectra, [each.parameters.get("snm", "") for each in spectra])


def _children(parent: Bytes, at: int = 0) -> Iterator[tuple[int, Bytes]]:
    for _ in range(2 * MOST_MEMBERS):
        if at + 6 > parent.size:
            return
        key, size = parent.unpack("<Hi", at)
        yield key, parent.part(at + 6, size, f"block {key}")
        at += 6 + size
    raise corrupt(f"it has more than {2 * MOST_MEMBERS} blocks")


def _value(content: Bytes | None) -> Any:
    """Return a text or number; "" for any other value, and None for what is no value."""
    if content is None or content.size < 2:
        return ""
    code, mark = content.unpack("BB")
    if mark != _IS_VALUE:
        return None
    if code == _TEXT:
        return content.text(4, content.unpack("<H", 2)[0])
    return content.unpack(_NUMBERS[code], 2)[0] if code in _NUMBERS else ""


def _text(content: Bytes | None) -> str:
    return value if isinstance(value := _value(content), str) else ""


def _spectrum(fields: dict[int, Bytes]) -> Measurement:
    if _ENDS not in fields or _VALUES not in fields:
        raise corrupt("it lacks its axis or its values")
    code, size = fields[_VALUES].unpack("<BxI")
    points = check_count(_value(fields.get(_POINTS)) or size // 8, MOST_POINTS, "points")
    if size != 8 * points:
        raise corrupt(f"it states {points} points, but holds {size} bytes of type {code}")
    labels = _text(fields.get(_X_UNIT)), _text(fields.get(_Y_UNIT))
    values = fields[_VALUES].array("<f8", 6, points)
    block, assumed = labelled_block(values, fields[_ENDS].unpack("<2d", 2), labels)
    name = _text(fields.get(_NAME)) or _text(fields.get(_PATH)).rpartition("\\")[2]
    parameters, acquired, extras = _describe(fields, name, block.kind, assumed)
    return Measurement({block_name(block.kind): block}, parameters, {}, acquired, extras)


def _image(top: dict[int, list[Bytes]]) -> list[Measurement]:
    about = top[_IMAGE][0]
    name, at = _counted_text(about, 0)
    x_step, y_step, first, last, x, y, columns, rows, points = about.unpack("<2d8x2d16x2d8x3i", at)
    at += 92
    labels = []
    for _ in range(4):
        label, at = _counted_text(about, at)
        labels.append(label)
    check_count(points, MOST_POINTS, "points")
    count = check_count(min(columns, rows) > 0 and columns * rows, MOST_MEMBERS, "pixels")
    pixels = [pixel.array("<f4", 0, points) for pixel in top.get(_PIXEL, ())]
    if len(pixels) != count:
        problem = f"it holds {len(pixels)} pixels of an image of {columns} by {rows}"
        raise truncated(problem) if len(pixels) < count else corrupt(problem)
    block, assumed = labelled_block(pixels[0], (first, last), labels[2:])
    data_set = dict(_children(top[_IMAGE_DATA_SET][0])) if _IMAGE_DATA_SET in top else {}
    fields = dict(_children(data_set[_DATA_SET])) if _DATA_SET in data_set else {}
    parameters, acquired, extras = _describe(fields, name, block.kind, assumed)
    members = [
        Measurement({block_name(block.kind): replace(block, values=v)}, parameters, {}, acquired)
        for v in pixels
    ]
    row, column = np.divmod(np.arange(count), columns)
    with np.errstate(all="ignore"):
        positions = np.column_stack([x + column * x_step, y + row * y_step])
    return map_points(members, positions, extras)


def _counted_text(content: Bytes, at: int) -> tuple[str, int]:
    (size,) = content.unpack("<H", at)
    return content.text(at + 2, size), at + 2 + size


def _describe(
    fields: dict[int, Bytes], name: str, kind: str, assumed: list[str]
) -> tuple[dict[str, Any], str, dict[str, Any]]:
    """Return the parameters, the time of the first operation, and the extras."""
    warnings = []
    try:
        operations, settings = _history(fields.get(_HISTORY))
    except InputError:
        operations, settings, warnings = [], {}, ["its history is damaged"]
    if kind == "transmittance" and "%R" in str(settings.get("spectrum type")):
        assumed = [
            *assumed,
            "values taken as the transmittance that they are labelled, in a scan set to %R",
        ]
    resolution = settings.get("resolution")
    parameters = stated(
        snm=name,
        ins=settings.get("model"),
        dtc=settings.get("detector"),
        res=resolution if isinstance(resolution, float) else None,
        nss=settings.get("scans"),
    )
    order = (_DATE, _WHAT, _ARGUMENTS, _REMARK, _USER)
    history = "\n".join("; ".join(filter(None, map(each.get, order))) for each in operations)
    times = (_iso_time(operation.get(_DATE, "")) for operation in operations)
    extras = stated(
        vendor=VENDOR, history=history, header=settings, warnings=warnings, assumed=assumed
    )
    return parameters, next(filter(None, times), ""), extras


def _history(history: Bytes | None) -> tuple[list[dict[int, str]], dict[str, Any]]:
    """Return the operations, oldest first, and the instrument's settings.

    Each operation holds those that made its inputs, so the innermost is the measurement.
    """
    operations: list[dict[int, str]] = []
    settings: dict[str, Any] = {}
    pending = [(_HISTORY, history)] if history else []
    seen = 0
    while pending:
        parent_key, parent = pending.pop()
        texts = {}
        for key, content in _children(parent):
            check_count(seen := seen + 1, _MOST_HISTORY_BLOCKS, "blocks of history")
            if (value := _value(content)) is None:
                pending.append((key, content))
            elif key in _SETTINGS:
                settings[_SETTINGS[key]] = value
            elif isinstance(value, str):
                texts[key] = value
        if parent_key == _OPERATION:
            operations.append(texts)
    return operations[::-1], stated(**settings)


def _iso_time(text: str) -> str:
    if not (found := _WRITTEN_DATE.search(text.lower())):
        return ""
    day, hour, minute, second, year = map(int, found.groups()[1:])
    try:
        return datetime(year, _MONTHS.index(found[1]) + 1, day, hour, minute, second).isoformat()
    except ValueError:
        return ""
