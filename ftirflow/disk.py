"""What using a file safely takes, on each operating system."""

# ruff: noqa: PTH100  (plain strings: a batch writes thousands of files)
import errno
import io
import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

PathLike = str | os.PathLike[str]
Result = TypeVar("Result")

_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)  # seconds
_SYNCING_THREADS = 16  # syncs that wait together share one write of the disk's journal
_CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.EROFS)
_CLUTTER = frozenset((".ds_store", "thumbs.db", "desktop.ini", ".directory", "__macosx"))


def patiently(change: Callable[[], Result]) -> Result:
    """Windows refuses to touch a file while a virus scanner or a reader has it open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return change()
        time.sleep(pause)
    return change()


def is_clutter(name: str) -> bool:
    """Say whether a file is one that a file browser or a spreadsheet leaves beside others."""
    return name.startswith(("._", "~$", ".~lock.")) or name.lower() in _CLUTTER


def long_path(path: PathLike) -> str:
    """Return the spelling by which Windows takes a path of over 260 characters."""
    if os.sep != "\\":
        return os.fspath(path)
    text = os.path.abspath(path)
    if text.startswith(("\\\\?\\", "\\\\.\\")):
        return text
    return "\\\\?\\UNC" + text[1:] if text.startswith("\\\\") else "\\\\?\\" + text


def sync_file(path: PathLike) -> None:
    """Return once a file's content would outlast a power cut."""
    # Windows flushes only a file that is open for writing.
    _sync(patiently(lambda: os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)))


def sync_folder(path: PathLike) -> None:
    """Return once the names in a folder would outlast a power cut."""
    with suppress(PermissionError):  # Windows opens no folder, and journals names by itself
        _sync(os.open(path, os.O_RDONLY), to_the_medium=True)


def sync_all(files: Iterable[PathLike], folders: Iterable[PathLike]) -> None:
    """Sync many files, and then the folders that name them."""
    from concurrent.futures import ThreadPoolExecutor

    def drain(sync: Callable[[PathLike], None], paths: Iterator[PathLike]) -> None:
        for path in paths:
            sync(path)

    with ThreadPoolExecutor(_SYNCING_THREADS) as pool:
        for sync, paths in ((sync_file, list(files)), (sync_folder, list(folders))):
            shared = iter(paths)  # a future for each path would cost more than its sync
            threads = range(min(_SYNCING_THREADS, len(paths)))
            for future in [pool.submit(drain, sync, shared) for _ in threads]:
                future.result()


class UnheldFile(io.RawIOBase):
    """A file that is open only during each read: Windows cannot move or delete an open one."""

    def __init__(self, location: str, size: int) -> None:
        self._location, self._size, self._position = location, size, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._size)[whence]
        if position < 0:
            raise OSError("the file is too short")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        left = max(self._size - self._position, 0)
        with io.FileIO(self._location) as file:
            file.seek(self._position)
            data = file.read(left if size is None or size < 0 else min(size, left))
        self._position += len(data)
        return data


def _sync(descriptor: int, to_the_medium: bool = False) -> None:
    try:
        os.fsync(descriptor)
        if to_the_medium:
            import fcntl

            if hasattr(fcntl, "F_FULLFSYNC"):  # macOS's fsync stops at the drive's cache
                with suppress(OSError):
                    fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
    except OSError as error:
        if error.errno not in _CANNOT_SYNC:  # as on some network drives
            raise
    finally:
        os.close(descriptor)
