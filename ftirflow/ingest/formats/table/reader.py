"""A table's bytes to measurements.

The steps: find the rows (`layout`), read what the header states (`statements`), find the axis
(`axes`), cut out the curves (`curves`), and decide what they are (`quantities`). `extras` holds:

    notes      the titles, comments and footers
    columns    what else the table says of the sample, by heading
    assumed    what was inferred, converted, overruled or left out
    warnings   signs of damage
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.table import headings, quantities
from ftirflow.ingest.formats.table.axes import AxisRow, find_axis, rough_numbers, with_true_header
from ftirflow.ingest.formats.table.curves import Curve, column_curves, row_curves, unique
from ftirflow.ingest.formats.table.statements import Statements, jasco_labels, read_statements
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.text.decoding import GZIP_MAGIC, Decoded
from ftirflow.ingest.text.options import TextOptions
from ftirflow.ingest.text.separators import has_doubled_commas, with_decimal_points
from ftirflow.ingest.text.tables import Table, parse_table, table_texts
from ftirflow.measurement import Block, Measurement

_MOST_NOTES = 200
_NOT_NUMERIC = re.compile(r"[^\d\s.,;|eE+\"-]")
_JASCO_INVALID = -1.17549e-38  # the least float32 that is normal, negated
_LEAST_MARK = 1e30  # other programs mark a deleted point so, as the USGS does with -1.23e34
_STRAY_STEPS = 1.5


def read_table_bytes(data: bytes, options: TextOptions, expected: bool) -> list[Measurement]:
    """Return a table's measurements. Unless they are `expected`, NotDataError may say why not."""
    errors: list[InputError] = []
    try:
        for decoded, separator, left_out in table_texts(data, options.encoding, options.sheet):
            assumed = [f"{left_out} (--sheet)"] if left_out else []
            try:
                with np.errstate(all="ignore"):
                    table = _parse(decoded, separator, options, expected, assumed)
                    return _read(table, decoded, options, expected, assumed)
            except InputError as error:
                errors.append(error)
    except InputError as error:
        harmless = not data.startswith(GZIP_MAGIC) and error.cause != "missing sheet"
        errors.append(NotDataError(str(error), error.cause) if harmless else error)
    worst = min(errors, key=lambda error: isinstance(error, NotDataError))
    if worst.cause == "ambiguous number":
        worst = InputError(f"{worst} Or give --decimal.", worst.cause)
    raise InputError(str(worst), worst.cause) if expected else worst


def _parse(
    decoded: Decoded,
    separator: str | None,
    options: TextOptions,
    expected: bool,
    assumed: list[str],
) -> Table:
    try:
        if separator is None and has_doubled_commas(decoded.text, options.decimal):
            if not options.decimal:
                assumed.append("commas taken as both separator and decimal mark (--decimal)")
            return parse_table(with_decimal_points(decoded.text), ",")
        return parse_table(decoded.text, separator, options.decimal)
    except InputError as error:
        sample = decoded.text[-20_000:]
        if len(sample) > 200 and len(_NOT_NUMERIC.findall(sample)) < len(sample) / 10:
            raise
        raise NotDataError(str(error), error.cause if expected else "no spectrum in it") from None


