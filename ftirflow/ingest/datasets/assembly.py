"""Outlines, facts and values put together as an xarray Dataset."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import orjson
import xarray as xr

from ftirflow.fourier.methods.headers import KEYS, SHARED_KEYS
from ftirflow.ingest.datasets.outlines import (
    POSITIONS,
    Dimension,
    Outline,
    Scalars,
    name_dimensions,
    outline_of,
)
from ftirflow.measurement import Measurement

ROW = "spectrum"

Take = Callable[[Measurement], Any]  # one row's part of a variable; None if it has none
Stack = Callable[[Take, tuple[int, ...], np.dtype], Any]  # all rows of a variable

_REFERENCE = "reference_"


def assemble(
    outlines: Sequence[Mapping[str, Outline]], scalars: Scalars, stack: Stack
) -> xr.Dataset:
    """Return rows that share a stacking key as one dataset along `spectrum`."""
    shared, varying = scalars.shared(), scalars.varying()
    coordinates: dict[str, Any] = {}
    variables = {}
    for name, outline, dimensions in name_dimensions(outlines):
        attributes = {"kind": outline.kind, "units": outline.units}
        if len({row[name].units for row in outlines if name in row}) > 1:
            attributes["units"] = "mixed"
            units = [row[name].units if name in row else "" for row in outlines]
            varying[f"{name}_units"] = np.array(units, object)
        if processing := shared.pop(f"{name}_processing", None):
            attributes["processing"] = processing
        if outline.kind == "interferogram":
            attributes |= _interferogram_attributes(name, shared, varying)
        dtype = np.result_type(*{row[name].dtype for row in outlines if name in row})
        values = stack(partial(_values, name), tuple(d.size for d in dimensions), dtype)
        variables[name] = (ROW, *(d.name for d in dimensions)), values, attributes
        for dimension in dimensions:
            if dimension.label not in coordinates:
                coordinates[dimension.label] = _coordinate(dimension, stack)
    for name, take in (("history", _history), ("extras", _extras)):
        variables[name] = (ROW,), stack(take, (), np.dtype(object)), {}
    coordinates |= {name: (ROW, values) for name, values in varying.items()}
    for name in POSITIONS:  # a line scan shares one of them, and it is a coordinate all the same
        if name in varying or name in shared:
            values = varying[name] if name in varying else [shared.pop(name)] * len(outlines)
            coordinates[name] = ROW, values, {"units": "um"}
    return xr.Dataset(variables, coordinates, shared)


def stack_rows(
    measurements: Sequence[Measurement], take: Take, shape: tuple[int, ...], dtype: np.dtype
) -> np.ndarray:
    """Return a variable's rows, filled up with NaN."""
    rows = np.empty((len(measurements), *shape), dtype)
    for at, values in enumerate(map(take, measurements)):
        if not shape:
            rows[at] = values
            continue
        if values is None or values.shape != shape:
            rows[at] = np.nan
        if values is not None:
            rows[at, ..., : values.shape[-1]] = values
    return rows


def _coordinate(dimension: Dimension, stack: Stack) -> tuple[Any, ...]:
    attributes = {"units": "1" if dimension.units == "scan" else dimension.units}
    if dimension.ticks:
        return dimension.name, dimension.ticks.values(), attributes
    values = stack(partial(_ticks, *dimension.source), (dimension.size,), np.dtype(float))
    return (ROW, dimension.name), values, attributes


def _interferogram_attributes(
    name: str, shared: Mapping[str, Any], varying: dict[str, np.ndarray]
) -> dict[str, Any]:
    """Return the parameters that the `.ftir` methods read; those that vary are coordinates."""
    codes = {code: value for code, value in shared.items() if _is_code(code)}
    if not name.startswith(_REFERENCE):
        return {"role": "sample", **codes}
    own = {n.removeprefix(_REFERENCE): v for n, v in shared.items() if _is_reference_code(n)}
    has_own = {*own, *(n.removeprefix(_REFERENCE) for n in varying if _is_reference_code(n))}
    # A file that holds only a background has one set of parameters.
    lent = SHARED_KEYS if has_own else [*codes, *(code for code in varying if _is_code(code))]
    for code in lent:
        if code in varying and code not in has_own:
            varying[_REFERENCE + code] = varying[code]
        elif code in codes and code not in has_own:
            own[code] = codes[code]
    return {"role": "reference", **own}


def _is_code(name: str) -> bool:
    return len(name) == 3 or name in KEYS


def _is_reference_code(name: str) -> bool:
    return name.startswith(_REFERENCE) and _is_code(name.removeprefix(_REFERENCE))


def _values(name: str, measurement: Measurement) -> np.ndarray | None:
    block = measurement.blocks.get(name)
    with np.errstate(all="ignore"):  # a damaged file's values may overflow
        return block.scaled() if block else None


def _ticks(name: str, position: int, measurement: Measurement) -> np.ndarray | None:
    block = measurement.blocks.get(name)
    ticks = outline_of(block).ticks[position] if block else None
    return ticks.values() if ticks and ticks.units != "scan" else None


def _history(measurement: Measurement) -> str:
    return str(measurement.extras.get("history", ""))


def _extras(measurement: Measurement) -> str:
    rest = {key: value for key, value in measurement.extras.items() if key != "history"}
    return orjson.dumps(rest, option=orjson.OPT_SERIALIZE_NUMPY).decode()
