"""The choppers' cycles: the signal of neighbouring shots, and breaks in the rhythm."""

import numpy as np

from ftirflow.ultrafast.states.moments import Moments, chopper_signs, sort_shots

_LONGEST_PERIOD = 32


def find_cycles(states: np.ndarray, kinds: int) -> np.ndarray:
    """Return flat shot numbers (cycle, state) of states (record, shot), each shot used once.

    Cycles follow the recorded states, so a dropped shot costs one cycle and not all that follow.
    """
    from ftirflow.ultrafast.states import loops

    cycles = np.empty((states.size // kinds + 1, kinds), np.int64)
    return cycles[: loops.find_cycles(np.require(states, np.int64, ["C", "W"]), cycles)]


def cycle_signals(transmission: np.ndarray, cycles: np.ndarray) -> np.ndarray:
    """Return the difference absorbance (row, cycle) of transmissions (row, shot)."""
    from ftirflow.ultrafast.states import loops

    ratios = np.empty((len(transmission), len(cycles)))
    signs = chopper_signs(cycles.shape[1])
    loops.cycle_ratios(np.require(transmission, float, ["C", "W"]), cycles, signs, ratios)
    with np.errstate(divide="ignore"):
        return np.log10(ratios, out=ratios)


def cycle_moments(transmission: np.ndarray, states: np.ndarray, kinds: int) -> Moments:
    """Return the moments (row, record) of the cycles of states (record, shot)."""
    cycles = find_cycles(states, kinds)
    signals = cycle_signals(transmission.reshape(len(transmission), -1), cycles)
    return sort_shots(signals, cycles[:, 0] // max(states.shape[1], 1), len(states))


def count_dropped(states: np.ndarray, first: int = 0) -> np.ndarray:
    """Count, for each record of states (record, shot), the breaks in its repeating pattern."""
    from ftirflow.ultrafast.states import loops

    breaks = np.empty(len(states), np.int64)
    loops.count_breaks(np.require(states, np.int64, ["C", "W"]), _LONGEST_PERIOD, first, breaks)
    return breaks
