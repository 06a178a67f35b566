"""JCAMP-DX blocks to measurements: what the values are, and on which axis."""

import math
import re

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.jcamp.records import Section, acquired, read_sections
from ftirflow.ingest.formats.jcamp.tables import Ordinates, read_ordinates, read_pairs
from ftirflow.ingest.formats.shared.labels import kind_named, settle_units, x_units_named
from ftirflow.ingest.formats.shared.records import (
    MOST_POINTS,
    RATIOS,
    block_name,
    check_count,
    corrupt,
    even_block,
    listed_block,
    name_members,
    not_optical,
    number_in,
    stated,
)
from ftirflow.measurement import Block, Measurement

# Repeats let a few bytes stand for any number of values. A file may expand to this many.
_SPARE_VALUES, _VALUES_A_BYTE = 2**21, 16
_OTHER_TECHNIQUES = {
    "MASS": "a mass spectrum",
    "NMR": "NMR data",
    "EPR": "an EPR spectrum",
    "ESR": "an EPR spectrum",
    "EMR": "an EPR spectrum",
    "CHROMATOGRA": "a chromatogram",
    "MOBILITY": "an ion mobility spectrum",
}
_SKIPPED = ("peak table", "not an optical spectrum")  # causes that spare a file's other blocks
_LONGEST_MICRONS = 100


def read_jcamp_bytes(data: bytes) -> list[Measurement]:
    """Return a measurement for each spectrum in a JCAMP-DX file."""
    measurements: list[Measurement] = []
    names, refusals = [], []
    allowed = _SPARE_VALUES + _VALUES_A_BYTE * len(data)
    sections = [section for section in read_sections(data) if section.tables]
    for number, section in enumerate(sections, 1):
        try:
            measurement = _measurement(section, min(allowed, 2 * MOST_POINTS))
        except InputError as error:
            if error.cause in _SKIPPED:
                refusals.append(error)
                continue
            where = f"in block {number}, " if len(sections) > 1 else ""
            raise InputError(f"{where}{error}", error.cause) from None
        allowed -= sum(block.values.size for block in measurement.blocks.values())
        measurements.append(measurement)
        names.append(section.header.get("PAGE") or section.header.get("TITLE", ""))
    if refusals and not measurements:
        raise refusals[0]
    if not measurements:
        message = "it is JCAMP-DX, but has no table of values. Export the spectrum again."
        raise InputError(message, "no data")
    if refusals:
        causes = ", ".join(sorted({error.cause for error in refusals}))
        remark = f"{len(refusals)} of its {len(sections)} blocks left out: {causes}"
        measurements[0].extras.setdefault("assumed", []).append(remark)
    return name_members(measurements, names)


def _measurement(section: Section, most: int) -> Measurement:
    header = section.header
    technique = header.get("DATATYPE", "").upper()
    for word, what in _OTHER_TECHNIQUES.items():
        if word in technique:
            raise not_optical(what)
    form, table = _table(section)
    if section.tables[0][0] == "DATATABLE":
        header = header | _page_header(header, form)
    warnings = [] if section.closed else ["the file has no ##END="]
    assumed: list[str] = []
    kind, role = _kind(header, technique)
    block = _block(header, form, table, kind, most, warnings, assumed)
    if not (kind in RATIOS and header.get("ORIGIN", "").startswith("ftirflow")):  # a fraction
        assumed += settle_units(block, header.get("YUNITS", ""))
    _check_first_y(header, block, warnings)
    parameters = stated(
        snm=header.get("TITLE"),
        ins=header.get("SPECTROMETERDATASYSTEM"),
        dtc=header.get("DETECTOR"),
        # Where both are given, as by PNNL, RESOLUTION is the spacing of the points.
        res=number_in(header.get("SPECTRALRESOLUTION", "").removesuffix("cm-1"))
        or number_in(header.get("RESOLUTION", "")),
    )
    seconds = number_in(header.get("$TIMEINSECONDS", ""))
    extras = stated(
        vendor="JCAMP-DX",
        history=header.get("DATAPROCESSING"),
        header={label: value for label, value in section.header.items() if value},
        columns=None if seconds is None else {"time_s": seconds},
        warnings=warnings,
        assumed=assumed,
    )
    return Measurement({block_name(kind, role): block}, parameters, {}, acquired(header), extras)


def _table(section: Section) -> tuple[str, bytes]:
    """Return the form, such as "(X++(Y..Y))", and the lines of the block's spectrum."""
    spectra = []
    for label, value in section.tables:
        first_line, _, table = value.partition(b"\n")
        form = b"".join(first_line.partition(b"$$")[0].split()).upper().decode("latin-1")
        if not label.startswith("PEAK") and not form.endswith("PEAKS"):
            spectra.append((form or ("(X++(Y..Y))" if label == "XYDATA" else "(XY..XY)"), table))
    if not spectra:
        raise InputError(
            "it is a JCAMP-DX peak table, which lists peaks but holds no spectrum. Export the "
            "whole spectrum instead.",
            "peak table",
        )
    if len(spectra) > 1:
        raise corrupt("one block holds several tables")
    return spectra[0]


