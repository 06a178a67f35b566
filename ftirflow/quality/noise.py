"""The noise of spectra on one axis, from short windows that hold no gas lines or sharp bands."""

import math

import numpy as np

LOG10_E = 0.4342945

_WINDOWS = 24
_POINTS = 24
# With fewer independent points, every window holds a band and noise cannot be told from signal.
_FEWEST_ELEMENTS = 7 * _POINTS
# The sixth quietest of 24 such windows of pure Gaussian noise shows this share of the true level.
_QUIET_WINDOW_BIAS = 0.72
# Differences of this order leave little of any band wider than a few times the resolution.
_ORDER = 8
# cm-1. An unpurged beam has lines of water and carbon dioxide here, which would pass for noise.
_GAS_LINES = ((0, 730), (1250, 2080), (2280, 2400), (3480, 4000), (5100, 5600), (6950, 7450))
_SHORTEST_STRETCH = 2  # in windows: what the gases must leave, or the whole axis is used


def noise_windows(wavenumber: np.ndarray, lag: int) -> np.ndarray | None:
    """Return the indices (window, point), `lag` apart, or None if the axis is too coarse."""
    if len(wavenumber) < _FEWEST_ELEMENTS * lag:
        return None
    span = (_POINTS - 1) * lag
    in_gas = np.searchsorted(np.ravel(_GAS_LINES), wavenumber) % 2
    before = np.cumsum(in_gas)
    starts = np.flatnonzero(before[span:] == before[:-span])
    if len(starts) < _SHORTEST_STRETCH * span:
        starts = np.arange(len(wavenumber) - span)
    chosen = starts[np.linspace(0, len(starts) - 1, _WINDOWS).astype(np.intp)]
    return chosen[:, None] + lag * np.arange(_POINTS)


def noise_level(values: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return the standard deviation of each row's white noise."""
    return _quiet(_variances(values, windows, _ORDER))


def ratio_noise(
    absorbance: np.ndarray, beam: np.ndarray, beam_noise: np.ndarray, windows: np.ndarray, lag: int
) -> np.ndarray:
    """Return the noise of the sample beam that would give the absorbance's fourth differences.

    Unlike the beam's own, it has the reference's share, and none of the fringes that both have.
    Points only `lag` apart share some of their noise, by as much as the window makes them.
    """
    windows = windows[:, :1] + lag * np.arange(_POINTS)
    light = beam.take(windows[:, _POINTS // 2], axis=1)
    variances = _variances(absorbance, windows, 4) * (light / LOG10_E) ** 2
    variances[~(light > 10 * beam_noise[:, None])] = np.nan  # where a ratio's noise is not linear
    return np.fmin(_quiet(variances), math.sqrt(2) * beam_noise)


def _variances(values: np.ndarray, windows: np.ndarray, order: int) -> np.ndarray:
    picked = values.take(windows.ravel(), axis=1)
    # Differences across the joins between windows are made too, as that is faster, and dropped.
    rough = np.empty_like(picked)
    rough[:, :-order] = np.diff(picked, order)
    rough = rough.reshape(len(values), _WINDOWS, _POINTS)[..., :-order]
    gain = math.comb(2 * order, order)  # of a difference's variance over that of its points
    return np.einsum("rwp,rwp->rw", rough, rough) / (gain * rough.shape[2])


def _quiet(variances: np.ndarray) -> np.ndarray:
    variances[variances == 0] = np.nan  # a blanked or capped stretch says nothing of the noise
    variances.sort(axis=1)
    return np.sqrt(variances[:, _WINDOWS // 4 - 1]) / _QUIET_WINDOW_BIAS
