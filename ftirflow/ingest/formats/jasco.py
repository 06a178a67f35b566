"""JASCO's .jws, in the flat layout and as a compound file."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats import unsupported
from ftirflow.ingest.formats.interface import Format, InputFile, suffix_of
from ftirflow.ingest.formats.known import other_format
from ftirflow.ingest.formats.shared import compound
from ftirflow.ingest.formats.shared.labels import likely_code_page
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    RATIOS,
    Bytes,
    block_name,
    check_count,
    corrupt,
    even_block,
    listed_block,
    not_optical,
    stated,
    truncated,
)
from ftirflow.measurement import Block, Measurement

_FLAT_MAGIC = b"L~S "
_FLAT_HEADER = 0x740
_STREAMS = ("DataInfo", "Y-Data", "X-Data", "ModuleInfo", "SampleInfo", "MeasParam")
_WAVENUMBER, _RAMAN_SHIFT = 0x10000100, 0x10000101
_X_UNITS = {_WAVENUMBER: "cm-1", _RAMAN_SHIFT: "cm-1", 0x10000103: "nm"}
_KINDS = {0: "transmittance", 2: "reflectance", 3: "absorbance"}
_KINDS |= dict.fromkeys((8, 9, 10), "single_beam")
_INVALID = -np.finfo(np.float32).tiny
_MOST_CHANNELS = 16
# Records of settings: their types, and the ids that an infrared instrument gives them.
_NUMBERS, _TEXT = {2: ("<H", 2), 3: ("<I", 4), 4: ("<f", 4), 5: ("<d", 8)}, 8
_SETTINGS = {1: "nss", 2: "res", 48: "dtc"}
_STARTED = 12  # in days
_MEASURED = 1  # among the sample's records, in days
_MOST_RECORDS = 1000
_DAY_ZERO, _UNIX_DAY = datetime(1899, 12, 30, tzinfo=UTC), 25569


class _Content(NamedTuple):
    """What both layouts hold."""

    values: np.ndarray  # (channels, points)
    ends: tuple[float, float]
    x: np.ndarray | None
    x_code: int
    y_codes: list[int]
    facts: dict[str, Any]  # parameters, and the "comment" and the "days" of the measurement


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are JASCO's.

    Large sectors put the names of a compound file's streams out of sight. Of the programs whose
    files lie among spectra, only JASCO's is known to use them.
    """
    if head.startswith(_FLAT_MAGIC):
        return b"SPECMAN" in head[:16]
    large_sectors = head.startswith(compound.MAGIC) and head[30:31] == b"\x0c"
    return large_sectors or compound.shows(head, "DataInfo", "Y-Data", "BaseInfo")


def read(source: InputFile) -> list[Measurement]:
    """Return the file's measurement, with a block for each channel."""
    data = source.read_bytes()
    content = _flat(Bytes(data)) if data.startswith(_FLAT_MAGIC) else _compound(data, source)
    if content.x_code not in _X_UNITS:
        raise not_optical(f"data along JASCO's axis of type {content.x_code:#x}")
    blocks: dict[str, Block] = {}
    assumed = []
    for channel, (values, code) in enumerate(zip(content.values, content.y_codes, strict=True), 1):
        block = _block(content, values, code)
        name = block_name(block.kind)
        blocks[f"{name}_channel{channel}" if name in blocks else name] = block
        if block.kind == "intensity":
            assumed.append(f"values of JASCO's type {code} taken as intensity (--text-kind)")
    parameters = stated(**content.facts)
    days, notes = parameters.pop("days", 0), parameters.pop("comment", "").splitlines()
    known = isinstance(days, float) and _UNIX_DAY < days < 10**5
    acquired = (_DAY_ZERO + timedelta(seconds=round(days * 86400))).isoformat() if known else ""
    extras = stated(vendor="JASCO", notes=notes, assumed=assumed)
    return [Measurement(blocks, parameters, {}, acquired, extras)]


def _block(content: _Content, values: np.ndarray, code: int) -> Block:
    kind = _KINDS.get(code, "raman" if content.x_code == _RAMAN_SHIFT else "intensity")
    units, x_units = "%" if kind in RATIOS else "1", _X_UNITS[content.x_code]
    if (invalid := values == _INVALID).any():
        values = np.where(invalid, np.float32("nan"), values)
    if content.x is not None:
        return listed_block(values, kind, content.x, x_units, units=units)
    return even_block(values, kind, *content.ends, x_units, units=units)


def _shape(channels: int, points: int) -> tuple[int, int]:
    most = _MOST_CHANNELS
    return check_count(channels, most, "channels"), check_count(points, MOST_POINTS, "points")


