"""The wobbler: a rocking window that steps the pump's phase from shot to shot."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.hardware.levels import UNLABELLED

MOST_STATES = 32
# How far a reading may lie from its state's mean, as a share of the wobbler's whole swing.
_TOLERANCE = 0.25


def wobbler_period(laser_frequency: float, wobbler_frequency: float) -> int:
    """Return the shots in one swing, which must be a whole number."""
    ratio = laser_frequency / wobbler_frequency if wobbler_frequency > 0 else 0
    if not 1.99 <= ratio <= MOST_STATES or abs(ratio - round(ratio)) > 0.01:
        raise FtirflowError(
            f"a laser at {laser_frequency:g} Hz and a wobbler at {wobbler_frequency:g} Hz are not "
            f"in step: their ratio must be a whole number from 2 to {MOST_STATES}."
        )
    return round(ratio)


def wobbler_states(
    voltage: ArrayLike, laser_frequency: float, wobbler_frequency: float = 250
) -> np.ndarray:
    """Return each shot's step in the swing, along the last axis; 0 is the highest voltage.

    The phase is read afresh from every swing, so the labels recover after a dropped shot.
    Shots beside the drop, and readings that do not fit their step, are -1.

    The frequencies are in Hz, and the result has the shape of `voltage`.

    >>> from ftirflow.hardware import wobbler_states
    >>> wobbler_states([0, 1, 0, -1] * 2, laser_frequency=1000).tolist()
    [3, 0, 1, 2, 3, 0, 1, 2]
    """
    return states_of_period(voltage, wobbler_period(laser_frequency, wobbler_frequency))


def states_of_period(voltage: ArrayLike, period: int) -> np.ndarray:
    """`wobbler_states`, given the number of shots in a swing."""
    readings = np.asarray(voltage, float)
    if readings.shape[-1] < period:
        return np.full(readings.shape, UNLABELLED)
    finite = np.isfinite(readings)
    readings = np.where(finite, readings, 0)
    crest, steady = _crest_of_each_shot(readings, period)
    states = (np.arange(readings.shape[-1]) - crest) % period
    steady &= finite

    members = [steady & (states == state) for state in range(period)]
    profile = np.stack(
        [(readings * member).sum(-1) / np.maximum(member.sum(-1), 1) for member in members], -1
    )
    misfit = np.abs(readings - np.take_along_axis(profile, states, -1))
    steady &= misfit < _TOLERANCE * np.ptp(profile, axis=-1, keepdims=True)
    # The fundamental of a waveform that is no sine may crest a step away from its highest reading.
    states = (states - profile.argmax(-1)[..., None]) % period
    return np.where(steady, states, UNLABELLED)


def count_slips(states: np.ndarray, period: int) -> int:
    """Count the jumps of phase in one record's states: each is a dropped shot."""
    known = np.flatnonzero(states != UNLABELLED)
    return int(np.count_nonzero(np.diff((states[known] - known) % period)))


def _crest_of_each_shot(readings: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Return where the swing crests, modulo the period, and if all swings over a shot agree."""
    shots = readings.shape[-1]
    mixed = readings * np.exp(2j * np.pi * (np.arange(shots) % period) / period)
    phase = np.angle(sliding_window_view(mixed, period, -1).sum(-1))
    between_shots = np.angle(np.exp(1j * period * phase).sum(-1, keepdims=True)) / period
    steps = (phase - between_shots) * period / (2 * np.pi)
    # A swing that spans a dropped shot crests between two steps.
    crest = np.where(np.abs(steps - np.rint(steps)) < 0.3, np.rint(steps) % period, -1).astype(int)
    padded = np.pad(crest, [(0, 0)] * (crest.ndim - 1) + [(period - 1, period - 1)], "edge")
    swings = [padded[..., offset : offset + shots] for offset in range(period)]
    return swings[0], np.all([swings[0] >= 0, *(swing == swings[0] for swing in swings)], axis=0)
