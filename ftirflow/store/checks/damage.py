"""Finding damage in a store, and the report through which the next run mends it."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import orjson

from ftirflow.store import publish
from ftirflow.store.data import keys, shards
from ftirflow.store.data.chunks import Chunk, DamagedChunkError, damage_to
from ftirflow.store.data.groups import compare, group_digests, group_problems, read_if_there
from ftirflow.store.ledger import receipts
from ftirflow.store.ledger.versions import chunks_of, pointing_at
from ftirflow.store.location import Location
from ftirflow.store.root import ROOTS, Store, read_root

REPORT = "ledger/damaged.json"


@dataclass
class Findings:
    chunks_checked: int = 0
    problems: list[str] = field(default_factory=list)
    suspects: set[str] = field(default_factory=set)  # chunks with a fault in any of their files
    damaged_chunks: set[str] = field(default_factory=set)  # those with a fault in their data
    dataset_problems: list[str] = field(default_factory=list)


def inspect(store: Store) -> Findings:
    """Read every file that the store vouches for, and say what is not as it was written."""
    location, versions = store.location, store.ledger.versions
    earlier = chunks_of(versions.earlier) - set(store.attributes.get("written_off", ()))
    chunks = sorted(chunks_of(versions.current) | earlier)
    found = Findings(len(chunks), [*_root_problems(store), *store.ledger.problems])
    with ThreadPoolExecutor(4) as pool:
        checks = pool.map(lambda key: (damage_to(location, key), _copies(location, key)), chunks)
        for key, (state, problems) in zip(chunks, checks, strict=True):
            if state:
                found.damaged_chunks.add(key)
                problems.append(f"part of chunk {keys.untagged(key)} is {state}")
            if problems:
                found.suspects.add(key)
                found.problems += problems
    if store.is_finished and not (store.ledger.problems and store.version == 1):
        found.problems += _label_problems(store)
        unused = keys.with_a_manifest(location) - set(map(keys.untagged, chunks))
        found.problems += [
            f"{key} is altered, but unused" for key in spoilt_leftovers(store, unused)
        ]
    for name in group_digests(store):
        found.dataset_problems += group_problems(store, name)
    found.problems += found.dataset_problems
    if not found.problems and read_report(location) is None:
        found.problems.append(f"{REPORT} is altered")
    return found


def spoilt_leftovers(store: Store, chunks: set[str]) -> Iterator[str]:
    """Yield the shards of these chunks that hold no current row and are not as they were written.

    They harm no row, but a plain Zarr reader stops at them.
    """
    location, current = store.location, chunks_of(store.ledger.rows)
    in_group = {keys.split(key)[0]: key for key in current}
    for key in sorted(set(map(keys.untagged, chunks)) - set(map(keys.untagged, current))):
        try:
            fields = Chunk(location, in_group[keys.split(key)[0]]).fields
        except (KeyError, DamagedChunkError):  # plain readers are shown no row of its group
            continue
        try:
            digests = {name: shard["digest"] for name, shard in Chunk(location, key).shards.items()}
        except DamagedChunkError:
            digests = {}
        for name, about in fields.items():
            data = read_if_there(location, shard := keys.shard(key, name, about["shape"]))
            if data is not None and shards.digest([data]) != digests.get(name):
                yield shard


def inputs_in(store: Store, chunks: set[str]) -> list[str]:
    return sorted(set(pointing_at(store.ledger.rows, chunks)["source"].to_pylist()))


def read_report(location: Location) -> set[str] | None:
    """Return the chunks that were last found wanting; None if the report itself is damaged."""
    data = read_if_there(location, REPORT)
    try:
        return set() if data is None else {key for key in orjson.loads(data) if keys.split(key)}
    except (ValueError, TypeError, AttributeError):
        return None


def write_report(location: Location, chunks: set[str]) -> None:
    """Have the next run look at these chunks, and write all that derives from the data anew."""
    location.put(REPORT, orjson.dumps(sorted(chunks)))


def _root_problems(store: Store) -> Iterator[str]:
    for key in ROOTS[: store.version]:  # format 1 has no copy
        if read_root(store.location, key) is None:
            yield f"{key} is {'altered' if store.location.exists(key) else 'missing'}"


def _copies(location: Location, key: str) -> list[str]:
    """Check the manifest and the receipt, each of which can be made from the other."""
    try:
        manifest = Chunk(location, key).manifest
    except DamagedChunkError:
        return []
    own = keys.manifest(key)
    problems = list(compare(own, read_if_there(location, own), shards.digest([manifest])))
    if key != keys.untagged(key):  # format 1 has no receipts
        receipt, name = receipts.read(location, key), keys.receipt(key)
        if receipt is None or receipt.manifest != manifest:
            problems.append(f"{name} is {'altered' if location.exists(name) else 'missing'}")
    return problems


def _label_problems(store: Store) -> Iterator[str]:
    location = store.location
    described = publish.described_groups(location, store.ledger.rows)
    for objects in (publish.upper_nodes(location), *(objects for _, _, objects in described)):
        for key, data in objects:
            if data is not None:
                yield from compare(key, read_if_there(location, key), shards.digest([data]))
