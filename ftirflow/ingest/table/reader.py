"""A table's bytes to measurements: what the curves are, and in which units.

`extras` holds:

    notes      the titles, comments and footers
    columns    of a wide table, the row's other cells by heading
    assumed    what neither the file nor an option said, and what was taken instead
"""

import re
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.decoding import GZIP_MAGIC, Decoded
from ftirflow.ingest.table import headings
from ftirflow.ingest.table.commas import has_doubled_commas, with_decimal_points
from ftirflow.ingest.table.curves import LONGEST_MICRONS, Curves, find_curves, is_count, unique
from ftirflow.ingest.tables import parse_table, table_text
from ftirflow.ingest.text_options import TextOptions
from ftirflow.measurement import Block, Measurement

_MOST_NOTES = 200
_EVEN_WITHIN = 1e-3  # of a step: exports round the axis
_HIGHEST_ABSORBANCE = 10  # OPUS clips at 6
_RATIOS = ("transmittance", "reflectance")
_NOT_NUMERIC = re.compile(r"[^\d\s.,;|eE+\"-]")


def read_table_bytes(data: bytes, options: TextOptions, expected: bool) -> list[Measurement]:
    """Return a table's measurements. Unless they are `expected`, another kind of file gives []."""
    decoded = None
    try:
        decoded, separator, left_out = table_text(data, options.encoding)
        if doubled := separator is None and has_doubled_commas(decoded.text, options.decimal):
            table = parse_table(with_decimal_points(decoded.text), ",")
        else:
            table = parse_table(decoded.text, separator, options.decimal)
    except InputError:
        if expected or _is_mostly_numbers(decoded) or data.startswith(GZIP_MAGIC):
            raise
        return []
    curves = find_curves(table, options, expected)
    if curves is None:
        if expected:
            raise InputError(
                "no spectrum or interferogram was found in it. It needs a column of wavenumbers, "
                "wavelengths or point numbers beside the values, or a header row of them.",
                "not spectral data" if len(table) else "no data",
            )
        return []
    assumed = _assumed_encoding(decoded, curves)
    if doubled and not options.decimal:
        assumed.append("commas taken as both separator and decimal mark (--decimal)")
    if left_out:
        assumed.append(left_out)
    return _measurements(curves, table.notes[:_MOST_NOTES], options, assumed)


def _is_mostly_numbers(decoded: Decoded | None) -> bool:
    sample = decoded.text[-20_000:] if decoded else ""
    return len(sample) > 200 and len(_NOT_NUMERIC.findall(sample)) < len(sample) / 10


def _assumed_encoding(decoded: Decoded, curves: Curves) -> list[str]:
    if decoded.doubt and (curves.wide or len(curves.values) > 1):  # the samples' names are at stake
        raise InputError(f"{decoded.doubt}, or give --encoding.", "unknown encoding")
    return ["text taken as cp1252 (--encoding)"] if decoded.assumed else []


def _measurements(
    curves: Curves, notes: list[str], options: TextOptions, assumed: list[str]
) -> list[Measurement]:
    x_heading = curves.x_heading
    if not headings.axis_named(x_heading):
        x_heading = headings.stated_in(notes, "x")
    x_units = _x_units(curves, x_heading, options, assumed)
    parameters = {}
    if x_units in (headings.POINT, headings.PATH_DIFFERENCE):
        parameters = options.parameters()
        if x_units == headings.PATH_DIFFERENCE:
            parameters["hfl"] = _folding_limit(curves.x, x_heading)
        _check_complete(curves)
        axis = Block(curves.values, "interferogram", 0.0, len(curves.x) - 1.0, "point")
    else:
        axis = _spectral_axis(curves, x_units)
    stated = [
        "interferogram"
        if axis.x_units == "point"
        else _stated_kind(curves, at, options, headings.stated_in(notes, "y"))
        for at in range(len(curves.values))
    ]
    if not all(stated):
        fallback = _likely_kind(curves.values[[not kind for kind in stated]], x_heading)
        assumed.append(f"values taken as {fallback} (--text-kind)")
        stated = [kind or fallback for kind in stated]
    blocks = [
        _block(values, kind, axis, heading)
        for values, kind, heading in zip(curves.values, stated, curves.names, strict=True)
    ]
    shared: dict[str, Any] = {"notes": notes, "assumed": assumed}
    shared = {key: value for key, value in shared.items() if value}
    if together := _as_one_measurement(curves, blocks):
        return [Measurement(together, parameters, extras=shared)]
    members = unique([name or str(number) for number, name in enumerate(curves.names, 1)])
    return [
        Measurement(
            {_block_name(block.kind, "sample"): block},
            parameters,
            extras={**shared, "columns": columns} if columns else shared,
            member=member if curves.wide or len(blocks) > 1 else "",
        )
        for block, member, columns in zip(blocks, members, curves.columns, strict=True)
    ]


