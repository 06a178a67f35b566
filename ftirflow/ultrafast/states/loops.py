"""The loops over single shots, compiled by numba. Callers import this module on first use."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No folder can hold the cache: compile in every process.
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def accumulate(values: Any, keys: Any, count: Any, mean: Any, m2: Any) -> None:
    """Fill count, mean and m2 (row, state) from values (row, shot); skip negative keys.

    Sums are taken about the first value of each state, so a large offset costs no digits.
    """
    states, shots = count.shape[1], values.shape[1]
    # Skipped shots go to one spare state, which keeps the hot loop free of branches.
    slots = np.empty(shots, np.uint32)
    member = np.zeros(states + 1, np.uint64)
    hits = np.zeros(states + 1, np.uint64)
    for shot in range(shots - 1, -1, -1):
        slots[shot] = keys[shot] if keys[shot] >= 0 else states
        member[slots[shot]] = shot
        hits[slots[shot]] += np.uint64(1)
    sums = np.empty((states + 1, 3))
    for row in range(values.shape[0]):
        readings, n = values[row], count[row]
        for state in range(states + 1):
            sums[state, 0] = readings[member[state]] if hits[state] else 0.0
            sums[state, 1] = sums[state, 2] = 0.0
        for shot in range(shots):
            slot = slots[shot]
            deviation = readings[shot] - sums[slot, 0]
            sums[slot, 1] += deviation
            sums[slot, 2] += deviation * deviation
        total = 0.0
        for state in range(states):
            n[state] = hits[state]
            total += sums[state, 1]
        if total - total != 0:  # Some value is not finite: go again, with care.
            for state in range(states):
                n[state] = sums[state, 0] = sums[state, 1] = sums[state, 2] = 0.0
            for shot in range(shots):
                slot = slots[shot]
                if slot < states and readings[shot] - readings[shot] == 0:
                    if n[slot] == 0:
                        sums[slot, 0] = readings[shot]
                    deviation = readings[shot] - sums[slot, 0]
                    n[slot] += 1
                    sums[slot, 1] += deviation
                    sums[slot, 2] += deviation * deviation
        for state in range(states):
            offset = sums[state, 1] / n[state] if n[state] else 0.0
            squares = sums[state, 2] - sums[state, 1] * offset
            mean[row, state] = sums[state, 0] + offset
            m2[row, state] = squares if squares > 0 else 0.0


@_compiled
def transmit(raw: Any, rows: Any, dark: Any, response: Any, out: Any, record: int) -> None:
    """Fill one record of out (pixel, record, shot) with probe / reference of raw (channel, shot).

    `rows` and `dark` are (2, pixel) and `response` (2, 4, pixel), the probe first.
    """
    for pixel in range(rows.shape[1]):
        probe, reference, result = raw[rows[0, pixel]], raw[rows[1, pixel]], out[pixel, record]
        p3, p1 = response[0, 0, pixel], response[0, 1, pixel]
        p0, ps = response[0, 2, pixel], response[0, 3, pixel]
        r3, r1 = response[1, 0, pixel], response[1, 1, pixel]
        r0, rs = response[1, 2, pixel], response[1, 3, pixel]
        probe_dark, reference_dark = dark[0, pixel], dark[1, pixel]
        for shot in range(raw.shape[1]):
            u, v = probe[shot] - probe_dark, reference[shot] - reference_dark
            above = ((p3 * u * u + p1) * u + p0) * (rs * v + 1)
            result[shot] = above / (((r3 * v * v + r1) * v + r0) * (ps * u + 1))


@_compiled
def find_cycles(states: Any, cycles: Any) -> int:
    """Fill cycles (cycle, state) with flat shot numbers of states (record, shot); count them.

    A cycle closes as soon as every state has been seen, and takes the latest shot of each.
    """
    kinds = cycles.shape[1]
    found = 0
    for record in range(states.shape[0]):
        seen = np.uint64(0)
        missing = kinds
        for shot in range(states.shape[1]):
            state = states[record, shot]
            if state >= 0:
                bit = np.uint64(1) << np.uint64(state)
                if not seen & bit:
                    seen |= bit
                    missing -= 1
                cycles[found, state] = record * states.shape[1] + shot
                if missing == 0:
                    found += 1
                    seen = np.uint64(0)
                    missing = kinds
    return found


@_compiled
def cycle_ratios(values: Any, cycles: Any, signs: Any, out: Any) -> None:
    """Fill out (row, cycle) with the product of each cycle's values, each to the power -sign."""
    # As many states have each sign, so they go in pairs.
    over = cycles[:, signs < 0].T.astype(np.uint32).copy()
    under = cycles[:, signs > 0].T.astype(np.uint32).copy()
    below = np.empty(cycles.shape[0])
    for row in range(values.shape[0]):
        readings, above = values[row], out[row]
        above[:] = below[:] = 1.0
        for pair in range(len(over)):
            for cycle in range(len(above)):
                first, second = readings[over[pair, cycle]], readings[under[pair, cycle]]
                above[cycle] *= first if (first > 0) & (second > 0) else np.nan
                below[cycle] *= second
        for cycle in range(len(above)):
            above[cycle] /= below[cycle]


@_compiled
def count_breaks(states: Any, longest_period: int, first: int, breaks: Any) -> None:
    """Count where each record's repeating pattern slips, from shot `first` on.

    The period is the shortest that four fifths of the record obey. Without one, the count is 0.
    """
    for record in range(states.shape[0]):
        breaks[record] = 0
        for period in range(1, longest_period + 1):
            misses = compared = slips = 0
            latest = -period
            for shot in range(period, states.shape[1]):
                now, before = states[record, shot], states[record, shot - period]
                if now >= 0 and before >= 0:
                    compared += 1
                    if now != before:
                        misses += 1
                        if shot - latest >= period:
                            slips += shot >= first
                            latest = shot
            if compared >= 2 * period and misses * 5 * max(period, 4) <= 4 * compared:
                breaks[record] = slips
                break
