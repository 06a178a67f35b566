"""The loops over single shots, compiled by numba. Callers import this module on first use."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from ftirflow.ultrafast.states.lanes import LANES, add_shot, prefetch, start_state

_AHEAD = 24  # shots: about as long as a state's sums take to come from memory


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # No folder can hold the cache: compile in every process.
        return numba.njit(function, nogil=True, error_model="numpy")


@_compiled
def nest_keys(keys: Any, labels: Any, size: int, lowest: int) -> bool:
    """Make `labels` the last digit of the keys; -1 stays -1. Say whether all were in range."""
    wrong = False
    for shot in range(len(keys)):
        key, label = keys[shot], labels[shot]
        wrong |= (label < lowest) | (label >= size)
        keys[shot] = -1 if (key < 0) | (label < 0) else key * size + label
    return not wrong


@_compiled
def assign_slots(keys: Any, hits: Any, slots: Any) -> None:
    """Count the shots into `hits`, and give each its state, or ~state if it is that one's first.

    Skipped shots go to the last entry of `hits`, a spare, which spares the hot loop a branch.
    """
    spare = len(hits) - 1
    for shot in range(len(keys)):
        slot = np.uint32(keys[shot] if keys[shot] >= 0 else spare)
        slots[shot] = slot if hits[slot] else ~np.int32(slot)
        hits[slot] += 1


@_compiled
def add_lanes(values: Any, slots: Any, sums: Any) -> None:
    """Add values (LANES, shot) to sums (state, 3, LANES), as `lanes` describes."""
    last = len(slots) - 1
    for shot in range(len(slots)):
        coming, slot = slots[np.uint64(min(shot + _AHEAD, last))], slots[shot]
        prefetch(sums, coming ^ (coming >> 31))  # type: ignore[call-arg]
        if slot < 0:
            start_state(sums, ~slot, values, shot)
        else:
            add_shot(sums, slot, values, shot)


@_compiled
def add_finite(readings: Any, slots: Any, sums: Any) -> None:
    """Add one row's finite values to sums (state, 4): those of `add_lanes`, and their number."""
    for shot in range(len(slots)):
        slot, reading = np.uint32(slots[shot] ^ (slots[shot] >> 31)), readings[shot]
        if reading - reading == 0:
            if sums[slot, 3] == 0:
                sums[slot, 0] = reading
            deviation = reading - sums[slot, 0]
            sums[slot, 1] += deviation
            sums[slot, 2] += deviation * deviation
            sums[slot, 3] += 1


@_compiled
def to_moments(sums: Any, hits: Any, count: Any, mean: Any, m2: Any, check: Any) -> None:
    """Fill count, mean and m2 (row, state) from sums (state, 3, row). `check` (row) adds up m2."""
    for start in range(0, count.shape[1], 8 * LANES):  # a tile stays in the cache for all rows
        for row in range(len(count)):
            total = 0.0
            for state in range(start, min(start + 8 * LANES, count.shape[1])):
                at, n = np.uint64(state), float(hits[np.uint64(state)])
                offset = sums[at, 1, row] / n
                squares = sums[at, 2, row] - sums[at, 1, row] * offset if n else 0.0
                count[row, at] = n
                mean[row, at] = sums[at, 0, row] + offset if n else 0.0
                m2[row, at] = max(squares, 0.0)
                total += squares
            check[row] += total


@_compiled
def to_statistics(count: Any, mean: Any, m2: Any, valid: Any) -> None:
    """Turn flat moments into weight, mean and variance, in place; `valid` takes the count."""
    for at in range(len(count)):
        n = valid[at] = count[at]
        variance = m2[at] / (n - 1)
        count[at] = 1 / variance if n > 1 else 0.0
        mean[at] = mean[at] if n > 0 else np.nan
        m2[at] = variance if n > 1 else np.nan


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
