"""The few whole-object operations that a store needs."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ftirflow.disk import is_clutter

PARTIAL_SUFFIX = ".partial"

Content = bytes | Iterable[bytes]  # in pieces, where the whole would take much memory


def pieces_of(content: Content) -> Iterable[bytes]:
    return [content] if isinstance(content, bytes) else content


class Location(ABC):
    """Objects by key. Keys have `/` between their parts on every system."""

    def __init__(self, address: str) -> None:
        self.address = address
        self.unsynced: list[str] = []  # keys that a power cut could still lose
        self.arbitrates = True  # whether, of two that create one key at once, one is refused

    def __str__(self) -> str:
        return self.address

    def names(self, key: str = "") -> list[str]:
        """List what is directly under a key, less what is half written or a file browser's."""
        names = self._list(key)
        return [name for name in names if not (name.endswith(PARTIAL_SUFFIX) or is_clutter(name))]

    def copy(self, key: str, source: "Location", source_key: str) -> None:
        """Create an object as a copy of one that never changes."""
        self.write(key, [source.read(source_key)])

    def sync(self, others: Iterable[str] = ()) -> None:  # noqa: B027
        """Make sure of what was written here, and of these keys that local workers wrote."""

    @contextmanager
    def in_bulk(self) -> Iterator["Location"]:
        """Give this location for large objects that will not be read again soon.

        What is written through it may be complete only when the block ends.
        """
        yield self

    def read_ahead(self, key: str, size: int) -> None:  # noqa: B027
        """Take the hint that most of an object of this size is about to be read, once."""

    @abstractmethod
    def child(self, name: str) -> "Location": ...

    @property
    @abstractmethod
    def parent(self) -> "Location": ...

    @abstractmethod
    def exists(self, key: str = "") -> bool: ...

    @abstractmethod
    def read(self, key: str, start: int = 0, size: int = -1) -> bytes: ...

    @abstractmethod
    def put(self, key: str, data: Content, sync: bool = True) -> None:
        """Replace an object, so that a reader sees the old or the new one and never a part."""

    @abstractmethod
    def write(self, key: str, pieces: Sequence[Any]) -> None:
        """Write byte buffers as a new object, or raise FileExistsError."""

    def put_new(self, key: str, data: bytes) -> None:
        """Like `put`, for the lock's holder, but raise FileExistsError rather than replace."""
        self.write(key, [data])

    @abstractmethod
    def delete(self, key: str) -> None:
        """Remove an object, or everything under a key."""

    @abstractmethod
    def _list(self, key: str) -> list[str]: ...
