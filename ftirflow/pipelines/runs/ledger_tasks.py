"""Tasks whose inputs are rows of a ledger. One input is all the rows of one source."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any, overload

import numpy as np
import pyarrow as pa

Rows = list[dict[str, Any]]


def positions_by_source(table: pa.Table) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, source in enumerate(table["source"].to_pylist()):
        positions.setdefault(source, []).append(position)
    return positions


class LedgerTask(Sequence[Rows]):
    """Rows stay in Arrow until their task is sent: half a million dictionaries take gigabytes."""

    def __init__(self, table: pa.Table, sources: Sequence[list[int]]) -> None:
        self._table, self._sources = table, sources

    def __len__(self) -> int:
        return len(self._sources)

    @overload
    def __getitem__(self, index: int) -> Rows: ...
    @overload
    def __getitem__(self, index: slice) -> "LedgerTask": ...
    def __getitem__(self, index: int | slice) -> "Rows | LedgerTask":
        if isinstance(index, slice):
            return LedgerTask(self._table, self._sources[index])
        return next(iter(LedgerTask(self._table, [self._sources[index]])))

    def __iter__(self) -> Iterator[Rows]:
        wanted = np.array([position for source in self._sources for position in source])
        rows = iter(self._table.take(wanted).to_pylist())
        return (list(islice(rows, len(source))) for source in self._sources)


def tasks_of(table: pa.Table, groups: Iterable[Sequence[list[int]]]) -> list[LedgerTask]:
    """Make a task of each group of sources, each source given as the positions of its rows."""
    table = table.combine_chunks()  # else every `take` would join the chunks anew
    return [LedgerTask(table, group) for group in groups]
