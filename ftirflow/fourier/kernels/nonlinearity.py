"""Correction of a detector's nonlinearity, sweep by sweep."""

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import artefact
from ftirflow.fourier.kernels.artefact import Coefficients
from ftirflow.fourier.kernels.sweeps import remove_offset
from ftirflow.fourier.methods.parameters import Settings


def correct_nonlinearity(sweep: np.ndarray, gain: float, curvature: float) -> np.ndarray:
    """Return `gain * (y + curvature * y**2)` of the physical values y. OPUS calls them NLA, NLB."""
    result = sweep * (gain * curvature)
    result += gain
    result *= sweep
    return result


def applied_mode(settings: Settings) -> str:
    """Return the correction that these settings really lead to: "file", "estimate" or "off"."""
    if settings.nonlinearity == "file" and settings.coefficients is None:
        return "off"
    return settings.nonlinearity


def sweep_coefficients(sweeps: np.ndarray, settings: Settings) -> list[Coefficients] | None:
    """Return a pair for each of `sweeps` (sweep, sample), which hold physical values less offset.

    None means no correction: none is asked for, or none can be measured.
    """
    mode, stored = applied_mode(settings), settings.coefficients
    # OPUS measures with the file's settings, and the detector does not change with the user's.
    own = settings.unchanged or settings
    found = None
    try:
        with np.errstate(all="ignore"):
            if mode == "estimate":
                return artefact.estimate_coefficients(sweeps, own)
            if mode == "file" and stored and len(sweeps) == 2:
                found = artefact.backward_coefficients(sweeps, stored, own)
    except InputError:  # if it harms the spectrum too, the transform will say so
        pass
    return [stored, found or stored][: len(sweeps)] if mode == "file" and stored else None


def correct_sweeps(sweeps: np.ndarray, pairs: list[Coefficients]) -> np.ndarray:
    """Return `sweeps` (sweep, sample), each corrected with its own pair."""
    both = zip(sweeps, pairs, strict=True)
    return np.array([correct_nonlinearity(sweep, *pair) for sweep, pair in both])


def linearise(sweeps: np.ndarray, settings: Settings) -> np.ndarray:
    """Return `sweeps` (sweep, sample) corrected as the settings ask.

    OPUS removes the offset before the correction, and keeps the small one that this makes.
    """
    if applied_mode(settings) == "off":
        return sweeps
    sweeps = remove_offset(sweeps)
    pairs = sweep_coefficients(sweeps, settings)
    return correct_sweeps(sweeps, pairs) if pairs else sweeps
