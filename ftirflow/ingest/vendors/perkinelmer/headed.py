"""The older layout: lines of text, then the values as integers (.sp) or as pairs (.asc)."""

import re
from datetime import datetime

import numpy as np

from ftirflow.ingest.vendors.common import (
    MOST_POINTS,
    Bytes,
    block_name,
    check_count,
    corrupt,
    decoded,
    listed_block,
    number_in,
    numbers_in,
    stated,
    text_bytes,
    truncated,
)
from ftirflow.ingest.vendors.perkinelmer.units import VENDOR, labelled_block
from ftirflow.measurement import Measurement

_FIRST_LINE = re.compile(rb"PE [A-Z]{2} [^\n]{0,80}?(BINARY|ASCII)")
_DATA = re.compile(rb"[\r\n]#DATA[ \t]*(?:\r\n|\r|\n)")
# Numbers of the header's lines. Those from the model on hold only for an infrared instrument.
_NAME, _DATE, _TIME, _DESCRIPTION, _MODEL, _DETECTOR, _RESOLUTION = 2, 3, 4, 8, 20, 21, 27


def is_headed(data: bytes) -> bool:
    """Say whether bytes start with this layout's first line."""
    return bool(_FIRST_LINE.match(text_bytes(data[:400])))


def read_headed(data: bytes) -> Measurement:
    """Return the file's spectrum."""
    is_binary = b"BINARY" in data[:100]
    data = data if is_binary else text_bytes(data)
    if not (mark := _DATA.search(data)):
        raise truncated("the file ends before its #DATA")
    lines = [decoded(line).strip() for line in data[: mark.start()].splitlines()]
    graph = lines[lines.index("#GR") + 1 :] if "#GR" in lines else []
    numbers = [number for line in graph[2:7] if (number := number_in(line)) is not None]
    if len(numbers) < 5:
        raise corrupt("the description of its axes, under #GR, is missing or incomplete")
    factor, offset, first, step, count = numbers
    points = check_count(count, MOST_POINTS, "points")
    x, scale = None, 1.0
    if not is_binary:
        x, values = _pairs(data[mark.end() :], points)
    elif not factor:
        raise corrupt("the factor of its values is zero")
    else:
        values, scale = Bytes(data).array("<i4", mark.end(), points), factor
        if offset:
            with np.errstate(over="ignore"):
                values, scale = values * factor + offset, 1.0
    ends = first, first + step * (points - 1)
    block, assumed = labelled_block(values, ends, (graph[0], graph[1]), scale)
    if x is not None:
        block = listed_block(values, block.kind, x, block.x_units, units=block.units)
    line = dict(enumerate(lines[: lines.index("#HDR" if "#HDR" in lines else "#GR")]))
    parameters = stated(snm=line.get(_NAME))
    if lines[0].startswith("PE IR"):
        parameters |= stated(
            ins=line.get(_MODEL, "").partition(",")[0],
            dtc=line.get(_DETECTOR),
            res=number_in(line.get(_RESOLUTION, "")),
        )
    if acquired := _iso_time(line.get(_DATE, ""), line.get(_TIME, "")):
        assumed.append("date taken as year/month/day")
    notes = line.get(_DESCRIPTION, "").splitlines()
    extras = stated(vendor=VENDOR, notes=notes, header={"lines": lines}, assumed=assumed)
    return Measurement({block_name(block.kind): block}, parameters, {}, acquired, extras)


def _pairs(table: bytes, points: int) -> tuple[np.ndarray, np.ndarray]:
    """A comma is a decimal mark if there is no full stop and the count then agrees."""
    table = table.replace(b";", b" ")
    numbers = None if b"." in table else numbers_in(table.replace(b",", b"."))
    if numbers is None or len(numbers) != 2 * points:
        numbers = numbers_in(table.replace(b",", b" "))
    if numbers is None:
        raise corrupt("its table holds something other than numbers")
    if len(numbers) != 2 * points:
        problem = f"its table holds {len(numbers) // 2} of {points} points"
        raise truncated(problem) if len(numbers) < 2 * points else corrupt(problem)
    return numbers[::2], numbers[1::2].copy()


def _iso_time(date: str, time: str) -> str:
    try:
        return datetime.strptime(f"{date} {time[:8]}", "%y/%m/%d %H:%M:%S").isoformat()
    except ValueError:
        return ""
