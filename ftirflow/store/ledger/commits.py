"""The record of what is complete: numbered commits, each a whole Parquet file of rows.

A row says what became of one input and where its records are; `versions` says which rows of a
source count. A snapshot stands for every commit up to its number.
"""

import io
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import xxhash

from ftirflow.errors import StoreError
from ftirflow.store.data import keys
from ftirflow.store.data.chunks import damage_to
from ftirflow.store.ledger import receipts
from ftirflow.store.ledger.rows import BASE_COLUMNS, FAIL, OK, joined
from ftirflow.store.ledger.versions import Versions, chunks_of, disown_reused
from ftirflow.store.location import Location

COMMITS = "ledger/commits"
_NAME = re.compile(r"(\d{8})(\.snapshot)?\.parquet")
_DIGEST_KEY = b"ftirflow:xxh3:"
_BLANK_DIGEST = b"0" * 16
_MOST_LOOSE_COMMITS = 128  # opening costs a few milliseconds for each
_ROWS_WORTH_A_COMMIT = 500  # reading these costs as much as opening one more file
_ATTEMPTS = 5
_ROWS_AT_ONCE = 10_000
_STAMP = ["source", "source_hash", "commit"]
_VERSIONING = (*_STAMP, "path", "status", "cause")
ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


class Ledger:
    """The commits of one store, as they stood when it was read."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._tables = [_empty_table()]
        self._versions: Versions | None = None
        self._seen: dict[str, pa.Array] = {}
        self._loose = 0
        self.last = 0
        self.problems: list[str] = []  # commits that are missing or altered

    @classmethod
    def read(
        cls, location: Location, at_least: int = 0, columns: Collection[str] | None = None
    ) -> "Ledger":
        """Read the ledger, which is known to have reached commit `at_least`.

        With `columns`, it has only those and what tells versions apart, and must not be written.
        """
        for _ in range(_ATTEMPTS):  # a writer may merge commits while they are being read
            ledger = cls(location)
            names = sorted(location.names(COMMITS))
            ledger._load(names, at_least, columns)
            if not ledger.problems or names == sorted(location.names(COMMITS)):
                break
        return ledger

    @property
    def versions(self) -> Versions:
        if self._versions is None:
            self._tables = [pa.concat_tables(self._tables, promote_options="permissive")]
            self._versions = Versions(disown_reused(self._tables[0]))
        return self._versions

    @property
    def rows(self) -> pa.Table:
        """The current row or rows of every source, in the order they were committed."""
        return self.versions.current

    def commit(self, table: pa.Table) -> None:
        """Make these rows visible, all or none. Their chunks must be on the disk already."""
        number = self.last + 1
        if "commit" in table.column_names:
            table = table.drop_columns("commit")
        table = table.append_column("commit", pa.array(np.full(table.num_rows, number)))
        try:
            self._location.put_new(f"{COMMITS}/{number:08d}.parquet", b"".join(_to_parquet(table)))
        except FileExistsError:
            raise StoreError(
                f"{self._location}: another run is writing to this store. "
                "Let it finish, then run again with --resume."
            ) from None
        self.add(table)
        self._loose += 1
        if self._loose >= _MOST_LOOSE_COMMITS:
            self.merge()

    def add(self, table: pa.Table) -> None:
        """Take rows that have their commit's number, in memory only."""
        columns = {name: table[name].combine_chunks() for name in table.column_names}
        shared = {name: self._shared(name, values) for name, values in columns.items()}
        self._tables.append(pa.table(shared))
        self._versions, self.last = None, max(self.last, int(table["commit"].to_numpy().max()))

    def inputs_first(self) -> int:
        """Put the current rows that were done or failed first, by source, and return their count.

        It goes a column at a time, since a sorted copy of all would double the memory.
        """
        table, is_current = self.versions.everything, self.versions.is_current
        is_input = is_current & pc.is_in(table["status"], pa.array([OK, FAIL])).to_numpy()
        by_source = pc.sort_indices(table["source"]).to_numpy().astype(np.intp)  # it is stable
        others = np.flatnonzero(is_current & ~is_input), np.flatnonzero(~is_current)
        order = np.concatenate([by_source[is_input[by_source]], *others])
        if (np.diff(order) < 0).any():
            columns = dict(zip(table.column_names, table.columns, strict=True))
            parts = np.split(order, range(_ROWS_AT_ONCE, len(order), _ROWS_AT_ONCE))
            self._tables, self._versions, table = [], None, None  # to let go of each column
            for name in columns:
                whole = columns[name].combine_chunks()
                columns[name] = pa.chunked_array([self._shared(name, whole.take(p)) for p in parts])
                release_memory()
            if columns["source"].equals(columns["path"]):
                columns["source"] = columns["path"]
            self._tables = [pa.table(columns)]
        return int(is_input.sum())

    def _shared(self, name: str, values: pa.Array) -> pa.Array:
        """Most columns repeat from commit to commit, and need the memory only once."""
        for earlier in (name, "path") if name == "source" else (name,):
            if earlier in self._seen and (same := self._seen[earlier][: len(values)]).equals(
                values
            ):
                return same
        self._seen[name] = values
        return values

    def merge(self, change: Callable[[pa.Table], pa.Table] | None = None) -> None:
        """Replace all commits by one snapshot, which is on the disk before any is deleted."""
        table = change(self.versions.kept) if change else self.versions.kept
        snapshot = f"{self.last:08d}.snapshot.parquet"
        self._location.put(f"{COMMITS}/{snapshot}", _to_parquet(table))
        for name in self._location.names(COMMITS):
            if (match := _NAME.fullmatch(name)) and name != snapshot and int(match[1]) <= self.last:
                self._location.delete(f"{COMMITS}/{name}")
        self._tables, self._versions, self._loose, self.problems = [table], None, 0, []

    def merge_if_many(self) -> None:
        if self._loose > min(_MOST_LOOSE_COMMITS // 4, 4 + len(self.rows) // _ROWS_WORTH_A_COMMIT):
            self.merge()

    def recover(self, attributes: Mapping[str, Any]) -> tuple[list[str], list[str]]:
        """Take in, from their receipts, the rows of chunks that no row points at.

        Their commit was lost, or their run was killed before it. Return the chunks whose rows
        were taken, and those that a power cut left unfinished.
        """
        everything = self.versions.everything
        unknown = keys.with_a_receipt(self._location)
        if not self.problems:  # else a later row may point at the chunk of a lost one
            unknown -= set(map(keys.untagged, chunks_of(everything)))
        found = [(key, receipts.read(self._location, key)) for key in sorted(unknown)]
        own = [(k, r.columns) for k, r in found if r and r.attributes["id"] == attributes["id"]]
        taken: list[str] = []
        unfinished: list[str] = []
        if not own:
            return taken, unfinished
        have = set(_stamps(everything.select(_STAMP).to_pydict()))
        newest = {(source, content): commit for source, content, commit in sorted(have)}
        # A row without content holds nothing, and any later row of its source outdates it.
        newest |= {(source, ""): commit for source, _, commit in sorted(have, key=lambda s: s[2])}
        commits = {(source, commit) for source, _, commit in have}
        for key, columns in sorted(own, key=lambda pair: -max(pair[1]["commit"], default=0)):
            stamps = _stamps(columns)
            is_new = [
                newest.get((source, content), 0) < commit and (source, commit) not in commits
                for source, content, commit in stamps
            ]
            if not any(is_new):
                continue
            table = table_of([columns]).filter(pa.array(is_new))
            if max(columns["commit"]) > attributes["published"] and any(
                damage_to(self._location, chunk) for chunk in chunks_of(table)
            ):
                unfinished.append(key)
                continue
            for source, content, commit in stamps:
                newest[source, content] = max(commit, newest.get((source, content), 0))
                commits.add((source, commit))
            self.add(table)
            taken.append(key)
        return taken, unfinished

    def _load(self, names: list[str], at_least: int, columns: Collection[str] | None) -> None:
        found = [match for name in names if (match := _NAME.fullmatch(name))]
        base = max((int(match[1]) for match in found if match[2]), default=0)
        self.last = max([at_least, *(int(match[1]) for match in found)])
        self._loose = self.last - base
        needed = [f"{base:08d}.snapshot.parquet"] if base else []
        needed += [f"{number:08d}.parquet" for number in range(base + 1, self.last + 1)]
        for name in needed:
            try:
                data = self._location.read(f"{COMMITS}/{name}")
            except FileNotFoundError:
                self.problems.append(f"{COMMITS}/{name} is missing")
                continue
            if _is_intact(data):
                self._tables += self._parts(pq.ParquetFile(pa.BufferReader(data)), columns)
            else:
                self.problems.append(f"{COMMITS}/{name} is altered")

    def _parts(self, file: pq.ParquetFile, columns: Collection[str] | None) -> Iterator[pa.Table]:
        names = file.schema_arrow.names
        if columns is not None:
            wanted = {*columns, *_VERSIONING}
            names = [name for name in names if name in wanted or name.endswith(("_chunk", "_slot"))]
        for group in range(file.num_row_groups):
            part = file.read_row_group(group, names, use_threads=False)
            yield pa.table({n: self._shared(n, part[n].combine_chunks()) for n in names})


def release_memory() -> None:
    """Hand back the gaps that one step has left, which the next step's arrays may not fit."""
    pa.default_memory_pool().release_unused()


def latest_commit(location: Location) -> int:
    found = map(_NAME.fullmatch, location.names(COMMITS))
    return max((int(match[1]) for match in found if match), default=0)


def table_of(parts: Sequence[Mapping[str, list[Any]]]) -> pa.Table:
    """Join sets of columns, as `rows.to_columns` makes them, into one table."""
    columns = {}
    for name, values in joined(parts).items():
        try:
            columns[name] = pa.array(values)
        except UnicodeEncodeError:  # a file name that is not valid in the system's encoding
            columns[name] = pa.array([v and v.encode(errors="backslashreplace") for v in values])
            columns[name] = columns[name].cast(pa.string())
    return pa.table(columns)


def _empty_table() -> pa.Table:
    schema = pa.schema([(name, ARROW_TYPES[kind]) for name, kind in BASE_COLUMNS.items()])
    return pa.Table.from_batches([], schema)


def _stamps(columns: Mapping[str, list[Any]]) -> list[tuple[str, str, int]]:
    return list(zip(*(columns.get(name, ()) for name in _STAMP), strict=True))


def _to_parquet(table: pa.Table) -> Iterator[bytes]:
    """Yield Parquet whose footer holds the hash of the file, taken with that hash blank."""
    sink, state = io.BytesIO(), xxhash.xxh3_64()

    def written() -> bytes:
        state.update(data := sink.getvalue())
        sink.seek(0)
        sink.truncate()
        return data

    text = [field.name for field in table.schema if field.type == pa.string()]
    with pq.ParquetWriter(
        sink, table.schema, use_dictionary=text, write_statistics=False, store_schema=False
    ) as writer:
        for start in range(0, max(table.num_rows, 1), _ROWS_AT_ONCE):
            writer.write_table(table[start : start + _ROWS_AT_ONCE])
            yield written()
        writer.add_key_value_metadata({"checksum": _DIGEST_KEY + _BLANK_DIGEST})
    yield _with_digest(written(), state.hexdigest().encode())


def _with_digest(data: bytes, digest: bytes) -> bytes:
    start = data.rfind(_DIGEST_KEY) + len(_DIGEST_KEY)
    return data[:start] + digest + data[start + len(digest) :]


def _is_intact(data: bytes) -> bool:
    start = data.rfind(_DIGEST_KEY) + len(_DIGEST_KEY)
    end, view, state = start + len(_BLANK_DIGEST), memoryview(data), xxhash.xxh3_64()
    for part in (view[:start], _BLANK_DIGEST, view[end:]):
        state.update(part)
    return data[start:end] == state.hexdigest().encode()
