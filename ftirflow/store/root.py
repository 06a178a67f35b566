"""A store's root: its format version, what it holds and the settings that made it."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import orjson

from ftirflow.errors import StoreError
from ftirflow.store.location import Location, locate

if TYPE_CHECKING:
    from ftirflow.store.ledger import Ledger

FORMAT_VERSION = 1
METADATA = "zarr.json"
_FORMAT_KEY = "ftirflow_format"


@dataclass
class Store:
    """A store as it stood when it was opened.

    Its attributes are `kind`, `settings`, `id` (new each time it is overwritten), `published`
    (the last commit that plain Zarr readers see) and `clearing` (while it is being overwritten).
    """

    location: Location
    attributes: dict[str, Any]

    @classmethod
    def open(cls, address: "str | os.PathLike[str] | Location") -> "Store":
        location = address if isinstance(address, Location) else locate(address)
        attributes = read_attributes(location)
        if attributes is None:
            problem = "is not an ftirflow store" if location.exists() else "does not exist"
            raise StoreError(
                f"{location} {problem}. Give the folder that a run wrote, "
                "such as Results/spectra.zarr."
            )
        return cls(location, attributes)

    @property
    def kind(self) -> str:
        return self.attributes["kind"]

    @property
    def settings(self) -> dict[str, Any]:
        return self.attributes["settings"]

    @cached_property
    def ledger(self) -> "Ledger":
        """The ledger as far as it can be read; see its `problems`."""
        from ftirflow.store.ledger import Ledger

        if self.attributes.get("clearing"):
            return Ledger(self.location)
        return Ledger.read(self.location, self.attributes["published"])

    @property
    def is_finished(self) -> bool:
        """Whether the last run reached its end, so that plain Zarr readers see every row."""
        return 0 < self.attributes["published"] == self.ledger.last

    def whole_ledger(self) -> "Ledger":
        """Return the ledger, refusing one that would show only some of the rows."""
        if self.ledger.problems:
            raise StoreError(
                f"{self.location}: {self.ledger.problems[0]}, so some rows are unknown. Restore "
                "it from a backup, or run the command that made the store again with --resume."
            )
        return self.ledger

    def update(self, **attributes: Any) -> None:
        """Change attributes of the root. Only the holder of the lock may."""
        self.attributes = {**self.attributes, **attributes}
        self.location.put(METADATA, root_metadata(self.attributes))


def root_metadata(attributes: dict[str, Any]) -> bytes:
    attributes = {_FORMAT_KEY: FORMAT_VERSION, **attributes}
    return to_json({"zarr_format": 3, "node_type": "group", "attributes": attributes})


def to_json(document: Any) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY)


def read_attributes(location: Location) -> dict[str, Any] | None:
    """Return the root's attributes, or None where there is no ftirflow store."""
    try:
        attributes = orjson.loads(location.read(METADATA))["attributes"]
        version = attributes[_FORMAT_KEY]
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError):
        return None
    except orjson.JSONDecodeError as error:
        raise StoreError(
            f"{location}: its {METADATA} is not valid JSON. Restore that file from a backup."
        ) from error
    if version != FORMAT_VERSION:
        raise StoreError(
            f"{location} has store format version {version}, and this ftirflow reads version "
            f"{FORMAT_VERSION}. Upgrade ftirflow to open it."
        )
    return attributes


def find_store(address: "str | os.PathLike[str]", *names: str) -> Store | None:
    """Return the store at an address, or else the first of these names inside it."""
    location = locate(address)
    places: list[Location] = [location, *(location.child(name) for name in names)]
    for place in places:
        try:
            attributes = read_attributes(place)
        except OSError:  # such as a pattern with `*`, which Windows refuses as a name
            if "://" in place.address:
                raise
            return None
        if attributes is not None:
            return Store(place, attributes)
    return None


def find_stores(address: "str | os.PathLike[str]") -> list[Store]:
    """Return the store at an address, or else those that runs wrote into that folder."""
    if store := find_store(address):
        return [store]
    found = (find_store(address, name) for name in ("spectra.zarr", "shots.zarr"))
    return [store for store in found if store]
