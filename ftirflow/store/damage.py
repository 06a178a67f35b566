"""Finding damage in a store, and the report through which the next resumed run mends it."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.store import publish, shards
from ftirflow.store.chunks import Chunk, DamagedChunkError
from ftirflow.store.groups import group_digests, group_names
from ftirflow.store.ledger import chunk_columns
from ftirflow.store.location import Location
from ftirflow.store.root import Store

_REPORT = "ledger/damaged.json"


@dataclass
class Findings:
    chunks_checked: int = 0
    problems: list[str] = field(default_factory=list)
    damaged_chunks: set[str] = field(default_factory=set)
    inputs_affected: list[str] = field(default_factory=list)


def inspect(store: Store) -> Findings:
    """Read everything that the ledger vouches for, and say what is not as it was written."""
    location, ledger = store.location, store.ledger
    keys = sorted(ledger.chunks())
    findings = Findings(len(keys), list(ledger.problems))

    def state(key: str) -> str:
        try:
            Chunk(location, key).check()
        except DamagedChunkError as error:
            return error.state
        return ""

    with ThreadPoolExecutor(4) as pool:
        for key, found in zip(keys, pool.map(state, keys), strict=True):
            if found:
                findings.damaged_chunks.add(key)
                findings.problems.append(f"part of chunk {key} is {found}")
    affected = sources_in(ledger.rows, findings.damaged_chunks)
    if ledger.problems:
        affected |= publish.published_paths(location) - set(ledger.rows["path"].to_pylist())
    if store.is_finished and not findings.problems:
        for group, members in publish.groups(ledger.rows):
            if problems := list(_label_problems(location, group, members)):
                findings.problems += problems
                affected.update(members["path"].to_pylist())
        findings.problems += _dataset_problems(location)
    findings.inputs_affected = sorted(affected)
    return findings


def sources_in(rows: pa.Table, chunks: Collection[str]) -> set[str]:
    """Return the sources that have a record in any of these chunks."""
    sources: set[str] = set()
    for column in chunk_columns(rows) if chunks else ():
        inside = pc.is_in(rows[column], pa.array(list(chunks)))
        sources.update(rows["source"].filter(inside).to_pylist())
    return sources


def read_report(location: Location) -> set[str] | None:
    try:
        return set(orjson.loads(location.read(_REPORT)))
    except FileNotFoundError:
        return None


def write_report(location: Location, chunks: Collection[str] | None) -> None:
    """Note the damaged chunks. An empty set asks for derived data anew; None clears the report."""
    if chunks is None:
        location.delete(_REPORT)
    else:
        location.put(_REPORT, orjson.dumps(sorted(chunks)))


def _label_problems(location: Location, group: str, members: pa.Table) -> Iterator[str]:
    for key, data in publish.group_objects(location, group, members):
        if data is not None:
            yield from _compare(location, key, shards.digest([data]))


def _dataset_problems(location: Location) -> Iterator[str]:
    for name in group_names(location):
        for key, digest in group_digests(location, name).items():
            yield from _compare(location, key, digest)


def _compare(location: Location, key: str, digest: str) -> Iterator[str]:
    try:
        if shards.digest([location.read(key)]) != digest:
            yield f"{key} is altered"
    except FileNotFoundError:
        yield f"{key} is missing"
