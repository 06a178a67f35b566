"""Telling what a file is, and handing it to its reader."""

from dataclasses import dataclass

from xxhash import xxh3_128_hexdigest

from ftirflow.errors import InputError
from ftirflow.ingest.opus.directory import MAGIC
from ftirflow.ingest.opus.reader import read_opus_bytes
from ftirflow.ingest.sources import PathLike, Source, file_source, named, read_content
from ftirflow.ingest.text_options import TextOptions as TextOptions
from ftirflow.measurement import Measurement

_TABLE_SUFFIXES = ("dpt", "csv", "tsv", "txt", "dat", "prn", "asc", "xy", "xlsx")
_TEXT_SUFFIXES = (*_TABLE_SUFFIXES, "xml")
_MAC_COMPANION = b"\x00\x05\x16\x07"  # "._a.0", which macOS leaves beside "a.0"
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

    A file that should be, such as one with a numbered extension, raises InputError instead.
    """
    return _load(source, text_options, insist=False)


def read_file(path: PathLike, text_options: TextOptions | None = None) -> list[Measurement]:
    """Return the measurements in an OPUS, OPUS XML, .dpt, CSV or xlsx file."""
    source = file_source(path)
    loaded = _load(source, text_options, insist=True)
    if loaded is None:
        raise InputError(
            f"{source.path}: it is not an OPUS file, an OPUS XML export or a table of spectra.",
            "not spectral data",
        )
    return loaded.measurements


def _suffix(source: Source) -> str:
    name = source.path.rpartition("/")[2].lower().removesuffix(".gz")
    return name.rpartition(".")[2] if "." in name else ""


def _load(source: Source, options: TextOptions | None, insist: bool) -> Loaded | None:
    suffix = _suffix(source)
    numbered = suffix.isdecimal() and source.path.endswith(suffix)
    expected = insist or numbered or suffix in _TEXT_SUFFIXES or suffix == "zip"
    if not expected or (source.size > _READ_UNSEEN_BYTES and suffix not in _TEXT_SUFFIXES):
        try:
            head = read_content(source, len(MAGIC))[0]
        except InputError:
            if expected or source.path.endswith("/"):
                raise
            return None
        if head != MAGIC and not expected:
            return None
        if head != MAGIC and numbered:
            raise named(_not_opus(head), source.path)
    data, mtime_ns = read_content(source)
    try:
        if data.startswith(MAGIC):
            measurements = [read_opus_bytes(data)]
        elif data.startswith(_MAC_COMPANION):
            return None
        elif numbered:
            raise _not_opus(data)
        else:
            measurements = _read_other(source, data, options or TextOptions(), insist)
    except InputError as error:
        raise named(error, source.path) from None
    if not measurements:
        return None
    return Loaded(measurements, len(data), mtime_ns, xxh3_128_hexdigest(data))


def _not_opus(data: bytes) -> InputError:
    if not data:
        return InputError("the file is empty. Copy it again, or measure again.", "empty file")
    if MAGIC.startswith(data):
        return InputError(f"the file ends at byte {len(data)}. Copy it again.", "truncated file")
    return InputError(
        f"it has a numbered extension but starts with {data[:4].hex(' ')}, not with OPUS's "
        f"{MAGIC.hex(' ')}. If it is a measurement it is damaged; copy it again.",
        "not an OPUS file",
    )


def _read_other(
    source: Source, data: bytes, options: TextOptions, insist: bool
) -> list[Measurement]:
    return []
