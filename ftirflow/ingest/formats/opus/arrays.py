"""Data blocks, single and in series, as views of the file's bytes."""

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np
from brukeropus.file.constants import STRUCT_3D_INFO_BLOCK

from ftirflow.ingest.formats.opus.block_types import type_fields
from ftirflow.measurement import Block

MAX_SCANS = 10_000_000

# What OPUS writes after each scan of a series.
SCAN_RECORD = np.dtype([(field["key"], "<" + field["fmt"]) for field in STRUCT_3D_INFO_BLOCK])
SERIES_HEADER = struct.Struct("<6i")  # version, scans, offset, data bytes, record bytes, ranges

_FLOAT, _INTEGER = np.dtype("<f4"), np.dtype("<i4")
_X_UNITS = {"WN": "cm-1", "PNT": "point", "MIN": "min", "SEC": "s"}
_TO_WAVENUMBER: dict[object, Callable[[np.ndarray], np.ndarray]] = {
    "MI": lambda x: 1e4 / x,
    "NM": lambda x: 1e7 / x,
    "LGW": np.exp,
}
_COUNTED_IN_POINTS = ("interferogram", "ccd_readout", "trace")


def read_values(
    data: bytes, code: int, start: int, end: int, status: dict[str, Any]
) -> tuple[np.ndarray, dict[str, np.ndarray] | None]:
    """Return a block's values and, for a series, each scan's record; or raise ValueError."""
    points = status.get("npt")
    if type(points) is not int or not 0 < points <= (end - start) // 4:
        raise ValueError(f"claims {points} points but has room for {(end - start) // 4}")
    dtype = _INTEGER if status.get("dpf") == 2 else _FLOAT
    fields = type_fields(code)
    if not fields.extension:
        return np.frombuffer(data, dtype, points, start), None
    if fields.is_series:
        return _read_series(memoryview(data)[start:end], dtype, points)
    return np.frombuffer(
        data, dtype, points, end - 4 * points if fields.is_compact else start
    ), None


def _read_series(
    raw: memoryview, dtype: np.dtype, points: int
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    if len(raw) < SERIES_HEADER.size:
        raise ValueError("has no series header")
    _, claimed, offset, data_bytes, record_bytes, _ = SERIES_HEADER.unpack_from(raw)
    stride = data_bytes + record_bytes
    if offset < SERIES_HEADER.size or data_bytes < 4 * points or record_bytes < 0:
        raise ValueError(f"claims {points} points in scans of {data_bytes} bytes")
    # A run that was stopped, or that skipped scans, stores fewer than it counts.
    scans = min(claimed, (len(raw) - offset) // stride)
    if scans < 1 or claimed > MAX_SCANS:
        raise ValueError(f"claims {claimed} scans of {stride} bytes in {len(raw)} bytes")
    values = np.ndarray((scans, points), dtype, raw, offset, (stride, 4))
    records = {
        name: np.ndarray(scans, field[0], raw, offset + data_bytes + field[1], (stride,))
        for name, field in (SCAN_RECORD.fields or {}).items()
        if field[1] + field[0].itemsize <= record_bytes
    }
    return values, records


def make_block(
    values: np.ndarray, kind: str, status: dict[str, Any], records: dict[str, np.ndarray] | None
) -> Block:
    """Give values their axis and scale; raise ValueError if the status has none."""
    first, last, scale = status.get("fxv"), status.get("lxv"), status.get("csf", 1.0)
    try:
        sound = math.isfinite(first + last + scale) and scale != 0  # type: ignore[operator]
    except TypeError:
        sound = False
    if not sound:
        raise ValueError(f"has no usable axis or scale (FXV {first}, LXV {last}, CSF {scale})")
    unit = status.get("dxu") or ("PNT" if kind in _COUNTED_IN_POINTS else "WN")
    x_units = _X_UNITS.get(unit) or str(unit).lower()
    block = Block(values, kind, first, last, x_units, scale=scale)  # type: ignore[arg-type]
    if kind == "phase":
        block.units = "rad"
    if unit in _TO_WAVENUMBER:
        with np.errstate(all="ignore"):
            x = _TO_WAVENUMBER[unit](block.axis())
        block.x, block.first, block.last, block.x_units = x, float(x[0]), float(x[-1]), "cm-1"
    if records:
        _apply_scan_scales(block, records)
    return block


def _apply_scan_scales(block: Block, records: dict[str, np.ndarray]) -> None:
    with np.errstate(all="ignore"):
        scales = records.get("csf")
        if scales is not None and np.isfinite(scales).all() and scales.all():
            if (scales != scales[0]).any():
                block.values, block.scale = block.values * scales[:, None], 1.0
            elif scales[0] != 1:
                block.scale = float(scales[0])
