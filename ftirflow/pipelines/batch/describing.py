"""The catalog columns that say what an input is and what was made of it."""

from typing import Any

import numpy as np
import orjson
import xxhash

from ftirflow.fourier.methods.headers import stated
from ftirflow.measurement import Measurement
from ftirflow.quality.fingerprints import FINGERPRINT, fingerprints
from ftirflow.stack import Columns, Spectra, by_row
from ftirflow.store.data.schema import OWN_COLUMNS

_TEXT_PARAMETERS = ("sample_name", "instrument", "detector", "acquisition_mode")
_NUMBER_PARAMETERS = {"resolution": "resolution", "hfl": "high_limit"}
_REMARKS = ("assumed", "warnings")  # lists of sentences that a reader leaves in `extras`
MEASUREMENT_COLUMNS = (
    *_TEXT_PARAMETERS,
    *_NUMBER_PARAMETERS,
    *_REMARKS,
    "acquired",
    "vendor",
    OWN_COLUMNS,
)


def describe_measurement(measurement: Measurement) -> dict[str, Any]:
    # A file that holds only a reference has only the reference's parameters.
    own, fallback = measurement.parameters, measurement.reference_parameters
    columns: dict[str, Any] = {"acquired": measurement.acquired}
    for name in _TEXT_PARAMETERS:
        columns[name] = str(stated(own, name) or stated(fallback, name, ""))
    for name, fact in _NUMBER_PARAMETERS.items():
        value = stated(own, fact) or stated(fallback, fact)
        columns[name] = float(value) if isinstance(value, int | float) else None
    columns["sample_name"] = columns["sample_name"] or measurement.member
    if vendor := measurement.extras.get("vendor"):
        columns["vendor"] = str(vendor)
    for name in _REMARKS:
        if remarks := measurement.extras.get(name):
            columns[name] = "; ".join(remarks)
    if cells := measurement.extras.get("columns"):
        columns[OWN_COLUMNS] = orjson.dumps(cells).decode()
    return columns


def describe_spectra(spectra: Spectra, rows: Columns) -> Columns:
    """Return what was made of a stack. `rows` has the columns of `describe_measurement`."""
    axis, variables, first = spectra.wavenumber, spectra.variables, spectra.source.rows[0]
    kind = "absorbance" if "absorbance" in variables else next(iter(variables))
    values = variables[kind]
    # Rounded, so that a drifting laser does not split a group.
    span = f"{round(axis.min(), -1):g}-{round(axis.max(), -1):g} cm-1"
    resolution = rows["resolution"][first] and f"resolution {rows['resolution'][first]:g}"
    parts = (rows["instrument"][first], rows["detector"][first], span, resolution, kind)
    cells = {
        **spectra.metrics,
        "kind": kind,
        "origin": spectra.origin,
        "reference": spectra.reference,
        "scans": values.shape[1] if values.ndim == 3 else 1,
        "points": axis.size,
        "variables": " ".join(variables),
        "group": ", ".join(filter(None, parts)),
        "axis": axis_name(axis),
    }
    if kind == "absorbance" and values.ndim == 2:
        cells[FINGERPRINT] = fingerprints(values, axis)
    return by_row(cells, len(values))


def axis_name(axis: np.ndarray) -> str:
    """Return a short name that two axes share only if they are equal."""
    return xxhash.xxh3_64_hexdigest(np.ascontiguousarray(axis, "<f8").data)
