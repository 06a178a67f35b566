"""Whole datasets in a store, such as the combined result of a run, as ordinary Zarr groups."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import orjson

from ftirflow.errors import StoreError
from ftirflow.store.data import shards
from ftirflow.store.location import Location
from ftirflow.store.root import METADATA, Store

if TYPE_CHECKING:
    import xarray as xr

DIGESTS_OF_FORMAT_1 = "ledger/groups"


def write_group(store: Store, name: str, dataset: "xr.Dataset") -> None:
    """Write or replace a dataset that fits in memory. Readers see all of it or none."""
    from zarr.storage import MemoryStore

    buffers: dict[str, Any] = {}
    dataset.drop_encoding().to_zarr(MemoryStore(buffers), zarr_format=3, consolidated=False)
    objects = {f"{name}/{key}": buffer.to_bytes() for key, buffer in buffers.items()}
    delete_group(store, name)
    for key in sorted(objects, key=lambda key: key == f"{name}/{METADATA}"):
        store.location.put(key, objects[key], sync=False)
    store.location.sync()
    digests = {key: shards.digest([data]) for key, data in objects.items()}
    store.update(datasets={**group_digests(store), name: digests})


def delete_group(store: Store, name: str) -> None:
    """Remove a dataset, taking it out of readers' sight first."""
    if name in (digests := group_digests(store)):
        store.update(datasets={other: digests[other] for other in digests if other != name})
    for key in (f"{name}/{METADATA}", name):
        store.location.delete(key)


def group_digests(store: Store) -> dict[str, dict[str, str]]:
    """Return the datasets that are completely written, with the hash of each of their objects."""
    digests = dict(store.attributes.get("datasets") or {})
    for name in store.location.names(DIGESTS_OF_FORMAT_1) if store.version == 1 else ():
        with suppress(orjson.JSONDecodeError):
            digests[name] = orjson.loads(store.location.read(f"{DIGESTS_OF_FORMAT_1}/{name}"))
    return digests


def group_problems(store: Store, name: str) -> Iterator[str]:
    for key, digest in group_digests(store)[name].items():
        yield from compare(key, read_if_there(store.location, key), digest)


def open_group(store: Store, name: str) -> "xr.Dataset":
    """Open a dataset from checked bytes: Zarr alone would read a lost object as NaN."""
    import xarray as xr
    from zarr.core.buffer.cpu import Buffer
    from zarr.storage import MemoryStore

    buffers: dict[str, Any] = {}
    for key, digest in group_digests(store)[name].items():
        data = read_if_there(store.location, key)
        for problem in compare(key, data, digest):
            raise StoreError(f"{store.location}: {problem}. Run `ftirflow verify` on the store.")
        buffers[key.removeprefix(f"{name}/")] = Buffer.from_bytes(data or b"")
    return xr.open_zarr(MemoryStore(buffers), consolidated=False)


def read_if_there(location: Location, key: str) -> bytes | None:
    try:
        return location.read(key)
    except (FileNotFoundError, NotADirectoryError):
        return None


def compare(key: str, data: bytes | None, digest: str) -> Iterator[str]:
    """Yield what is wrong with an object that should have this hash."""
    if data is None or shards.digest([data]) != digest:
        yield f"{key} is {'missing' if data is None else 'altered'}"
