"""Phase correction: from a complex transform to a real spectrum."""

import numpy as np

from ftirflow.fourier.kernels.geometry import Geometry, phase_reach, power_of_two
from ftirflow.fourier.kernels.transform import fft, pack_ends, rotate
from ftirflow.fourier.kernels.windows import phase_window
from ftirflow.fourier.methods.parameters import Settings


def _wrapped(angle: np.ndarray, period: float) -> np.ndarray:
    return angle - period * np.rint(angle / period)


def measure_phase(
    sweep: np.ndarray, burst: int, reach: int, signed: bool = False, backward: bool = False
) -> np.ndarray:
    """Return Mertz's low-resolution phase, at even steps from bin 0 to the last.

    It comes from the points within `reach` of the burst of a sweep without offset.
    OPUS weights those with Blackman's window, whatever the window of the spectrum.
    """
    centre = sweep[burst - reach + 1 : burst + reach] * phase_window(reach)
    coarse = pack_ends(fft(rotate(centre, reach - 1, np.empty(power_of_two(2 * reach)))), backward)
    coarse[-1] = coarse[-2]  # OPUS has no last bin, and holds the phase
    return _phase_without_signs(coarse) if signed else np.angle(coarse)


def sweep_phase(
    sweep: np.ndarray, shape: Geometry, settings: Settings, offset: float = 0.0
) -> np.ndarray:
    """Return `measure_phase` of a sweep with this layout and offset, as the settings ask."""
    reach = phase_reach(shape, settings)
    centre = sweep[shape.burst - reach : shape.burst + reach] - offset
    return measure_phase(centre, reach, reach, settings.phase == "signed-mertz", shape.backward)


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
