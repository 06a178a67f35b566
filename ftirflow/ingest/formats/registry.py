"""Telling what a file is, and handing it to its reader."""

from dataclasses import dataclass
from typing import cast

from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.formats import jcamp
from ftirflow.ingest.formats.opus.directory import MAGIC
from ftirflow.ingest.formats.opus.reader import read_opus_bytes
from ftirflow.ingest.formats.table.options import TextOptions as TextOptions
from ftirflow.ingest.sources.content import NotDataError, Stream, map_content, named, read_content
from ftirflow.ingest.sources.finding import PathLike, Source, file_source
from ftirflow.measurement import Measurement

TABLE_SUFFIXES = frozenset(("dpt", "csv", "tsv", "tab", "txt", "dat", "prn", "asc", "xy", "xlsx"))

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


def read_found(source: Source, text_options: TextOptions | None = None) -> Loaded:
    """Read a source found in a folder. If it is no spectral data, NotDataError says why.

    A file that should be, a .dpt or one with a numbered extension, raises another InputError.
    """
    try:
        return _load(source, text_options, insist=False)
    except InputError as error:
        raise named(error, source.path) from None


def read_measurements(source: Source, text_options: TextOptions | None = None) -> Loaded | None:
    """Like `read_found`, but return None for a file that is no spectral data."""
    try:
        return read_found(source, text_options)
    except NotDataError:
        return None


def read_file(path: PathLike, text_options: TextOptions | None = None) -> list[Measurement]:
    """Return the measurements in an OPUS, OPUS XML, JCAMP-DX, .dpt, CSV or xlsx file."""
    return read_source(file_source(path), text_options).measurements


def read_source(source: Source, text_options: TextOptions | None = None) -> Loaded:
    """Read a source that was asked for by name, whatever its extension."""
    try:
        return _load(source, text_options, insist=True)
    except InputError as error:
        raise named(error, source.path) from None


def read_headers(source: Source, options: TextOptions, only_opus: bool) -> Loaded | None:
    """Like `read_measurements`, but an OPUS file's values stay on disk and it is not hashed."""
    mapped = map_content(source)
    try:
        if mapped is not None and mapped[: len(MAGIC)] == MAGIC:
            measurement = _read_opus_file(cast(bytes, mapped), suffix_of(source))
            options.complete(measurement)
            return Loaded([measurement], len(mapped), source.mtime_ns, "")
        if only_opus and (not source.member or read_content(source, len(MAGIC))[0] != MAGIC):
            return None
        return _load(source, options, insist=False)
    except NotDataError:
        return None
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


def _load(source: Source, options: TextOptions | None, insist: bool) -> Loaded:
    suffix = suffix_of(source)
    numbered = suffix.isdecimal() and source.path.endswith(suffix)
    if not numbered or source.size > _READ_UNSEEN_BYTES:
        known = insist or numbered or suffix in TABLE_SUFFIXES or suffix in ("xml", "zip")
        try:
            head = read_content(source, _HEAD_BYTES)[0]
        except InputError:
            if known or source.path.endswith("/"):
                raise
            raise _other_format() from None
        if not head.startswith(MAGIC):
            _refuse_companion(head)
            if jcamp.recognise(head):
                return _load_jcamp(source)
            if not known:
                raise _other_format()
            if numbered:
                raise _not_opus(head)
            return _load_other(source, suffix, head, options or TextOptions(), insist)
    data, mtime_ns = read_content(source)
    if not data.startswith(MAGIC):
        _refuse_companion(data)
        if jcamp.recognise(data[:_HEAD_BYTES]):
            return _load_jcamp(source)
        raise _not_opus(data)
    measurement = _read_opus_file(data, suffix)
    if options and options.hfl:
        options.complete(measurement)
    return Loaded([measurement], len(data), mtime_ns, xxh3_128_hexdigest(data))


def _load_jcamp(source: Source) -> Loaded:
    data, mtime_ns = read_content(source)
    return Loaded(jcamp.read_jcamp_bytes(data), len(data), mtime_ns, xxh3_128_hexdigest(data))


def _read_opus_file(data: bytes, suffix: str) -> Measurement:
    """Only its name tells an experiment file from a measurement that was stopped."""
    try:
        return read_opus_bytes(data)
    except InputError as error:
        if suffix == "xpm" and error.cause == "no data":
            message = "it is an OPUS experiment file, which holds settings and no measurement."
            raise NotDataError(message, "OPUS experiment file") from None
        raise


def _refuse_companion(head: bytes) -> None:
    if head.startswith(_MAC_COMPANION):
        message = "it holds only what macOS notes about the file of the same name."
        raise NotDataError(message, "macOS companion file")


def _other_format() -> NotDataError:
    message = (
        "it is not an OPUS file, an OPUS XML export or a table of spectra. A table must be text "
        "or a workbook, with an extension such as .csv, .txt or .xlsx."
    )
    return NotDataError(message, "not a format that is read")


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
) -> Loaded:
    # These readers are imported only by a run that meets such a file.
    from ftirflow.ingest.text.decoding import MAX_TEXT_BYTES, check_size, is_binary

    if suffix == "zip":
        raise _zip_error(source)
    if not head:
        raise _empty() if suffix == "dpt" else NotDataError("the file is empty.", "empty file")
    if suffix == "xml" or (suffix not in TABLE_SUFFIXES and b"<" in head[:8]):
        from ftirflow.ingest.formats.opus.xml_export import read_opus_xml

        stream = Stream(source)
        found = read_opus_xml(stream.pieces, options, insist)
        if not found:
            raise NotDataError("it is XML, but no export of OPUS.", "other XML")
        return Loaded(found, stream.size, stream.mtime_ns, stream.content_hash)
    if suffix != "dpt" and is_binary(head):
        raise _other_format()
    from ftirflow.ingest.formats.table.reader import read_table_bytes

    check_size(source.size, MAX_TEXT_BYTES)
    data, mtime_ns = read_content(source)
    found = read_table_bytes(data, options, expected=suffix == "dpt")
    if suffix not in TABLE_SUFFIXES:
        remark = "read as a table, which `batch` does only with an extension such as .txt"
        for measurement in found:
            assumed = [*measurement.extras.get("assumed", ()), remark]
            measurement.extras = measurement.extras | {"assumed": assumed}
    return Loaded(found, len(data), mtime_ns, xxh3_128_hexdigest(data))


def _zip_error(source: Source) -> InputError:
    """A sound zip is entered when sources are listed, so this one is damaged or misplaced."""
    from ftirflow.ingest.sources.archives import list_members

    if source.member:
        return InputError("a zip inside a zip is not opened. Unpack it first.", "unsupported zip")
    list_members(source.location)
    return InputError("it is a zip. Unpack it, or give it to `batch`.", "unsupported zip")
