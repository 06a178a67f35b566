"""Members of zip files."""

import calendar
import os
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO

from ftirflow.disk import UnheldFile
from ftirflow.errors import InputError

ZIP_MAGIC = b"PK\x03\x04"
# Deflate cannot pass 1032 to 1 and measurements reach about 5 to 1. Small members may do anything.
MAX_EXPANSION = 200
_ALWAYS_UNPACKED_BYTES = 32 * 2**20
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


def plausible_size(packed: int) -> int:
    """Return the most that so many packed bytes of measurements can unpack to."""
    return max(_ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * packed)


@contextmanager
def _zip_errors(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # each decompressor has error types of its own
        raise InputError(
            f"{what} cannot be read ({error}). The zip file is damaged or incomplete; "
            "copy it again.",
            "corrupt zip",
        ) from None


@lru_cache(maxsize=4)
def _archive(
    location: str, size: int, mtime_ns: int
) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    with _zip_errors("the list of members"):
        archive = zipfile.ZipFile(UnheldFile(location, size))
    members: dict[str, zipfile.ZipInfo] = {}
    for position, info in enumerate(archive.infolist()):
        if info.filename and not info.filename.endswith(("/", "\\")):
            repeated = info.filename in members
            members[f"copy {position}/{info.filename}" if repeated else info.filename] = info
    return archive, members


def _open(location: str) -> tuple[zipfile.ZipFile, dict[str, zipfile.ZipInfo]]:
    status = os.stat(location)  # noqa: PTH116
    return _archive(location, status.st_size, status.st_mtime_ns)


def _stamp(info: zipfile.ZipInfo) -> int:
    """A zip keeps times to two seconds, so the checksum fills the fraction to reveal changes."""
    try:
        seconds = calendar.timegm(info.date_time)
    except ValueError:
        seconds = 0
    return seconds * 10**9 + info.CRC % 10**9


def list_members(location: str) -> list[tuple[str, int, int]]:
    """Return the name, size and time of each file in a zip."""
    return [(name, info.file_size, _stamp(info)) for name, info in _open(location)[1].items()]


def members_beside(location: str, member: str) -> dict[str, tuple[str, int, int]]:
    """Return what `list_members` does for one member's folder, by the names within that folder."""
    folder = member.replace("\\", "/").rpartition("/")[0]
    return _by_folder(_open(location)[0], location).get(folder, {})


@lru_cache(maxsize=4)
def _by_folder(
    archive: zipfile.ZipFile, location: str
) -> dict[str, dict[str, tuple[str, int, int]]]:
    """`archive` is the key of the cache: it is another object once the zip has changed."""
    folders: dict[str, dict[str, tuple[str, int, int]]] = {}
    for listed in list_members(location):
        folder, _, name = listed[0].replace("\\", "/").rpartition("/")
        folders.setdefault(folder, {})[name] = listed
    return folders


def read_member(location: str, member: str, limit: int, head: int = 0) -> tuple[bytes, int]:
    """Return a member's bytes, or only the first `head` of them, and its time."""
    archive, info = _checked(location, member, None if head else limit)
    with _zip_errors("this member"), archive.open(info) as file:
        # With a size, a member that holds more than it claims is not unpacked beyond its claim.
        return file.read(head or info.file_size + 1), _stamp(info)


@contextmanager
def opened_member(location: str, member: str) -> Iterator[IO[bytes]]:
    """Give a member as a file object. Seeking unpacks all that lies before the place."""
    archive, info = _checked(location, member, sys.maxsize)
    with _zip_errors("this member"), archive.open(info) as file:
        yield file


def _checked(
    location: str, member: str, limit: int | None
) -> tuple[zipfile.ZipFile, zipfile.ZipInfo]:
    archive, members = _open(location)
    if member not in members:
        raise FileNotFoundError(member)
    info = members[member]
    if info.flag_bits & 1 or info.compress_type not in _METHODS:
        raise InputError(
            "it is encrypted, or packed by a method that cannot be read. Unpack the zip first.",
            "unsupported zip",
        )
    plausible = plausible_size(info.compress_size)
    if limit and info.file_size > min(limit, plausible):
        raise InputError(
            f"it claims to unpack from {info.compress_size} to {info.file_size} bytes, over the "
            f"limit of {min(limit, plausible)}. If it is genuine, unpack the zip first.",
            "file too large",
        )
    return archive, info
