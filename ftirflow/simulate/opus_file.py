"""Writing a `Measurement` as a binary OPUS file."""

import re
import struct
from base64 import b64decode
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ingest.formats.opus import block_types as bt
from ftirflow.ingest.formats.opus.arrays import SCAN_RECORD, SERIES_HEADER
from ftirflow.ingest.formats.opus.directory import ENTRY_BYTES, HEADER_BYTES, MAGIC
from ftirflow.ingest.formats.opus.parameters import CHOICE, INTEGER, REAL, TEXT, codec_of
from ftirflow.measurement import POST_PROCESSED, Block, Measurement

_VERSION = 920622.0
_USUAL_CAPACITY = 40
_GROUPS = {
    bt.ACQUISITION: "adt aqm cor del dly hfw lfw nsr nss plf res rgn sgn",
    bt.TRANSFORM: "apf hfq lfq nla nlb nli phr phz spz zff",
    bt.OPTICS: "acc apt bms chn dtc hpf lpf opf pgn pgr rch src vel",
    bt.ORIGIN: "bld cnm cpg cpy dpm exp ist lct sfm snm xpp",
}
_GROUP_OF = {code: group for group, codes in _GROUPS.items() for code in codes.split()}
_CHOICES = ("apf", "aqm", "dxu", "phz", "plf", "spz", "zff")
_KIND_CODES = {kind: code for code, kind in bt.KINDS.items()} | {
    "ccd_readout": 2,
    "ccd_spectrum": 1,
}
_UNIT_CODES = {"cm-1": "WN", "point": "PNT", "um": "MI"}


def opus_bytes(measurement: Measurement) -> bytes:
    """Return the measurement as OPUS would save it. Values become 32-bit numbers."""
    parameters = {"cpg": 1252, **measurement.parameters}
    for block in measurement.blocks.values():
        if block.times is not None:  # the duration shows a reader the unit of the times
            parameters.setdefault("dur", float(np.ptp(block.times)))
    encoding = codec_of(parameters["cpg"]) or "cp1252"
    try:
        return _assemble(list(_blocks(measurement, parameters, encoding)))
    except UnicodeEncodeError:
        return _assemble(list(_blocks(measurement, parameters | {"cpg": 65001}, "utf-8")))


def grouped(parameters: Mapping[str, Any]) -> dict[int, dict[str, Any]]:
    """Sort parameters into the blocks that OPUS keeps them in."""
    groups: dict[int, dict[str, Any]] = {}
    for code, value in parameters.items():
        groups.setdefault(_GROUP_OF.get(code, bt.INSTRUMENT), {})[code] = value
    return groups


def _blocks(
    measurement: Measurement, parameters: Mapping[str, Any], encoding: str
) -> Iterator[tuple[int, bytes]]:
    for side, given in ((0, parameters), (bt.REFERENCE, measurement.reference_parameters)):
        for group, values in grouped(given).items():
            yield side << 2 | group << 4, _parameter_block(values, encoding)
    # A block's older copies, `_2` and on, lie before it in the file.
    for name, block in sorted(measurement.blocks.items(), reverse=True):
        code_of_block = _type_code(name, block)
        values_of_block = block.values.astype("<i4" if block.values.dtype.kind in "iu" else "<f4")
        status = _status(measurement, name, values_of_block)
        series = values_of_block.ndim == 2
        data = _series(values_of_block, block, status) if series else values_of_block.tobytes()
        yield code_of_block, data
        yield code_of_block | bt.STATUS_BIT, _parameter_block(status, encoding)
    for kept in measurement.extras.get("uninterpreted", ()):
        if bt.type_fields(kept["type"]).extension not in (0, bt.SERIES):
            yield kept["type"], b64decode(kept["base64"])
    history = measurement.extras.get("history") or _history(measurement)
    yield (
        bt.AS_FIRST_WRITTEN | bt.HISTORY << 19,
        _padded(history.replace("\n", "\0").encode(encoding)),
    )


def _type_code(name: str, block: Block) -> int:
    if block.kind not in _KIND_CODES or block.x is not None:
        raise FtirflowError(f"{name}: OPUS cannot hold this kind of block, or an uneven axis.")
    side = bt.REFERENCE if "reference_" in name else bt.SAMPLE if "sample_" in name else bt.RATIO
    channel = int(found[1]) - 1 if (found := re.search(r"_channel(\d)", name)) else 0
    code = 3 | side << 2 | _KIND_CODES[block.kind] << 10 | channel << 15
    code |= bt.SERIES << 19 if block.values.ndim == 2 else 0
    return code | bt.AS_FIRST_WRITTEN if re.search(r"_\d+$", name) else code


