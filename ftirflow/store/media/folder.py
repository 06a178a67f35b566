"""A store on a disk."""

# A chunk is twenty small files, so pathlib's cost would show.
# ruff: noqa: PTH102, PTH103, PTH105, PTH108, PTH110, PTH112, PTH120, PTH123, PTH208
import os
import shutil
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from ftirflow import disk
from ftirflow.store.media import uncached
from ftirflow.store.media.base import PARTIAL_SUFFIX, Content, Location, pieces_of

_MOST_PIECES_A_CALL = 1024  # IOV_MAX on Linux and macOS
_BULK_BYTES = 2**19
_BULK_THREADS = 2
_MOST_WAITING_WRITES = 6

Made = TypeVar("Made")


class Folder(Location):
    def child(self, name: str) -> "Folder":
        return Folder(str(Path(self.address, name)))

    @property
    def parent(self) -> "Folder":
        return Folder(os.path.dirname(self.address))

    def path(self, key: str) -> Path:
        return Path(self._native(key))

    def exists(self, key: str = "") -> bool:
        return os.path.exists(self._native(key))

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        with open(self._native(key), "rb") as file:
            file.seek(start)
            return file.read(size)

    def put(self, key: str, data: Content, sync: bool = True) -> None:
        partial = f"{key}{PARTIAL_SUFFIX}"  # one name, so a resumed run reuses what a kill left
        try:
            with disk.patiently(lambda: self._open(partial, "wb")) as file:
                file.writelines(pieces_of(data))
            if sync:
                disk.sync_file(self._native(partial))
            disk.patiently(lambda: os.replace(self._native(partial), self._native(key)))
        except BaseException:
            with suppress(OSError):
                os.unlink(self._native(partial))
            raise
        if sync:
            for folder in self._folders_of([key]):
                disk.sync_folder(folder)
        else:
            self.unsynced.append(key)

    def put_new(self, key: str, data: bytes) -> None:
        if self.exists(key):
            raise FileExistsError(key)
        self.put(key, data)

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        with self._open(key, "xb") as file:
            self.unsynced.append(key)
            if not hasattr(os, "writev"):
                file.writelines(pieces)
                return
            for start in range(0, len(pieces), _MOST_PIECES_A_CALL):
                some = pieces[start : start + _MOST_PIECES_A_CALL]
                written = os.writev(file.fileno(), some)
                if written < sum(map(len, some)):
                    file.write(b"".join(some)[written:])
                    file.flush()

    @contextmanager
    def in_bulk(self) -> Iterator[Location]:
        with ThreadPoolExecutor(_BULK_THREADS) as pool:
            yield (bulk := _BulkFolder(self, pool))
            for write in bulk.writes:
                write.result()

    def copy(self, key: str, source: Location, source_key: str) -> None:
        """Make a hard link where the disk allows one."""
        if isinstance(source, Folder):
            with suppress(OSError):
                self._creating(key, lambda path: os.link(source._native(source_key), path))
                self.unsynced.append(key)
                return
        super().copy(key, source, source_key)

    def delete(self, key: str) -> None:
        path = self._native(key)
        # macOS removes `._x` along with `x`, and rmtree gives up when it then misses that.
        while os.path.lexists(path):
            remove = shutil.rmtree if os.path.isdir(path) else os.unlink
            with suppress(FileNotFoundError):
                disk.patiently(lambda: remove(path))  # noqa: B023

    def sync(self, others: Iterable[str] = ()) -> None:
        keys, self.unsynced = {*self.unsynced, *others}, []
        if keys:  # of one that is gone, the folder has changed
            files = map(self._native, filter(self.exists, keys))
            disk.sync_all(files, filter(os.path.isdir, self._folders_of(keys)))

    def _list(self, key: str) -> list[str]:
        try:
            return os.listdir(self._native(key))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def _native(self, key: str) -> str:
        return disk.long_path(f"{self.address}/{key}" if key else self.address)

    def _folders_of(self, keys: Iterable[str]) -> list[str]:
        """Any folder on the way to a key may be as new as the key."""
        folders = set()
        for key in keys:
            while key:
                key = key.rpartition("/")[0]
                folders.add(key)
        return [self._native(key) for key in sorted(folders, reverse=True)]

    def _open(self, key: str, mode: str) -> IO[Any]:
        return self._creating(key, lambda path: open(path, mode))

    def _creating(self, key: str, create: Callable[[str], Made]) -> Made:
        path = self._native(key)
        try:
            return create(path)
        except FileNotFoundError:
            try:  # nearly always only the last folder is new
                os.mkdir(os.path.dirname(path))
            except OSError:
                os.makedirs(os.path.dirname(path), exist_ok=True)
            return create(path)


class _BulkFolder(Folder):
    """Large files go past the system's cache, and are read and written while the caller goes on."""

    def __init__(self, folder: Folder, pool: ThreadPoolExecutor) -> None:
        super().__init__(folder.address)
        self.unsynced, self._pool = folder.unsynced, pool
        self.writes: deque[Future[None]] = deque()
        self._reads: dict[str, Future[memoryview | None]] = {}

    def read_ahead(self, key: str, size: int) -> None:
        if size >= _BULK_BYTES:
            self._reads[key] = self._pool.submit(uncached.read, self._native(key), size)

    def read(self, key: str, start: int = 0, size: int = -1) -> bytes:
        data = self._reads[key].result() if key in self._reads and size >= 0 else None
        if data is None or start + size < len(data):  # a shard's index, at its end, comes first
            self._reads.pop(key, None)
        return super().read(key, start, size) if data is None else cast(bytes, data[start:][:size])

    def write(self, key: str, pieces: Sequence[Any]) -> None:
        if sum(map(len, pieces)) < _BULK_BYTES:
            return super().write(key, pieces)
        if len(self.writes) >= _MOST_WAITING_WRITES:
            self.writes.popleft().result()
        data = uncached.joined(pieces)
        self._open(key, "xb").close()
        self.unsynced.append(key)
        return self.writes.append(self._pool.submit(uncached.write, self._native(key), data))
