"""The catalog columns that say what an input is and what was made of it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson
import xxhash

from ftirflow.measurement import Measurement, Spectrum
from ftirflow.store.data.schema import OWN_COLUMNS

_TEXT_PARAMETERS = {
    "sample_name": "snm",
    "instrument": "ins",
    "detector": "dtc",
    "acquisition_mode": "aqm",
}
_NUMBER_PARAMETERS = {"resolution": "res", "hfl": "hfl"}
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
    for name, code in _TEXT_PARAMETERS.items():
        columns[name] = str(own.get(code) or fallback.get(code, ""))
    for name, code in _NUMBER_PARAMETERS.items():
        value = own.get(code) or fallback.get(code)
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


def describe_spectra(spectra: Sequence[Spectrum], rows: Sequence[dict[str, Any]]) -> None:
    """Add to each row what was made of it."""
    axes: dict[int, tuple[str, str]] = {}
    for spectrum, row in zip(spectra, rows, strict=True):
        axis = spectrum.wavenumber
        if id(axis) not in axes:
            # Rounded, so that a drifting laser does not split a group.
            axes[id(axis)] = axis_name(axis), f"{round(axis.min(), -1):g}-{round(axis.max(), -1):g}"
        name, span = axes[id(axis)]
        variables = spectrum.variables
        kind = "absorbance" if "absorbance" in variables else next(iter(variables))
        resolution = f"resolution {row['resolution']:g}" if row["resolution"] else ""
        parts = (row["instrument"], row["detector"], f"{span} cm-1", resolution, kind)
        row.update(
            spectrum.metrics,
            kind=kind,
            origin=spectrum.origin,
            reference=spectrum.reference,
            scans=len(variables[kind]) if variables[kind].ndim == 2 else 1,
            points=axis.size,
            variables=" ".join(variables),
            group=", ".join(filter(None, parts)),
            axis=name,
        )


def axis_name(axis: np.ndarray) -> str:
    """Return a short name that two axes share only if they are equal."""
    return xxhash.xxh3_64_hexdigest(np.ascontiguousarray(axis, "<f8").tobytes())
