"""Single beams of a focal-plane array, whose pixels all share one centre burst and one window.

A frame is one point of every pixel's interferogram. Arrays here are (points, pixels), as the
detector writes them, so that no step has to transpose them.
"""

import math
from functools import lru_cache

import numpy as np

from ftirflow.fourier.kernels.windows import symmetric_window
from ftirflow.fourier.methods.agilent import FramePlan

_PIXELS_AT_ONCE = 128  # so that the steps of one block stay in the cache


def frame_beams(frames: np.ndarray, plan: FramePlan) -> np.ndarray:
    """Return (bins, ...) single beams, in single precision, of (points, ...) interferograms.

    A pixel whose interferogram is flat or not finite is NaN.
    """
    from scipy.fft import rfft

    pixels = frames.reshape(plan.points, -1)
    weights, piece, cosines, sines = _tables(plan)
    # A transform that is shorter than the data has the same bins as every so-manieth of a longer.
    every = math.ceil(plan.points / plan.length)
    bins = slice(plan.bins.start * every, plan.bins.stop * every, every)
    beams = np.empty((len(plan.bins), pixels.shape[1]), np.float32)
    filled = np.zeros((plan.length * every, min(_PIXELS_AT_ONCE, pixels.shape[1])), np.float32)
    with np.errstate(all="ignore"):
        for start in range(0, pixels.shape[1], _PIXELS_AT_ONCE):
            some = slice(start, start + _PIXELS_AT_ONCE)
            block = filled[:, : pixels[:, some].shape[1]]
            data = block[: plan.points]
            # The first point goes first, since a sum in single precision would lose a large offset.
            np.subtract(pixels[:, some], pixels[0, some], out=data)
            data -= data.mean(axis=0)
            is_dead = ~data[piece].any(axis=0)
            cosine, sine = cosines, sines
            if plan.phase == "mertz":
                cosine, sine = cosines @ data[piece], sines @ data[piece]
            data *= weights
            spectrum = rfft(block, axis=0)[bins]
            if plan.phase == "magnitude":
                np.abs(spectrum, out=beams[:, some])
            else:
                real = spectrum.real * cosine + spectrum.imag * sine
                np.divide(real, np.sqrt(cosine * cosine + sine * sine), out=beams[:, some])
            beams[:, some][:, is_dead] = np.nan
    return beams.reshape(-1, *frames.shape[1:])


@lru_cache(maxsize=8)
def _tables(plan: FramePlan) -> tuple[np.ndarray, slice, np.ndarray, np.ndarray]:
    """Return the weights, the piece that gives the phase, and the matrices of its transform.

    The piece is so short that multiplying costs less than a transform of the whole length. Both
    transforms start at the first point, so the phase includes the shift of the centre burst.
    """
    index, centre = np.arange(plan.points), plan.centre
    reach = max(centre, plan.points - 1 - centre)
    weights = symmetric_window(plan.window, 2 * reach + 1)[index - centre + reach]
    weights = weights * (np.minimum((index + 0.5) / plan.ramp, 1) if plan.ramp else 0.5)
    piece = slice(centre - plan.phase_reach + 1, centre + plan.phase_reach)
    used = index[piece] if plan.phase == "mertz" else np.array([centre])
    triangle = 1 - np.abs(used - centre) / plan.phase_reach
    turns = triangle * np.exp(-2j * np.pi * np.outer(plan.bins, used) / plan.length)
    single = np.float32
    return (
        weights.astype(single)[:, None],
        piece,
        turns.real.astype(single),
        turns.imag.astype(single),
    )
