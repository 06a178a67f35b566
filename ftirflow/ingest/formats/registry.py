"""Telling what a file is, and handing it to its format.

A file goes by its content first, and by its extension second. OPUS is asked before any other format
is imported, so bytes that start as OPUS's do are always OPUS's, and have no sisters.
"""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.formats import opus
from ftirflow.ingest.formats.interface import Format, InputFile, suffix_of
from ftirflow.ingest.formats.known import OTHER_FORMAT, all_formats, other_format, own_format
from ftirflow.ingest.formats.shared.guesses import overrule_guesses
from ftirflow.ingest.formats.shared.records import unlike
from ftirflow.ingest.sources.content import NotDataError, map_content, named
from ftirflow.ingest.sources.finding import PathLike, Source, file_source, find_sources
from ftirflow.ingest.text.options import TextOptions as TextOptions
from ftirflow.measurement import Measurement

_MAC_COMPANION = b"\x00\x05\x16\x07"  # "._a.0", which macOS leaves beside "a.0"
_READ_UNSEEN_BYTES = 2**24  # a larger file must first show the right opening bytes
_NUMBERED = opus.FORMAT.suffixes[0]


@dataclass(slots=True)
class Loaded:
    """A source's measurements, and the state of the files that they were read from."""

    measurements: list[Measurement]
    size: int
    mtime_ns: int
    content_hash: str
    format: str = opus.FORMAT.name


def read_found(source: Source, text_options: TextOptions | None = None) -> Loaded:
    """Read a source found in a folder. If it is no spectral data, NotDataError says why.

    A file that should be, by its extension, raises another InputError.
    """
    return load(InputFile(source, text_options))


def read_measurements(source: Source, text_options: TextOptions | None = None) -> Loaded | None:
    """Like `read_found`, but return None for a file that is no spectral data."""
    try:
        return read_found(source, text_options)
    except NotDataError:
        return None


def read_file(path: PathLike, text_options: TextOptions | None = None) -> list[Measurement]:
    """Return the measurements in a file of any format, or the one that "file#member" names."""
    path, member = split_member(path)
    loaded = load(InputFile(file_source(path), text_options, by_name=True), False)
    return chosen_members(loaded.measurements, member, path)


def split_member(path: PathLike) -> tuple[str, str]:
    """Take "file#member" apart. Both may hold a "#" of their own, so the disk decides."""
    path = os.fspath(path)
    for at in reversed(range(len(path) + 1)):
        if path[at : at + 1] in ("", "#") and os.path.isfile(path[:at]):  # noqa: PTH113
            return path[:at], path[at + 1 :]
    return path, ""


def chosen_members(measurements: list[Measurement], member: str, path: str) -> list[Measurement]:
    """Return the measurement of this name, or else of this number from 1. "" is all of them."""
    if not member:
        return measurements
    numbers = [str(number) for number in range(1, len(measurements) + 1)]
    for labels in ([each.member for each in measurements], numbers):
        if member in labels:
            return [measurements[labels.index(member)]]
    raise InputError(
        f"{path}: it has no sample {member!r}. After the #, give a name that `ftirflow info` "
        f"shows, or a number from 1 to {len(measurements)}.",
        "no data",
    )


def read_source(source: Source, text_options: TextOptions | None = None) -> Loaded:
    """Read a source that was asked for by name, whatever its extension."""
    return load(InputFile(source, text_options, by_name=True))


def read_headers(source: Source, options: TextOptions, tables: bool = True) -> Loaded | None:
    """Like `read_measurements`, but an OPUS file's values stay on disk and nothing is hashed.

    Without `tables`, only a file that is recognised by its content is read.
    """
    mapped, file = map_content(source), InputFile(source, options)
    try:
        if mapped is not None and opus.recognise(mapped[:4]):
            measurement = opus.read_named(cast(bytes, mapped), suffix_of(source))
            options.complete(measurement)
            return Loaded([measurement], len(mapped), source.mtime_ns, "")
        if not tables and not is_recognised(file.head()):
            return None
        return _load(file, hashed=False)
    except NotDataError:
        return None
    except InputError as error:
        raise named(error, source.path) from None


