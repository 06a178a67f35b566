"""Measures of interferograms of one length: centre burst, clipping and spikes.

Each interferogram is read once, into an envelope with one value a block. The envelopes say where
to look, and only those few stretches are read again.
"""

from collections.abc import Sequence

import numpy as np

_BLOCK = 256
_SMALLEST_BLOCK = 16
SHORTEST = 8 * _SMALLEST_BLOCK

_REACH = 64  # points on either side of a burst or spike that are examined
_SPIKE_HALF_WIDTH = 4  # the detector's electronics smear a spike over a few points
_BURST_HALF_WIDTH = 48  # nearer to the burst than this, a spike cannot be told from signal
_RAIL_TOLERANCE = 1e-6  # of the burst's height: a few float32 steps


def measure_interferograms(
    rows: Sequence[np.ndarray], sweeps: int, stated_bursts: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the measures of each row, in the rows' own units.

    `stated_bursts` (row, sweep) holds the header's burst index within each sweep, or -1.
    """
    length = len(rows[0]) // sweeps
    block = max(_SMALLEST_BLOCK, min(_BLOCK, length // 24))
    envelopes = _envelopes(rows, sweeps, length, block)
    bursts = _burst_guesses(envelopes, stated_bursts, block)
    for index, sweep in zip(*np.nonzero(bursts < 0), strict=True):
        bursts[index, sweep] = _largest_step(rows[index], sweep * length, length)
    stretches, starts = _stretches(rows, bursts[:, 0], 0, length)
    stretches -= stretches.mean(axis=1, keepdims=True)
    peak = np.abs(stretches).argmax(axis=1)
    signed = np.take_along_axis(stretches, peak[:, None], axis=1)
    return {
        "burst_height": np.abs(signed[:, 0]),
        "burst_position": np.where(np.isfinite(signed[:, 0]), starts + peak, np.nan),
        "clipped_points": _clipped_points(stretches / signed),
        "spike_ratio": _spike_ratios(rows, envelopes, bursts, block, length),
    }


def _envelopes(rows: Sequence[np.ndarray], sweeps: int, length: int, block: int) -> np.ndarray:
    """Return the largest rise from point to point in each block: (row, sweep, block).

    Differences ignore slow drift, and a spike of either sign has a rising edge.
    """
    count = -(-length // block)
    edges = (np.arange(sweeps)[:, None] * length + np.arange(count) * block).ravel()
    steps = np.empty(sweeps * length, np.float32)
    # Positive floats sort as their bits do, and the integer maximum is several times faster.
    bits, inner, joins = steps.view(np.int32), steps[:-1], steps[length - 1 :: length]
    envelopes = np.empty((len(rows), len(edges)), np.int32)
    end = len(steps)
    for row, envelope in zip(rows, envelopes, strict=True):
        np.subtract(row[1:end], row[: end - 1], out=inner)
        joins.fill(0)
        np.maximum.reduceat(bits, edges, out=envelope)
    return np.maximum(envelopes, 0).view(np.float32).reshape(len(rows), sweeps, count)


def _burst_guesses(envelopes: np.ndarray, stated: np.ndarray, block: int) -> np.ndarray:
    """Return the header's burst indices where the data bear them out, and -1 elsewhere."""
    last = envelopes.shape[2] - 1
    near = np.clip((stated[..., None] + np.array([-8, 8])) // block, 0, last)
    height = np.take_along_axis(envelopes, near, axis=2).max(axis=2)
    return np.where(height >= 0.1 * envelopes.max(axis=2), stated, -1)


def _largest_step(row: np.ndarray, start: int, length: int) -> int:
    return int(np.abs(np.diff(row[start : start + length].astype(np.float32))).argmax())


def _stretches(
    rows: Sequence[np.ndarray], centres: np.ndarray, offsets: np.ndarray | int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points round each centre without leaving its sweep, and where they start."""
    width = min(2 * _REACH, length)
    starts = np.clip(centres - _REACH, 0, length - width)
    return _cut(rows, starts + offsets, width), starts


def _cut(rows: Sequence[np.ndarray], starts: np.ndarray, width: int) -> np.ndarray:
    pieces = [row[start : start + width] for row, start in zip(rows, starts.tolist(), strict=True)]
    return np.concatenate(pieces, dtype=np.float32).reshape(len(rows), width)


def _clipped_points(bursts: np.ndarray) -> np.ndarray:
    """Count the points that share an extreme value, given bursts scaled to peak at +1."""
    top = (bursts >= 1 - _RAIL_TOLERANCE).sum(axis=1)
    bottom = (bursts <= bursts.min(axis=1, keepdims=True) + _RAIL_TOLERANCE).sum(axis=1)
    # A symmetric burst has two equal side lobes, so on that side it takes three.
    return top * (top >= 2) + bottom * (bottom >= 3)


def _spike_ratios(
    rows: Sequence[np.ndarray], envelopes: np.ndarray, bursts: np.ndarray, block: int, length: int
) -> np.ndarray:
    """Return how far the most isolated jump stands above its surroundings.

    The surroundings include the same path difference on the other side of the burst, since the
    echo from a thin film or a window is on both sides and a spike is not.
    """
    every = np.arange(len(rows))
    sweep, suspect = _most_isolated_blocks(envelopes, bursts, block)
    burst, offsets = bursts[every, sweep], sweep * length
    width = min(block + 1, length)
    starts = np.minimum(suspect * block, length - width)
    place = starts + np.diff(_cut(rows, starts + offsets, width)).argmax(axis=1)

    stretches, starts = _stretches(rows, place, offsets, length)
    steps = np.abs(np.diff(stretches))
    inside = np.abs(np.arange(steps.shape[1]) - (place - starts)[:, None]) <= _SPIKE_HALF_WIDTH
    jump, around = (steps * inside).max(axis=1), (steps * ~inside).max(axis=1)

    mirror = 2 * burst - place
    echo = np.abs(np.diff(_stretches(rows, mirror, offsets, length)[0])).max(axis=1)
    around = np.maximum(around, np.where((mirror >= 0) & (mirror < length), echo, 0))
    # Coarsely digitised wings are flat but for single counts, which are no spikes.
    floor = 1e-5 * envelopes.max(axis=(1, 2))
    return jump / np.where(around > 0, around, np.maximum(jump, floor))


def _most_isolated_blocks(
    envelopes: np.ndarray, bursts: np.ndarray, block: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sweep and number of the block that rises most above the blocks beside it."""
    count = envelopes.shape[2]
    padded = np.concatenate([envelopes[..., 1:2], envelopes, envelopes[..., -2:-1]], axis=2)
    isolation = envelopes / (np.minimum(padded[..., :-2], padded[..., 2:]) + 1e-30)
    first = (bursts[..., None] - _BURST_HALF_WIDTH) // block
    last = (bursts[..., None] + _BURST_HALF_WIDTH) // block
    numbers = np.arange(count)
    # On the flanks of the burst, a block counts only if it rises above its inner neighbour too.
    flank = (numbers >= first - 2) & (numbers <= last + 2)
    inner = np.where(numbers < first, padded[..., 2:], padded[..., :-2])
    isolation = np.where(flank, envelopes / (inner + 1e-30), isolation)
    isolation[(numbers >= first) & (numbers <= last)] = -1
    return np.divmod(isolation.reshape(len(isolation), -1).argmax(axis=1), count)
