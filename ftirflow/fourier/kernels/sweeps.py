"""An interferogram's sweeps: splitting them, finding their centre bursts, removing offsets."""

from collections.abc import Sequence

import numpy as np

from ftirflow.fourier.kernels.settings import Settings


def split(interferogram: np.ndarray, sweeps: int) -> np.ndarray:
    """Return a view (..., sweep, sample), each sweep in the order in which it was recorded."""
    size = interferogram.shape[-1] // sweeps
    return interferogram[..., : sweeps * size].reshape(*interferogram.shape[:-1], sweeps, size)


def offset(sweep: np.ndarray) -> np.ndarray:
    """Return the mean along the last axis."""
    return np.add.reduce(sweep, axis=-1) / sweep.shape[-1]


def remove_offset(sweep: np.ndarray) -> np.ndarray:
    """Subtract the mean along the last axis."""
    return sweep - offset(sweep)[..., np.newaxis]


def average(spectra: Sequence[np.ndarray] | np.ndarray, settings: Settings) -> np.ndarray:
    """Return the mean of one or two sweeps' spectra, each weighted by its number of scans."""
    if len(spectra) == 1:
        return spectra[0]
    total = spectra[0] * settings.forward_share
    total += spectra[1] * (1 - settings.forward_share)
    return total


def find_burst(sweep: np.ndarray) -> np.ndarray:
    """Return the index of the largest excursion from the mean, along the last axis."""
    return np.abs(remove_offset(sweep)).argmax(axis=-1)


def count_sweeps(interferogram: np.ndarray) -> int:
    """Return 2 if each half has a burst of like height and they lie far apart, else 1."""
    halves = np.abs(remove_offset(split(interferogram, 2)))
    first, second = halves.argmax(axis=-1)
    lower, higher = sorted((halves[0, first], halves[1, second]))
    # The lobes of a single burst can straddle the midpoint.
    apart = halves.shape[-1] + second - first > interferogram.size / 4
    return 2 if apart and lower > 0.5 * higher else 1