def load(file: InputFile, hashed: bool = True) -> Loaded:
    """Read a file with its sisters. Errors name the file."""
    try:
        return _load(file, hashed)
    except InputError as error:
        raise named(error, file.path) from error.__cause__


def find_inputs(
    src: PathLike | Iterable[PathLike], exclude: PathLike | Iterable[PathLike] | None = None
) -> list[Source]:
    """Like `find_sources`, but a file and its sisters are one input."""
    return with_sisters_joined(find_sources(src, exclude))


def with_sisters_joined(sources: Sequence[Source]) -> list[Source]:
    """Leave out the files that belong to another, which gets the size and time of them all."""
    families = {}
    for source in sources:
        if not source.path.rpartition(".")[2].isdecimal() and len(family := _family(source)) > 1:
            families[source] = family
    if not families:
        return list(sources)
    # Windows and macOS find a sister under any letter case, and not only as it was listed.
    listed = {_place(source).lower(): _place(source) for source in sources}
    exact = set(map(_place, sources))
    taken: set[str | None] = set()
    joined = {}
    # The larger family first: a header may belong to an image and yet claim that image's data.
    for source, family in sorted(families.items(), key=lambda item: -len(item[1])):
        if _place(source) not in taken:
            places = [_place(sister.source) for sister in family[1:]]
            taken.update(each if each in exact else listed.get(each.lower()) for each in places)
            size, mtime_ns = _stamp(family)
            joined[source] = source._replace(size=size, mtime_ns=mtime_ns)
    return [joined.get(s, s) for s in sources if s in joined or _place(s) not in taken]


def files_of(source: Source) -> list[Source]:
    """Return an input's own file and then its sisters, each with its present size and time."""
    stamps = [(file.source, file.stamp()) for file in _family(source)]
    return [each._replace(size=size, mtime_ns=mtime_ns) for each, (size, mtime_ns) in stamps]


def stamp_of(source: Source) -> tuple[int, int]:
    """Return the size and time that `find_inputs` would now give an input."""
    return _stamp(_family(source))


def content_hash(source: Source) -> str | None:
    """Return the hash that reading an input would give, or None if it cannot be read."""
    try:
        return _hash(_family(source))
    except InputError:
        return None


def may_be_read_now(path: str, cause: str) -> bool:
    """Say whether a file that was skipped for this cause has a format that was added since."""
    takers = _with_suffix(suffix_of(Source(path, "", "", 0, 0))) if cause == OTHER_FORMAT else ()
    return any(each is not own_format("table") for each in takers)


def is_recognised(head: bytes) -> bool:
    """Say whether a file's first bytes are those of a format that can be read."""
    return opus.recognise(head) or any(each.recognise(head) for each in all_formats()[:-1])


def format_of(file: InputFile) -> Format:
    """Return the format that takes a file. If none does, raise the reason, without the name."""
    suffix = suffix_of(file)
    if suffix.isdecimal():
        suffix = _NUMBERED if file.path.endswith(suffix) else ""
    try:
        if file.source.size <= _READ_UNSEEN_BYTES and (suffix == _NUMBERED or _with_suffix(suffix)):
            file.read_bytes()  # one read, and not two
        head = file.head()
    except InputError:
        if file.by_name or _with_suffix(suffix) or suffix == "zip" or file.path.endswith("/"):
            raise
        raise other_format() from None
    if opus.recognise(head):
        return opus.FORMAT
    if head.startswith(_MAC_COMPANION):
        message = "it holds only what macOS notes about the file of the same name."
        raise NotDataError(message, "macOS companion file")
    return _recognised(head, suffix) or _by_name(file, head, suffix)


