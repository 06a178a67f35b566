"""Bytes to text, however Windows or a spreadsheet saved them."""

import codecs
import gzip
import io
import re
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ftirflow.errors import InputError
from ftirflow.ingest.sources.archives import ZIP_MAGIC, plausible_size
from ftirflow.ingest.sources.content import named, read_content
from ftirflow.ingest.sources.finding import PathLike, file_source

MAX_TEXT_BYTES = 2**30
GZIP_MAGIC = b"\x1f\x8b"
OLD_EXCEL_MAGIC = b"\xd0\xcf\x11\xe0"

_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(27, 32)])
_MARKS = (  # UTF-32 first: its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Text in another code page shows, read as Western European, as rare signs or runs of accents.
_NOT_WESTERN = re.compile(
    "[\ufffd\u201a\u0192\u2020\u2021\u02c6\u2039\u02dc\u203a\u0178\u017d\u017e¤¦¨¬¯¶\u00b8]"
    "|[¡-ÿ]{3}|[A-Za-z][£¥³¹¼½¾¿][a-z]"
)


class Decoded(NamedTuple):
    text: str  # lines end in "\n"
    assumed: bool  # nothing names the code page, so Western European was assumed
    doubt: str  # why that looks wrong, if it does


def read_text(path: PathLike, encoding: str | None = None, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a text file's content, with every line ending as "\\n"."""
    data = read_limited(path, limit)
    with naming(path):
        return trusted(decode_text(unpacked(data, limit), encoding), path)


def read_limited(path: PathLike, limit: int) -> bytes:
    """Return a file's bytes, unless there are more than `limit`."""
    source = file_source(path)
    with naming(path):
        check_size(source.size, limit)
        return read_content(source)[0]


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Put the file's name in front of any InputError."""
    try:
        yield
    except InputError as error:
        raise named(error, str(path)) from None


def check_size(size: int, limit: int) -> None:
    """Refuse more than `limit` bytes."""
    if size > limit:
        message = f"it holds more than {limit / 2**20:.0f} MB, the limit for such a file."
        raise InputError(
            f"{message} Check that it is the right one, or split it.", "file too large"
        )


def unpacked(data: bytes, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Undo gzip, if the bytes are that."""
    if data.startswith(GZIP_MAGIC):
        limit = min(limit, plausible_size(len(data)))
        result = io.BytesIO()
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
                while result.tell() <= limit and result.write(file.read(2**22)):
                    pass
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(
                f"cannot be unpacked ({error}). Copy it again.", "corrupt file"
            ) from None
        data = result.getvalue()
    check_size(len(data), limit)
    return data


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2048]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_binary(head: bytes) -> bool:
    """Say whether a file's first bytes are neither text nor the start of a packed table."""
    if head.startswith((GZIP_MAGIC, ZIP_MAGIC, OLD_EXCEL_MAGIC)) or marked_encoding(head):
        return False
    return len(head.translate(None, _CONTROL_BYTES)) < 0.98 * len(head)


def decode_text(data: bytes, encoding: str | None = None) -> Decoded:
    """Decode by the file's own mark, else as UTF-8 if it is that, else by `encoding`."""
    marked = marked_encoding(data)
    try:
        return Decoded(_tidy(data.decode(marked or "utf-8")), False, "")
    except UnicodeError:
        stated = marked or encoding
    if stated:
        try:
            return Decoded(_tidy(data.decode(stated)), False, "")
        except UnicodeError as error:
            message = f"it is not valid {stated} ({error}). Save it again as UTF-8."
            raise InputError(message, "unknown encoding") from None
    text, doubt = _tidy(data.decode("cp1252", "replace")), ""
    if odd := _NOT_WESTERN.search(text):
        line = text.count("\n", 0, odd.start()) + 1
        doubt = (
            f"its encoding is ambiguous: it is not UTF-8, and line {line} does not read as Western "
            f"European ({text[max(odd.start() - 8, 0) : odd.end() + 8]!r}). Save it as UTF-8"
        )
    return Decoded(text, True, doubt)


def _tidy(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def trusted(decoded: Decoded, path: PathLike) -> str:
    """Return the text; warn if its code page was assumed, and refuse if that looks wrong."""
    if decoded.doubt:
        raise InputError(f"{decoded.doubt}.", "unknown encoding")
    if decoded.assumed:
        message = f"{path} is not UTF-8; it was read as Western European (cp1252)."
        warnings.warn(message, UnicodeWarning, stacklevel=3)
    return decoded.text
