"""Which of a source's rows count, when the ledger has several.

The latest count, except that a file that goes bad does not hide its good copy: rows of other
content replace good ones only if they are good too.
"""

from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.store.data import keys
from ftirflow.store.ledger.rows import OK, WITHDRAWN

_GONE_BAD = "this is the archived copy, and the file has since gone bad"


class Versions:
    """All rows of a ledger, sorted by their standing."""

    def __init__(self, everything: pa.Table) -> None:
        self.everything = everything
        self._source, self._commit = _codes(everything["source"]), everything["commit"].to_numpy()
        every = np.ones(everything.num_rows, bool)
        self.is_current = self._is_latest = self._is_best = every
        self._is_earlier = ~every
        if self._source.max(initial=-1) + 1 < everything.num_rows:
            self._sort_out(every)

    @cached_property
    def current(self) -> pa.Table:
        return self._where(self.is_current)

    @cached_property
    def latest(self) -> pa.Table:
        """What came of the last attempt at each source."""
        return self._where(self._is_latest)

    @cached_property
    def earlier(self) -> pa.Table:
        """The rows that hold the data of a source's other contents."""
        return self._where(self._is_earlier)

    @cached_property
    def setbacks(self) -> pa.Table:
        """The failures of sources whose good copy is current."""
        rows = self._where(self._is_latest & ~self.is_current)
        return rows.filter(pc.not_equal(rows["status"], WITHDRAWN))

    @cached_property
    def kept(self) -> pa.Table:
        """All but the rows that later ones of the same content repeat."""
        return self._where(self.is_current | self._is_earlier | self._is_latest | self._is_best)

    def with_warnings(self) -> pa.Table:
        """Return the current rows, with each setback told in its good copy's `warnings`."""
        rows, setbacks = self.current, self.setbacks
        if not setbacks.num_rows:
            return rows
        which = pc.index_in(rows["source"], setbacks["source"].combine_chunks())
        told = pc.binary_join_element_wise(_GONE_BAD, setbacks["cause"].take(which), ": ")
        if "warnings" in rows.column_names:
            own = rows["warnings"].cast(pa.string())
            told = pc.coalesce(pc.binary_join_element_wise(own, told, "; "), own, told)
            rows = rows.drop_columns("warnings")
        return rows.append_column("warnings", told)

    def numbered(self) -> pa.Table:
        """Return the earlier rows, each with its commit's number after its path."""
        rows = self.earlier
        paths = pc.binary_join_element_wise(rows["path"], rows["commit"].cast(pa.string()), "@")
        return rows.set_column(rows.column_names.index("path"), "path", paths)

    def _sort_out(self, every: np.ndarray) -> None:
        rows, source, commit = self.everything, self._source, self._commit
        content = _codes(rows["source_hash"])
        has_data = ~every
        for name in chunk_columns(rows):
            has_data = has_data | rows[name].is_valid().to_numpy()
        rank = 2 * pc.equal(rows["status"], OK).to_numpy() + has_data
        self._is_latest = _highest(commit, source)
        self._is_best = _highest(rank * (commit.max() + 1) + commit, source)
        best_content = np.zeros(source.max() + 1, content.dtype)
        best_content[source[self._is_best]] = content[self._is_best]
        is_best_content = content == best_content[source]
        version = np.unique(source * (content.max() + 1) + content, return_inverse=True)[1]
        is_last_word = _highest(commit, version)
        current = is_last_word & is_best_content
        is_withdrawn = current & pc.equal(rows["status"], WITHDRAWN).to_numpy()
        self.is_current = np.where(np.isin(source, source[is_withdrawn]), self._is_latest, current)
        self._is_earlier = is_last_word & has_data & ~self.is_current

    def _where(self, mask: np.ndarray) -> pa.Table:
        return where(self.everything, mask)


def where(table: pa.Table, mask: np.ndarray) -> pa.Table:
    """Return some rows. They are not copied if they come first."""
    count = int(mask.sum())
    return table[:count] if mask[:count].all() else table.filter(mask)


def chunk_columns(table: pa.Table) -> list[str]:
    return [
        field.name
        for field in table.schema
        if field.name.endswith("_chunk") and field.type == pa.string()
    ]


def chunks_of(table: pa.Table) -> set[str]:
    """Return the keys of the chunks that these rows point at."""
    columns = chunk_columns(table)
    return {key for name in columns for key in table[name].unique().drop_null().to_pylist()}


def pointing_at(rows: pa.Table, chunks: set[str]) -> pa.Table:
    """Return all rows of the sources that have a record in any of these chunks."""
    inside = np.zeros(rows.num_rows, bool)
    for name in chunk_columns(rows) if chunks else ():
        inside |= pc.is_in(rows[name], pa.array(list(chunks))).to_numpy()
    if not inside.any():
        return rows[:0]
    return rows.filter(pc.is_in(rows["source"], rows["source"].filter(inside).combine_chunks()))


def disown_reused(table: pa.Table) -> pa.Table:
    """Format 1 could give a chunk's number out twice. Only the later rows may read a slot."""
    for name in chunk_columns(table):
        if all("@" in key for key in table[name].unique().drop_null().to_pylist()):
            continue
        chunk, commit = _codes(table[name].fill_null("")), table["commit"].to_numpy()
        slot = table[name.removesuffix("chunk") + "slot"].fill_null(0).to_numpy()
        place, content = chunk * (slot.max() + 1) + slot, _codes(table["source_hash"])
        owner, is_owner = np.zeros(place.max() + 1, content.dtype), _highest(commit, place)
        owner[place[is_owner]] = content[is_owner]
        if (is_reused := (content != owner[place]) & table[name].is_valid().to_numpy()).any():
            lost = pc.binary_join_element_wise(table[name], keys.LOST, "@")
            column = pc.if_else(pa.array(is_reused), lost, table[name])
            table = table.set_column(table.column_names.index(name), name, column)
    return table


def _codes(column: pa.ChunkedArray) -> np.ndarray:
    return column.combine_chunks().dictionary_encode().indices.to_numpy().astype(np.int64)


def _highest(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Mark the highest value or values of each group."""
    top = np.zeros(group.max() + 1, np.int64)
    np.maximum.at(top, group, values)
    return values == top[group]
