"""Many measurements of one form, and the spectra made of them, with a row for each.

A batch works on stacks, so that what its files have in common is worked out once. A single file is
a stack of one. No row's values ever depend on the other rows of its stack.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xxhash

from ftirflow.errors import InputError
from ftirflow.measurement import Block, Measurement, Spectrum

Columns = dict[str, list[Any]]  # a value for each row, and None where a row has none
Value = TypeVar("Value")


class Stack:
    """Measurements whose blocks differ only in their values, scales and times."""

    __slots__ = ("_joined", "first", "members", "rows")

    def __init__(self, members: list[Measurement], rows: list[int]) -> None:
        self.members, self.first = members, members[0]
        self.rows = rows  # the members' positions among all that were given, rising
        self._joined: dict[str, Block] = {}

    def __len__(self) -> int:
        return len(self.rows)

    def blocks(self, name: str) -> list[Block]:
        """Return each member's block of this name."""
        return [member.blocks[name] for member in self.members]

    def block(self, name: str) -> Block:
        """Return one block of all physical values: (rows, points) or (rows, scans, points)."""
        if name not in self._joined:
            self._joined[name] = joined_blocks(self.blocks(name))
        return self._joined[name]

    def part(self, indices: Sequence[int]) -> "Stack":
        """Return the stack of some members."""
        if len(indices) == len(self):
            return self
        return Stack([self.members[at] for at in indices], [self.rows[at] for at in indices])

    def within(self, start: int, stop: int) -> "Stack | None":
        """Return the stack of the members whose rows lie in a range, if there are any."""
        indices = range(bisect_left(self.rows, start), bisect_left(self.rows, stop))
        return self.part(indices) if indices else None


class Failure(NamedTuple):
    """Why a stack of one has no spectrum."""

    source: Stack
    error: Exception


@dataclass(slots=True)
class Spectra:
    """What processing made of a stack. It is a `Spectrum` with a row axis before all others."""

    source: Stack
    variables: dict[str, np.ndarray]
    wavenumber: np.ndarray
    origin: str
    reference: str
    metrics: dict[str, Any]  # each a list by row, or the one value that all rows have
    times: np.ndarray | None = None  # of a series, which is always a stack of one

    @classmethod
    def of(cls, source: Stack, spectra: Sequence[Spectrum]) -> "Spectra":
        """Undo iteration."""
        first = spectra[0]
        variables = {
            name: stacked([each.variables[name] for each in spectra]) for name in first.variables
        }
        metrics = columns_of([each.metrics for each in spectra])
        about = first.wavenumber, first.origin, first.reference
        return cls(source, variables, *about, metrics, first.times)

    def __iter__(self) -> Iterator[Spectrum]:
        columns = by_row(self.metrics, len(self.source))
        for row in range(len(self.source)):
            yield Spectrum(
                {name: values[row] for name, values in self.variables.items()},
                self.wavenumber,
                self.origin,
                self.reference,
                {name: cells[row] for name, cells in columns.items() if cells[row] is not None},
                self.times,
            )


def agreed(values: Iterable[Value]) -> Value:
    """Return what every row says. If they differ, the error has the stack done row by row."""
    first, *others = values
    if others.count(first) < len(others):
        raise InputError("the measurements are not alike.", "unlike")
    return first


def by_row(cells: dict[str, Any], count: int) -> Columns:
    """Repeat each value that is not a list already."""
    return {name: cell if type(cell) is list else [cell] * count for name, cell in cells.items()}


def stacks_of(measurements: Sequence[Measurement]) -> list[Stack]:
    """Sort measurements into stacks."""
    # Files share blocks, and the columns of a table share their axis.
    forms: dict[int, Hashable] = {}

    def form(block: Block) -> Hashable:
        values, x = block.values, block.x
        if x is not None and id(x) not in forms:
            forms[id(x)] = x.dtype, xxhash.xxh3_128_digest(np.ascontiguousarray(x).data)
        forms[id(block)] = found = (
            *(values.shape, values.dtype, block.kind, block.units, block.processing),
            *(block.first, block.last, block.x_units, x is None or forms[id(x)]),
            *(block.scale == 1, block.times is None or (block.times.shape, block.times.dtype)),
        )
        return found

    def key(member: Measurement) -> Hashable:
        blocks = member.blocks
        return *blocks, *[forms.get(id(block)) or form(block) for block in blocks.values()]

    groups = grouped(map(key, measurements))
    return [Stack([measurements[row] for row in rows], rows) for rows in groups]


def grouped(keys: Iterable[Hashable]) -> list[list[int]]:
    """Return the positions of each distinct key."""
    groups: dict[Hashable, list[int]] = {}
    for position, key in enumerate(keys):
        groups.setdefault(key, []).append(position)
    return list(groups.values())


def joined_blocks(blocks: Sequence[Block]) -> Block:
    """Return blocks of one form as one, with a row of physical values for each."""
    one, values = blocks[0], stacked([block.scaled() for block in blocks])
    about = one.kind, one.first, one.last, one.x_units, one.units
    return Block(values, *about, 1.0, one.processing, one.x)


def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Return arrays of one shape as the rows of one, to be only read. One array is not copied."""
    first = arrays[0]
    if len(arrays) == 1:
        return first[None]
    if all(array is first for array in arrays):  # as is one background for a whole plate
        return np.broadcast_to(first, (len(arrays), *first.shape))
    return np.concatenate(arrays).reshape(len(arrays), *first.shape)


def columns_of(rows: Sequence[dict[str, Any]]) -> Columns:
    """Turn rows into columns."""
    names: dict[str, Any] = {}
    for row in rows:
        names.update(row)
    return {name: [row.get(name) for row in rows] for name in names}