def _flat(file: Bytes) -> _Content:
    channels, points, first, last, x_code = file.unpack("<HI2d8xI", 0x82)
    shape = _shape(channels, points)
    (size,) = file.unpack("<I", 0xC8)
    if size not in (4 * channels * points, 4 * points):
        raise corrupt(f"it states {points} points, but {size} bytes of values")
    # The values end the file, so in a cut one part of the header would pass for them.
    if (start := file.size - 4 * channels * points) < _FLAT_HEADER:
        raise truncated(f"the file lacks its last {_FLAT_HEADER - start} bytes")
    fields = file.unpack("<32s32x64s128s", 0x140)
    texts = [field.partition(b"\0")[0] for field in fields]
    code_page = likely_code_page(b" ".join(texts))
    model, name, comment = (text.decode(code_page, "replace").strip() for text in texts)
    days = _UNIX_DAY + file.unpack("<I", 0x2C0)[0] / 86400
    facts = {"snm": name, "ins": model, "comment": comment, "days": days}
    if model.startswith("FT/IR"):
        scans, resolution = file.unpack("<If", 0x344)
        facts |= {"nss": scans, "res": resolution, "dtc": file.text(0x4D8, 16)}
    values = file.rows("<f4", start, shape, 4 * points)
    y_codes = file.array("<u4", 0xA4, channels).tolist()
    return _Content(values, (first, last), None, x_code, y_codes, facts)


def _compound(data: bytes, source: InputFile) -> _Content:
    streams = compound.read_streams(data, _STREAMS) if data.startswith(compound.MAGIC) else {}
    if "DataInfo" not in streams or "Y-Data" not in streams:
        if suffix_of(source) in unsupported.FORMAT.suffixes:
            raise unsupported.refusal(source.head(), source.path)
        if suffix_of(source) not in (*FORMAT.suffixes, "spc"):
            raise other_format()  # only its large sectors looked like JASCO's
        raise InputError(
            "it does not hold a spectrum as JASCO saves it. Export the spectrum as CSV.",
            "unsupported format",
        )
    info = streams["DataInfo"]
    channels, points, first, last, x_code = info.unpack("<I4xI2d8xI", 12)
    values = streams["Y-Data"].rows("<f4", 0, _shape(channels, points), 4 * points)
    if len(streams["Y-Data"].raw().rstrip(b"\0")) > 1.5 * values.nbytes:
        message = "it holds a series or a map, whose layout is not known. Export it as CSV or SPC."
        raise InputError(message, "unsupported format")
    listed = streams.get("X-Data")
    x = listed.array("<f4", 0, points) if listed and listed.size else None
    y_codes = info.array("<u4", 52, channels).tolist()
    return _Content(values, (first, last), x, x_code, y_codes, _facts(streams, x_code))


def _facts(streams: dict[str, Bytes], x_code: int) -> dict[str, Any]:
    """These streams vary with the program's version, and the spectrum is good without them."""
    facts: dict[str, Any] = {}
    with suppress(KeyError, InputError):
        _, at = _wide_text(streams["ModuleInfo"], 4)
        facts["ins"], _ = _wide_text(streams["ModuleInfo"], at + 4)
    with suppress(KeyError, InputError):
        facts["snm"], at = _wide_text(streams["SampleInfo"], 4)
        facts["comment"], at = _wide_text(streams["SampleInfo"], at)
        facts["days"] = _records(streams["SampleInfo"], at)[_MEASURED]
    if x_code == _WAVENUMBER and "MeasParam" in streams:
        records = _records(streams["MeasParam"], 8)
        facts |= {code: records.get(key) for key, code in _SETTINGS.items()}
        facts["days"] = facts.get("days") or records.get(_STARTED)
    return facts


def _wide_text(stream: Bytes, at: int) -> tuple[str, int]:
    (size,) = stream.unpack("<I", at)
    text = stream.raw(at + 4, size).decode("utf-16-le", "replace")
    return text.partition("\0")[0].strip(), at + 4 + size


def _records(stream: Bytes, at: int) -> dict[int, Any]:
    """A count, then for each an id, a type and a value. Return those before any unknown type."""
    records: dict[int, Any] = {}
    with suppress(KeyError, InputError):
        (count,), at = stream.unpack("<I", at), at + 4
        for _ in range(min(count, _MOST_RECORDS)):
            key, code = stream.unpack("<IH", at)
            if code == _TEXT:
                records[key], at = _wide_text(stream, at + 6)
            else:
                layout, size = _NUMBERS[code]
                (records[key],), at = stream.unpack(layout, at + 6), at + 6 + size
    return records


FORMAT = Format("JASCO", ("jws", "jrs"), recognise, read, by_suffix=True)
