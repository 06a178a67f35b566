"""A store inside a zip file, for reading."""

import zipfile
import zlib
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NoReturn

from ftirflow.disk import UnheldFile, is_clutter
from ftirflow.errors import StoreError
from ftirflow.store.media.base import Content, Location

_MOST_BYTES = 2**32  # of one read: a chunk holds at least one input, and those are under 2 GB


class Zipped(Location):
    """`inside` is a folder of the zip. One that wraps all else may be left out of it."""

    def __init__(self, file: Path, inside: str = "") -> None:
        super().__init__(str(file / inside))
        self._file, self._inside = file, inside

    def child(self, name: str) -> "Zipped":
        return Zipped(self._file, f"{self._inside}/{name}".strip("/"))

    @property
    def parent(self) -> "Zipped":
        return Zipped(self._file, self._inside.rpartition("/")[0])

    def exists(self, key: str = "") -> bool:
        return self._find(key) is not None

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        if not isinstance(member := self._find(key), zipfile.ZipInfo):
            raise FileNotFoundError(f"{self}/{key}")
        try:
            with self._opened()[0].open(member) as file:
                file.seek(start)
                return file.read(_MOST_BYTES if size < 0 else size)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise StoreError(
                f"{self}: {key} cannot be unpacked ({error}). Copy it again."
            ) from None

    def put(self, key: str, data: Content, sync: bool = True) -> None:
        self._refuse()

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        self._refuse()

    def delete(self, key: str) -> None:
        self._refuse()

    def _refuse(self) -> NoReturn:
        raise StoreError(f"{self._file} is a zip, which can only be read. Unpack it to change it.")

    def _list(self, key: str) -> list[str]:
        return list(found) if isinstance(found := self._find(key), dict) else []

    def _opened(self) -> tuple[zipfile.ZipFile, dict[str, Any]]:
        status = self._file.stat()
        return _contents(self._file, status.st_size, status.st_mtime_ns)

    def _find(self, key: str) -> Any:
        try:
            node: Any = self._opened()[1]
        except zipfile.BadZipFile:
            return None
        parts = [part for part in f"{self._inside}/{key}".split("/") if part]
        while len(node) == 1 and isinstance(only := next(iter(node.values())), dict):
            if parts and parts[0] in node:
                break
            node = only
        for part in parts:
            node = node.get(part) if isinstance(node, dict) else None
        return node


@lru_cache(maxsize=2)
def _contents(file: Path, size: int, mtime_ns: int) -> tuple[zipfile.ZipFile, dict[str, Any]]:
    """Return the zip, and its members as nested dictionaries."""
    archive, tree = zipfile.ZipFile(UnheldFile(str(file), size)), {}  # type: ignore[var-annotated]
    for member in archive.infolist():
        *folders, name = member.filename.replace("\\", "/").split("/")
        if name and not any(map(is_clutter, (*folders, name))):
            node = tree
            for folder in (folder for folder in folders if folder not in ("", ".")):
                if not isinstance(node.get(folder), dict):
                    node[folder] = {}
                node = node[folder]
            node[name] = member
    return archive, tree