def _x_units(curves: Curves, heading: str, options: TextOptions, assumed: list[str]) -> str:
    """The file's own word comes first: in a mixed folder, options are for the files without one."""
    x, named = curves.x, headings.axis_named(heading)
    if named and named not in (headings.WAVELENGTH, headings.OTHER):
        return named
    if is_count(x) and not named and not (options.x_units and options.kind):
        return headings.POINT
    if options.kind == "interferogram":
        raise InputError(
            f"its first column runs from {x[0]:g} to {x[-1]:g}, which is no point count. Keep only "
            "the values, or head the column 'point' or 'OPD (cm)'.",
            "ambiguous table",
        )
    if options.x_units:
        return options.x_units
    if named == headings.WAVELENGTH:
        unit = "um" if x.max() <= LONGEST_MICRONS else "nm"
    elif x.max() <= LONGEST_MICRONS:
        raise InputError(
            f"the unit of its axis, {x[0]:g} to {x[-1]:g}, is ambiguous. Give --x-units.",
            "unknown axis unit",
        )
    else:
        # Dispersive NIR instruments scan upwards, in round steps, to 2500 nm.
        near_infrared = 340 <= x[0] <= 1400 and 2480 <= x[-1] <= 2520 and (2 * x % 1 == 0).all()
        unit = "nm" if near_infrared else "cm-1"
    assumed.append(f"axis taken as {unit} (--x-units)")
    return unit


def _is_even(x: np.ndarray, within: float) -> bool:
    step = abs(x[-1] - x[0]) / max(len(x) - 1, 1)
    return bool(np.abs(x - np.linspace(x[0], x[-1], len(x))).max() <= within * step)


def _folding_limit(x: np.ndarray, heading: str) -> float:
    unit = headings.length_unit(heading)
    if unit is None or not _is_even(x, 0.25):
        raise InputError(
            f"the path difference, {heading!r}, needs even steps and a unit: cm, mm, um or nm.",
            "bad axis",
        )
    return float((len(x) - 1) / (2 * abs(x[-1] - x[0]) * headings.CM_PER_UNIT[unit]))


def _check_complete(curves: Curves) -> None:
    gaps = np.argwhere(~np.isfinite(curves.values))
    if len(gaps) and len(curves.values) == 1:  # of many, each fails by itself later
        raise InputError(
            f"point {curves.x[gaps[0, 1]]:g} of the interferogram has no value. Export it again.",
            "bad table",
        )


def _spectral_axis(curves: Curves, x_units: str) -> Block:
    x = curves.x
    if x_units != "cm-1" and x.min() <= 0:
        raise InputError(f"its axis holds a wavelength of {x.min():g} {x_units}.", "bad axis")
    uneven = None if _is_even(x, _EVEN_WITHIN) else x
    return Block(curves.values, "", float(x[0]), float(x[-1]), x_units, x=uneven)


def _stated_kind(curves: Curves, at: int, options: TextOptions, title: str) -> str:
    # Among many columns, "A" or "T" is a sample's name. Our own export has a column "variable".
    row = curves.columns[at]
    heading = str(row.get("variable") or row.get("kind")) if curves.wide else curves.names[at]
    own = headings.kind_named(heading) if len(curves.values) == 1 or len(heading) > 2 else None
    kinds = (own, headings.kind_named(title), options.kind)
    return next((kind for kind in kinds if kind and kind != "interferogram"), "")


def _typical_top(values: np.ndarray) -> float:
    finite = values[np.isfinite(values)]
    return float(np.quantile(finite[:: 1 + finite.size // 10**6], 0.75)) if finite.size else 0.0


def _likely_kind(values: np.ndarray, x_heading: str) -> str:
    if headings.kind_named(x_heading) == "raman":
        return "raman"
    return "intensity" if _typical_top(values) > _HIGHEST_ABSORBANCE else "absorbance"


def _block(values: np.ndarray, kind: str, axis: Block, heading: str) -> Block:
    percent = kind in _RATIOS and ("%" in heading or _typical_top(values) > 2)
    units = "%" if percent else "1"
    return Block(values, kind, axis.first, axis.last, axis.x_units, units, x=axis.x)


def _block_name(kind: str, role: str) -> str:
    if kind == "interferogram":
        return f"{role}_interferogram"
    return f"stored_{role}_single_beam" if kind == "single_beam" else f"stored_{kind}"


def _as_one_measurement(curves: Curves, blocks: list[Block]) -> dict[str, Block] | None:
    """Join columns such as "sample" and "reference", or "absorbance" and "single beam"."""
    if curves.wide or len(blocks) < 2:
        return None
    names = [
        _block_name(block.kind, headings.role_named(heading) or "sample")
        for block, heading in zip(blocks, curves.names, strict=True)
    ]
    return dict(zip(names, blocks, strict=True)) if len(set(names)) == len(names) else None
