"""Where things lie in an SPC file: its header, and each spectrum with its z and w."""

import struct
from typing import NamedTuple

import numpy as np

from ftirflow.ingest.formats.shared.records import (
    MOST_MEMBERS,
    MOST_POINTS,
    Bytes,
    check_count,
    corrupt,
    truncated,
    unlike,
)

_NEW, _OLD = b"K", b"M"
_SHORT, _SEVERAL, _OWN_Z, LABELS, OWN_X, _LISTED_X = 1, 4, 8 | 16, 32, 64, 128  # flags
_FLOATS = -128  # in place of an exponent
_SUBHEADER = 32


class Header(NamedTuple):
    """The fields of either format that we use."""

    flags: int
    exponent: int
    points: int
    first: float
    last: float
    spectra: int
    x_code: int
    y_code: int
    z_code: int
    date: tuple[int, ...]
    resolution: bytes
    comment: bytes
    labels: bytes
    instrument: bytes = b""
    log_at: int = 0
    z_step: float = 0.0
    planes: int = 0
    w_step: float = 0.0
    is_old: bool = False


class Subfile(NamedTuple):
    """One spectrum, with its own axis if the file lists that."""

    values: np.ndarray
    scale: float
    x: np.ndarray | None
    z: float
    next_z: float
    w: float


def recognise(head: bytes) -> bool:
    """Say whether a file's first bytes are SPC. One byte marks it, so the counts must be sane."""
    if head[1:2] == _OLD and len(head) >= 256:
        exponent, points, first, last = struct.unpack_from("<h3f", head, 2)
        sane = abs(exponent) <= 128 and 1 <= points <= MOST_POINTS and points % 1 == 0
        return sane and 0 < abs(last - first) < 1e12
    return head[1:2] == _NEW and has_new_header(head, "<")


def has_new_header(head: bytes, byte_order: str) -> bool:
    """Say whether the counts and the axis of a new header are sane in a byte order."""
    if len(head) < 32:
        return False
    flags, points, first, last, count = struct.unpack_from(f"{byte_order}B3xI2dI", head)
    # Own axes are listed ones. A zip, whose "PK" sets the first flag alone, fails here.
    sane_axis = bool(flags & _LISTED_X) or (not flags & OWN_X and 1e-12 < abs(last - first) < 1e12)
    return sane_axis and count <= MOST_MEMBERS and bool(flags & OWN_X or 0 < points <= MOST_POINTS)


def read_header(file: Bytes) -> Header:
    """Parse a header of either format."""
    version = file.raw(1, 1)
    if version not in (_NEW, _OLD):
        raise unlike("Galactic SPC")
    return _old_header(file) if version == _OLD else _new_header(file)


def _new_header(file: Bytes) -> Header:
    *start, packed, resolution, instrument, comment, labels = file.unpack(
        "<B2xbI2dI3BxI9s9s34x130s30s"
    )
    date = packed >> 20, packed >> 16 & 15, packed >> 11 & 31, packed >> 6 & 31, packed & 63
    rest = file.unpack("<I60xfIf", 248)
    header = Header._make([*start, date, resolution, comment, labels, instrument, *rest, False])
    return header if header.flags & _SEVERAL else header._replace(spectra=1)


def _old_header(file: Bytes) -> Header:
    flags, exponent, points, first, last, x_code, y_code, year, *day = file.unpack("<Bxh3f2BH4B")
    points = check_count(points, MOST_POINTS, "points")
    if flags & (OWN_X | _LISTED_X) or abs(exponent) > 128:
        raise corrupt("its header has a flag or an exponent that the old format lacks")
    count, rest = divmod(file.size - 224, _SUBHEADER + points * (2 if flags & _SHORT else 4))
    if not flags & _SEVERAL:
        count = 1
    elif rest >= _SUBHEADER or count < 1:
        raise truncated(f"the file ends within its spectrum {max(count, 0) + 1}")
    fields = (flags, exponent, points, first, last, count, x_code, y_code, year >> 12)
    texts = file.unpack("<8s32x130s30s", 24)
    return Header(*fields, (year & 4095, *day), *texts)._replace(is_old=True)


def read_subfiles(file: Bytes, header: Header) -> list[Subfile]:
    """Return every spectrum. The values of the new format are views of the file."""
    flags, points, x = header.flags, header.points, None
    count = check_count(header.spectra, MOST_MEMBERS, "spectra")
    at, starts = 224 if header.is_old else 512, None
    if not flags & OWN_X:
        check_count(points, MOST_POINTS, "points")
        if flags & _LISTED_X:
            x, at = file.array("<f4", at, points), at + 4 * points
    elif header.points:  # the place of a directory
        starts = file.rows("<u4", header.points, (count, 1), 12)[:, 0].tolist()
    spectra, used = [], 0
    for number in range(count):
        start = starts[number] if starts else at
        exponent, z, next_z, own_points, w = file.unpack("<xb2x2f4xI4xf4x", start)
        at = start + _SUBHEADER
        if flags & OWN_X:
            points = check_count(own_points, MOST_POINTS, "points")
            x, at = file.array("<f4", at, points), at + 4 * points
        if not flags & _SEVERAL or header.exponent == _FLOATS:
            exponent = header.exponent
        values, scale = _values(file, header, at, points, exponent)
        at += values.nbytes
        if (used := used + at - start) > file.size:
            raise corrupt("its spectra overlap")
        spectra.append(Subfile(values, scale, x, z, next_z, w))
    return spectra


def _values(
    file: Bytes, header: Header, at: int, points: int, exponent: int
) -> tuple[np.ndarray, float]:
    if exponent == _FLOATS:
        return file.array("<f4", at, points), 1.0
    if header.flags & _SHORT:
        return file.array("<i2", at, points), 2.0 ** (exponent - 16)
    values = file.array("<u4", at, points)
    if header.is_old:  # the more significant half comes first
        values = values << 16 | values >> 16
    return values.view("<i4"), 2.0 ** (exponent - 32)


def places(header: Header, spectra: list[Subfile]) -> tuple[np.ndarray, np.ndarray | None]:
    """Return each spectrum's z, and its w if the spectra form planes."""
    first, count = spectra[0], len(spectra)
    has_planes = header.planes > 1 and count % header.planes == 0
    plane, index = np.divmod(np.arange(count), count // header.planes if has_planes else count)
    with np.errstate(all="ignore"):
        z = first.z + index * (header.z_step or first.next_z - first.z)
        z = np.array([each.z for each in spectra]) if header.flags & _OWN_Z else z
        w = first.w + plane * header.w_step if header.w_step else [each.w for each in spectra]
    if not np.isfinite(z).all():
        z = np.zeros(count)
    return z, np.asarray(w) if has_planes and np.isfinite(w).all() else None
