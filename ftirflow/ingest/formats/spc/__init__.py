"""Galactic SPC, old and new: one spectrum, several, a time series or a map."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.interface import Format, InputFile
from ftirflow.ingest.formats.shared.labels import kind_named, settle_units, x_units_named
from ftirflow.ingest.formats.shared.records import (
    Bytes,
    block_name,
    decoded,
    even_block,
    listed_block,
    map_points,
    name_members,
    not_optical,
    number_in,
    share_extras,
    stated,
)
from ftirflow.ingest.formats.spc.layout import (
    LABELS,
    OWN_X,
    Header,
    Subfile,
    places,
    read_header,
    read_subfiles,
    recognise,
)
from ftirflow.measurement import Block, Measurement

__all__ = ["FORMAT", "read", "recognise"]

_WAVENUMBER, _MICROMETRES, _RAMAN_SHIFT = 1, 2, 13  # codes of an axis
_X_UNITS = {_WAVENUMBER: "cm-1", _MICROMETRES: "um", 3: "nm", _RAMAN_SHIFT: "cm-1"}
_SECONDS = {4: 1.0, 5: 60.0, 11: 86400.0, 23: 1e-3, 24: 1e-6, 25: 1e-9, 30: 3600.0}
_OTHER_AXES = {9: "mass spectra", 10: "NMR data"} | dict.fromkeys(_SECONDS, "a chromatogram")
_OTHER_AXES |= dict.fromkeys((6, 7, 8), "NMR data or another spectrum in hertz")
_KINDS = {
    1: "interferogram",
    2: "absorbance",
    3: "kubelka_munk",
    10: "log_reflectance",
    128: "transmittance",
    129: "reflectance",
    130: "single_beam",
    131: "emission",
}
_PRINTABLE = re.compile(rb"[ -~]*(?=\0|\Z)")
_LOG_LINE = re.compile(r"^([\w ]{1,40})=(.*)", re.MULTILINE)


def read(source: InputFile) -> list[Measurement]:
    """Return one measurement for a spectrum or a time series, and else one for each spectrum."""
    file = Bytes(source.read_bytes())
    header = read_header(file)
    assumed: list[str] = []
    kind, x_units, y_label = _meaning(header, assumed)
    spectra = read_subfiles(file, header)
    parameters, extras = _describe(file, header, kind)
    z, w = places(header, spectra)
    shares_axis = not header.flags & OWN_X
    if len(spectra) > 1 and header.z_code in _SECONDS and shares_axis and (np.diff(z) > 0).all():
        blocks = [_block(header, _stacked(spectra), kind, x_units)]
        blocks[0].times = z * _SECONDS[header.z_code]
    else:
        blocks = [_block(header, spectrum, kind, x_units) for spectrum in spectra]
    assumed += _settle_together(blocks, y_label)
    time = _iso_time(header.date)
    members = [Measurement({block_name(kind): block}, parameters, {}, time) for block in blocks]
    if len(members) > 1 and header.z_code == _MICROMETRES and w is not None:
        assumed.append("z taken as x, and planes as y in micrometres")
        return map_points(members, np.column_stack([z, w]), extras | {"assumed": assumed})
    for at, member in enumerate(members if len(members) > 1 else ()):
        member.extras["columns"] = {"z": float(z[at])} | ({} if w is None else {"w": float(w[at])})
    share_extras(members, extras | stated(assumed=assumed))
    return name_members(members, [""] * len(members))


def _meaning(header: Header, assumed: list[str]) -> tuple[str, str, str]:
    """Return the kind, the unit of the axis and the label of the values."""
    labels = header.labels.split(b"\0") if header.flags & LABELS else []
    x_label, y_label, *_ = [*map(decoded, labels), "", ""]
    kind = kind_named(y_label) or _KINDS.get(header.y_code)
    if kind == "interferogram":  # whatever its axis is said to be
        return kind, "point", y_label
    x_units = _X_UNITS.get(header.x_code) or x_units_named(x_label)
    if not x_units and (header.x_code or x_label):
        other = f"data along an axis in {x_label or f'the unit of code {header.x_code}'}"
        raise not_optical(_OTHER_AXES.get(header.x_code, other))
    if not x_units:
        assumed.append("axis taken as cm-1 (--x-units)")
    is_raman = header.x_code == _RAMAN_SHIFT or "raman" in x_label.lower()
    return kind or ("raman" if is_raman else "intensity"), x_units or "cm-1", y_label


def _stacked(spectra: list[Subfile]) -> Subfile:
    """Scales are powers of two, so applying those that differ loses nothing."""
    if len({(each.scale, each.values.dtype) for each in spectra}) == 1:
        return spectra[0]._replace(values=np.stack([each.values for each in spectra]))
    with np.errstate(invalid="ignore"):
        values = np.stack([each.values.astype(float) * each.scale for each in spectra])
    return spectra[0]._replace(values=values, scale=1.0)


def _block(header: Header, spectrum: Subfile, kind: str, x_units: str) -> Block:
    values, scale, x, *_ = spectrum
    if x is None:
        return even_block(values, kind, header.first, header.last, x_units, scale=scale)
    return listed_block(values, kind, x, x_units, scale=scale)


def _settle_together(blocks: list[Block], label: str) -> list[str]:
    """One dark spectrum must not be a fraction among others in percent."""
    remarks = {}
    for block in blocks:
        remark = settle_units(block, label)
        remarks[block.units] = remark
    units = "%" if "%" in remarks else "1"
    for block in blocks:
        block.units = units
    return remarks[units]


def _describe(file: Bytes, header: Header, kind: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parameters and the extras."""
    log, warnings = "", []
    try:
        if header.log_at:
            log = file.text(header.log_at + file.unpack("<I", header.log_at + 8)[0])
    except InputError:
        warnings.append("its log is missing; the file may have been cut short")
    log = "\n".join(log.splitlines())
    lines = {key.strip().upper(): value.strip(' "') for key, value in _LOG_LINE.findall(log)}
    comment = decoded(header.comment.partition(b"\0")[0]).strip()
    resolution = lines.get("RESOLUTION") or _field(header.resolution)
    in_wavenumbers = header.x_code == _WAVENUMBER and "NM" not in resolution.upper()
    limit = max(header.first, header.last) if kind == "interferogram" and in_wavenumbers else 0
    parameters = stated(
        snm=lines.get("ALIAS") or lines.get("NAME") or comment,
        ins=lines.get("MODEL") or _field(header.instrument),
        dtc=lines.get("DETECTOR") or lines.get("DET"),
        res=number_in(re.split("[A-Za-z]", resolution)[0]) if in_wavenumbers else None,
        hfl=limit if 0 < limit < np.inf else None,
    )
    extras = stated(vendor="SPC", history=log, notes=comment.splitlines(), warnings=warnings)
    return parameters, extras


def _field(raw: bytes) -> str:
    """Some programs leave junk in the fields that they do not fill."""
    found = _PRINTABLE.match(raw)
    return found[0].decode().strip() if found else ""


def _iso_time(date: tuple[int, ...]) -> str:
    year, month, day, hour, minute = date
    year += 1900 if 60 <= year < 200 else 0
    try:
        return datetime(year, month, day, hour, minute).isoformat() if year > 1900 else ""
    except ValueError:
        return ""


FORMAT = Format("Galactic SPC", ("spc",), recognise, read, by_suffix=True)
