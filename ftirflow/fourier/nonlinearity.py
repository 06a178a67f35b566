"""Correction of a detector's nonlinearity, sweep by sweep."""

import numpy as np

from ftirflow.fourier.parameters import Settings

Coefficients = tuple[float, float]


def correct_nonlinearity(sweep: np.ndarray, gain: float, curvature: float) -> np.ndarray:
    """Return `gain * (y + curvature * y**2)` of the physical values y. OPUS calls them NLA, NLB."""
    return sweep * (gain + gain * curvature * sweep)


def applied_mode(settings: Settings) -> str:
    """Return the correction that these settings really lead to: "file" or "off"."""
    if settings.nonlinearity == "file" and settings.coefficients is None:
        return "off"
    return settings.nonlinearity


def sweep_coefficients(sweeps: np.ndarray, settings: Settings) -> list[Coefficients]:
    """Return a pair for each of `sweeps` (sweep, sample), which hold physical values.

    OPUS stores the forward sweep's pair only.
    """
    return [settings.coefficients or (1.0, 0.0)] * len(sweeps)


def linearise(sweeps: np.ndarray, settings: Settings) -> np.ndarray:
    """Return `sweeps` (sweep, sample) corrected as the settings ask."""
    if applied_mode(settings) == "off":
        return sweeps
    pairs = zip(sweeps, sweep_coefficients(sweeps, settings), strict=True)
    return np.stack([correct_nonlinearity(sweep, *pair) for sweep, pair in pairs])
