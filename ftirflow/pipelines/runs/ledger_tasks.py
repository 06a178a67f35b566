"""Tasks whose inputs are rows of a ledger. One input is all the rows of one source."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np
import pyarrow as pa

from ftirflow.store.ledger.rows import rows_by_source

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
        return iter(rows_by_source(*self.__reduce__()[1]))

    def __reduce__(self) -> tuple[Any, tuple[Any, ...]]:
        """Travel by column, and arrive as plain rows, since a worker does not import Arrow."""
        some = self._table.take(np.array([at for source in self._sources for at in source]))
        columns = dict(zip(some.column_names, map(_cells, some.columns), strict=True))
        return rows_by_source, (columns, list(map(len, self._sources)))


def _cells(column: pa.ChunkedArray) -> list[Any]:
    is_plain = column.type in (pa.string(), pa.int64(), pa.float64()) and not column.null_count
    return column.to_numpy().tolist() if is_plain else column.to_pylist()  # several times sooner


def tasks_of(table: pa.Table, groups: Iterable[Sequence[list[int]]]) -> list[LedgerTask]:
    """Make a task of each group of sources, each source given as the positions of its rows."""
    table = table.combine_chunks()  # else every `take` would join the chunks anew
    return [LedgerTask(table, group) for group in groups]
