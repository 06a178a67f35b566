"""The arrays of real numbers in an npy, npz, MATLAB or HDF5 file, by name.

A field of a struct and a member of a group are both named `outer.inner`. Nothing is unpickled, and
no link to another file is followed.
"""

import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, Any, Literal, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.adc import arrays
from ftirflow.ingest.adc.names import ARRAY_SUFFIXES
from ftirflow.ingest.sources.archives import ZIP_MAGIC
from ftirflow.ingest.sources.content import opened, read_content
from ftirflow.ingest.sources.finding import PathLike, Source, find_sources

MOST_VALUES = 2**27  # in one array
MOST_MAT_BYTES = 2**31  # unpacked; MATLAB's own limit for a variable before v7.3
MOST_NAMES = 10_000
MOST_DEPTH = 16

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048)  # after a block of the user's, such as MATLAB's header
_MAT_HEADER, _MAT_COMPRESSED = 128, 15
_NAMES_LISTED = 40


class _Entry(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]


Entries = dict[str, _Entry | None]  # None: text, objects, complex numbers or nothing


class ArrayFile:
    """An open file. An array is read when it is asked for."""

    def __init__(self, kind: str, entries: Entries) -> None:
        self.kind = kind
        self._entries = entries
        self.shapes = {name: entry.shape for name, entry in entries.items() if entry}

    def find(self, name: str) -> str | None:
        """Return the file's own spelling of a name, which may differ in case and in / for ."""
        name = name.strip().strip("/").replace("/", ".")
        alike = [own for own in self._entries if own.lower() == name.lower()]
        return name if name in self._entries else alike[0] if len(alike) == 1 else None

    def read(self, name: str) -> np.ndarray:
        own = self.find(name)
        if own is None or (entry := self._entries[own]) is None:
            problem = "is not in it" if own is None else "is not an array of real numbers"
            raise InputError(
                f"{name!r} {problem}. Under `arrays` in the setup, name one of these:\n"
                f"{self.listing()}",
                "missing array",
            )
        if math.prod(entry.shape) > MOST_VALUES:
            raise InputError(
                f"{own} has shape {entry.shape}, and the limit is {MOST_VALUES:,} values. Save it "
                "in several files.",
                "file too large",
            )
        with _damage_reported(self.kind):
            return entry.load()

    def listing(self) -> str:
        """Return a line for each array, the largest first."""
        names = sorted(self.shapes, key=lambda name: -math.prod(self.shapes[name]))[:_NAMES_LISTED]
        width = max(map(len, names), default=0)
        lines = [f"{name:<{width}}  {_size_in_words(self.shapes[name])}" for name in names]
        if more := len(self.shapes) - len(names):
            lines.append(f"and {more} smaller ones")
        return "\n".join(f"    {line}" for line in lines or ["(it has no array of real numbers)"])


def kind_of(source: Source) -> str | None:
    """Tell the format from the first bytes; None if it is none of ours."""
    head = read_content(source, _HDF5_STARTS[-1] + len(_HDF5_MAGIC))[0]
    if any(head[start:].startswith(_HDF5_MAGIC) for start in _HDF5_STARTS):
        return "MATLAB v7.3" if head.startswith(b"MATLAB") else "HDF5"
    if head.startswith(arrays.NPY_MAGIC):
        return "npy"
    if head.startswith(ZIP_MAGIC):
        return "npz" if source.path.lower().endswith((".npy", ".npz")) else None
    # Version 4 has no mark.
    return "MATLAB" if head.startswith(b"MATLAB") or source.path.lower().endswith(".mat") else None


def find_array_files(given: Sequence[PathLike]) -> list[Source]:
    """List the files with our suffixes in some folders, zips or patterns; or the only file."""
    sources = find_sources(given)
    return [s for s in sources if len(sources) == 1 or s.path.lower().endswith(ARRAY_SUFFIXES)]


@contextmanager
def open_arrays(source: Source) -> Iterator[ArrayFile]:
    kind = kind_of(source)
    if kind is None:
        message = "it is not an npy, npz, MATLAB or HDF5 file. Save its arrays as one of these."
        raise InputError(message, "not an array")
    with opened(source) as file, ExitStack() as stack:
        with _damage_reported(kind):
            if kind == "npy":
                entries = {"array": _npy_entry(partial(opened, source), source.size)}
            elif kind == "npz":
                entries = _npz_entries(stack.enter_context(zipfile.ZipFile(file)))
            elif kind == "MATLAB":
                entries = _mat_entries(file)
            else:
                import h5py

                root = stack.enter_context(h5py.File(file, "r"))
                entries = _Hdf5(root, is_matlab=kind != "HDF5").entries(root, 0)
        yield ArrayFile(kind, entries)


