"""Zero filling and the Fourier transform."""

import threading

import numpy as np

from ftirflow.fourier.kernels.axes import Axis
from ftirflow.fourier.kernels.settings import Settings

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


def rotate(points: np.ndarray, burst: int, out: np.ndarray, line: bool = False) -> np.ndarray:
    """Write `points` into the longer `out` with the burst first.

    The gap in the middle gets zeros, or a straight `line` from the last point to the first.
    """
    after = points.shape[-1] - burst
    gap_end = out.shape[-1] - burst
    out[..., :after] = points[..., burst:]
    if line:
        last, steps = points[..., -1:], gap_end - after + 1
        out[..., after:gap_end] = last + (points[..., :1] - last) * (np.arange(1, steps) / steps)
    else:
        out[..., after:gap_end] = 0
    out[..., gap_end:] = points[..., :burst]
    return out


def fft(filled: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """Return the transform of real rows, divided by their length."""
    # With any other norm NumPy works in double precision, at a fifth of the speed.
    return np.fft.rfft(filled, norm="forward", out=out)


def transform_axis(length: int, settings: Settings) -> Axis:
    """Return the wavenumber of every bin. Every other folded band comes out mirrored."""
    ends = settings.low_limit, settings.high_limit
    first, last = reversed(ends) if round(settings.low_limit / settings.bandwidth) % 2 else ends
    return Axis(first, last, length // 2 + 1)
