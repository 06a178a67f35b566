"""Telling what a file is, and handing it to its reader."""

from dataclasses import dataclass
from typing import cast

from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.content import Stream, map_content, named, read_content
from ftirflow.ingest.opus.directory import MAGIC
from ftirflow.ingest.opus.reader import read_opus_bytes
from ftirflow.ingest.sources import PathLike, Source, file_source
from ftirflow.ingest.text_options import TextOptions as TextOptions
from ftirflow.measurement import Measurement

TABLE_SUFFIXES = frozenset(("dpt", "csv", "tsv", "txt", "dat", "prn", "asc", "xy", "xlsx"))

_MAC_COMPANION = b"\x00\x05\x16\x07"  # "._a.0", which macOS leaves beside "a.0"
_HEAD_BYTES = 4096
_READ_UNSEEN_BYTES = 2**24  # a larger file must first show the right opening bytes


@dataclass(slots=True)
class Loaded:
    """A source's measurements, and the state of the file that they were read from."""

    measurements: list[Measurement]
    size: int
    mtime_ns: int
    content_hash: str


def read_measurements(source: Source, text_options: TextOptions | None = None) -> Loaded | None:
    """Read a source; return None if it is not spectral data.

    A file that should be, a .dpt or one with a numbered extension, raises InputError instead.
    """
    try:
        return _load(source, text_options, insist=False)
    except InputError as error:
        raise named(error, source.path) from None


def read_file(path: PathLike, text_options: TextOptions | None = None) -> list[Measurement]:
    """Return the measurements in an OPUS, OPUS XML, .dpt, CSV or xlsx file."""
    return read_source(file_source(path), text_options).measurements


def read_source(source: Source, text_options: TextOptions | None = None) -> Loaded:
    """Read a source that was asked for by name: if it is no spectral data, the error says why."""
    try:
        if loaded := _load(source, text_options, insist=True):
            return loaded
        raise InputError(
            "it is not an OPUS file, an OPUS XML export or a table of spectra.", "not spectral data"
        )
    except InputError as error:
        raise named(error, source.path) from None


def read_headers(source: Source, options: TextOptions, only_opus: bool) -> Loaded | None:
    """Like `read_measurements`, but an OPUS file's values stay on disk and it is not hashed."""
    mapped = map_content(source)
    try:
        if mapped is not None and mapped[: len(MAGIC)] == MAGIC:
            measurement = read_opus_bytes(cast(bytes, mapped))
            options.complete(measurement)
            return Loaded([measurement], len(mapped), source.mtime_ns, "")
        if only_opus and (not source.member or read_content(source, len(MAGIC))[0] != MAGIC):
            return None
        return _load(source, options, insist=False)
    except InputError as error:
        raise named(error, source.path) from None


def read_opus(data: bytes) -> Measurement:
    """Return the measurement in bytes that should be a binary OPUS file."""
    if not data.startswith(MAGIC):
        raise _not_opus(data)
    return read_opus_bytes(data)


def suffix_of(source: Source) -> str:
    """Return the extension in lower case, without the dot and any ".gz"."""
    name = source.path.rpartition("/")[2].lower().removesuffix(".gz")
    return name.rpartition(".")[2] if "." in name else ""


def _load(source: Source, options: TextOptions | None, insist: bool) -> Loaded | None:
    suffix = suffix_of(source)
    numbered = suffix.isdecimal() and source.path.endswith(suffix)
    if not numbered or source.size > _READ_UNSEEN_BYTES:
        known = insist or numbered or suffix in TABLE_SUFFIXES or suffix in ("xml", "zip")
        try:
            head = read_content(source, _HEAD_BYTES)[0]
        except InputError:
            if known or source.path.endswith("/"):
                raise
            return None
        if not head.startswith(MAGIC):
            if head.startswith(_MAC_COMPANION) or not known:
                return None
            if numbered:
                raise _not_opus(head)
            return _load_other(source, suffix, head, options or TextOptions(), insist)
    data, mtime_ns = read_content(source)
    if data.startswith(_MAC_COMPANION):
        return None
    measurement = read_opus(data)
    if options and options.hfl:
        options.complete(measurement)
    return Loaded([measurement], len(data), mtime_ns, xxh3_128_hexdigest(data))


def _empty() -> InputError:
    return InputError("the file is empty. Copy it again, or measure again.", "empty file")


def _not_opus(data: bytes) -> InputError:
    if not data:
        return _empty()
    if MAGIC.startswith(data):
        return InputError(f"the file ends at byte {len(data)}. Copy it again.", "truncated file")
    return InputError(
        f"it starts with {data[:4].hex(' ')}, not with OPUS's "
        f"{MAGIC.hex(' ')}. If it is a measurement it is damaged; copy it again.",
        "not an OPUS file",
    )


def _load_other(
    source: Source, suffix: str, head: bytes, options: TextOptions, insist: bool
) -> Loaded | None:
    # These readers are imported only by a run that meets such a file.
    from ftirflow.ingest.decoding import MAX_TEXT_BYTES, check_size, is_binary

    expected = insist or suffix == "dpt"
    if suffix == "zip":
        raise _zip_error(source)
    if not head and expected:
        raise _empty()
    if suffix == "xml" or (suffix not in TABLE_SUFFIXES and b"<" in head[:8]):
        from ftirflow.ingest.opus.xml_export import read_opus_xml

        stream = Stream(source)
        found = read_opus_xml(stream.pieces, options, expected)
        return Loaded(found, stream.size, stream.mtime_ns, stream.content_hash) if found else None
    if suffix != "dpt" and is_binary(head):
        return None
    from ftirflow.ingest.text.reader import read_table_bytes

    check_size(source.size, MAX_TEXT_BYTES)
    data, mtime_ns = read_content(source)
    found = read_table_bytes(data, options, expected)
    return Loaded(found, len(data), mtime_ns, xxh3_128_hexdigest(data)) if found else None


def _zip_error(source: Source) -> InputError:
    """A sound zip is entered when sources are listed, so this one is damaged or misplaced."""
    from ftirflow.ingest.archives import list_members

    if source.member:
        return InputError("a zip inside a zip is not opened. Unpack it first.", "unsupported zip")
    list_members(source.location)
    return InputError("it is a zip. Unpack it, or give it to `batch`.", "unsupported zip")
