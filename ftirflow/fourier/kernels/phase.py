"""Phase correction: from a complex transform to a real spectrum."""

import numpy as np

from ftirflow.fourier.kernels.geometry import Geometry, phase_reach, power_of_two
from ftirflow.fourier.kernels.settings import Settings


def _wrapped(angle: np.ndarray, period: float) -> np.ndarray:
    return angle - period * np.rint(angle / period)


def sweep_phase(
    sweep: np.ndarray, shape: Geometry, settings: Settings, offset: float = 0.0
) -> np.ndarray:
    """Return Mertz's low-resolution phase, at even steps from bin 0 to the last."""
    reach = phase_reach(shape, settings)
    centre = sweep[shape.burst - reach : shape.burst + reach] - offset
    coarse = settings.rules.coarse_spectrum(centre, settings, shape.backward)
    return _phase_without_signs(coarse) if settings.phase == "signed-mertz" else np.angle(coarse)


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
    """Return what `sweep_phase` gave, at some bins of a transform of `length` points."""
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
