"""A stack of spectra with its backgrounds, and a time series made of it."""

from typing import Any, NamedTuple

import numpy as np

from ftirflow.ingest.formats.omnic import directory as keys
from ftirflow.ingest.formats.omnic.directory import Directory, Place, iso_time
from ftirflow.ingest.formats.omnic.headers import (
    Header,
    block_of,
    describe,
    gain_at,
    marked,
    read_header,
    sampling,
    stored_block,
)
from ftirflow.ingest.formats.shared.records import MOST_MEMBERS, block_name, check_count, corrupt
from ftirflow.measurement import Block, Measurement

_FIRST_SPECTRUM, _PREAMBLE = 196, 100  # bytes before the first spectrum, and before each
EXTENT_NUMBERS = 66  # where the extent's six numbers start


class Stack(NamedTuple):
    """The spectra of a series or map."""

    place: Place
    header: Header
    block: Block  # (spectra, points)
    ticks: np.ndarray  # of each, in 0.01 s


class Background(NamedTuple):
    """A background of a series or map: a single beam or an interferogram."""

    name: str
    block: Block
    parameters: dict[str, Any]


def read_stack(file: Directory, place: Place) -> Stack:
    """Return the spectra at a place, as a view of the file."""
    data = file.need(keys.STACK, place)
    header = read_header(data)
    stride = _PREAMBLE + 4 * header.points
    count, rest = divmod(data.size - _FIRST_SPECTRUM, stride)
    if rest >= _PREAMBLE:
        raise corrupt(f"its block of spectra is no whole number of {header.points} points")
    check_count(count, MOST_MEMBERS, "spectra")
    values = data.rows("<f4", _FIRST_SPECTRUM + _PREAMBLE, (count, header.points), stride)
    ticks = data.rows("<u4", _FIRST_SPECTRUM + 4, (count, 1), stride)[:, 0]
    return Stack(place, header, marked(file, place, block_of(header, values, True)), ticks)


def read_backgrounds(file: Directory) -> dict[int, Background]:
    """Return the backgrounds by their numbers."""
    backgrounds = {}
    for place in sorted(file.all(keys.VALUES)):
        if place[0] == 0:
            header = read_header(file.need(keys.HEADER, place))
            backgrounds[place[1]] = Background(
                block_name(header.kind, "reference"),
                stored_block(file, header, place),
                sampling(header, gain_at(file, place)),
            )
    return backgrounds


def title_of(file: Directory, place: Place) -> str:
    """Return the title of a series or map."""
    extent = file.find(keys.EXTENT, place)
    return file.decoded(extent.raw(2, EXTENT_NUMBERS - 2) if extent else file.title)


def read_series(file: Directory) -> Measurement:
    """Return a time series. A file may hold it twice: as interferograms and as spectra."""
    stacks = [read_stack(file, place) for place in file.all(keys.STACK)]
    place, header, *_ = stacks[0]
    parameters, extras = describe(file, header, place, title_of(file, place))
    for stack in stacks:
        stack.block.times = _times(file, stack)
    if any(stack.block.times is None for stack in stacks):
        extras["warnings"] = ["the times of its spectra are not recorded"]
    backgrounds = list(read_backgrounds(file).values())
    named = [(block_name(stack.header.kind), stack.block) for stack in stacks]
    blocks: dict[str, Block] = {}
    copies: dict[str, int] = {}
    for name, block in named + [(each.name, each.block) for each in backgrounds]:
        copies[name] = copies.get(name, 0) + 1
        blocks[name if copies[name] == 1 else f"{name}_{copies[name]}"] = block
    reference = backgrounds[0].parameters if backgrounds else {}
    return Measurement(blocks, parameters, reference, iso_time(file.seconds), extras)


def _times(file: Directory, stack: Stack) -> np.ndarray | None:
    """The extent gives the times of a rapid scan, for which ticks of 0.01 s are too coarse."""
    ticked = stack.ticks / 100
    rising = bool((np.diff(ticked) > 0).all())
    if extent := file.find(keys.EXTENT, stack.place):
        first, last = (60 * minutes for minutes in extent.unpack("<2f", EXTENT_NUMBERS))
        if 0 <= first < last < np.inf:
            even = np.linspace(first, last, len(ticked))
            rapid = last - first < len(ticked) and np.abs(even - ticked).max() < 0.011
            return even if rapid or not rising else ticked
    return ticked if rising else None
