"""Finding input files.

Paths are plain strings here: `pathlib` would take most of the time on half a million files.
"""

# ruff: noqa: PTH100, PTH110, PTH111, PTH112, PTH116, PTH118, PTH119, PTH120, PTH207
import glob
import os
import stat
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ftirflow.errors import FtirflowError, InputError

PathLike = str | os.PathLike[str]

_STORE_MARKS = frozenset(("zarr.json", ".zgroup", ".zarray"))


class Source(NamedTuple):
    """One candidate input. A folder that could not be listed is one too, and fails when read."""

    path: str  # relative to what was searched, with "/"; unique; ends with "/" for a folder
    location: str  # absolute path of the file, or of the zip that holds it
    member: str  # name inside the zip, or ""
    size: int
    mtime_ns: int


def find_sources(
    src: PathLike | Iterable[PathLike], exclude: PathLike | Iterable[PathLike] | None = None
) -> list[Source]:
    """List the files of a folder (recursively), zip, glob, file or list of these, by path.

    Zarr stores and the folders in `exclude` are not entered. No file is opened except zips.
    """
    bases, targets = [], []
    for name in _as_list(src):
        base, matches = _expand(name)
        bases.append(base)
        targets += matches
    search = _Search(_as_list(exclude))
    targets = list(dict.fromkeys(targets))
    root = _common_folder(bases)
    if len(bases) == 1 and targets == [os.path.abspath(_as_list(src)[0])] and _is_zip(targets[0]):
        search.add_zip(file_source(targets[0]), "")
    else:
        for target in targets:
            search.add(target, target[len(root) :].replace(os.sep, "/").strip("/"), root)
    return _sorted_and_unique(search.finish())


def file_source(path: PathLike) -> Source:
    """Return the source for one named file."""
    location = os.path.abspath(path)
    return _stat_source(_printable(os.path.basename(location)), location)


def _as_list(names: PathLike | Iterable[PathLike] | None) -> list[str]:
    if isinstance(names, str | os.PathLike):
        names = [names]
    return [os.path.expanduser(name) for name in names or ()]


def _expand(name: str) -> tuple[str, list[str]]:
    """Return the folder that paths are relative to, and what the name matches."""
    location = os.path.abspath(name)
    if name and os.path.lexists(location):
        return location if os.path.isdir(location) else os.path.dirname(location), [location]
    base = location
    while not os.path.isdir(base) and base != os.path.dirname(base):
        base = os.path.dirname(base)  # existing folders are literal, whatever they are called
    pattern = location[len(base) :].lstrip(os.sep)
    if not any(sign in pattern for sign in "*?["):
        raise FtirflowError(f"{name}: no such file or folder. Check the path.")
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))
    if not matches:
        raise FtirflowError(f"{name}: no file has this name or matches it as a pattern.")
    return base, [os.path.normpath(os.path.join(base, match)) for match in matches]


def _common_folder(folders: list[str]) -> str:
    try:
        return os.path.commonpath(folders)
    except ValueError:  # none, or on different drives
        return ""


def _is_zip(location: str) -> bool:
    return location[-4:].lower() == ".zip" and not os.path.isdir(location)


def _stat_source(path: str, location: str) -> Source:
    try:
        status = os.stat(location)
    except OSError:
        return Source(path, location, "", 0, 0)
    return Source(path, location, "", status.st_size, status.st_mtime_ns)


def _identity(folder: str) -> object:
    status = os.stat(folder)
    # Some network drives give every folder the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(folder)


