"""What a format declares, and the file that its reader is given."""

# ruff: noqa: PTH116, PTH118, PTH119, PTH120, PTH208  (sources hold plain strings)
import io
import os
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, TYPE_CHECKING, Any

from xxhash import xxh3_128, xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.sources.content import Stream, opened, read_content
from ftirflow.ingest.sources.finding import Source
from ftirflow.measurement import Block, Measurement

if TYPE_CHECKING:
    from ftirflow.ingest.text.options import TextOptions

__all__ = ["HEAD_BYTES", "Block", "Format", "InputFile", "Measurement", "suffix_of"]

HEAD_BYTES = 4096
_PIECE_BYTES = 2**22


def suffix_of(file: "Source | InputFile") -> str:
    """Return the extension in lower case, without the dot and any ".gz"."""
    name = file.path.rpartition("/")[2].lower().removesuffix(".gz")
    return name.rpartition(".")[2] if "." in name else ""


class InputFile:
    """A file on disk or in a zip, and the way to the files beside it. Readers are given one.

    path: what rows and messages call it, with "/" between folders.
    options: what the user said about text files, or None.
    by_name: whether the user named this very file, and not just its folder.
    memory: shared by the files that are read in a row, for what they have in common.

    >>> from ftirflow.ingest import InputFile
    >>> source = InputFile.of_bytes(b"TOY1 and values", "day1/a.toy")
    >>> source.name, source.size, source.read_at(0, 4), source.sister("a.notes")
    ('a.toy', 15, b'TOY1', None)
    """

    __slots__ = (
        "_content",
        "_sisters",
        "_stream",
        "by_name",
        "memory",
        "options",
        "path",
        "source",
    )

    def __init__(
        self,
        source: Source,
        options: "TextOptions | None" = None,
        by_name: bool = False,
        memory: dict[str, Any] | None = None,
    ) -> None:
        self.source, self.path = source, source.path
        self.options, self.by_name = options, by_name
        self.memory = {} if memory is None else memory
        self._content: tuple[bytes, int] | None = None
        self._stream: Stream | None = None
        self._sisters: dict[str, InputFile | None] = {}

    @classmethod
    def of_bytes(cls, data: bytes, path: str, options: "TextOptions | None" = None) -> "InputFile":
        """Return a file that is only in memory. It has no sisters."""
        file = cls(Source(path, "", "", len(data), 0), options, by_name=True)
        file._content = data, 0
        return file

    @property
    def name(self) -> str:
        """The file's own name, without its folder."""
        source = self.source
        if source.location and not source.member:
            return source.location.rpartition(os.sep)[2]
        return (source.member or self.path).replace("\\", "/").rpartition("/")[2]

    @property
    def size(self) -> int:
        """The length in bytes."""
        return self.stamp()[0]

    def read_bytes(self) -> bytes:
        """Return the whole content, which may be up to 2 GB. It is read only once."""
        if self._content is None:
            self._content = read_content(self.source)
        return self._content[0]

    def head(self) -> bytes:
        """Return the first 4096 bytes."""
        return (self._content or read_content(self.source, HEAD_BYTES))[0][:HEAD_BYTES]

    def read_at(self, offset: int, size: int) -> bytes:
        """Return `size` bytes of a file of any length, or fewer where it ends."""
        with self.open() as file:
            file.seek(offset)
            return file.read(max(min(size, self.size - offset), 0))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Give a binary file object, for content that is too large to read at once."""
        with io.BytesIO(self._content[0]) if self._content else opened(self.source) as file:
            yield file

    def pieces(self) -> Iterator[bytes]:
        """Yield the content from its start, a megabyte at a time."""
        if self._content:
            data = self._content[0]
            return (data[at : at + 2**20] for at in range(0, len(data), 2**20))
        self._stream = Stream(self.source)
        return self._stream.pieces()

    def neighbours(self) -> list[str]:
        """Return the names in this file's folder, sorted, without its own."""
        _, location, member, *_ = self.source
        names: Iterable[str] = ()
        with suppress(OSError, InputError):
            if member:
                names = self._zipped_neighbours()
            elif location:
                names = os.listdir(os.path.dirname(location))
        return sorted(set(names) - {self.name})

    def sister(self, name: str) -> "InputFile | None":
        """Return the file of this name in the same folder, in any letter case, or None."""
        if name not in self._sisters:
            found = self._beside(name)
            if found is None:
                alike = [other for other in self.neighbours() if other.lower() == name.lower()]
                found = self._beside(alike[0]) if alike else None
            self._sisters[name] = found and InputFile(found, self.options)
        return self._sisters[name]

    def stamp(self) -> tuple[int, int]:
        """Return the size, and the time of the last change in ns: as read, or else as now."""
        if self._content:
            return len(self._content[0]), self._content[1]
        if self._stream and self._stream.content_hash:
            return self._stream.size, self._stream.mtime_ns
        now = self._beside(self.name) or self.source
        return now.size, now.mtime_ns

    def content_hash(self) -> str:
        """Return the XXH3-128 of the content, which may be of any length."""
        if self._content:
            return xxh3_128_hexdigest(self._content[0])
        if self._stream and self._stream.content_hash:
            return self._stream.content_hash
        digest = xxh3_128()
        with self.open() as file:
            while piece := file.read(_PIECE_BYTES):
                digest.update(piece)
        return digest.hexdigest()

    def _beside(self, name: str) -> Source | None:
        path, location, member, *_ = self.source
        if not location or name != os.path.basename(name):
            return None
        path = path[: path.rfind("/") + 1] + name
        with suppress(OSError, InputError, ValueError):
            if member:
                found = self._zipped_neighbours().get(name)
                return Source(path, location, *found) if found else None
            location = os.path.join(os.path.dirname(location), name)
            if stat.S_ISREG((status := os.stat(location)).st_mode):
                return Source(path, location, "", status.st_size, status.st_mtime_ns)
        return None

    def _zipped_neighbours(self) -> dict[str, tuple[str, int, int]]:
        from ftirflow.ingest.sources.archives import members_beside

        return members_beside(self.source.location, self.source.member)


