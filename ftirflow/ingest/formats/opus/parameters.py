"""Parameter blocks, text in its code page, and dates.

A parameter is a three-letter code, a type, a length and a value. Files of one instrument repeat
whole blocks, and where the values differ the layout still repeats: both are remembered.
"""

import codecs
import re
import struct
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from typing import Any, NamedTuple

INTEGER, REAL, TEXT, CHOICE = 0, 1, 2, 3
_NUMBER_FORMATS = {INTEGER: ("i", 4), REAL: ("d", 8)}
_CODE = re.compile(rb"[ -~]{3}")
_CODE_PAGE_ENTRY = b"CPG\0\0\0\2\0"
_LARGEST_REMEMBERED = 8192  # bytes; with the counts below this bounds the caches at some 10 MB
_DATE = re.compile(r"\s*(\d{1,4})[/.-](\d\d?)[/.-](\d{1,4})\s*$")
_TIME = re.compile(
    r"\s*(\d\d?):(\d\d)(?::(\d\d)(?:[.,](?:(\d+)|-\d+))?)?\s*([AP]M)?"  # ".-70" occurs
    r"\s*(\(?(?:GMT|UTC)\s*(?:([+-])\s*(\d\d?(?:[.,]\d+)?)(?::(\d\d))?)?\s*(?:\)|$))?"
)


class _Layout(NamedTuple):
    record: struct.Struct  # unpacks to heading, value, heading, value, ..., end mark
    headings: tuple[bytes, ...]
    codes: tuple[str, ...]
    text_codes: tuple[str, ...]


_layouts: dict[tuple[int, bytes], _Layout] = {}


def parse_parameters(raw: bytes, encoding: str) -> dict[str, Any]:
    """Return a block's parameters, not to be changed; raise ValueError if it is malformed."""
    if len(raw) > _LARGEST_REMEMBERED:
        return _values(raw, _find_layout(raw), encoding) or {}
    return _parse_remembered(raw, encoding)


@lru_cache(maxsize=512)
def _parse_remembered(raw: bytes, encoding: str) -> dict[str, Any]:
    key = len(raw), raw[:4]
    layout = _layouts.get(key)
    values = _values(raw, layout, encoding) if layout else None
    if values is None:
        if len(_layouts) >= 512:
            _layouts.clear()
        layout = _layouts[key] = _find_layout(raw)
        values = _values(raw, layout, encoding)
    return values or {}


def _values(raw: bytes, layout: _Layout, encoding: str) -> dict[str, Any] | None:
    fields = layout.record.unpack_from(raw)
    if fields[::2] != layout.headings:
        return None
    values = dict(zip(layout.codes, fields[1::2], strict=True))
    for code in layout.text_codes:
        text = values[code].partition(b"\0")[0]
        values[code] = text.decode() if text.isascii() else decode(text, encoding)
    return values


def _find_layout(raw: bytes) -> _Layout:
    formats, headings, codes, is_text = ["<"], [], [], {}
    at = 0
    while at + 8 <= len(raw) and raw[at : at + 3] != b"END":
        if at and not raw[at:].strip(b"\0"):
            break
        kind, words = struct.unpack_from("<2H", raw, at + 4)
        length = 2 * words
        letter, needed = _NUMBER_FORMATS.get(kind, (f"{length}s", length))
        if not _CODE.match(raw, at) or not needed <= length <= len(raw) - at - 8:
            raise ValueError(f"a malformed entry at byte {at}")
        code = raw[at : at + 3].decode().lower()
        formats.append(f"8s{letter}{length - needed}x")
        headings.append(raw[at : at + 8])
        codes.append(code)
        is_text[code] = kind not in _NUMBER_FORMATS
        at += 8 + length
    headings.append(raw[at : at + 3])
    formats.append(f"{len(headings[-1])}s")
    text_codes = tuple(code for code, text in is_text.items() if text)
    return _Layout(struct.Struct("".join(formats)), tuple(headings), tuple(codes), text_codes)


def declared_encoding(data: bytes, start: int, end: int) -> str:
    """Return the codec that a parameter block names by CPG, or "" if it names none."""
    at = data.find(_CODE_PAGE_ENTRY, start, end)
    return codec_of(int.from_bytes(data[at + 8 : at + 12], "little")) if at >= 0 else ""


@lru_cache(maxsize=64)
def codec_of(code_page: int) -> str:
    """Return the codec of a Windows code page, or "" for one that OPUS cannot have used."""
    try:
        name = codecs.lookup(f"cp{code_page}").name
    except LookupError:
        return ""
    return name if "Az\0".encode(name) == b"Az\0" else ""


def decode(raw: bytes, encoding: str) -> str:
    """Decode OPUS text. Without a code page it is UTF-8 if valid as that, else Western European."""
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252" if encoding in ("", "utf-8") else encoding, "backslashreplace")


@lru_cache(maxsize=64)
def iso_time(date: object, time: object) -> str:
    """Return DAT and TIM as ISO 8601 with the zone if TIM has one; "" if they are no date."""
    day_match, time_match = _DATE.match(str(date)), _TIME.match(str(time))
    if not day_match or not time_match:
        return ""
    day, month, year = map(int, day_match.groups())
    if len(day_match[1]) == 4:
        day, year = year, day
    elif year < 100:
        year += 1900 if year >= 70 else 2000
    hour, minute, second, fraction, half, zoned, sign, hours, minutes = time_match.groups("")
    offset = 60 * float(hours.replace(",", ".") or 0) + int(minutes or 0)
    try:
        moment = datetime(
            year,
            month,
            day,
            int(hour) % 12 + 12 * (half == "PM") if half else int(hour),
            int(minute),
            int(second or 0),
            int(fraction[:6].ljust(6, "0")),
            _zone(round(-offset if sign == "-" else offset)) if zoned else None,
        )
    except ValueError:
        return ""
    return moment.isoformat(timespec="milliseconds")


@lru_cache(maxsize=64)
def _zone(minutes: int) -> timezone:
    return timezone(timedelta(minutes=minutes))
