"""How measurements and spectra are laid out as records in a store of kind "spectra"."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from ftirflow.measurement import Block, Measurement, Spectrum
from ftirflow.store.data.chunks import Chunk, Family, Field, Record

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
    record: Record = {}
    blocks = {}
    for name, block in measurement.blocks.items():
        values, x_dim = block.values, f"{name}_x"
        dims = (x_dim,) if values.ndim == 1 else (f"{name}_scan", x_dim)
        record[name] = Field(values, dims, block.units)
        if block.x is not None or block.x_units != "point":
            even = block.x is None
            axis = _even_axis(block.first, block.last, values.shape[-1]) if even else block.axis()
            record[f"{name}_axis"] = Field(axis, (x_dim,), block.x_units, x_dim, packed=True)
        if block.times is not None:
            record[f"{name}_time"] = Field(block.times, (f"{name}_scan",), "s")
        if block.scale != 1:
            record[f"{name}_scale"] = Field(_scalar(block.scale))
        blocks[name] = {
            "kind": block.kind,
            "first": block.first,
            "last": block.last,
            "x_units": block.x_units,
            "units": block.units,
            "scale": block.scale,
            "processing": block.processing,
            "uneven": block.x is not None,
        }
    header = {
        "acquired": measurement.acquired,
        "member": measurement.member,
        "blocks": blocks,
        "parameters": measurement.parameters,
        "reference_parameters": measurement.reference_parameters,
    }
    record[_HEADER] = Field(_to_json(header))
    record[_EXTRAS] = Field(_to_json(measurement.extras), packed=True)
    return record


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
    return list(map(_measurement, [parsed[text] for text in texts], chunk.records(slots, names)))


def spectrum_record(spectrum: Spectrum) -> Record:
    units = {name: units_of(name) for name in spectrum.variables}
    return values_record(spectrum.variables, units, spectrum.wavenumber, spectrum.times)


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


def _measurement(header: dict[str, Any], values: dict[str, Any]) -> Measurement:
    blocks = {}
    for name, about in header["blocks"].items():
        blocks[name] = Block(
            values[name],
            about["kind"],
            about["first"],
            about["last"],
            about["x_units"],
            about["units"],
            about["scale"],
            about["processing"],
            values[f"{name}_axis"] if about["uneven"] else None,
            values.get(f"{name}_time"),
        )
    return Measurement(
        blocks,
        header["parameters"],
        header["reference_parameters"],
        header["acquired"],
        orjson.loads(values[_EXTRAS]) if _EXTRAS in values else {},
        header["member"],
    )


def _to_json(document: Any) -> bytes:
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