def _status(measurement: Measurement, name: str, values: np.ndarray) -> dict[str, Any]:
    block = measurement.blocks[name]
    extremes = block.scale * np.array([values.min(), values.max()], values.dtype)
    return {
        **date_parameters(measurement.acquired),
        **measurement.extras.get("blocks", {}).get(name, {}),
        "dpf": 2 if values.dtype.kind == "i" else 1,
        "npt": values.shape[-1],
        "fxv": float(block.first),
        "lxv": float(block.last),
        "csf": float(block.scale),
        "mny": float(extremes[0]),
        "mxy": float(extremes[1]),
        "dxu": _UNIT_CODES.get(block.x_units, block.x_units.upper()),
    }


def date_parameters(acquired: str) -> dict[str, str]:
    """Return an ISO 8601 time as OPUS's DAT and TIM."""
    if not acquired:
        return {}
    moment = datetime.fromisoformat(acquired)
    offset = moment.utcoffset()
    zone = "" if offset is None else f" (GMT{offset.total_seconds() / 3600:+g})"
    return {"dat": f"{moment:%d/%m/%Y}", "tim": f"{moment:%H:%M:%S.%f}"[:-3] + zone}


def _history(measurement: Measurement) -> str:
    lines = ["Simulated measurement", "\t\t\tCOMMAND_LINE MeasureSample (0, {});"]
    if any(block.processing == POST_PROCESSED for block in measurement.blocks.values()):
        lines += ["Baseline Correction", '\t\t\tCOMMAND_LINE Baseline (["::this::":AB], {});']
    return "\n".join(lines)


def _series(values: np.ndarray, block: Block, status: Mapping[str, Any]) -> bytes:
    scans, points = values.shape
    rows = np.zeros(scans, [("values", values.dtype, (points,)), ("record", SCAN_RECORD)])
    rows["values"], records = values, rows["record"]
    for code in ("npt", "fxv", "lxv", "csf"):
        records[code] = status[code]
    records["mny"], records["mxy"] = block.scale * values.min(1), block.scale * values.max(1)
    if block.times is not None:
        records["srt"] = records["ert"] = block.times
    offset = SERIES_HEADER.size + 8  # after one range of stored scans
    header = SERIES_HEADER.pack(0, scans, offset, 4 * points, SCAN_RECORD.itemsize, 1)
    return header + struct.pack("<2i", 1, scans) + rows.tobytes()


def _padded(text: bytes) -> bytes:
    return text + bytes(4 - len(text) % 4)


def _parameter_block(parameters: Mapping[str, Any], encoding: str) -> bytes:
    entries = []
    for code, value in parameters.items():
        if len(code) != 3 or not code.isascii():
            raise FtirflowError(f"OPUS parameters have three-letter codes; rename {code!r}.")
        if code in _CHOICES or isinstance(value, str):
            kind, raw = CHOICE if code in _CHOICES else TEXT, _padded(str(value).encode(encoding))
        elif isinstance(value, int | np.integer) and abs(int(value)) < 2**31:
            kind, raw = INTEGER, struct.pack("<i", value)
        else:
            kind, raw = REAL, struct.pack("<d", value)
        entries.append(struct.pack("<4s2H", code.upper().encode(), kind, len(raw) // 2) + raw)
    return b"".join(entries) + b"END" + bytes(5)


def _assemble(blocks: list[tuple[int, bytes]]) -> bytes:
    capacity = max(_USUAL_CAPACITY, len(blocks) + 1)
    directory = struct.pack("<3I", bt.DIRECTORY << 10, 3 * capacity, HEADER_BYTES)
    start = HEADER_BYTES + capacity * ENTRY_BYTES
    for code, raw in blocks:
        directory += struct.pack("<3I", code, len(raw) // 4, start)
        start += len(raw)
    header = MAGIC + struct.pack("<d3i", _VERSION, HEADER_BYTES, capacity, len(blocks) + 1)
    directory = directory.ljust(capacity * ENTRY_BYTES, b"\0")
    return b"".join([header, directory, *(raw for _, raw in blocks)])
