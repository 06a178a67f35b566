"""Telling the files of images from other inputs.

One file stands for an image, its *head*: the .dmt, .bsp or .hdr, or a map's only or main file.
"""

from collections.abc import Iterator
from contextlib import suppress

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import InputFile, suffix_of
from ftirflow.ingest.sources.finding import Source

MAP_SUFFIXES = ("map", "fsm")  # read whole, by their formats, as spectra with positions

_AGILENT_HEADS = ("dmt", "bsp")
_AGILENT_DATA = ("seq", "dat", "dms", "dmd", "drd")
_ENVI_DATA = ("img", "bsq", "bil", "bip", "raw", "bin", "envi")
_ENDS = tuple(
    f".{suffix}" for suffix in (*MAP_SUFFIXES, *_AGILENT_HEADS, *_AGILENT_DATA, *_ENVI_DATA, "hdr")
)
_MAP_STARTS = (b"Spectral ", b"PEPE")
_TILE_NUMBERS = len("_0000_0000")

Place = tuple[str, str]


def gather_images(found: list[Source]) -> tuple[list[Source], set[Place]]:
    """Return the sources with one file for each image, and the location and member of those."""
    doubtful = [source for source in found if may_be_of_an_image(source.path)]
    if not doubtful:
        return found, set()
    listings: dict[Place, set[str]] = {}
    heads: dict[Place, Source] = {}
    taken: set[Place] = set()
    for source in doubtful:
        file = InputFile(source)
        folder = source.location.removesuffix(file.name), source.member.removesuffix(file.name)
        if folder not in listings:
            listings[folder] = {name.lower() for name in (file.name, *file.neighbours())}
        if (head := head_of(file, listings[folder])) and not _is_a_namesake(file, head):
            taken.add(_place(source))
            if head is file or _place(head.source) not in heads:
                heads[_place(head.source)] = head.source
            if suffix_of(head) == "hdr" and (bare := head.sister(head.name[:-4])):
                taken.add(_place(bare.source))
    others = [source for source in found if _place(source) not in taken]
    return sorted([*others, *map(_with_its_data, heads.values())]), set(heads)


def hash_of_input(source: Source) -> str | None:
    """Return the hash that a file's or an image's row has, or None if it cannot be read."""
    from ftirflow.ingest.formats import registry

    file = InputFile(source)
    file.path = file.name
    if suffix_of(file) not in (*_AGILENT_HEADS, "hdr") or head_of(file) is not file:
        return registry.content_hash(source)
    from ftirflow.ingest.images import reading

    with suppress(InputError):
        return reading.content_hash(reading.read_tiled(file))
    return None


def is_tiled(head: InputFile) -> bool:
    """Say whether an image is a plain array on the disk, and not a map that is read whole."""
    return suffix_of(head) not in MAP_SUFFIXES


def may_be_of_an_image(path: str) -> bool:
    return path[-5:].lower().endswith(_ENDS)


def head_of(file: InputFile, names: set[str] | None = None) -> InputFile | None:
    """Return the head of a file's image, if any. `names` are its folder's, in lower case."""
    names = names or {name.lower() for name in (file.name, *file.neighbours())}
    own, suffix = file.name.lower(), suffix_of(file)
    if own.startswith("._"):  # what macOS leaves beside a file
        return None
    if suffix in MAP_SUFFIXES:
        return file if _start(file).startswith(_MAP_STARTS) else None
    if suffix == "dmt":
        return file
    for name in _heads_for(own, suffix, names):
        head = file if name == own else file.sister(name)
        if head and (not name.endswith(".hdr") or _is_envi(head)):
            return head
    return None


def _is_a_namesake(file: InputFile, head: InputFile) -> bool:
    """An ENVI header has one data file. Another file of its name is an input of its own."""
    from ftirflow.ingest.images.reading import read_tiled

    if suffix_of(head) == "hdr" and head is not file:
        with suppress(Exception):  # the run reports it, in the image's row
            return _place(file.source) not in map(_place, read_tiled(head).files)
    return False


def _with_its_data(head: Source) -> Source:
    """Give a head the size of all its image's files, and a time that changes with any of them."""
    from ftirflow.ingest.images.reading import read_tiled

    with suppress(Exception):  # the run reports it, in the image's row
        if is_tiled(file := InputFile(head)):
            sizes, times = zip(*(s[3:] for s in (head, *read_tiled(file).files)), strict=True)
            fraction = sum(times) % (10**9 - 63)
            return head._replace(size=sum(sizes), mtime_ns=max(times) // 10**9 * 10**9 + fraction)
    return head


def _heads_for(name: str, suffix: str, names: set[str]) -> Iterator[str]:
    """Agilent's own settings come before the ENVI header that it writes for the same data."""
    stem = name.rpartition(".")[0] or name
    if suffix in ("dmd", "drd"):
        stem = stem[:-_TILE_NUMBERS]
    heads = []
    if suffix in (*_AGILENT_DATA, "hdr", "bsp"):
        heads.append(f"{stem}.dmt")
        if {f"{stem}.seq", f"{stem}.dat"} & names:  # else it holds ordinary spectra
            heads.append(f"{stem}.bsp")
    if suffix in (*_ENVI_DATA, "dat", "hdr", ""):
        heads += f"{name}.hdr", f"{stem}.hdr"
    return (head for head in heads if head in names)


def _is_envi(file: InputFile) -> bool:
    from ftirflow.ingest.images.envi import recognise

    return recognise(_start(file))


def _start(file: InputFile) -> bytes:
    with suppress(InputError):  # as an ordinary input, it is reported with the cause
        return file.head()
    return b""


def _place(source: Source) -> Place:
    return source.location, source.member
