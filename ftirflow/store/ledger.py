"""The record of what is complete: numbered commits, each a whole Parquet file of rows.

A row says what became of one input and where its records are. The rows of a `source` in a later
commit replace all its earlier rows. A snapshot stands for every commit up to its number.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import xxhash

from ftirflow.errors import StoreError
from ftirflow.store.location import Location
from ftirflow.store.rows import BASE_COLUMNS, OK

COMMITS = "ledger/commits"
_NAME = re.compile(r"(\d{8})(\.snapshot)?\.parquet")
_DIGEST_KEY = b"ftirflow:xxh3:"
_BLANK_DIGEST = b"0" * 16
_MOST_LOOSE_COMMITS = 128  # opening costs a few milliseconds for each
_ATTEMPTS = 5
ARROW_TYPES = {str: pa.string(), int: pa.int64(), float: pa.float64(), bool: pa.bool_()}


class Ledger:
    """The commits of one store, as they stood when it was read."""

    def __init__(self, location: Location) -> None:
        self._location = location
        self._tables = [_empty_table()]
        self._rows: pa.Table | None = None
        self._loose = 0
        self.last = 0
        self.problems: list[str] = []  # commits that are missing or altered; their rows are absent

    @classmethod
    def read(cls, location: Location, at_least: int = 0) -> "Ledger":
        """Read the ledger, which is known to have reached commit `at_least`."""
        for _ in range(_ATTEMPTS):  # a writer may merge commits while they are being read
            ledger = cls(location)
            names = sorted(location.names(COMMITS))
            ledger._load(names, at_least)
            if not ledger.problems or names == sorted(location.names(COMMITS)):
                break
        return ledger

    @property
    def rows(self) -> pa.Table:
        """The current row or rows of every source, in the order they were committed."""
        if self._rows is None:
            everything = self._everything()
            current = _is_current(everything)
            self._rows = everything if current.all() else everything.filter(current)
        return self._rows

    def chunks(self, superseded_too: bool = False) -> set[str]:
        """Return the keys of the chunks that rows point at."""
        table = self._everything() if superseded_too else self.rows
        return {
            key
            for name in chunk_columns(table)
            for key in table[name].unique().drop_null().to_pylist()
        }

    def commit(self, table: pa.Table) -> None:
        """Make these rows visible, all or none. Their chunks must be written already."""
        number = self.last + 1
        if "commit" in table.column_names:
            table = table.drop_columns("commit")
        table = table.append_column("commit", pa.array(np.full(table.num_rows, number)))
        try:
            self._location.put_new(f"{COMMITS}/{number:08d}.parquet", _to_parquet(table))
        except FileExistsError:
            raise StoreError(
                f"{self._location}: another run is writing to this store. "
                "Let it finish, then run again with --resume."
            ) from None
        self._tables.append(table)
        self._rows, self.last = None, number
        self._loose += 1
        if self._loose >= _MOST_LOOSE_COMMITS:
            self.merge()

    def merge(self) -> None:
        """Replace all commits by one snapshot."""
        table = self._everything()
        # A superseded row stays if it points at data, which is then never tidied away.
        table = table.filter(pc.or_(pa.array(_is_current(table)), pc.equal(table["status"], OK)))
        snapshot = f"{self.last:08d}.snapshot.parquet"
        self._location.put(f"{COMMITS}/{snapshot}", _to_parquet(table))
        for name in self._location.names(COMMITS):
            if (match := _NAME.fullmatch(name)) and name != snapshot and int(match[1]) <= self.last:
                self._location.delete(f"{COMMITS}/{name}")
        self._tables, self._loose, self.problems = [table], 0, []

    def merge_if_many(self) -> None:
        if self._loose >= _MOST_LOOSE_COMMITS // 4:
            self.merge()

    def _everything(self) -> pa.Table:
        if len(self._tables) > 1:
            self._tables = [pa.concat_tables(self._tables, promote_options="permissive")]
        return self._tables[0]

    def _load(self, names: list[str], at_least: int) -> None:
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
                self._tables.append(pq.ParquetFile(pa.BufferReader(data)).read())
            else:
                self.problems.append(f"{COMMITS}/{name} is altered")


def latest_commit(location: Location) -> int:
    found = map(_NAME.fullmatch, location.names(COMMITS))
    return max((int(match[1]) for match in found if match), default=0)


def chunk_columns(table: pa.Table) -> list[str]:
    return [
        field.name
        for field in table.schema
        if field.name.endswith("_chunk") and field.type == pa.string()
    ]


def table_of(parts: Sequence[Mapping[str, list[Any]]]) -> pa.Table:
    """Join sets of columns, as `rows.to_columns` makes them, into one table."""
    names = dict.fromkeys(name for part in parts for name in part)
    columns = {}
    for name in names:
        values: list[Any] = []
        for part in parts:
            values += part.get(name) or [None] * len(part["path"])
        try:
            columns[name] = pa.array(values)
        except UnicodeEncodeError:  # a file name that is not valid in the system's encoding
            columns[name] = pa.array([v and v.encode(errors="backslashreplace") for v in values])
            columns[name] = columns[name].cast(pa.string())
    return pa.table(columns)


def _empty_table() -> pa.Table:
    schema = pa.schema([(name, ARROW_TYPES[kind]) for name, kind in BASE_COLUMNS.items()])
    return pa.Table.from_batches([], schema)


def _is_current(table: pa.Table) -> np.ndarray:
    sources = table["source"].combine_chunks().dictionary_encode()
    if len(sources.dictionary) == table.num_rows:
        return np.ones(table.num_rows, bool)
    source, commit = sources.indices.to_numpy(), table["commit"].to_numpy()
    latest = np.zeros(len(sources.dictionary), np.int64)
    np.maximum.at(latest, source, commit)
    return commit == latest[source]


def _to_parquet(table: pa.Table) -> bytes:
    """Return Parquet whose footer holds the hash of the file, taken with that hash blank."""
    sink = pa.BufferOutputStream()
    text = [field.name for field in table.schema if field.type == pa.string()]
    with pq.ParquetWriter(
        sink, table.schema, use_dictionary=text, write_statistics=False, store_schema=False
    ) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"checksum": _DIGEST_KEY + _BLANK_DIGEST})
    data = sink.getvalue().to_pybytes()
    return _with_digest(data, xxhash.xxh3_64_hexdigest(data).encode())


def _with_digest(data: bytes, digest: bytes) -> bytes:
    start = data.rfind(_DIGEST_KEY) + len(_DIGEST_KEY)
    return data[:start] + digest + data[start + len(digest) :]


def _is_intact(data: bytes) -> bool:
    blank = _with_digest(data, _BLANK_DIGEST)
    return data == _with_digest(blank, xxhash.xxh3_64_hexdigest(blank).encode())
