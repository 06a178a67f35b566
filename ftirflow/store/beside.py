"""The tables that a run writes next to its store. The root records their hashes."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import xxhash

from ftirflow.errors import StoreError
from ftirflow.store.data.groups import compare, read_if_there
from ftirflow.store.location import Location
from ftirflow.store.media.base import Content, pieces_of
from ftirflow.store.root import Store


class HeldOpenError(StoreError):
    """Another program keeps a table from being replaced."""

    def __init__(self, message: str, file: str = "") -> None:
        super().__init__(message)
        self.file = file


def write_beside(store: Store, files: Mapping[str, Content]) -> None:
    """Write or replace the tables of the store's present rows."""
    folder = store.location.parent
    states = {name: xxhash.xxh3_64() for name in files}
    for name, content in files.items():
        with _reporting_a_hold(folder, name):
            folder.put(name, _hashing(content, states[name]))
    digests = {name: state.hexdigest() for name, state in states.items()}
    store.update(beside={"store": _name_of(store), "commit": store.ledger.last, "files": digests})


def delete_beside(location: Location, names: Iterable[str]) -> None:
    for name in names:
        with _reporting_a_hold(location.parent, name):
            location.parent.delete(name)


def recorded_beside(store: Store) -> dict[str, str]:
    """Return the hashes of the tables, if they were written for this store as it is now."""
    record = store.attributes.get("beside") or {}
    is_current = (record.get("store"), record.get("commit")) == (_name_of(store), store.ledger.last)
    return record["files"] if is_current else {}


def problems_beside(store: Store) -> Iterator[str]:
    for name, digest in recorded_beside(store).items():
        yield from compare(name, read_if_there(store.location.parent, name), digest)


def is_whole_beside(store: Store) -> bool:
    return bool(recorded_beside(store)) and not any(problems_beside(store))


def _hashing(content: Content, state: xxhash.xxh3_64) -> Iterator[bytes]:
    for piece in pieces_of(content):
        state.update(piece)
        yield piece


def _name_of(store: Store) -> str:
    return store.location.address.replace("\\", "/").rpartition("/")[2]


@contextmanager
def _reporting_a_hold(folder: Location, name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise HeldOpenError(
            f"{folder.child(name)} cannot be replaced ({error.strerror}). The store is unharmed. "
            "If the file is open in a spreadsheet, close it. Then run again, with --resume if the "
            "run had begun.",
            name,
        ) from error
