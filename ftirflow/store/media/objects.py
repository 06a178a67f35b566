"""A store on any fsspec file system, such as S3, where every write is a whole object."""

import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from ftirflow.errors import StoreError
from ftirflow.store.media.base import Content, Location, pieces_of

_PAUSES = (0.05, 0.2, 0.5, 1.0, 2.0)  # seconds


class ObjectStore(Location):
    def __getstate__(self) -> dict[str, Any]:
        # Each process connects with its own credentials; none travel in a task.
        return {name: value for name, value in vars(self).items() if name != "_system"}

    def child(self, name: str) -> "ObjectStore":
        inner, chain, outer = self.address.partition("::")  # as in zip://Results::s3://lab/a.zip
        return ObjectStore(f"{inner.removesuffix('/')}/{name}{chain}{outer}")

    @property
    def parent(self) -> "ObjectStore":
        inner, chain, outer = self.address.partition("::")
        return ObjectStore(inner.rpartition("/")[0] + chain + outer)

    def exists(self, key: str = "") -> bool:
        return self._call("exists", key)

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        if start == 0 and size < 0:
            return self._call("cat_file", key)
        return self._call("cat_file", key, start=start, end=None if size < 0 else start + size)

    def put(self, key: str, data: Content, sync: bool = True) -> None:
        self._call("pipe_file", key, b"".join(pieces_of(data)))

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        """After any refusal, what the key holds decides, since the answers cannot be trusted.

        A taken key may be a 412 of any wording. A 409 asks for another try. And a write that was
        stored but answered with 500 is repeated by the library, and then meets itself.
        """
        data = b"".join(pieces)
        if not self.arbitrates:
            if self.exists(key):
                raise FileExistsError(key)
            return self.put(key, data)
        for pause in _PAUSES:
            try:
                return self._call("pipe_file", key, data, mode="create")
            except StoreError as error:
                refusal = error
            with suppress(FileNotFoundError):
                if self.read(key) == data:
                    return None
                raise FileExistsError(key)
            time.sleep(pause)
        raise refusal

    def probe(self, folder: str) -> None:
        """Find out whether the service honours conditional writes: some ignore or reject them."""
        key = f"{folder}/probe-{uuid.uuid4().hex}"
        try:
            self.write(key, [b"first"])
            with suppress(StoreError):
                self._call("pipe_file", key, b"second", mode="create")
            self.arbitrates = self.read(key) == b"first"
        except StoreError:
            self.arbitrates = False
        self.delete(key)

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._call("rm", key, recursive=True)

    def _list(self, key: str) -> list[str]:
        try:
            found = self._call("ls", key, detail=False)
        except FileNotFoundError:
            return []
        own = self._path(key)  # listed where the key is an object, or has a folder's marker
        return [name.rstrip("/").rpartition("/")[2] for name in found if name.rstrip("/") != own]

    @cached_property
    def _system(self) -> tuple[Any, str]:
        import fsspec

        try:
            return fsspec.url_to_fs(self.address, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"{self.address}: this kind of address cannot be opened ({error}). "
                "For s3:// addresses, install the package s3fs."
            ) from error

    def _path(self, key: str) -> str:
        return "/".join(filter(None, (self._system[1].rstrip("/"), key)))

    def _call(self, method: str, key: str, *arguments: Any, **options: Any) -> Any:
        function = getattr(self._system[0], method)
        try:
            return function(self._path(key), *arguments, **options)
        except Exception as error:  # each service's library has its own exceptions
            if isinstance(error, FileNotFoundError | KeyError) and method != "pipe_file":
                raise FileNotFoundError(f"{self.address}/{key}") from error
            raise StoreError(
                f"{self.address}: {error}. Check the address, the network and the credentials."
            ) from error