def _load(file: InputFile, hashed: bool) -> Loaded:
    content = _unpacked(file)
    chosen = format_of(content)
    measurements = chosen.read(content)
    if options := file.options:
        if options.kind or options.y_units or options.x_units:
            measurements = [overrule_guesses(each, options) for each in measurements]
        for measurement in measurements if options.hfl else ():
            options.complete(measurement)
    family = _with_sisters(file, chosen)
    return Loaded(measurements, *_stamp(family), _hash(family) if hashed else "", chosen.name)


def _unpacked(file: InputFile) -> InputFile:
    """Undo the gzip of a vendor's file. Tables and XML undo their own, which may be large."""
    if file.path[-3:].lower() != ".gz":
        return file
    takers = _with_suffix(suffix_of(file))
    if not takers or _is_generic(takers[0]) or is_recognised(file.head()):
        return file
    from ftirflow.ingest.text.decoding import unpacked

    return InputFile.of_bytes(unpacked(file.read_bytes()), file.path[:-3], file.options)


def _is_generic(candidate: Format) -> bool:
    """Files of any program have these formats' extensions."""
    return candidate in map(own_format, ("table", "opus_xml"))


@lru_cache(maxsize=256)
def _with_suffix(suffix: str) -> tuple[Format, ...]:
    return tuple(each for each in all_formats() if suffix in each.suffixes)


def _recognised(head: bytes, suffix: str) -> Format | None:
    """Where several formats recognise a file, its extension decides."""
    refusing = all_formats()[-1]
    for each in _with_suffix(suffix):
        if each is not refusing and each.recognise(head):
            return each
    return next((each for each in all_formats() if each.recognise(head)), None)


def _by_name(file: InputFile, head: bytes, suffix: str) -> Format:
    """Return the format for content that none recognises."""
    if suffix == "zip":
        raise _zip_error(file.source)
    takers = _with_suffix(suffix)
    if takers and not head and not _is_generic(takers[0]):
        raise InputError("the file is empty. Copy it again, or measure again.", "empty file")
    if trusting := [each for each in takers if each.by_suffix]:
        return trusting[0]
    if takers:
        raise unlike(takers[0].name)
    if not file.by_name:
        raise other_format()
    return own_format("opus_xml" if b"<" in head[:8] else "table")


def _family(source: Source) -> list[InputFile]:
    """Return a file and its sisters. It is opened only if there are files that it could claim."""
    file = InputFile(source)
    file.path = file.name  # a row's path may be spelt otherwise
    for each in _with_suffix(suffix_of(file)):
        if len(family := _with_sisters(file, each)) > 1:
            try:
                if format_of(file) is each:
                    return family
            except InputError:  # reading it reports the cause
                break
    return [file]


def _with_sisters(file: InputFile, chosen: Format) -> list[InputFile]:
    if chosen.sisters is None or suffix_of(file) not in chosen.suffixes:
        return [file]
    if not (names := chosen.sisters(file)):
        return [file]
    sisters = {each.name: each for name in names if (each := file.sister(name))}
    return [file, *(sisters[name] for name in sorted(sisters) if name != file.name)]


def _place(source: Source) -> str:
    return f"{source.location}/{source.member}"


def _stamp(family: list[InputFile]) -> tuple[int, int]:
    """The time is the newest file's, with a fraction that reveals a change in any other."""
    if len(family) == 1:
        return family[0].stamp()
    sizes, times = zip(*(file.stamp() for file in family), strict=True)
    return sum(sizes), max(times) // 10**9 * 10**9 + sum(times) % (10**9 - 63)  # a prime


def _hash(family: list[InputFile]) -> str:
    hashes = [file.content_hash() for file in family]
    return hashes[0] if len(hashes) == 1 else xxh3_128_hexdigest("".join(hashes).encode())


def _zip_error(source: Source) -> InputError:
    """A sound zip is entered when sources are listed, so this one is damaged or misplaced."""
    from ftirflow.ingest.sources.archives import list_members

    if source.member:
        return InputError("a zip inside a zip is not opened. Unpack it first.", "unsupported zip")
    list_members(source.location)
    return InputError("it is a zip. Unpack it, or give it to `batch`.", "unsupported zip")
