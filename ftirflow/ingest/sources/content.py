"""Reading a source's bytes. Errors give the cause; the caller adds the file's name."""

import mmap
import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from xxhash import xxh3_128

from ftirflow.errors import InputError
from ftirflow.ingest.sources.finding import Source

MAX_FILE_BYTES = 2**31 - 1  # OPUS addresses its blocks with signed 32-bit numbers

_PIECE_BYTES = 2**20
# Without O_NONBLOCK, a named pipe would block for ever.
_READ_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)


class NotDataError(InputError):
    """The file is sound, but holds no measurement: a batch skips it, and gives this reason."""


def named(error: InputError, path: str) -> InputError:
    """Return the error with the input's name in front."""
    return type(error)(f"{path}: {error}", error.cause)


def read_content(source: Source, head: int = 0) -> tuple[bytes, int]:
    """Return the content, or only its first `head` bytes, and the time it was last changed."""
    try:
        if source.member:
            from ftirflow.ingest.sources.archives import read_member

            return read_member(source.location, source.member, MAX_FILE_BYTES, head)
        descriptor, before = _open(source, whole=not head)
        try:
            data = os.read(descriptor, head or before.st_size)
            if not head:
                while len(data) < before.st_size and (more := os.read(descriptor, before.st_size)):
                    data += more
                _check_unchanged(descriptor, before, len(data))
            return data, before.st_mtime_ns
        finally:
            os.close(descriptor)
    except OSError as error:
        raise _unreadable(source, error) from None


@contextmanager
def opened(source: Source) -> Iterator[IO[bytes]]:
    """Give a file object for content of any length."""
    try:
        if source.member:
            from ftirflow.ingest.sources.archives import opened_member

            with opened_member(source.location, source.member) as member:
                yield member
        else:
            with os.fdopen(_open(source, whole=False)[0], "rb") as file:
                yield file
    except OSError as error:
        raise _unreadable(source, error) from None


def read_ahead(sources: Sequence[Source]) -> None:
    """Ask the disk for all files at once, which it serves much faster than one after another."""
    probes = (*sources[:1], *sources[-1:])
    if not hasattr(os, "posix_fadvise") or all(map(_is_cached, probes)):
        return
    for source in sources:
        if source.size and not source.member:
            with suppress(OSError):  # reading it reports the cause
                descriptor = os.open(source.location, _READ_FLAGS)
                try:
                    os.posix_fadvise(descriptor, 0, _PIECE_BYTES, os.POSIX_FADV_WILLNEED)
                finally:
                    os.close(descriptor)


def _is_cached(source: Source) -> bool:
    with suppress(OSError, AttributeError, NotImplementedError):  # only Linux can tell
        descriptor = os.open(source.location, _READ_FLAGS)
        try:
            return os.preadv(descriptor, [bytearray(1)], source.size // 2, os.RWF_NOWAIT) > 0
        finally:
            os.close(descriptor)
    return False


def map_content(source: Source) -> mmap.mmap | None:
    """Return a view that reads only the parts looked at; None where there can be none."""
    if source.member:
        return None
    try:
        descriptor, _ = _open(source)
        try:
            return mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ)
        finally:
            os.close(descriptor)
    except (OSError, ValueError):
        return None


class Stream:
    """A source read in pieces. After a whole pass it knows the content's size, time and hash."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.size, self.mtime_ns, self.content_hash = 0, 0, ""

    def pieces(self) -> Iterator[bytes]:
        """Yield the content from its start."""
        digest, self.size = xxh3_128(), 0
        for piece in self._member_pieces() if self._source.member else self._file_pieces():
            digest.update(piece)
            self.size += len(piece)
            yield piece
        self.content_hash = digest.hexdigest()

    def _member_pieces(self) -> Iterator[bytes]:
        data, self.mtime_ns = read_content(self._source)
        return (data[at : at + _PIECE_BYTES] for at in range(0, len(data), _PIECE_BYTES))

    def _file_pieces(self) -> Iterator[bytes]:
        try:
            descriptor, before = _open(self._source)
            try:
                while self.size <= before.st_size and (piece := os.read(descriptor, _PIECE_BYTES)):
                    yield piece
                _check_unchanged(descriptor, before, self.size)
                self.mtime_ns = before.st_mtime_ns
            finally:
                os.close(descriptor)
        except OSError as error:
            raise _unreadable(self._source, error) from None


def _open(source: Source, whole: bool = True) -> tuple[int, os.stat_result]:
    if source.path.endswith("/"):
        os.scandir(source.location).close()
        raise InputError("this folder could not be listed. Run again.", "unreadable folder")
    descriptor = os.open(source.location, _READ_FLAGS)
    try:
        status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is a folder or a device. Name a file.", "not a file")
        if whole and status.st_size > MAX_FILE_BYTES:
            message = f"it has {status.st_size} bytes, and the limit is 2 GB. Split it."
            raise InputError(message, "file too large")
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor, status


def _check_unchanged(descriptor: int, before: os.stat_result, size: int) -> None:
    after = os.fstat(descriptor)
    if not (before.st_size == size == after.st_size and before.st_mtime_ns == after.st_mtime_ns):
        raise InputError(
            "it changed while it was being read. Wait until it is complete, then run again "
            "with --resume.",
            "file changed",
        )


def _unreadable(source: Source, error: OSError) -> InputError:
    if isinstance(error, FileNotFoundError):
        message = "there is no such file. Check the path; it may have been moved or removed."
        return InputError(message, "missing file")
    return InputError(
        f"cannot be read ({error.strerror or error}). Check its permissions, and that no other "
        "program holds it open.",
        "unreadable folder" if source.path.endswith("/") else "unreadable file",
    )
