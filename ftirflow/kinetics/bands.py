"""One number for a band of each spectrum, by the methods that OPUS names with letters."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError, unknown_choice
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import (
    AXIS_TOLERANCE,
    as_floats,
    ascending,
    checked_axis,
    gaps,
    nanometre_hint,
)
from ftirflow.preprocess.resampling import resample

METHODS = {
    "A": "area down to zero",
    "B": "area above the line between the limits",
    "J": "highest point",
    "K": "highest point above the line between the limits",
}
AREAS = ("A", "B")
_ABOVE_LINE = ("B", "K")
MEASURES = ("area", "height", "position")
BASELINES = ("line", "zero")


def method_letter(method: str) -> str:
    letter = str(method).strip().upper()
    if letter not in METHODS:
        raise unknown_choice("integration method", method, METHODS)
    return letter


def band_points(axis: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the limits and the measured wavenumbers between them, rising."""
    if not (math.isfinite(low) and math.isfinite(high)) or low == high:
        raise FtirflowError(f"a band needs two different limits, not {low:g} and {high:g}.")
    low, high = sorted((low, high))
    slack = AXIS_TOLERANCE * np.abs(axis).max()
    if low < axis.min() - slack or high > axis.max() + slack:
        raise InputError(
            f"the band runs from {low:g} to {high:g}, but the spectra were measured from "
            f"{axis.min():.8g} to {axis.max():.8g}. Give limits in that range."
            + nanometre_hint(axis, low, high),
            "range not measured",
        )
    for start, end in gaps(axis):
        if low < end - slack and high > start + slack:
            raise InputError(
                f"the band runs from {low:g} to {high:g}, but the spectra have a gap from "
                f"{start:.6g} to {end:.6g}. Give limits on one side of it.",
                "range not measured",
            )
    rising = axis[ascending(axis)]
    return np.concatenate([[low], rising[(rising > low) & (rising < high)], [high]])


def band_span(axis: np.ndarray, bands: Iterable[tuple[float, ...]]) -> slice:
    """Return the points that some bands need, so that a lazy image reads no others."""
    limits = np.array(list(bands))
    places = np.interp(limits, axis[ascending(axis)], np.arange(axis.size)[ascending(axis)])
    start, stop = math.floor(places.min()), math.ceil(places.max()) + 1
    # A few more keep each step among the neighbours by which a gap is told.
    return slice(max(start - 4, 0), stop + 4)


def integrate_band(
    values: ArrayLike, wavenumber: ArrayLike, low: float, high: float, method: str = "B"
) -> np.ndarray:
    """Return the band's area (A, B) or height (J, K) in each of the spectra (..., points).

    The spectrum is interpolated linearly at the limits, which may come in either order, as may
    the axis (points,). All are in cm-1. The result is (...), and an area is in the spectra's units
    times cm-1. A and J count from zero; B and K count from the straight line between the limits.
    A NaN within the band makes that spectrum's result NaN. A band across a gap is refused.

    >>> from ftirflow.kinetics import integrate_band
    >>> integrate_band([[1, 3, 1], [1, 2, 1]], [10, 20, 30], 10, 30)
    array([20., 10.])
    """
    letter = method_letter(method)
    x, y = _band(values, wavenumber, low, high, letter in _ABOVE_LINE)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.trapezoid(y, x) if letter in AREAS else y.max(axis=-1))


def measure_band(
    values: ArrayLike, wavenumber: ArrayLike, low: float, high: float, baseline: str = "line"
) -> np.ndarray:
    """Return the `MEASURES` (..., 3) of one band, above the line between its limits or zero."""
    above_line = check.choice(*BASELINES)("baseline", baseline) == "line"
    x, y = _band(values, wavenumber, low, high, above_line)
    with np.errstate(invalid="ignore"):
        height = y.max(axis=-1)
        position = np.where(np.isfinite(height), x[y.argmax(axis=-1)], np.nan)
        return np.stack([np.trapezoid(y, x), height, position], axis=-1)


def named_bands(bands: Any) -> dict[str, tuple[float, ...]]:
    """Return limits by name, given a mapping, one pair or a list of pairs."""
    if isinstance(bands, Mapping) and bands:
        return {str(name): check.limits(f"the band {name}", pair) for name, pair in bands.items()}
    return {band_name(pair): pair for pair in check.ranges("bands", bands)}


def band_name(limits: tuple[float, ...]) -> str:
    return f"{min(limits):.10g}-{max(limits):.10g}"


def _band(
    values: ArrayLike, wavenumber: ArrayLike, low: float, high: float, above_line: bool
) -> tuple[np.ndarray, np.ndarray]:
    spectra = as_floats(values)
    axis = checked_axis(wavenumber, spectra.shape[-1])
    x = band_points(axis, low, high)
    if above_line and x.size == 2:
        raise FtirflowError(
            f"no measured point lies between {low:g} and {high:g}, so nothing can rise above the "
            "line between them. Give wider limits."
        )
    y = resample(spectra, axis, x).astype(np.float64)
    if above_line:
        with np.errstate(invalid="ignore"):
            y -= y[..., :1] + (y[..., -1:] - y[..., :1]) * ((x - x[0]) / (x[-1] - x[0]))
    return x, y
