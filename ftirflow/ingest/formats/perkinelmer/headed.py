"""The older layout: lines of text, then the values as integers (.sp) or as pairs (.asc)."""

import re
from datetime import datetime

import numpy as np

from ftirflow.ingest.formats.perkinelmer.units import VENDOR, labelled_block
from ftirflow.ingest.formats.shared.records import (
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
from ftirflow.measurement import Block, Measurement

_FIRST_LINE = re.compile(rb"\s*PE [A-Z]{2} [^\n]{0,80}?(BINARY|ASCII)")
_DATA = re.compile(rb"[\r\n]#DATA[ \t]*(?:\r\n|\r|\n)")
# Numbers of the header's lines. Those from the model on hold only for an infrared instrument.
_NAME, _DATE, _TIME, _DESCRIPTION, _MODEL, _DETECTOR, _RESOLUTION = 2, 3, 4, 8, 20, 21, 27


def is_headed(data: bytes) -> bool:
    """Say whether bytes start with this layout's header. Without units, it is a plain table."""
    head = text_bytes(data[:4096])
    found = _FIRST_LINE.match(head)
    return found is not None and (found[1] == b"BINARY" or b"#GR" in head)


def read_headed(data: bytes) -> Measurement:
    """Return the file's spectrum."""
    is_binary = b"BINARY" in data[:100]
    data = data if is_binary else text_bytes(data)
    if not (mark := _DATA.search(data)):
        raise truncated("the file ends before its #DATA")
    lines = [decoded(line).strip() for line in data[: mark.start()].lstrip().splitlines()]
    graph = lines[lines.index("#GR") + 1 :] if "#GR" in lines else []
    if len(graph) < 2:
        raise corrupt("the units of its axes, under #GR, are missing")
    if is_binary:
        block, assumed = _integers(Bytes(data), mark.end(), graph)
    else:
        x, values = _pairs(data[mark.end() :], number_in("".join(graph[6:7])))
        block, assumed = labelled_block(values, (0, 1), graph)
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


def _integers(file: Bytes, at: int, graph: list[str]) -> tuple[Block, list[str]]:
    numbers = [number for line in graph[2:7] if (number := number_in(line)) is not None]
    if len(numbers) < 5 or not numbers[0]:
        raise corrupt("the description of its axes, under #GR, is incomplete")
    factor, offset, first, step, count = numbers
    values = file.array("<i4", at, check_count(count, MOST_POINTS, "points"))
    if offset:
        with np.errstate(over="ignore"):
            values, factor = values * factor + offset, 1.0
    return labelled_block(values, (first, first + step * (count - 1)), graph, factor)


def _pairs(table: bytes, points: float | None) -> tuple[np.ndarray, np.ndarray]:
    """A comma is a decimal mark if something else separates x from y."""
    first_line = table.lstrip()[:200].partition(b"\n")[0].replace(b";", b" ")
    is_decimal = b"." not in table and len(first_line.replace(b", ", b",").split()) == 2
    numbers = numbers_in(table.replace(b";", b" ").replace(b",", b"." if is_decimal else b" "))
    if numbers is None:
        raise corrupt("its table holds something other than numbers")
    found = len(numbers) / 2
    if not found or found % 1 or found < (points or 0):
        raise truncated(f"its table ends after {found:.10g} points")
    if found > (points or found):
        raise corrupt(f"its table holds {found:.10g} points, but its header says {points:.10g}")
    return numbers[::2], numbers[1::2].copy()


def _iso_time(date: str, time: str) -> str:
    try:
        return datetime.strptime(f"{date} {time[:8]}", "%y/%m/%d %H:%M:%S").isoformat()
    except ValueError:
        return ""
