"""The quality columns of the catalog, for many measurements at a time.

Rows of one shape are measured together, for speed; no row's values depend on another row.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ftirflow.fourier.methods.headers import is_dispersive, stated, stated_sweeps
from ftirflow.measurement import Block, Measurement, Spectrum
from ftirflow.quality.interferograms import SHORTEST, measure_interferograms
from ftirflow.quality.spectra import measure_spectra
from ftirflow.stack import Columns, Spectra, Stack

# These do not change with the processing settings.
INTERFEROGRAM_COLUMNS: dict[str, type] = {
    "burst_height": float,
    "burst_position": int,
    "clipped_points": int,
    "spike_ratio": float,
}
SPECTRUM_COLUMNS: dict[str, type] = {
    "snr": float,
    "water_vapour": float,
    "co2": float,
    "saturated_fraction": float,
}
QUALITY_COLUMNS = SPECTRUM_COLUMNS | INTERFEROGRAM_COLUMNS

_FEWEST_POINTS = 32
_POINTS_AT_ONCE = 500_000  # bounds the memory that a long series takes


def measure_quality(
    measurements: Sequence[Measurement], spectra: Sequence[Spectrum | Exception | None]
) -> list[dict[str, Any]]:
    """Return the `QUALITY_COLUMNS` that apply to each measurement and the spectrum made of it."""
    stacks = [
        Spectra.of(Stack([measurement], [row]), [spectrum])
        for row, (measurement, spectrum) in enumerate(zip(measurements, spectra, strict=True))
        if isinstance(spectrum, Spectrum)
    ]
    columns = spectrum_quality(stacks, len(spectra)) | interferogram_quality(measurements)
    return [
        {name: cells[row] for name, cells in columns.items() if cells[row] is not None}
        for row in range(len(spectra))
    ]


def interferogram_quality(measurements: Sequence[Measurement]) -> Columns:
    """Return the `INTERFEROGRAM_COLUMNS` of each sample, or of a reference that stands alone."""
    shapes = defaultdict(list)
    for index, measurement in enumerate(measurements):
        block, parameters = _interferogram(measurement)
        if block is None or block.values.shape[-1] < SHORTEST:
            continue
        bursts = _index(stated(parameters, "burst")), _index(stated(parameters, "backward_burst"))
        values = block.values if block.values.dtype.kind == "f" else block.values.astype(float)
        for scan in (values,) if values.ndim == 1 else values:
            sweeps = stated_sweeps(parameters) or _sweeps(scan)
            shapes[len(scan), sweeps].append((index, scan, bursts[:sweeps], abs(block.scale)))

    columns: Columns = {name: [None] * len(measurements) for name in INTERFEROGRAM_COLUMNS}
    with np.errstate(all="ignore"):
        for (_, sweeps), members in shapes.items():
            owners, scans, stated_bursts, scales = zip(*members, strict=True)
            measures = measure_interferograms(scans, sweeps, np.array(stated_bursts))
            measures["burst_height"] = measures["burst_height"] * np.array(scales, float)
            _record(columns, owners, measures)
    return columns


def spectrum_quality(stacks: Iterable[Spectra], count: int) -> Columns:
    """Return the `SPECTRUM_COLUMNS` of `count` rows, of which these stacks have some."""
    axes = defaultdict(list)
    for spectra in stacks:
        if len(spectra.wavenumber) >= _FEWEST_POINTS and spectra.variables:
            first = spectra.source.first
            value = stated(first.parameters or first.reference_parameters, "resolution")
            resolution = value if isinstance(value, int | float) and 0 < value < 1e4 else 0
            kinds = tuple([(name, values.dtype) for name, values in spectra.variables.items()])
            is_series = any(values.ndim > 2 for values in spectra.variables.values())
            axes[id(spectra.wavenumber), resolution, kinds, is_series and id(spectra)].append(
                spectra
            )

    columns: Columns = {name: [None] * count for name in SPECTRUM_COLUMNS}
    with np.errstate(all="ignore"):
        for (_, resolution, *_), alike in axes.items():
            owners, variables = _scans(alike)
            wavenumber = alike[0].wavenumber
            at_once = max(1, _POINTS_AT_ONCE // len(wavenumber))
            for start in range(0, len(owners), at_once):
                part = slice(start, start + at_once)
                some = {name: _floats(values[part]) for name, values in variables.items()}
                _record(columns, owners[part], measure_spectra(some, wavenumber, resolution))
    return columns


def _interferogram(measurement: Measurement) -> tuple[Block | None, dict[str, Any]]:
    block, parameters = measurement.blocks.get("sample_interferogram"), measurement.parameters
    if block is None and "stored_sample_single_beam" not in measurement.blocks:
        block = measurement.blocks.get("reference_interferogram")
        parameters = measurement.reference_parameters or parameters
    return (None if is_dispersive(parameters) else block), parameters


def _index(value: Any) -> int:
    return int(value) if isinstance(value, int | float) and 0 <= value < 2**31 else -1


def _sweeps(scan: np.ndarray) -> int:
    """Return 2 if each half has a burst of its own, and else 1."""
    half, margin = len(scan) // 2, len(scan) // 32
    with np.errstate(all="ignore"):
        first, second = np.ptp(scan[: half - margin]), np.ptp(scan[half + margin :])
        return 2 if min(first, second) > 0.5 * np.ptp(scan) else 1


def _scans(alike: list[Spectra]) -> tuple[list[int], dict[str, np.ndarray]]:
    """Return the row of each scan, and the variables by scan. A series may share one reference."""
    owners, variables = [row for each in alike for row in each.source.rows], alike[0].variables
    if len(alike) > 1:
        return owners, {n: np.concatenate([each.variables[n] for each in alike]) for n in variables}
    if counts := [values.shape[1] for values in variables.values() if values.ndim > 2]:
        owners *= min(counts)
        variables = {
            name: v[0, : len(owners)] if v.ndim > 2 else np.broadcast_to(v, (len(owners), v.size))
            for name, v in variables.items()
        }
    return owners, variables


def _floats(values: np.ndarray) -> np.ndarray:
    """`take` would copy all of an array that is not contiguous, each time."""
    return np.ascontiguousarray(values, np.result_type(values, np.float32))


def _record(columns: Columns, owners: Sequence[int], measures: dict[str, np.ndarray]) -> None:
    """Put finite values in their rows. Of the scans of a series, the worst counts."""
    for name, values in measures.items():
        kind, cells = QUALITY_COLUMNS[name], columns[name]
        worst = min if name in ("snr", "burst_height") else max
        for row, value in zip(owners, values.tolist(), strict=True):
            if math.isfinite(value):
                before = cells[row]
                cells[row] = kind(value) if before is None else worst(before, kind(value), key=abs)
