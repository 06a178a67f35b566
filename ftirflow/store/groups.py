"""Whole datasets in a store, such as the combined result of a run, as ordinary Zarr groups."""

from typing import TYPE_CHECKING, Any

import orjson

from ftirflow.store import shards
from ftirflow.store.location import Location
from ftirflow.store.root import METADATA

if TYPE_CHECKING:
    import xarray as xr

_DIGESTS = "ledger/groups"


def write_group(location: Location, name: str, dataset: "xr.Dataset") -> None:
    """Write or replace a dataset that fits in memory. Readers see all of it or none."""
    from zarr.storage import MemoryStore

    buffers: dict[str, Any] = {}
    dataset.drop_encoding().to_zarr(MemoryStore(buffers), zarr_format=3, consolidated=False)
    objects = {f"{name}/{key}": buffer.to_bytes() for key, buffer in buffers.items()}
    digests = {key: shards.digest([data]) for key, data in objects.items()}
    last = f"{name}/{METADATA}"
    delete_group(location, name)
    for key in sorted(objects, key=lambda key: key == last):
        location.put(key, objects[key])
    location.put(f"{_DIGESTS}/{name}", orjson.dumps(digests))


def delete_group(location: Location, name: str) -> None:
    """Remove a dataset, taking it out of readers' sight first."""
    for key in (f"{_DIGESTS}/{name}", f"{name}/{METADATA}", name):
        location.delete(key)


def group_names(location: Location) -> list[str]:
    """List the datasets that are completely written."""
    return sorted(location.names(_DIGESTS))


def open_group(location: Location, name: str) -> "xr.Dataset":
    """Open a dataset lazily."""
    import xarray as xr

    return xr.open_zarr(location.address, group=name, consolidated=False)


def group_digests(location: Location, name: str) -> dict[str, str]:
    """Return the hash that each of a dataset's objects had when it was written."""
    return orjson.loads(location.read(f"{_DIGESTS}/{name}"))
