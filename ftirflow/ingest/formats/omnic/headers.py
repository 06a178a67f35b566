"""What the header of a spectrum says, as blocks and parameters."""

import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ftirflow.ingest.formats.omnic import directory as keys
from ftirflow.ingest.formats.omnic.directory import Directory, Place
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    RATIOS,
    Bytes,
    check_count,
    even_block,
    not_optical,
    stated,
)
from ftirflow.measurement import POST_PROCESSED, Block

VENDOR = "OMNIC"

_POINT_NUMBER, _RAMAN_SHIFT = 2, 32
_REFLECTED_FRACTION = 21  # the other ratios are in percent
_X_UNITS = {1: "cm-1", 3: "nm", 4: "um", _RAMAN_SHIFT: "cm-1"}
_KINDS = {
    11: "reflectance",
    12: "log_reflectance",
    15: "single_beam",
    16: "transmittance",
    17: "absorbance",
    20: "kubelka_munk",
    _REFLECTED_FRACTION: "reflectance",
    22: "interferogram",
    26: "photoacoustic",
    31: "raman",
}
# Bits among the operations, found in files whose history or values show them: a baseline was
# removed, and a spectrum was subtracted.
_EDITS = 1 << 23 | 1 << 33
# The history is in the operator's language, but a bench's serial number always looks the same.
_SERIAL = re.compile(r":[ \t]*([A-Z]{3}\d{7})$", re.MULTILINE)
# OMNIC names a resolution as if its laser were at 16384 cm-1, and not at a He-Ne laser's 15798.
_NOMINAL = 2 * 16384 / 15798.3


class Header(NamedTuple):
    """The fields of a header that we use."""

    points: int
    x_code: int
    y_code: int
    first: float
    last: float
    centre: int
    scans: int
    transform_points: int
    long_side: int
    reference_scans: int
    reference_gain: float
    laser: float
    spacing: float  # between points, in half wavelengths of the laser
    kind: str  # of the values


def read_header(block: Bytes) -> Header:
    """Parse a header, or the one that a block of spectra starts with."""
    points, x_code, y_code, *_ = fields = block.unpack("<4x3I2f8x2I4x3If20x2f")
    check_count(points, MOST_POINTS, "points")
    kind = _KINDS.get(y_code, "raman" if x_code == _RAMAN_SHIFT else "intensity")
    if x_code == _POINT_NUMBER:
        kind = "interferogram"
    elif x_code not in _X_UNITS and kind != "interferogram":
        raise not_optical(f"a trace along OMNIC's axis of type {x_code}")
    return Header._make((*fields, kind))


def block_of(header: Header, values: np.ndarray, rising: bool) -> Block:
    """The header gives the highest x first, whichever way the values run."""
    ends = sorted((header.first, header.last)) if rising else (header.first, header.last)
    units = "%" if header.kind in RATIOS and header.y_code != _REFLECTED_FRACTION else "1"
    x_units = _X_UNITS.get(header.x_code, "")
    return even_block(values, header.kind, ends[0], ends[1], x_units, units=units)


def stored_block(file: Directory, header: Header, place: Place) -> Block:
    """Return the spectrum, member of a group or background at a place."""
    values = file.need(keys.VALUES, place).array("<f4", 0, header.points)
    return marked(file, place, block_of(header, values, rising=file.is_long))


def marked(file: Directory, place: Place, block: Block) -> Block:
    """Mark a result that is known to have been edited. An unmarked one may have been, too."""
    operations = file.find(keys.OPERATIONS, place)
    if operations and operations.size >= 8 and operations.unpack("<Q")[0] & _EDITS:
        block.processing = POST_PROCESSED
    return block


def sampling(header: Header, gain: float) -> dict[str, Any]:
    """Return the parameters that a transform needs."""
    folding_limit = header.laser / header.spacing if header.spacing > 0 else 0.0
    if not 0 < folding_limit < math.inf:  # the spectrum came from another program
        return stated(nss=header.scans)
    return stated(
        vendor=VENDOR,
        lwn=header.laser,
        hfl=folding_limit,
        res=_resolution(folding_limit / header.long_side) if header.long_side else None,
        nss=header.scans,
        pkl=header.centre,
        long_side=header.long_side,
        transform_points=header.transform_points,
        gain=gain,
    )


@lru_cache(maxsize=16)
def _resolution(spacing: float) -> float:
    nominal = _NOMINAL * spacing
    nearest = 2.0 ** round(math.log2(nominal))
    return nearest if abs(nominal / nearest - 1) < 0.05 else float(f"{nominal:.2g}")


def gain_at(file: Directory, place: Place) -> float:
    """Return the gain in the bench settings, or 0."""
    bench = file.find(keys.BENCH, place)
    return bench.unpack("<f", 44)[0] if bench and bench.size >= 48 else 0.0


def describe(
    file: Directory, header: Header, place: Place, title: str
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the sample's parameters, and the extras."""
    history = file.text(keys.HISTORY, place)
    parameters = sampling(header, gain_at(file, place))
    serial = _SERIAL.search(history)
    instrument = f"Nicolet {serial[1]}" if serial else "Nicolet" if "lwn" in parameters else ""
    assumed = []
    if header.kind == "intensity":
        assumed.append(f"values of OMNIC's type {header.y_code} taken as intensity (--text-kind)")
    if header.y_code == _REFLECTED_FRACTION:
        assumed.append("reflectance taken as a fraction (--y-units)")
    if not title.isascii() and file.code_page != "utf-8":
        assumed.append(f"title taken as {file.code_page}")
    notes = file.text(keys.COMMENT, place).splitlines()
    extras = stated(vendor=VENDOR, history=history, notes=notes, assumed=assumed)
    return stated(snm=title, ins=instrument) | parameters, extras
