"""A metal dicarbonyl in solution: what it does to the probe after each kind of pump."""

from collections.abc import Iterator

import numpy as np

CENTRE = 2045.0  # cm-1, of the broadband pump
PUMP_WIDTH = 70.0  # standard deviation of its spectrum
_MODES = (2015.0, 2080.0)
_WIDTH = 7.0  # standard deviation of a line
_ANHARMONICITY, _COUPLING = 16.0, 24.0
_LIFETIME, _MEMORY, _RISE = 4000.0, 1200.0, 120.0  # fs
_EXCITED_SHIFT = -22.0  # of the modes after a UV/VIS pulse
_EXCITED_SHARE = 0.3
_STRENGTH = 0.01  # OD


def absorbance(probe: np.ndarray) -> np.ndarray:
    """Return the absorbance without any pump."""
    return sum(0.3 * _line(probe - mode) for mode in _MODES) + np.full(probe.shape, 0.05)


def transient(probe: np.ndarray, delay: float) -> np.ndarray:
    """Return the change in absorbance that a UV/VIS pulse leaves after `delay` fs."""
    shifted = sum(_line(probe - mode - _EXCITED_SHIFT) - _line(probe - mode) for mode in _MODES)
    return _STRENGTH * _population(delay) * np.asarray(shifted)


def spectrum_2d(
    pump: np.ndarray, probe: np.ndarray, delay: float, excited: bool = False
) -> np.ndarray:
    """Return the change in absorbance (probe, pump) after an IR pump of one wavenumber.

    With `excited`, a UV/VIS pulse has moved a share of the molecules' modes on the probe axis.
    """
    peaks = sum(_peaks(pump[None], probe[:, None], delay), np.zeros((probe.size, pump.size)))
    if excited:
        moved = sum(_peaks(pump[None], probe[:, None] - _EXCITED_SHIFT, delay))
        peaks += _EXCITED_SHARE * (moved - peaks)
    return _STRENGTH * _population(delay) * peaks


def pump_spectrum(wavenumber: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * ((wavenumber - CENTRE) / PUMP_WIDTH) ** 2)


def _peaks(pump: np.ndarray, probe: np.ndarray, delay: float) -> Iterator[np.ndarray]:
    """Each bleach has its excited-state absorption; diagonal ones grow round as memory fades."""
    memory = 0.85 * np.exp(-max(delay, 0) / _MEMORY)
    for pumped in _MODES:
        for probed in _MODES:
            share, link, shift = (
                (1, memory, _ANHARMONICITY) if pumped == probed else (0.4, 0, _COUPLING)
            )
            squeeze = np.sqrt(1 - link**2)
            offset = probe - probed - link * (pump - pumped)
            pair = _line((offset + shift) / squeeze) - _line(offset / squeeze)
            yield share * _line(pump - pumped) * pair / squeeze


def _line(offset: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * (offset / _WIDTH) ** 2)


def _population(delay: float) -> float:
    return float((1 + np.tanh(delay / _RISE)) / 2 * np.exp(-max(delay, 0) / _LIFETIME))
