"""A store's root: its format version, what it holds and the settings that made it."""

import os
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import orjson

from ftirflow.errors import StoreError
from ftirflow.store.data import keys, shards
from ftirflow.store.data.keys import METADATA as METADATA
from ftirflow.store.ledger import receipts
from ftirflow.store.location import Location, locate

if TYPE_CHECKING:
    from ftirflow.store.ledger.commits import Ledger

FORMAT_VERSION = 2
ROOTS = (METADATA, "ledger/root.json")  # the root, and its copy
_FORMAT_KEY = "ftirflow_format"
_MARKS = ("ledger/commits", "raw", "states")  # a store with rows has one of these
_CHECKED = ("kind", "settings", "id", "published", "clearing", "fitted_recipe", "datasets")


@dataclass
class Store:
    """A store as it stood when it was opened.

    Its attributes:

        kind, settings   what it holds, and the options that made it
        id               new each time it is overwritten
        published        the last commit that plain Zarr readers see
        clearing         true while it is being overwritten
        home             its address at the last run, by which a moved project is known
        runs, generation, repacked   see `repacking`
        beside           the hashes of the tables next to it; see `beside`
        datasets         the hashes of whole datasets; see `groups`
        written_off      damaged chunks that hold only earlier versions of files
    """

    location: Location
    attributes: dict[str, Any]
    columns: Collection[str] | None = None  # those of the ledger that a reader needs; None for all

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

    @property
    def version(self) -> int:
        return self.attributes.get(_FORMAT_KEY, FORMAT_VERSION)

    @cached_property
    def ledger(self) -> "Ledger":
        """The ledger, with what it has lost rebuilt in memory; see its `problems`."""
        from ftirflow.store.ledger.commits import Ledger

        if self.attributes.get("clearing"):
            return Ledger(self.location)
        ledger = Ledger.read(self.location, self.attributes["published"], self.columns)
        if ledger.problems:
            ledger.recover(self.attributes)
        return ledger

    @property
    def is_finished(self) -> bool:
        """Whether the last run reached its end, so that plain Zarr readers see every row."""
        return 0 < self.attributes["published"] == self.ledger.last

    def whole_ledger(self) -> "Ledger":
        """Return the ledger, refusing one that would show only some of the rows."""
        if self.ledger.problems and self.version == 1:  # it has no receipts
            raise StoreError(
                f"{self.location}: {self.ledger.problems[0]}, so some rows are unknown. "
                "Run `ftirflow verify` on the store to see how to mend it."
            )
        return self.ledger

    def update(self, **attributes: Any) -> None:
        """Change attributes of the root. Only the holder of the lock may."""
        self.attributes = {**self.attributes, **attributes, _FORMAT_KEY: FORMAT_VERSION}
        for key in ROOTS:
            self.location.put(key, root_metadata(self.attributes))


def root_metadata(attributes: dict[str, Any]) -> bytes:
    attributes = {_FORMAT_KEY: FORMAT_VERSION, **attributes, "checksum": _checksum(attributes)}
    return to_json(shards.group_metadata(attributes))


def to_json(document: Any) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_SERIALIZE_NUMPY)


def read_attributes(location: Location) -> dict[str, Any] | None:
    """Return the root's attributes, or None where there is no ftirflow store.

    A root that is lost is taken from its copy, or else from the latest receipt.
    """
    attributes = read_root(location, ROOTS[0]) or read_root(location, ROOTS[1])
    if attributes is None and any(map(location.exists, _MARKS)):
        attributes = _from_the_data(location)
    if attributes and attributes[_FORMAT_KEY] not in range(1, FORMAT_VERSION + 1):
        raise StoreError(
            f"{location} has store format version {attributes[_FORMAT_KEY]}, and this ftirflow "
            f"reads versions up to {FORMAT_VERSION}. Upgrade ftirflow to open it."
        )
    return attributes


def read_root(location: Location, key: str) -> dict[str, Any] | None:
    """Return the attributes in the root or its copy, if that is ours and intact."""
    try:
        attributes = orjson.loads(location.read(key))["attributes"]
        if attributes[_FORMAT_KEY] != FORMAT_VERSION:  # only this format's checksum is known
            return attributes
        return attributes if attributes["checksum"] == _checksum(attributes) else None
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError, orjson.JSONDecodeError):
        return None


def _checksum(attributes: dict[str, Any]) -> str:
    own = [attributes.get(name) for name in _CHECKED]
    return shards.digest([orjson.dumps(own, option=orjson.OPT_SORT_KEYS)])


def _from_the_data(location: Location) -> dict[str, Any] | None:
    latest, attributes = 0, None
    for key in keys.with_a_receipt(location):
        receipt = receipts.read(location, key)
        if receipt and (commit := max(receipt.columns["commit"], default=0)) > latest:
            latest, attributes = commit, receipt.attributes
    if attributes:
        # Loose groups of the receipt's generation may have been deleted since.
        return {**attributes, "published": latest, "generation": "", "repacked": [], "beside": None}
    if location.names(_MARKS[0]):
        raise StoreError(
            f"{location}: its {METADATA} is lost, and it has no copy of that, as stores of format "
            "1 have none. Nothing else is harmed: restore that file from a backup."
        )
    return None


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
