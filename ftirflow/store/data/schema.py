"""How measurements and spectra are laid out as records in a store of kind "spectra"."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from ftirflow.measurement import Block, Measurement
from ftirflow.stack import Columns, Spectra, Stack
from ftirflow.store.data.chunks import Chunk, Family, Field, Record, Records

KIND = "spectra"
STORE_NAME = "spectra.zarr"

RAW = Family("raw")
SPECTRA = Family("spectra")
PREPROCESSED = Family("preprocessed")

AXIS = "row_wavenumber"  # every row has its own; equal ones take no extra room
TIMES = "row_time"
OWN_COLUMNS = "table_columns"  # in the ledger: a wide table's other cells of that row, as JSON
_HEADER, _EXTRAS = "header", "extras"


def units_of(variable: str) -> str:
    """Single beams and Raman intensities are on the instrument's own scale."""
    return "arbitrary" if "single_beam" in variable or variable.startswith("raman") else "1"


def measurement_record(measurement: Measurement) -> Record:
    return measurement_records(Stack([measurement], [0])).first


def measurement_records(stack: Stack) -> Records:
    first: Record = {}
    values: dict[str, list[Any]] = {}

    def add(name: str, own: list[Any], *about: Any, **more: Any) -> None:
        first[name], values[name] = Field(own[0], *about, **more), own

    scales = []
    for name, block in stack.first.blocks.items():
        blocks, x_dim, scan_dim = stack.blocks(name), f"{name}_x", f"{name}_scan"
        dims = (x_dim,) if block.values.ndim == 1 else (scan_dim, x_dim)
        add(name, [each.values for each in blocks], dims, block.units)
        if block.x is not None or block.x_units != "point":
            even, points = block.x is None, block.values.shape[-1]
            axis = _even_axis(block.first, block.last, points) if even else block.axis()
            add(f"{name}_axis", [axis] * len(stack), (x_dim,), block.x_units, x_dim, packed=True)
        if block.times is not None:
            add(f"{name}_time", [each.times for each in blocks], (scan_dim,), "s")
        if block.scale != 1:
            scales.append([each.scale for each in blocks])
            add(f"{name}_scale", list(map(_scalar, scales[-1])))
    described: dict[tuple[float, ...], orjson.Fragment] = {}
    headers = []
    for member, *own_scales in zip(stack.members, *scales, strict=True):
        if (key := tuple(own_scales)) not in described:
            described[key] = orjson.Fragment(_to_json(_block_descriptions(member)))
        header = {
            "acquired": member.acquired,
            "member": member.member,
            "blocks": described[key],
            "parameters": member.parameters,
            "reference_parameters": member.reference_parameters,
        }
        headers.append(_to_json(header))
    add(_HEADER, headers)
    add(_EXTRAS, [_to_json(member.extras) for member in stack.members], packed=True)
    return Records(stack.rows, first, values)


def _block_descriptions(measurement: Measurement) -> dict[str, Any]:
    return {
        name: {
            "kind": block.kind,
            "first": block.first,
            "last": block.last,
            "x_units": block.x_units,
            "units": block.units,
            "scale": block.scale,
            "processing": block.processing,
            "uneven": block.x is not None,
        }
        for name, block in measurement.blocks.items()
    }


def read_measurements(
    chunk: Chunk, slots: Sequence[int], extras: bool = True, only: Collection[str] | None = None
) -> list[Measurement]:
    """Return archived measurements as they were read from their files, or `only` some blocks."""
    texts = chunk.read(_HEADER, slots)
    parsed = {text: _from_json(text) for text in dict.fromkeys(texts)}
    names = {_EXTRAS} if extras else set()
    for header in parsed.values():
        header["blocks"] = {n: b for n, b in header["blocks"].items() if only is None or n in only}
        for name, block in header["blocks"].items():
            names.update((name, f"{name}_time", f"{name}_axis" if block["uneven"] else name))
    columns = {name: chunk.read(name, slots) for name in chunk.fields if name in names}
    documents = columns.get(_EXTRAS) or [b"{}"] * len(slots)
    others = {text: orjson.loads(text) for text in dict.fromkeys(documents)}
    return [
        _measurement(parsed[text], others[document], columns, row)
        for row, (text, document) in enumerate(zip(texts, documents, strict=True))
    ]


def spectra_records(spectra: Spectra) -> Records:
    values = {name: _rows_of(stack) for name, stack in spectra.variables.items()}
    first = values_record(
        {name: rows[0] for name, rows in values.items()},
        {name: units_of(name) for name in values},
        spectra.wavenumber,
        spectra.times,
    )
    count = len(spectra.source)
    shared = {name: [field.values] * count for name, field in first.items()}
    return Records(spectra.source.rows, first, shared | values)


def _rows_of(values: np.ndarray) -> list[np.ndarray]:
    return list(values) if values.strides[0] else [values[0]] * len(values)


def values_record(
    variables: Mapping[str, np.ndarray],
    units: Mapping[str, str],
    wavenumber: np.ndarray,
    times: np.ndarray | None = None,
) -> Record:
    record = {
        name: Field(values, ("time", "wavenumber")[-values.ndim :], units[name])
        for name, values in variables.items()
    }
    record[AXIS] = Field(wavenumber, ("wavenumber",), "cm-1", "wavenumber", packed=True)
    if times is not None:
        record[TIMES] = Field(times, ("time",), "s", "time")
    return record


def _measurement(
    header: dict[str, Any], extras: dict[str, Any], columns: Columns, row: int
) -> Measurement:
    blocks = {}
    for name, about in header["blocks"].items():
        times = columns.get(f"{name}_time")
        blocks[name] = Block(
            columns[name][row],
            about["kind"],
            about["first"],
            about["last"],
            about["x_units"],
            about["units"],
            about["scale"],
            about["processing"],
            columns[f"{name}_axis"][row] if about["uneven"] else None,
            times[row] if times else None,
        )
    return Measurement(
        blocks,
        header["parameters"],
        header["reference_parameters"],
        header["acquired"],
        extras,
        header["member"],
    )


def _to_json(document: Any) -> bytes:
    try:
        return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
    except TypeError:  # to allow any key takes twice as long
        return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)


def _from_json(text: bytes) -> dict[str, Any]:
    header = orjson.loads(text)
    if b":null" in text:  # JSON has no NaN
        for part in (
            header["parameters"],
            header["reference_parameters"],
            *header["blocks"].values(),
        ):
            part.update({key: math.nan for key, value in part.items() if value is None})
    return header


# Cached, since a shard recognises a repeated object without hashing it.
@lru_cache(maxsize=16)
def _even_axis(first: float, last: float, points: int) -> np.ndarray:
    return np.linspace(first, last, points)


@lru_cache(maxsize=64)
def _scalar(value: float) -> np.ndarray:
    return np.array(value, np.float64)
