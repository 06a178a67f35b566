"""What each lazy step does to one sweep. The rules themselves are those of the batch."""

from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import geometry, phase, transform
from ftirflow.fourier.kernels.axes import values_of
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.kernels.windows import symmetric_window

_NO_WEIGHT = 1e-9  # a point weighted less than this cannot be had back


class Weighting(NamedTuple):
    """What a sweep is multiplied by. Its settings name the window."""

    window: str | None = None  # where it is centred: "burst" or "middle"
    ramp: bool = False

    def weights(self, shape: geometry.Geometry, settings: Settings) -> np.ndarray:
        """Return the factor at each point."""
        weights = np.ones(shape.size)
        if self.ramp and shape.short_wing < 2:  # it starts at the burst, so the ramp is a step
            weights += np.sign(shape.long_wing * (np.arange(shape.size) - shape.burst))
        elif self.ramp:
            weights = geometry.ramp_over_sweep(shape, settings)
        if self.window == "middle":
            return weights * symmetric_window(settings.window, shape.size)
        if self.window:
            return weights * geometry.window_over_sweep(shape, settings)
        return weights


def _is_dead(values: np.ndarray) -> bool:
    """A dead scan has no burst to be found, and must not stop the rows beside it."""
    return not (values.any() and np.isfinite(values).all())


def weighted(
    weighting: Weighting, sweep: np.ndarray, burst: int, backward: bool, settings: Settings
) -> np.ndarray:
    """Return the sweep times its window or its ramp."""
    if _is_dead(sweep):
        return sweep
    shape = geometry.sweep_geometry(sweep.size, burst, settings, backward)
    return sweep * weighting.weights(shape, settings)


def transformed(
    length: int, sweep: np.ndarray, burst: int, backward: bool, settings: Settings
) -> np.ndarray:
    """Return the complex spectrum in the vendor's units, with the burst as the zero of path."""
    if _is_dead(sweep):
        return np.full(length // 2 + 1, np.nan if sweep.any() else 0)
    shape = geometry.sweep_geometry(sweep.size, burst, settings, backward)
    points = _transformed_points(shape, settings, length)
    filled = transform.rotate(
        sweep[points], shape.burst - points.start, np.empty(length), settings.rules.pads_with_line
    )
    return transform.fft(filled) * settings.rules.scale(length, settings)


def _transformed_points(shape: geometry.Geometry, settings: Settings, length: int) -> slice:
    if shape.size <= length:
        return slice(0, shape.size)
    return geometry.used_points(shape, settings, length)


def mertz_phase(
    size: int,
    weighting: Weighting,
    spectrum: np.ndarray,
    burst: int,
    backward: bool,
    as_weighted: Settings,
    settings: Settings,
) -> np.ndarray:
    """Return the low-resolution phase at each bin of what `transformed` gave.

    It is measured on the centre of the sweep as that was before any weighting, which is had
    back by the inverse transform.
    """
    if _is_dead(spectrum):
        return spectrum.real
    length = 2 * (spectrum.size - 1)
    shape = geometry.sweep_geometry(size, burst, settings, backward)
    ramped = weighting.ramp and shape.long_wing
    if ramped and geometry.phase_reach(shape, settings) > settings.rules.ramp_reach(
        shape, as_weighted
    ):
        raise InputError(
            "the ramp has removed the points that so fine a phase needs. Give the same "
            "phase_resolution to ramp().",
            "bad phase resolution",
        )
    points = _transformed_points(shape, settings, length)
    rotated = np.fft.irfft(spectrum / settings.rules.scale(length, settings), norm="forward")
    sweep = np.zeros(size)
    sweep[points] = rotated[np.arange(points.start, points.stop) - shape.burst]
    weights = weighting.weights(shape, as_weighted)
    sweep = np.where(np.abs(weights) > _NO_WEIGHT, sweep / weights, 0)
    coarse = phase.sweep_phase(sweep, shape, settings._replace(window=as_weighted.window))
    return phase.phase_at_bins(coarse, slice(0, spectrum.size), length)


def real_spectrum(
    size: int,
    weighting: Weighting,
    spectrum: np.ndarray,
    burst: int,
    backward: bool,
    as_weighted: Settings,
    settings: Settings,
) -> np.ndarray:
    """Return the spectrum after the phase correction that the settings name."""
    angles = None
    if settings.phase not in ("magnitude", "none"):
        angles = mertz_phase(size, weighting, spectrum, burst, backward, as_weighted, settings)
    if weighting.window == "burst":
        spectrum = settings.rules.bins(spectrum.copy(), slice(None), backward)
    return phase.correct_phase(spectrum, settings.phase, angles)


def turned_back(
    spectrum: np.ndarray, angles: np.ndarray, their_axis: np.ndarray, settings: Settings
) -> np.ndarray:
    """Return the real part of a whole transform, turned back by a phase on any axis."""
    wavenumber = values_of(transform.transform_axis(2 * (spectrum.size - 1), settings))
    order = np.argsort(their_axis)[: np.isfinite(their_axis).sum()]
    if not order.size:  # a file without a phase, among files that have one
        return np.full(spectrum.size, np.nan)
    positions = np.interp(wavenumber, their_axis[order], np.arange(order.size))
    fine = phase.interpolate_phase(angles[order], positions)
    return phase.correct_phase(spectrum, "stored", fine)