class _Search:
    def __init__(self, excluded: list[str]) -> None:
        self._sources: list[Source] = []
        self._folders: deque[tuple[str, str]] = deque()
        self._seen: set[object] = set()
        self._excluded = {_identity(folder) for folder in excluded if os.path.isdir(folder)}
        self._closed: dict[str, bool] = {}
        self._named: set[str] = set()

    def add(self, location: str, path: str, root: str) -> None:
        """Take a file or folder that was named or matched, unless its folder covers it."""
        if self._is_closed(os.path.dirname(location), root):
            return
        if os.path.isdir(location):
            self._named.add(location)
            self._folders.append((location, f"{path}/" if path else ""))
        elif _is_zip(location):
            self.add_zip(_stat_source(path, location), f"{path}/")
        else:
            self._sources.append(_stat_source(path, location))

    def _is_closed(self, folder: str, root: str) -> bool:
        if folder in self._named:
            return True
        if len(folder) <= len(root) or folder == os.path.dirname(folder):
            return False
        if folder not in self._closed:
            self._closed[folder] = (
                self._is_closed(os.path.dirname(folder), root)
                or _identity(folder) in self._excluded
                or any(os.path.exists(os.path.join(folder, mark)) for mark in _STORE_MARKS)
            )
        return self._closed[folder]

    def add_zip(self, archive: Source, prefix: str) -> None:
        from ftirflow.ingest.sources.archives import list_members

        try:
            members = list_members(archive.location)
        except (InputError, OSError):
            self._sources.append(archive)  # reading it reports the cause
            return
        for member, size, mtime_ns in members:
            parts = member.replace("\\", "/").split("/")
            if not any(part.endswith(".zarr") for part in parts[:-1]):
                path = "/".join(part for part in parts if part not in ("", ".", "..")) or "_"
                self._sources.append(
                    Source(prefix + path, archive.location, member, size, mtime_ns)
                )

    def finish(self) -> list[Source]:
        while self._folders:
            folder, prefix = self._folders.popleft()
            try:
                identity = _identity(folder)
                if identity in self._seen or (prefix and identity in self._excluded):
                    continue
                self._seen.add(identity)
                with os.scandir(folder) as listing:
                    entries = list(listing)
            except OSError:
                self._sources.append(Source(prefix or "./", folder, "", 0, 0))
                continue
            if _STORE_MARKS.isdisjoint([entry.name for entry in entries]):
                self._add_entries(entries, prefix)
        return self._sources

    def _add_entries(self, entries: list[os.DirEntry[str]], prefix: str) -> None:
        links = []
        while entries:
            entry = entries.pop()  # each holds on to its stat result
            path = prefix + entry.name
            try:
                status = entry.stat()
            except OSError:
                self._sources.append(Source(path, entry.path, "", 0, 0))
                continue
            if stat.S_ISREG(status.st_mode):
                source = Source(path, entry.path, "", status.st_size, status.st_mtime_ns)
                if path[-4:].lower() == ".zip":
                    self.add_zip(source, f"{path}/")
                else:
                    self._sources.append(source)
            elif stat.S_ISDIR(status.st_mode) and not path.endswith(".zarr"):
                if entry.is_symlink():
                    links.append((entry.path, f"{path}/"))
                else:
                    self._folders.appendleft((entry.path, f"{path}/"))
        # Links wait, so that a folder reached both ways goes by its real name.
        self._folders.extend(sorted(links))


def _printable(path: str) -> str:
    """Spell out bytes that are not UTF-8, which no table or store could hold."""
    with suppress(UnicodeError):
        return path.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace")
    return path.encode("utf-8", "backslashreplace").decode()


def _sorted_and_unique(sources: list[Source]) -> list[Source]:
    sources = [s if s.path.isascii() else s._replace(path=_printable(s.path)) for s in sources]
    sources.sort()
    paths = {source.path for source in sources}
    return sources if len(paths) == len(sources) else sorted(_renamed(sources, paths))


def _renamed(sources: list[Source], taken: set[str]) -> Iterator[Source]:
    previous = None
    for source in sources:
        if previous is None or source.path != previous.path:
            copy = 1
            yield source
        elif source != previous:
            while f"copy {copy}/{source.path}" in taken:
                copy += 1
            taken.add(f"copy {copy}/{source.path}")
            yield source._replace(path=f"copy {copy}/{source.path}")
        previous = source
