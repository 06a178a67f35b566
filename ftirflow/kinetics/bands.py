"""One number for a band of each spectrum, by the methods that OPUS names with letters."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError, unknown_choice
from ftirflow.preprocess.arrays import AXIS_TOLERANCE, as_floats, ascending, checked_axis
from ftirflow.preprocess.resampling import resample

METHODS = {
    "A": "area down to zero",
    "B": "area above the line between the limits",
    "J": "highest point",
    "K": "highest point above the line between the limits",
}
AREAS = ("A", "B")
_ABOVE_LINE = ("B", "K")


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
            f"{axis.min():.8g} to {axis.max():.8g}. Give limits in that range.",
            "range not measured",
        )
    rising = axis[ascending(axis)]
    return np.concatenate([[low], rising[(rising > low) & (rising < high)], [high]])


def integrate_band(
    values: ArrayLike, wavenumber: ArrayLike, low: float, high: float, method: str = "B"
) -> np.ndarray:
    """Return the band's area (A, B) or height (J, K) in each of the spectra (..., points).

    The spectrum is interpolated linearly at the limits, which may come in either order, as may
    the axis. A NaN within the band makes that spectrum's result NaN.
    """
    letter, spectra = method_letter(method), as_floats(values)
    axis = checked_axis(wavenumber, spectra.shape[-1])
    x = band_points(axis, low, high)
    if letter in _ABOVE_LINE and x.size == 2:
        raise FtirflowError(
            f"no measured point lies between {low:g} and {high:g}, so nothing can rise above the "
            "line between them. Give wider limits."
        )
    y = resample(spectra, axis, x).astype(np.float64)
    with np.errstate(invalid="ignore"):
        if letter in _ABOVE_LINE:
            y -= y[..., :1] + (y[..., -1:] - y[..., :1]) * ((x - x[0]) / (x[-1] - x[0]))
        return np.asarray(np.trapezoid(y, x) if letter in AREAS else y.max(axis=-1))