@contextmanager
def _damage_reported(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has exceptions of its own
        message = f"it is not a whole {kind} file ({str(error)[:100]}). Copy or save it again."
        raise InputError(message, "corrupt file") from None


def _size_in_words(shape: tuple[int, ...]) -> str:
    if (size := math.prod(shape)) == 1:
        return "one number"
    return f"{size} values" if size in shape else " x ".join(map(str, shape))


def _check_extent(names: int, depth: int = 0) -> None:
    if names > MOST_NAMES or depth > MOST_DEPTH:
        raise InputError(
            f"it holds over {MOST_NAMES:,} arrays, or nests them over {MOST_DEPTH} deep. Save "
            "those that are needed in a file of their own.",
            "file too large",
        )


def _npy_entry(open_file: Callable[[], Any], size: int) -> _Entry | None:
    def load() -> np.ndarray:
        with open_file() as file:
            return arrays.parse_array(file.read(size))

    with open_file() as file:
        try:
            return _Entry(arrays.npy_layout(file.read(arrays.HEAD_BYTES), size).shape, load)
        except InputError as error:
            if error.cause in ("wrong type", "wrong shape", "not an array"):
                return None
            raise


def _npz_entries(archive: zipfile.ZipFile) -> Entries:
    _check_extent(len(members := archive.infolist()))
    return {
        member.filename.removesuffix(".npy").replace("/", "."): _npy_entry(
            partial(archive.open, member), member.file_size
        )
        for member in members
    }


def _within(members: Iterable[tuple[str, Entries]]) -> Entries:
    return {
        f"{outer}.{inner}" if inner else outer: entry
        for outer, entries in members
        for inner, entry in entries.items()
    }


def _stacked(elements: list[Entries]) -> Entries:
    """Give each array of a struct array or cell array a first axis over the elements."""
    if len(elements) <= 1:
        return elements[0] if elements else {"": None}

    def stack(name: str) -> _Entry | None:
        parts = [part for element in elements if (part := element.get(name))]
        if len(parts) < len(elements) or len({part.shape for part in parts}) > 1:
            return None
        return _Entry((len(parts), *parts[0].shape), lambda: np.stack([p.load() for p in parts]))

    return {name: stack(name) for name in elements[0]}


def _mat_entries(file: IO[bytes]) -> Entries:
    from scipy.io import loadmat

    if _unpacked_size(file) > MOST_MAT_BYTES:
        message = f"it holds over {MOST_MAT_BYTES // 2**30} GB. In MATLAB, save it with -v7.3."
        raise InputError(message, "file too large")
    file.seek(0)
    with warnings.catch_warnings(action="ignore"):
        variables = loadmat(file)
    return _within((name, _of_mat(value, 0)) for name, value in variables.items() if name[0] != "_")


def _unpacked_size(file: IO[bytes]) -> int:
    """Add up what the variables say of their sizes, without unpacking them."""
    mark = file.read(_MAT_HEADER)[-2:]
    if mark not in (b"IM", b"MI"):
        return file.seek(0, 2)
    order: Literal["little", "big"] = "little" if mark == b"IM" else "big"
    total = count = 0
    while len(tag := file.read(8)) == 8:
        _check_extent(count := count + 1)
        end = file.tell() + int.from_bytes(tag[4:], order)
        if int.from_bytes(tag[:4], order) == _MAT_COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(1024), 8)
        total += int.from_bytes(tag[4:], order)
        file.seek(end)
    return total


def _of_mat(value: Any, depth: int) -> Entries:
    _check_extent(0, depth)
    if not isinstance(value, np.ndarray) or not value.size:
        return {"": None}
    if value.dtype.kind in "iuf":
        return {"": _Entry(value.shape, lambda: value)}
    _check_extent(value.size * (value.dtype.kind in "OV"))
    if fields := value.dtype.names:
        return _within((field, _of_mat(value[field], depth)) for field in fields)
    cells = value.ravel("F") if value.dtype.kind == "O" else ()
    return _stacked([_of_mat(cell, depth + 1) for cell in cells])


class _Hdf5:
    """MATLAB writes its axes in reverse; they are given here in MATLAB's own order."""

    def __init__(self, root: Any, is_matlab: bool) -> None:
        self._root, self._is_matlab, self._visited = root, is_matlab, 0

    def entries(self, node: Any, depth: int) -> Entries:
        import h5py

        self._visited += 1
        _check_extent(self._visited, depth)
        if isinstance(node, h5py.Group):
            links = ((name, node.get(name, getlink=True)) for name in node if name[0] != "#")
            names = (name for name, link in links if isinstance(link, h5py.HardLink))
            return _within((name, self.entries(node[name], depth + 1)) for name in names)
        if not isinstance(node, h5py.Dataset) or not node.size or node.external or node.is_virtual:
            return {"": None}
        if node.attrs.get("MATLAB_empty") or node.attrs.get("MATLAB_object_decode"):
            return {"": None}
        if self._is_matlab and h5py.check_ref_dtype(node.dtype):
            _check_extent(node.size)
            return _stacked([self.entries(self._root[to], depth + 1) for to in node[()].ravel()])
        if node.dtype.kind not in "iuf" or node.attrs.get("MATLAB_class") in (b"char", "char"):
            return {"": None}
        if self._is_matlab:
            return {"": _Entry(node.shape[::-1], lambda: np.asarray(node[()]).T)}
        return {"": _Entry(node.shape, lambda: np.asarray(node[()]))}
