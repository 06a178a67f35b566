"""Phase correction: from a complex transform to a real spectrum."""

import numpy as np

from ftirflow.fourier.geometry import power_of_two
from ftirflow.fourier.transform import fft, rotate
from ftirflow.fourier.windows import burst_window


def _wrapped(angle: np.ndarray, period: float) -> np.ndarray:
    return angle - period * np.rint(angle / period)


def measure_phase(sweep: np.ndarray, burst: int, reach: int, signed: bool = False) -> np.ndarray:
    """Return Mertz's low-resolution phase, at even steps from bin 0 to the last.

    It comes from the `reach` points on each side of the burst of a sweep without offset.
    OPUS weights those with B3, whatever the window of the spectrum.
    """
    centre = sweep[burst - reach : burst + reach] * burst_window("b3", reach)[:-1]
    coarse = fft(rotate(centre, reach, np.empty(power_of_two(2 * reach))))
    return _phase_without_signs(coarse) if signed else np.angle(coarse)


def _phase_without_signs(coarse: np.ndarray) -> np.ndarray:
    """Return the phase less the jumps of pi that negative bands cause.

    Squaring removes the signs. The square is smoothed with long tails, which carry the phase
    across dark gaps, and followed continuously. The strongest band counts as positive.
    """
    index = np.arange(coarse.size)
    doubled = np.abs(coarse) * np.exp(2j * np.angle(coarse))
    line = np.angle(np.sum(doubled[1:] * doubled[:-1].conj())) * index
    size = 2 * power_of_two(coarse.size)
    tails = np.fft.fft(1 / (1 + np.fft.fftfreq(size, 1 / size) ** 2))
    smooth = np.fft.ifft(np.fft.fft(doubled * np.exp(-1j * line), size) * tails)[: coarse.size]
    guide = (line + np.unwrap(np.angle(smooth))) / 2
    phase = guide + _wrapped(np.angle(coarse) - guide, np.pi)
    strongest = np.abs(coarse).argmax()
    return phase if (coarse[strongest] * np.exp(-1j * phase[strongest])).real > 0 else phase + np.pi


def interpolate_phase(phase: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Unwrap `phase` and interpolate it linearly at fractional indices."""
    unwrapped = phase.astype(float)
    unwrapped[1:] = phase[0] + np.cumsum(_wrapped(np.diff(unwrapped), 2 * np.pi))
    fine = np.interp(positions, np.arange(phase.size), unwrapped)
    # Wrapped again, it loses nothing in single precision.
    return _wrapped(fine, 2 * np.pi)


def phase_at_bins(phase: np.ndarray, bins: slice, length: int) -> np.ndarray:
    """Return what `measure_phase` gave, at some bins of a transform of `length` points."""
    step = (phase.size - 1) / (length // 2)
    return interpolate_phase(phase, np.arange(bins.start, bins.stop) * step)


def correct_phase(spectrum: np.ndarray, mode: str, phase: np.ndarray | None = None) -> np.ndarray:
    """Return the magnitude, or the real part after turning back by `phase` if there is one."""
    if mode == "magnitude":
        return np.abs(spectrum)
    if phase is None:
        return spectrum.real.copy()
    phase = phase.astype(spectrum.real.dtype)
    return spectrum.real * np.cos(phase) + spectrum.imag * np.sin(phase)
