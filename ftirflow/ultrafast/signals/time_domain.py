"""From a signal on interferometer bins to a phased spectrum, along the last axis."""

import math

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.ultrafast.options import Window

MOST_ZERO_FILL = 64
# A spline follows the oscillation across this many empty bins; over more it would overshoot.
_SPLINED_GAP = 2


def decay_window(size: int, window: Window = None) -> np.ndarray:
    """Return a window that falls from 1 at zero delay: "cos_square", "cos", or any of SciPy's.

    A SciPy window with parameters is a tuple, such as ("gaussian", 800).

    >>> from ftirflow.ultrafast import decay_window
    >>> decay_window(4, "cos_square").round(2).tolist()
    [1.0, 0.75, 0.25, 0.0]
    """
    name = window.strip().lower().replace("-", "_") if isinstance(window, str) else window
    if name in (None, "", "none"):
        return np.ones(size)
    if name in ("cos", "cos_square"):
        return np.cos(np.linspace(0, np.pi / 2, size)) ** (1 if name == "cos" else 2)
    from scipy.signal import get_window

    try:
        return get_window(tuple(name) if isinstance(name, list) else name, 2 * size)[size:].copy()
    except (ValueError, TypeError, IndexError, KeyError) as error:
        raise FtirflowError(
            f"cannot make the window {window!r} ({error}). Choose from: none, cos, cos_square, "
            "or a SciPy window such as hann, hamming, blackman or [gaussian, 800]."
        ) from None


def check_zero_fill(zero_fill: float) -> None:
    if not 1 <= zero_fill <= MOST_ZERO_FILL:
        raise FtirflowError(f"zero_fill must be from 1 to {MOST_ZERO_FILL}, not {zero_fill}.")


def transform_length(bins: int, zero_fill: float, length: int | None = None) -> int:
    """Return the FFT size for `bins` points."""
    check_zero_fill(zero_fill)
    if length is not None and length < bins:
        raise FtirflowError(f"length {length} is shorter than the {bins} bins.")
    from scipy.fft import next_fast_len

    return length or next_fast_len(math.ceil(bins * zero_fill))


def fill_gaps(values: np.ndarray) -> np.ndarray:
    """Return a copy with the bins that are not finite bridged. A row without any value is NaN."""
    rows = np.array(values, float, order="C").reshape(-1, values.shape[-1])
    empty = ~np.isfinite(rows)
    alike: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(empty.any(-1)):
        alike.setdefault(empty[row].tobytes(), []).append(int(row))
    for members in map(np.array, alike.values()):
        gaps, known = np.flatnonzero(empty[members[0]]), np.flatnonzero(~empty[members[0]])
        rows[np.ix_(members, gaps)] = _bridge(rows[np.ix_(members, known)], known, gaps)
    return rows.reshape(values.shape)


def _bridge(values: np.ndarray, known: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    if known.size < 2:
        return np.full((len(values), gaps.size), np.nan)
    after = np.searchsorted(known, gaps)
    inside = (after > 0) & (after < known.size)
    short = inside & (np.diff(known)[np.clip(after, 1, known.size - 1) - 1] <= _SPLINED_GAP + 1)
    # Across a long gap the row's mean adds nothing to the spectrum.
    bridged = np.repeat(values.mean(-1, keepdims=True), gaps.size, axis=-1)
    if short.any():
        from scipy.interpolate import CubicSpline

        bridged[:, short] = CubicSpline(known, values, axis=-1, bc_type="natural")(gaps[short])
    return bridged


def point_weights(size: int, window: Window) -> np.ndarray:
    """Return the window with its first point halved, as the trapezoid rule asks."""
    weights = decay_window(size, window)
    weights[0] /= 2
    return weights


def phased_spectrum(
    signal: np.ndarray, zerobin: int, phase: np.ndarray, length: int, window: Window = None
) -> np.ndarray:
    """Return the absorptive spectrum of the bins from `zerobin` on, given the pump's `phase`."""
    decay = fill_gaps(signal)[..., zerobin:]
    decay -= decay.mean(-1, keepdims=True)
    decay *= point_weights(decay.shape[-1], window)
    return (np.fft.rfft(decay, length) * np.exp(-1j * phase)).real
