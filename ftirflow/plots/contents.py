"""What a folder of results holds: spectra, a shots run, or both."""

import os
from dataclasses import dataclass

from ftirflow.errors import StoreError
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.data import schema, shots
from ftirflow.store.ledger.commits import latest_commit
from ftirflow.store.location import Location, locate
from ftirflow.store.root import Store, find_store

Version = tuple[tuple[str, int, object], ...]


@dataclass(frozen=True)
class Contents:
    """The stores as they stood when they were opened."""

    address: str
    folder: Location  # where files that belong beside the stores go
    spectra: SpectraStore | None
    shots: Store | None
    version: Version

    @property
    def name(self) -> str:
        """The folder's own name. Its whole path would mean nothing to a report's reader."""
        return self.folder.address.replace("\\", "/").rpartition("/")[2]

    def is_stale(self) -> bool:
        """Say whether a run has written more since."""
        return _version(_stores(self.address)) != self.version


def open_contents(results: "str | os.PathLike[str]") -> Contents:
    """Open a folder of results, or one store."""
    folder = locate(results)
    stores = _stores(folder.address)
    if not stores:
        problem = "holds no results" if folder.exists() else "does not exist"
        raise StoreError(
            f"{folder} {problem}. Give the folder that `ftirflow batch` or `ftirflow shots` wrote."
        )
    version, address = _version(stores), folder.address
    if stores[0].location.address == address:
        folder = locate(address.rpartition("/")[0] if "://" in address else f"{address}/..")
    spectra = next((SpectraStore(one) for one in stores if one.kind == schema.KIND), None)
    run = next((one for one in stores if one.kind == shots.KIND), None)
    if spectra is None and run is None:
        raise StoreError(
            f"{stores[0].location} holds only {stores[0].kind}. Run `ftirflow shots` on it first."
        )
    return Contents(address, folder, spectra, run, version)


def _stores(address: str) -> list[Store]:
    found = (find_store(address, name) for name in (schema.STORE_NAME, shots.STORE_NAME))
    return list({store.location.address: store for store in found if store}.values())


def _version(stores: list[Store]) -> Version:
    return tuple(
        (store.attributes["id"], latest_commit(store.location), store.attributes["published"])
        for store in stores
    )
