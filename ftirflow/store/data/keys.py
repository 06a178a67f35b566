"""The names of a chunk and of its files.

A chunk is `family/layout/number`, and a row's pointer adds `@tag`. A store that grows a few rows at
a time puts them in *loose* groups, `family/layout-generation`, until they are repacked. Each
repacking begins a generation, so a loose group can be deleted and its names never come again.
"""

import re
from collections.abc import Iterator, Sequence

import xxhash

from ftirflow.store.location import Location

METADATA = "zarr.json"
MANIFESTS = "ledger/chunks"
RECEIPTS = "about"  # in each group
LOST = "lost"  # the tag of a pointer that no chunk may answer

_GROUP_NAME = re.compile(r"[0-9a-f]{16}(-[0-9a-f]+)?")


def group(family: str, layout: str, generation: str = "") -> str:
    return f"{family}/{layout}-{generation}" if generation else f"{family}/{layout}"


def is_loose(key: str) -> bool:
    return "-" in key.partition("/")[2]


def untagged(key: str) -> str:
    return key.partition("@")[0]


def tagged(key: str, manifest: bytes) -> str:
    return f"{untagged(key)}@{xxhash.xxh3_64_hexdigest(manifest)}"


def split(key: str) -> tuple[str, int]:
    """Return a chunk's group and number."""
    name, _, number = untagged(key).rpartition("/")
    return name, int(number)


def manifest(key: str) -> str:
    return f"{MANIFESTS}/{untagged(key)}"


def receipt(key: str) -> str:
    return "{}/{name}/{}".format(*split(key), name=RECEIPTS)


def shard(key: str, field: str, shape: Sequence[int]) -> str:
    return "{}/{field}/c/{}".format(*split(key), field=field) + "/0" * len(shape)


def groups_in(location: Location) -> Iterator[str]:
    """Yield the groups of chunks that a store has, whatever else lies among them."""
    for family in location.names():
        if family not in (METADATA, "ledger"):
            yield from (f"{family}/{n}" for n in location.names(family) if _GROUP_NAME.fullmatch(n))


def with_a_manifest(location: Location) -> set[str]:
    return _numbered(location, MANIFESTS + "/{}")


def with_a_receipt(location: Location) -> set[str]:
    return _numbered(location, "{}/" + RECEIPTS)


def _numbered(location: Location, folder: str) -> set[str]:
    return {
        f"{name}/{number}"
        for name in groups_in(location)
        for number in location.names(folder.format(name))
        if number.isdecimal()
    }