def _page_header(header: dict[str, str], form: str) -> dict[str, str]:
    """N-tuples list each attribute for all variables. Return those of this page's x and y."""
    symbols = [symbol.strip() for symbol in header.get("SYMBOL", "").upper().split(",")]
    named = re.match(r"\((\w+)\+\+\((\w+)\.\.|\((\w)(\w)\.\.", form)
    pair = [symbol for symbol in named.groups() if symbol in symbols] if named else []
    if len(pair) != 2:
        raise corrupt(f"the variables of its table {form[:40]} are not listed under SYMBOL")

    def cell(label: str, which: int) -> str:
        cells, at = header.get(label, "").split(","), symbols.index(pair[which])
        return cells[at].strip() if at < len(cells) else ""

    return stated(
        XUNITS=cell("UNITS", 0),
        YUNITS=cell("UNITS", 1) or cell("VARNAME", 1),
        XFACTOR=cell("FACTOR", 0),
        YFACTOR=cell("FACTOR", 1),
        FIRSTX=cell("FIRST", 0),
        LASTX=cell("LAST", 0),
        NPOINTS=header.get("NPOINTS") or cell("VARDIM", 0),
    )


def _kind(header: dict[str, str], technique: str) -> tuple[str, str]:
    """Return what the values are, and whether they are the sample's or the reference's."""
    if "INTERFEROGRAM" in technique:
        return "interferogram", "sample"
    own = header.get("$VARIABLE", "")  # in our exports, where the standard has no word
    if own in ("sample_single_beam", "reference_single_beam"):
        return "single_beam", own.partition("_")[0]
    fallback = "raman" if "RAMAN" in technique else "intensity"
    return kind_named(header.get("YUNITS", "")) or fallback, "sample"


def _number(header: dict[str, str], label: str, default: float | None = None) -> float | None:
    text = header.get(label, "")
    number = number_in(text)
    if number is None and text:
        raise corrupt(f"its {label} is {text[:40]!r}, which is no number")
    return default if number is None else number


def _block(
    header: dict[str, str],
    form: str,
    table: bytes,
    kind: str,
    most: int,
    warnings: list[str],
    assumed: list[str],
) -> Block:
    count = _number(header, "NPOINTS")
    points = None if count is None else check_count(count, MOST_POINTS, "points")
    x_factor, y_factor = _number(header, "XFACTOR", 1.0), _number(header, "YFACTOR", 1.0)
    if not x_factor or not y_factor:
        raise corrupt("its XFACTOR or YFACTOR is zero")
    with np.errstate(all="ignore"):
        if "++" in form:
            ordinates = read_ordinates(table, points, most)
            first, last = _ends(header, len(ordinates.y))
            block = even_block(ordinates.y, kind, first, last, scale=y_factor)
            warnings += _line_warnings(ordinates, x_factor, first, last)
        elif re.match(r"\(\w\w(?:\.\.\w\w)?\)", form):
            x, y = read_pairs(table, points)
            block = listed_block(y, kind, x * x_factor, "cm-1", scale=y_factor)
        else:
            raise InputError(
                f"its table has the form {form[:40]}. Export it as (X++(Y..Y)) or (XY..XY).",
                "unsupported format",
            )
    if kind != "interferogram":
        block.x_units = _x_units(header, block, assumed)
    return block


def _ends(header: dict[str, str], points: int) -> tuple[float, float]:
    first, last = _number(header, "FIRSTX"), _number(header, "LASTX")
    if first is not None and last is None and (step := _number(header, "DELTAX")):
        last = first + step * (points - 1)
    if first is None or last is None:
        raise corrupt("it lacks FIRSTX or LASTX, so its axis is unknown")
    return first, last


def _line_warnings(table: Ordinates, factor: float, first: float, last: float) -> list[str]:
    """The x that starts a line is only a check: it is rounded, and often a step off."""
    warnings = [table.warning] if table.warning else []
    step = (last - first) / max(len(table.y) - 1, 1)
    off = np.abs(table.line_x * factor - (first + step * table.line_index)).max()
    if off > 2 * abs(step) + abs(factor):
        warnings.append(f"the x of its lines is up to {off:.4g} off the axis from FIRSTX to LASTX")
    return warnings


def _x_units(header: dict[str, str], block: Block, assumed: list[str]) -> str:
    text = header.get("XUNITS", "")
    if unit := x_units_named(text):
        return unit
    if text:
        raise not_optical(f"data along an axis in {text[:40]}")
    if "UV" in header.get("DATATYPE", "") or max(block.first, block.last) <= _LONGEST_MICRONS:
        message = "it does not name the unit of its axis. Add a line such as ##XUNITS=1/CM."
        raise InputError(message, "unknown axis unit")
    assumed.append("axis taken as cm-1 (--x-units)")
    return "cm-1"


def _check_first_y(header: dict[str, str], block: Block, warnings: list[str]) -> None:
    """FIRSTY is rounded, and wrong in some files; but it may reveal a mistyped YFACTOR."""
    text = header.get("FIRSTY", "")
    expected, found = number_in(text), float(block.values[0]) * block.scale
    if expected is None or math.isnan(found):
        return
    digits, _, exponent = text.upper().replace(",", ".").partition("E")
    last_digit = number_in(f"1e{exponent or 0}") or 1.0
    last_digit *= 0.1 ** len(digits.partition(".")[2])
    if abs(found - expected) > max(last_digit, 2 * abs(block.scale), 1e-4 * abs(expected)):
        warnings.append(f"its first value is {found:.7g}, but FIRSTY is {expected:.7g}")
