"""A folder or an fsspec URL, as the few whole-object operations that a store needs."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from ftirflow.errors import StoreError

PARTIAL_SUFFIX = ".partial"
_MOST_PIECES_A_CALL = 1024  # IOV_MAX on Linux and macOS


def locate(address: "str | os.PathLike[str]") -> "Location":
    """Return the location of a path or URL, made absolute so that workers find it too."""
    text = os.fspath(address)
    if text.startswith("file://"):
        from fsspec.implementations.local import LocalFileSystem

        text = LocalFileSystem._strip_protocol(text)
    if "://" in text:
        return ObjectStore(text.rstrip("/"))
    return Folder(str(Path(text).expanduser().resolve()))


class Folder:
    """Objects as files. Keys have `/` between their parts on every system."""

    def __init__(self, address: str) -> None:
        self.address = address

    def __str__(self) -> str:
        return self.address

    def child(self, name: str) -> "Folder":
        return Folder(str(self.path(name)))

    def path(self, key: str) -> Path:
        return Path(self.address, key)

    def exists(self, key: str = "") -> bool:
        return self.path(key).exists()

    def names(self, key: str = "") -> list[str]:
        """List what is directly under a key; nothing if it does not exist."""
        try:
            names = os.listdir(self.path(key))  # noqa: PTH208
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [name for name in names if not name.endswith(PARTIAL_SUFFIX)]

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        with self._open(key, "rb") as file:
            file.seek(start)
            return file.read(size)

    def put(self, key: str, data: bytes) -> None:
        """Replace an object, so that a reader sees the old or the new one and never a part."""
        partial = f"{key}{PARTIAL_SUFFIX}"  # one name, so a resumed run reuses what a kill left
        try:
            self.write(partial, [data])
            _patiently(lambda: self.path(partial).replace(self.path(key)))
        except BaseException:
            self.delete(partial)
            raise

    def put_new(self, key: str, data: bytes) -> None:
        """Like `put`, for the lock's holder, but raise FileExistsError rather than replace."""
        if self.exists(key):
            raise FileExistsError(key)
        self.put(key, data)

    def claim(self, key: str, data: bytes) -> None:
        """Create an object. Of several that try at once, all but one get FileExistsError."""
        with self._open(key, "xb") as file:
            file.write(data)

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        """Write byte buffers to an object that no reader knows of yet."""
        with self._open(key, "wb") as file:
            if not hasattr(os, "writev"):
                file.writelines(pieces)
                return
            for start in range(0, len(pieces), _MOST_PIECES_A_CALL):
                some = pieces[start : start + _MOST_PIECES_A_CALL]
                written = os.writev(file.fileno(), some)
                if written < sum(map(len, some)):
                    file.write(b"".join(some)[written:])
                    file.flush()

    def copy(self, key: str, source: "Location", source_key: str) -> None:
        """Take over an object that never changes: by hard link where the disk allows one."""
        if not isinstance(source, Folder):
            self.write(key, [source.read(source_key)])
            return
        target = self._with_parent(key)
        try:
            target.hardlink_to(source.path(source_key))
        except OSError:
            shutil.copyfile(source.path(source_key), target)

    def delete(self, key: str) -> None:
        """Remove an object, or everything under a key."""
        path = self.path(key)
        with suppress(FileNotFoundError):
            _patiently(lambda: shutil.rmtree(path) if path.is_dir() else path.unlink())

    def _open(self, key: str, mode: str) -> IO[Any]:
        """A chunk is twenty small files, so pathlib and a needless mkdir would show."""
        try:
            return open(f"{self.address}/{key}", mode)  # noqa: PTH123
        except FileNotFoundError:
            if mode == "rb":
                raise
            return self._with_parent(key).open(mode)

    def _with_parent(self, key: str) -> Path:
        path = self.path(key)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path


def _patiently(change: Callable[[], object]) -> None:
    """Windows refuses to replace a file while a reader or a virus scanner has it open."""
    for _ in range(20 if os.name == "nt" else 0):
        with suppress(PermissionError):
            change()
            return
        time.sleep(0.05)
    change()


class ObjectStore:
    """The same operations on any fsspec file system, where every write is a whole object."""

    def __init__(self, address: str) -> None:
        self.address = address

    def __str__(self) -> str:
        return self.address

    def __reduce__(self) -> tuple[type, tuple[str]]:
        # Each process connects with its own credentials; none travel in a task.
        return ObjectStore, (self.address,)

    @cached_property
    def _system(self) -> Any:
        import fsspec

        try:
            return fsspec.url_to_fs(self.address, use_listings_cache=False)[0]
        except (ImportError, ValueError) as error:
            raise StoreError(
                f"{self.address}: this kind of address cannot be opened ({error}). "
                "For s3:// addresses, install the package s3fs."
            ) from error

    def _call(self, method: str, key: str, *arguments: Any, **options: Any) -> Any:
        function = getattr(self._system, method)
        try:
            return function(f"{self.address}/{key}".rstrip("/"), *arguments, **options)
        except Exception as error:  # each service's library has its own exceptions
            expected = FileExistsError if method == "pipe_file" else FileNotFoundError
            if isinstance(error, expected):
                raise
            raise StoreError(
                f"{self.address}: {error}. Check the address, the network and the credentials."
            ) from error

    def child(self, name: str) -> "ObjectStore":
        return ObjectStore(f"{self.address}/{name}")

    def exists(self, key: str = "") -> bool:
        return self._call("exists", key)

    def names(self, key: str = "") -> list[str]:
        try:
            found = self._call("ls", key, detail=False)
        except FileNotFoundError:
            return []
        return [name.rstrip("/").rpartition("/")[2] for name in found]

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        if start == 0 and size < 0:
            return self._call("cat_file", key)
        return self._call("cat_file", key, start=start, end=None if size < 0 else start + size)

    def put(self, key: str, data: bytes) -> None:
        self._call("pipe_file", key, data)

    def claim(self, key: str, data: bytes) -> None:
        self._call("pipe_file", key, data, mode="create")

    put_new = claim

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        self.put(key, b"".join(pieces))

    def copy(self, key: str, source: "Location", source_key: str) -> None:
        self.put(key, source.read(source_key))

    def delete(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._call("rm", key, recursive=True)


Location = Folder | ObjectStore