def _read(
    table: Table, decoded: Decoded, options: TextOptions, expected: bool, assumed: list[str]
) -> list[Measurement]:
    if not len(table):
        raise NotDataError(
            "it holds no rows of numbers.", "no data" if expected else "no spectrum in it"
        )
    table = with_true_header(table, assumed)
    stated = read_statements(table.notes)
    axis = find_axis(table, stated, options, expected, assumed)
    if isinstance(axis, AxisRow):
        curves = row_curves(table, axis)
    else:
        if axis is not None and table.lines[-1] - table.lines[-4:][0] > 3:
            table = table.without_strays(rough_numbers(table, axis), _STRAY_STEPS)
        curves = column_curves(table, axis, assumed)
    if not curves:
        raise NotDataError("it has no column of numbers beside its axis.", "no spectrum in it")
    if stated.channels and len(curves) > 1:
        assumed.append("only the first channel read")
        curves = curves[:1]
    named = isinstance(axis, AxisRow) or len(curves) > 1
    if decoded.doubt and named:  # the samples' names are at stake
        raise InputError(f"{decoded.doubt}, or give --encoding.", "unknown encoding")
    if decoded.assumed:
        assumed.insert(0, "text taken as cp1252 (--encoding)")
    if 0 < len(table.below) <= 3 and any(re.search(r"\d", line) for line in table.below):
        assumed.append("lines below the data left out")
    blocks = _blocks(curves, stated, options, assumed)
    extras: dict[str, Any] = {
        "notes": table.notes[:_MOST_NOTES],
        "assumed": [*dict.fromkeys(assumed)],
    }
    if (points := len(curves[0].values)) < stated.points:
        extras["warnings"] = [f"it has {points} of the {stated.points} points that it states"]
    extras = {key: value for key, value in extras.items() if value}
    parameters, when = _described(jasco_labels(table.notes))
    if blocks[0].kind == "interferogram":
        limit = quantities.folding_limit(curves[0].axis)
        parameters |= ({"hfl": limit} if limit else {}) | options.parameters()
    if not isinstance(axis, AxisRow) and (together := _as_one_measurement(curves, blocks)):
        if "stored_intensity" in together and "assumed" in extras:  # which is not the result
            extras["assumed"] = [
                remark.replace("values taken as intensity", "raw signals taken as intensity")
                for remark in extras["assumed"]
            ]
        return [Measurement(together, parameters, acquired=when, extras=extras)]
    members = unique([curve.name or str(number) for number, curve in enumerate(curves, 1)])
    return [
        Measurement(
            {_block_name(block.kind, "sample"): block},
            parameters,
            acquired=when,
            extras={**extras, "columns": curve.columns} if curve.columns else extras,
            member=member if named else "",
        )
        for block, member, curve in zip(blocks, members, curves, strict=True)
    ]


def _described(labels: dict[str, str]) -> tuple[dict[str, Any], str]:
    """Return the parameters and the time of measurement that such labels give."""
    if not labels:
        return {}, ""
    from ftirflow.ingest.formats.jcamp.records import acquired
    from ftirflow.ingest.formats.shared.records import stated

    instrument = labels.get("SPECTROMETER/DATA SYSTEM")
    return stated(snm=labels.get("TITLE"), ins=instrument), acquired(labels)


def _blocks(
    curves: list[Curve], stated: Statements, options: TextOptions, assumed: list[str]
) -> list[Block]:
    shared = {id(curve.axis): curve.axis for curve in curves}
    axes = {key: quantities.axis_block(a, stated, options, assumed) for key, a in shared.items()}
    for curve in curves:
        invalid = np.abs(curve.values / _JASCO_INVALID - 1) < 1e-5
        invalid |= np.isfinite(curve.values) & (np.abs(curve.values) > _LEAST_MARK)
        if invalid.any():
            curve.values[invalid] = np.nan
            assumed.append("points marked as invalid taken as missing")
    if any(axis.x_units == "point" for axis in axes.values()):
        _check_complete(curves)
        meanings = [quantities.Meaning("interferogram")] * len(curves)
    else:
        meanings = quantities.value_meanings(curves, stated, options, assumed)
    return [
        replace(axes[id(curve.axis)], values=curve.values, kind=kind, units=units, scale=scale)
        for curve, (kind, units, scale) in zip(curves, meanings, strict=True)
    ]


def _check_complete(curves: list[Curve]) -> None:
    gaps = np.flatnonzero(~np.isfinite(curves[0].values))
    if len(gaps) and len(curves) == 1:  # of many, each fails by itself later
        point = curves[0].axis.x[gaps[0]]
        raise InputError(
            f"point {point:g} of the interferogram has no value. Export it again.", "bad table"
        )


def _block_name(kind: str, role: str) -> str:
    if kind == "interferogram":
        return f"{role}_interferogram"
    return f"stored_{role}_single_beam" if kind == "single_beam" else f"stored_{kind}"


def _as_one_measurement(curves: list[Curve], blocks: list[Block]) -> dict[str, Block] | None:
    """Join columns such as "sample" and "reference", or "absorbance" and "single beam"."""
    if not 1 < len(blocks) < 20:
        return None
    # Columns that name samples are samples, even if they are of different kinds.
    if len({block.kind for block in blocks}) > 1 and not all(
        headings.is_only_kind(curve.name) for curve in curves
    ):
        return None
    names = [
        _block_name(block.kind, "reference" if headings.names_reference(curve.name) else "sample")
        for block, curve in zip(blocks, curves, strict=True)
    ]
    results = [block for block in blocks if block.kind != "intensity"]
    if len(results) == 1:  # beside the signals that it was made from
        names = [name.replace(" (", "_").rstrip(")") for name in unique(names)]
    return dict(zip(names, blocks, strict=True)) if len(set(names)) == len(names) else None
