"""The quality columns of the catalog, for many measurements at a time.

Rows of one shape are measured together, for speed; no row's values depend on another row.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ftirflow.measurement import Block, Measurement, Spectrum
from ftirflow.quality.interferograms import SHORTEST, measure_interferograms
from ftirflow.quality.spectra import measure_spectra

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

Row = dict[str, Any]


def measure_quality(
    measurements: Sequence[Measurement], spectra: Sequence[Spectrum | Exception | None]
) -> list[Row]:
    """Return the `QUALITY_COLUMNS` that apply to each measurement and the spectrum made of it."""
    rows = measure_spectrum_quality(measurements, spectra)
    for row, more in zip(rows, measure_interferogram_quality(measurements), strict=True):
        row.update(more)
    return rows


def measure_interferogram_quality(measurements: Sequence[Measurement]) -> list[Row]:
    """Return the `INTERFEROGRAM_COLUMNS` of each sample, or of a reference that stands alone."""
    shapes = defaultdict(list)
    for index, measurement in enumerate(measurements):
        block, parameters = _interferogram(measurement)
        if block is None or block.values.shape[-1] < SHORTEST:
            continue
        stated = (_index(parameters.get("pkl")), _index(parameters.get("prl")))
        values = block.values if block.values.dtype.kind == "f" else block.values.astype(float)
        for scan in (values,) if values.ndim == 1 else values:
            sweeps = _sweeps(scan, parameters)
            shapes[len(scan), sweeps].append((index, scan, stated[:sweeps], abs(block.scale)))

    rows: list[Row] = [{} for _ in measurements]
    with np.errstate(all="ignore"):
        for (_, sweeps), members in shapes.items():
            owners, scans, bursts, scales = zip(*members, strict=True)
            measures = measure_interferograms(scans, sweeps, np.array(bursts))
            measures["burst_height"] = measures["burst_height"] * np.array(scales, float)
            _record(rows, owners, measures)
    return rows


def measure_spectrum_quality(
    measurements: Sequence[Measurement], spectra: Sequence[Spectrum | Exception | None]
) -> list[Row]:
    """Return the `SPECTRUM_COLUMNS` of each spectrum; an error in its place gives an empty row."""
    axes = defaultdict(list)
    for index, (measurement, spectrum) in enumerate(zip(measurements, spectra, strict=True)):
        if not isinstance(spectrum, Spectrum) or len(spectrum.wavenumber) < _FEWEST_POINTS:
            continue
        stated = (measurement.parameters or measurement.reference_parameters).get("res")
        resolution = stated if isinstance(stated, int | float) and 0 < stated < 1e4 else 0
        for scan in _scans(spectrum):
            kinds = tuple([(name, values.dtype) for name, values in scan.items()])
            axes[id(spectrum.wavenumber), resolution, kinds].append((index, scan, spectrum))

    rows: list[Row] = [{} for _ in measurements]
    with np.errstate(all="ignore"):
        for (_, resolution, kinds), members in axes.items():
            wavenumber = members[0][2].wavenumber
            count = max(1, _POINTS_AT_ONCE // len(wavenumber))
            for start in range(0, len(members), count):
                owners, scans, _ = zip(*members[start : start + count], strict=True)
                stacked = {name: _stack([scan[name] for scan in scans]) for name, _ in kinds}
                _record(rows, owners, measure_spectra(stacked, wavenumber, resolution))
    return rows


def _interferogram(measurement: Measurement) -> tuple[Block | None, dict[str, Any]]:
    block, parameters = measurement.blocks.get("sample_interferogram"), measurement.parameters
    if block is None and "stored_sample_single_beam" not in measurement.blocks:
        block = measurement.blocks.get("reference_interferogram")
        parameters = measurement.reference_parameters or parameters
    # A Raman instrument keeps its CCD readouts in these blocks.
    return (None if parameters.get("aqm") == "RA" else block), parameters


def _index(stated: Any) -> int:
    return int(stated) if isinstance(stated, int | float) and 0 <= stated < 2**31 else -1


def _sweeps(scan: np.ndarray, parameters: dict[str, Any]) -> int:
    """Return the number of sweeps: the header's, or two if each half has a burst of its own."""
    if "aqm" in parameters:
        return 2 if parameters["aqm"] in ("DD", "SD") and parameters.get("prl") != -1 else 1
    half, margin = len(scan) // 2, len(scan) // 32
    with np.errstate(all="ignore"):
        first, second = np.ptp(scan[: half - margin]), np.ptp(scan[half + margin :])
        return 2 if min(first, second) > 0.5 * np.ptp(scan) else 1


def _scans(spectrum: Spectrum) -> Iterator[dict[str, np.ndarray]]:
    """Yield the variables of each scan. A series may share one reference."""
    variables = spectrum.variables
    counts = [len(values) for values in variables.values() if values.ndim > 1]
    if variables and not counts:
        yield variables
    for scan in range(min(counts, default=0)):
        yield {name: v[scan] if v.ndim > 1 else v for name, v in variables.items()}


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    dtype = np.result_type(arrays[0], np.float32)
    if all(array is arrays[0] for array in arrays):  # one background for the whole plate
        return np.broadcast_to(arrays[0].astype(dtype), (len(arrays), len(arrays[0])))
    return np.concatenate(arrays, dtype=dtype).reshape(len(arrays), -1)


def _record(rows: list[Row], owners: Sequence[int], measures: dict[str, np.ndarray]) -> None:
    """Put finite values in their rows. Of the scans of a series, the worst counts."""
    for name, values in measures.items():
        kind = QUALITY_COLUMNS[name]
        worst = min if name in ("snr", "burst_height") else max
        for owner, value in zip(owners, values.tolist(), strict=True):
            if math.isfinite(value):
                row = rows[owner]
                row[name] = worst(row[name], kind(value), key=abs) if name in row else kind(value)
