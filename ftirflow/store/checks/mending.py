"""Rebuilding what describes the data, from the data. It needs no source, and deletes no record.

It also brings a store of format 1 up to date, as one that has lost its tags and receipts.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa

from ftirflow.store import publish
from ftirflow.store.checks import damage
from ftirflow.store.data import keys
from ftirflow.store.data.chunks import Chunk, DamagedChunkError, damage_to
from ftirflow.store.data.groups import (
    DIGESTS_OF_FORMAT_1,
    delete_group,
    group_digests,
    group_problems,
)
from ftirflow.store.ledger import receipts
from ftirflow.store.ledger.commits import table_of
from ftirflow.store.ledger.rows import OK, to_columns
from ftirflow.store.ledger.versions import chunk_columns, chunks_of
from ftirflow.store.root import FORMAT_VERSION, ROOTS, Store, read_root

# Where a row from `_rows_from_labels` has its spectrum: nowhere, so that it is computed again.
_NO_SPECTRUM = f"spectra/{'0' * 16}/0@{keys.LOST}"


def mend(store: Store) -> set[str] | None:
    """Mend a locked store. Return the chunks whose data is damaged, or None if all was well."""
    location, ledger = store.location, store.ledger
    was_whole = not (ledger.problems or location.exists(damage.REPORT))
    suspects = damage.read_report(location)
    if suspects is None:
        suspects = damage.inspect(store).suspects
    rebuilt = bool(ledger.problems)
    if rebuilt and store.version == 1 and (rows := list(_rows_from_labels(store))):
        ledger.add(table_of([to_columns(rows)]))
        suspects.add(_NO_SPECTRUM)
    if store.version < FORMAT_VERSION or not all(read_root(location, key) for key in ROOTS):
        was_whole = False
        damage.write_report(location, suspects)  # so that a run that is cut short is repeated
        store.update(datasets=group_digests(store))
        location.delete(DIGESTS_OF_FORMAT_1)
    for name in () if was_whole else list(group_digests(store)):
        if any(group_problems(store, name)):  # the run combines it again
            delete_group(store, name)
    taken, unfinished = ledger.recover(store.attributes)
    for key in unfinished:  # never committed, and never to be
        if receipt := receipts.read(location, key):
            receipts.write(location, key, receipt._replace(columns={"commit": []}))
    used = chunks_of(ledger.versions.kept)
    tags = _tags(store, {key for key in used if key == keys.untagged(key)})
    location.sync(_files_of(store, unused_chunks(store)))
    if rebuilt or taken or tags:
        location.sync(_files_of(store, used if rebuilt or taken else ()))
        ledger.last += 1
        ledger.merge(lambda table: _with_tags(table, tags))
        used, suspects = ({tags.get(key, key) for key in some} for some in (used, suspects))
        was_whole = False
    described = keys.with_a_manifest(location) & keys.with_a_receipt(location)
    undescribed = {key for key in used if keys.untagged(key) not in described}
    _describe(store, undescribed | (suspects & used))
    location.sync()
    if was_whole and (not store.is_finished or publish.looks_published(location)):
        return None
    damaged = {key for key in suspects & used if damage_to(location, key)}
    damage.write_report(location, damaged)
    return damaged


def _describe(store: Store, chunks: set[str]) -> None:
    """Write these chunks' manifests and receipts anew, each from the other and the ledger."""
    location = store.location
    rows = store.ledger.versions.kept
    members: dict[str, list[int]] = {key: [] for key in chunks}
    for name in chunk_columns(rows) if chunks else ():
        inputs = list(zip(rows["source"].to_pylist(), rows["commit"].to_pylist(), strict=True))
        homes = dict(pair for pair in zip(inputs, rows[name].to_pylist(), strict=True) if pair[1])
        for index, home in enumerate(map(homes.get, inputs)):  # an input's rows stay together
            if home in members:
                members[home].append(index)
    for key, indices in members.items():
        try:
            manifest = Chunk(location, key).manifest
        except DamagedChunkError:
            if not (key.endswith(keys.LOST) or location.exists(keys.manifest(key))):
                location.put(keys.manifest(key), b"{}", sync=False)  # keeps its number taken
            continue
        location.put(keys.manifest(key), manifest, sync=False)
        columns = rows.take(np.array(indices, int)).to_pydict()
        receipts.write(location, key, receipts.Receipt(manifest, store.attributes, columns))


def _tags(store: Store, chunks: set[str]) -> dict[str, str]:
    tags = {}
    for key in chunks:
        with suppress(DamagedChunkError):
            tags[key] = Chunk(store.location, key).tagged_key
    return {key: tags.get(key, f"{key}@{'0' * 16}") for key in chunks}


def _with_tags(table: pa.Table, tags: dict[str, str]) -> pa.Table:
    for name in chunk_columns(table) if tags else ():
        column = pa.array([tags.get(key, key) for key in table[name].to_pylist()], pa.string())
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def unused_chunks(store: Store) -> set[str]:
    """Return the chunks that no row points at, such as those of a run that was killed."""
    used = set(map(keys.untagged, chunks_of(store.ledger.versions.kept)))
    return keys.with_a_manifest(store.location) - used


def _files_of(store: Store, chunks: Iterable[str]) -> Iterator[str]:
    """A killed run's chunks may still be only in memory."""
    for key in chunks:
        with suppress(DamagedChunkError):
            chunk = Chunk(store.location, key)
            yield from (keys.manifest(key), keys.receipt(key), *map(chunk.shard_key, chunk.fields))


def _rows_from_labels(store: Store) -> Iterator[dict[str, Any]]:
    """Format 1 has no receipts, but its labels say whose raw data lies where."""
    known = set(store.ledger.rows["path"].to_pylist())
    for group in keys.groups_in(store.location) if store.kind == "spectra" else ():
        labels = publish.published_labels(store.location, group) if "raw/" in group else {}
        for position, values in enumerate(zip(*labels.values(), strict=True)):
            row = dict(zip(labels, values, strict=True))
            if row["path"] and row["path"] not in known:
                with suppress(DamagedChunkError):
                    number, slot = divmod(position, Chunk(store.location, f"{group}/0").capacity)
                    yield row | {
                        **dict.fromkeys(("error", "cause", "source_location"), ""),
                        "status": OK,
                        "source": row["path"].partition("#")[0],
                        "source_mtime_ns": 0,
                        "commit": store.ledger.last,
                        "raw_chunk": f"{group}/{number}",
                        "raw_slot": slot,
                        "spectra_chunk": _NO_SPECTRUM,
                        "spectra_slot": 0,
                    }
