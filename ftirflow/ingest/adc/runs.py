"""Finding the parts of a run: in the lab's folder, in one npy file or in a binary stream."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from ftirflow.errors import FtirflowError
from ftirflow.ingest.adc.names import DATA_FOLDERS, MEANS, RAW, parse_name
from ftirflow.ingest.adc.streams import StreamOptions
from ftirflow.ingest.sources.content import read_content
from ftirflow.ingest.sources.finding import PathLike, Source, file_source, find_sources

if TYPE_CHECKING:
    from ftirflow.ingest.adc.parts import Part

_NAMES_GLANCED_AT = 200


def is_adc_source(path: PathLike) -> bool:
    """Say, from a glance at the names, whether this is a run folder, a zipped one or an array."""
    place = Path(path).expanduser()
    if place.suffix.lower() in (".npy", ".npz") and not place.is_dir():
        return True
    return is_run_folder(place)


def is_run_folder(path: PathLike) -> bool:
    """Say whether a folder or zip has files that are named as in a run."""
    names = islice(_some_names(Path(path).expanduser()), 3 * _NAMES_GLANCED_AT)
    return any(name and name.role in (RAW, MEANS) for name in map(parse_name, names))


def _some_names(place: Path) -> Iterator[str]:
    with suppress(OSError, zipfile.BadZipFile, ValueError, NotImplementedError):
        if place.suffix.lower() == ".zip" and place.is_file():
            with zipfile.ZipFile(place) as archive:
                yield from (name for name in archive.namelist() if name.endswith(("npy", "npz")))
            return
        with os.scandir(place) as entries:
            names = [entry.name for entry in islice(entries, _NAMES_GLANCED_AT)]
        yield from names
        inner = [place / name for name in names if name.lower() in DATA_FOLDERS]
        for folder in [place] if place.name.lower() in DATA_FOLDERS else inner:
            files = (name for _, _, files in os.walk(folder) for name in files)
            yield from islice(files, _NAMES_GLANCED_AT)


def find_parts(path: PathLike, stream: StreamOptions | None = None) -> tuple[str, list["Part"]]:
    """Return a run's name and all its parts, in the order of their paths."""
    from ftirflow.ingest.adc.parts import parts_of
    from ftirflow.ingest.text.decoding import naming

    place = Path(path).expanduser()
    if place.is_file() and place.suffix.lower() != ".zip":
        with naming(path):
            return place.name, _parts_of_one_file(file_source(place), stream or StreamOptions())
    if place.name.lower() in DATA_FOLDERS and place.is_dir():
        place = place.absolute().parent  # where the axes and the background are
    parts: list[Part] = []
    runs: dict[str, str] = {}
    for source in find_sources(place):
        if source.path.endswith("/") and source.path.lower().startswith(DATA_FOLDERS):
            with naming(source.path):
                read_content(source)  # raises the reason why the folder could not be listed
        if name := parse_name(source.path):
            parts += parts_of(source, name.role, name.keys)
            if name.role in (RAW, MEANS):
                runs.setdefault(name.run.lower(), source.path)
                run = name.run
    if not runs:
        raise FtirflowError(
            f"{path} holds no file named like s000000_d000_NAME_raw.npy or s000000_d000_NAME.npy. "
            "Give a run folder, npy, npz, .mat or HDF5 files, a binary stream or a store that "
            "`ingest` wrote."
        )
    if len(runs) > 1:
        first, second, *_ = runs.values()
        raise FtirflowError(
            f"{path} holds files of {len(runs)} runs, such as {first} and {second}. "
            "Give one run's folder, and move any stray copy out of it."
        )
    return run, parts


def _parts_of_one_file(source: Source, stream: StreamOptions) -> list["Part"]:
    from ftirflow.ingest.adc import arrays
    from ftirflow.ingest.adc.parts import parts_of

    head = read_content(source, len(arrays.NPY_MAGIC))[0]
    is_named = source.path.lower().endswith((".npy", ".npz"))
    if is_named or head == arrays.NPY_MAGIC or (not stream and head.startswith(b"PK")):
        return parts_of(source, RAW, ())
    return parts_of(source, RAW, (), arrays.stream_layout(stream, source.size))
