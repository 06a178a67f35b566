"""What each lazy step does to one sweep. The rules themselves are those of the batch."""

from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier import geometry, phase, transform
from ftirflow.fourier.axes import values_of
from ftirflow.fourier.parameters import Settings
from ftirflow.fourier.windows import symmetric_window

_NO_WEIGHT = 1e-9  # a point weighted less than this cannot be had back


class Weighting(NamedTuple):
    """What a sweep is multiplied by. Its settings name the window."""

    window: str | None = None  # where it is centred: "burst" or "middle"
    ramp: bool = False

    def weights(self, shape: geometry.Geometry, settings: Settings) -> np.ndarray:
        """Return the factor at each point."""
        weights = geometry.ramp_over_sweep(shape, settings) if self.ramp else np.ones(shape.size)
        if self.window == "middle":
            return weights * symmetric_window(settings.window, shape.size)
        if self.window:
            return weights * geometry.window_over_sweep(shape, settings.window)
        return weights


def weighted(weighting: Weighting, sweep: np.ndarray, burst: int, settings: Settings) -> np.ndarray:
    """Return the sweep times its window or its ramp."""
    shape = geometry.sweep_geometry(sweep.size, int(burst), settings)
    return sweep * weighting.weights(shape, settings)


def transformed(length: int, sweep: np.ndarray, burst: int, settings: Settings) -> np.ndarray:
    """Return the complex spectrum in OPUS's units, with the burst as the zero of path."""
    points = _transformed_points(sweep.size, int(burst), settings, length)
    filled = transform.rotate(sweep[points], int(burst) - points.start, np.empty(length))
    return transform.fft(filled) * transform.spectrum_scale(length, settings)


def _transformed_points(size: int, burst: int, settings: Settings, length: int) -> slice:
    if size <= length:
        return slice(0, size)
    return geometry.used_points(geometry.sweep_geometry(size, burst, settings), settings, length)


def mertz_phase(
    size: int,
    weighting: Weighting,
    spectrum: np.ndarray,
    burst: int,
    as_weighted: Settings,
    settings: Settings,
) -> np.ndarray:
    """Return the low-resolution phase at each bin of what `transformed` gave.

    It is measured on the centre of the sweep as that was before any weighting, which is had
    back by the inverse transform.
    """
    burst, length = int(burst), 2 * (spectrum.size - 1)
    shape = geometry.sweep_geometry(size, burst, settings)
    reach = geometry.phase_reach(shape, settings)
    if weighting.ramp and shape.long_wing and reach > geometry.phase_reach(shape, as_weighted):
        raise InputError(
            "the ramp has removed the points that so fine a phase needs. Give the same "
            "phase_resolution to ramp().",
            "bad phase resolution",
        )
    points = _transformed_points(size, burst, settings, length)
    rotated = np.fft.irfft(spectrum / transform.spectrum_scale(length, settings), norm="forward")
    sweep = np.zeros(size)
    sweep[points] = rotated[np.arange(points.start, points.stop) - burst]
    weights = weighting.weights(shape, as_weighted)
    sweep = np.where(np.abs(weights) > _NO_WEIGHT, sweep / weights, 0)
    coarse = phase.measure_phase(sweep, burst, reach, settings.phase == "signed-mertz")
    return phase.phase_at_bins(coarse, slice(0, spectrum.size), length)


def real_spectrum(
    size: int,
    weighting: Weighting,
    spectrum: np.ndarray,
    burst: int,
    as_weighted: Settings,
    settings: Settings,
) -> np.ndarray:
    """Return the spectrum after the phase correction that the settings name."""
    angles = None
    if settings.phase not in ("magnitude", "none"):
        angles = mertz_phase(size, weighting, spectrum, burst, as_weighted, settings)
    return phase.correct_phase(spectrum, settings.phase, angles)


def turned_back(
    spectrum: np.ndarray, angles: np.ndarray, their_axis: np.ndarray, settings: Settings
) -> np.ndarray:
    """Return the real part of a whole transform, turned back by a phase on any axis."""
    wavenumber = values_of(transform.transform_axis(2 * (spectrum.size - 1), settings))
    order = np.argsort(their_axis)
    positions = np.interp(wavenumber, their_axis[order], np.arange(order.size))
    return phase.correct_phase(
        spectrum, "stored", phase.interpolate_phase(angles[order], positions)
    )