@dataclass(frozen=True)
class Format:
    """A kind of file. Another package offers one in the entry-point group "ftirflow.formats".

    name: what messages call it.
    suffixes: its usual extensions, without the dot.
    recognise: says whether a file's first 4096 bytes are of this format, whatever its extension.
    read: returns a `Measurement` for each sample in the file. For a bad file it raises
        `ftirflow.InputError`, without the file's name.
    sisters: returns the names of the files beside this one that belong to it. They are then no
        inputs of their own, and a change in one is a change of this input. It is asked about every
        file with one of the suffixes, so it should go by names. Absent files may be listed.
    by_suffix: whether `read` also gets a file that has one of the suffixes but is not recognised.
        Otherwise such a file is refused as damaged.

    >>> import numpy as np
    >>> from ftirflow.ingest import Block, Format, InputFile, Measurement
    >>> def read(source):
    ...     values = np.frombuffer(source.read_bytes(), "<f4", offset=4)
    ...     return [Measurement({"stored_absorbance": Block(values, "absorbance", 1000, 1198)})]
    >>> FORMAT = Format("toy", ("toy",), lambda head: head[:4] == b"TOY1", read)
    >>> (measurement,) = FORMAT.read(InputFile.of_bytes(b"TOY1" + bytes(400), "a.toy"))
    >>> measurement.blocks["stored_absorbance"].axis()[:3]
    array([1000., 1002., 1004.])
    """

    name: str
    suffixes: tuple[str, ...]
    recognise: Callable[[bytes], bool]
    read: Callable[[InputFile], list[Measurement]]
    sisters: Callable[[InputFile], Iterable[str]] | None = None
    by_suffix: bool = False

    def __post_init__(self) -> None:
        given = [self.suffixes] if isinstance(self.suffixes, str) else self.suffixes
        object.__setattr__(self, "suffixes", tuple(each.lower().lstrip(".") for each in given))
