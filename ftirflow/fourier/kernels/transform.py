"""Zero filling and the Fourier transform."""

import threading

import numpy as np

from ftirflow.fourier.kernels.axes import Axis
from ftirflow.fourier.methods.parameters import Settings

# OPUS scales a spectrum by this over the bandwidth, so that its height does not depend on the
# sampling. It is an eighth of the helium-neon laser's nominal wavenumber.
OPUS_SCALE = 15798 / 8

_KEPT_BUFFER = 2**21  # points; larger buffers are not kept between calls
_per_thread = threading.local()


def buffers(use: str, rows: int, length: int, dtype: type) -> tuple[np.ndarray, np.ndarray]:
    """Return an input and an output for `fft`. They hold what this thread's last `use` left."""
    kept = getattr(_per_thread, use, None)
    if kept and kept[0].shape == (rows, length) and kept[0].dtype == dtype:
        return kept
    complex_type = np.result_type(dtype, np.complex64)
    made: tuple[np.ndarray, np.ndarray]
    made = np.zeros((rows, length), dtype), np.empty((rows, length // 2 + 1), complex_type)
    if rows * length <= _KEPT_BUFFER:
        setattr(_per_thread, use, made)
    return made


def rotate(points: np.ndarray, burst: int, out: np.ndarray) -> np.ndarray:
    """Write `points` into the longer `out` with the burst first and zeros in the middle."""
    after = points.shape[-1] - burst
    gap_end = out.shape[-1] - burst
    out[..., :after] = points[..., burst:]
    out[..., after:gap_end] = 0
    out[..., gap_end:] = points[..., :burst]
    return out


def fft(filled: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return the transform of real rows, divided by their length."""
    # With any other norm NumPy works in double precision, at a fifth of the speed.
    return np.fft.rfft(filled, norm="forward", out=out)


def pack_ends(spectrum: np.ndarray, backward: bool = False) -> np.ndarray:
    """Make the last bin the imaginary part of bin 0, in place, as OPUS's transform does.

    OPUS reverses a backward sweep. We do not, so our transform of it is the conjugate.
    """
    spectrum.imag[..., 0] = spectrum.real[..., -1] * (-1 if backward else 1)
    return spectrum


def spectrum_scale(length: int, settings: Settings) -> float:
    """Return the factor from what `fft` gives to OPUS's single-beam units."""
    return length * OPUS_SCALE / settings.bandwidth


def transform_axis(length: int, settings: Settings) -> Axis:
    """Return the wavenumber of every bin. Every other folded band comes out mirrored."""
    ends = settings.low_limit, settings.high_limit
    first, last = reversed(ends) if round(settings.low_limit / settings.bandwidth) % 2 else ends
    return Axis(first, last, length // 2 + 1)
