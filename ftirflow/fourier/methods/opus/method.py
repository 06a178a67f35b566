"""The rules of OPUS's transform."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ftirflow.fourier.kernels.geometry import (
    MIN_REACH,
    MIN_SWEEP,
    Geometry,
    phase_reach,
    power_of_two,
)
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.fourier.kernels.transform import fft, rotate
from ftirflow.fourier.kernels.windows import symmetric_window
from ftirflow.fourier.methods.method import Method
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.header import CODES, OWN_CODES, settings_from
from ftirflow.fourier.methods.opus.history import with_history_codes
from ftirflow.measurement import Measurement

# OPUS scales a spectrum by this over the bandwidth, so that its height does not depend on the
# sampling. It is an eighth of the helium-neon laser's nominal wavenumber.
OPUS_SCALE = 15798 / 8
_SPARE_POINTS = 256  # that an instrument records on each side, beyond what the resolution needs
# OPUS takes its own windows linearly to zero over their last 64th.
_TAPERED = frozenset({"b3", "b4", "nbw", "nbm", "nbs", "hg", "tr", "tp"})
_TAPER_SLOPE = 64


class Opus(Method):
    """As OPUS 5 to 8 compute."""

    keys, own_keys = CODES, OWN_CODES

    def settings(self, header: Mapping[str, Any], options: Options) -> Settings:
        return settings_from(header, options, self)

    def completed(self, measurement: Measurement) -> Measurement:
        return with_history_codes(measurement)

    def reach(self, size: int, settings: Settings) -> int | None:
        if settings.resolution is None:
            return None
        reach = reach_at(settings.resolution, settings.bandwidth, settings.rounds_reach)
        if not MIN_REACH <= reach <= 2 * size:
            raise bad_header(
                f"a resolution (RES) of {settings.resolution:g} cm-1 does not fit a sweep of "
                f"{size} points sampled up to {settings.high_limit:g} cm-1"
            )
        return reach

    def placed(self, shape: Geometry, settings: Settings) -> Geometry:
        if (
            settings.bursts[0] is None
            or settings.resolution is None
            or shape.short_wing < MIN_SWEEP
        ):
            return shape
        size, burst, reach, long_wing, backward, _ = shape
        if not long_wing:
            available = min(burst, size - burst) - 1
            untrimmed = settings.uses_spare_points and available < reach + _SPARE_POINTS
            # OPUS 5 uses the spare points too, as long as the transform has room for them.
            reach = min(available, power_of_two(reach) - 1 if untrimmed else reach)
        # OPUS reverses a backward sweep, and finds its burst one point further on than it is.
        # In either direction it then centres the window on the next point.
        return shape._replace(burst=burst - backward, reach=reach, shift=-1 if backward else 1)

    def length(self, size: int, reach: int | None, settings: Settings) -> int:
        if reach is None or settings.double_sided is not False:
            return super().length(size, reach, settings)
        ramp = reach_at(settings.phase_resolution, settings.bandwidth)
        return power_of_two(reach + min(max(ramp, 0), reach)) * settings.zero_fill

    def window(self, name: str, reach: int, closed_boxcar: bool) -> np.ndarray:
        return burst_window(name, reach, closed_boxcar)

    def ramp_reach(self, shape: Geometry, settings: Settings) -> int:
        return phase_reach(shape, settings)

    def ramp(self, offsets: np.ndarray, reach: int) -> np.ndarray:
        t = np.clip(offsets / reach, -1, 1)
        return 1 + t**3 * (2.5 - 1.5 * t**2)

    def coarse_spectrum(self, centre: np.ndarray, settings: Settings, backward: bool) -> np.ndarray:
        # Blackman's window, whatever that of the spectrum.
        reach = centre.shape[-1] // 2
        filled = np.empty((*centre.shape[:-1], power_of_two(2 * reach)))
        coarse = fft(rotate(centre[..., 1:] * _phase_window(reach), reach - 1, filled))
        coarse = self.bins(coarse, slice(None), backward)
        coarse[..., -1] = coarse[..., -2]  # OPUS has no last bin, and holds the phase
        return coarse

    def bins(self, spectrum: np.ndarray, bins: slice, backward: bool) -> np.ndarray:
        # OPUS keeps the last bin as the imaginary part of bin 0. It reverses a backward sweep,
        # and we do not, so our transform of that is the conjugate.
        if not bins.start:
            spectrum.imag[..., 0] = spectrum.real[..., -1] * (-1 if backward else 1)
        return spectrum[..., bins]

    def scale(self, length: int, settings: Settings) -> float:
        return length * OPUS_SCALE / settings.bandwidth

    def kept_range(self, low: float, high: float, step: float) -> tuple[float, float]:
        if not (high < 1e12 and low > -1e12):
            return low, high
        # As OPUS 7 and 8: from the bin at or below the low end, to the last but one in range.
        low = math.floor(low / step) * step
        return low, max(math.floor(high / step) * step - step, low + step)


def reach_at(resolution: float, bandwidth: float, rounded: bool = False) -> int:
    """Return the points in a path difference of 0.9 / resolution, OPUS's definition."""
    if not resolution > 0:
        return 0
    points = min(0.9 / resolution * 2 * bandwidth, 1e15)
    return (round(points) if rounded else math.floor(points)) - 1


@lru_cache(maxsize=8)
def burst_window(name: str, reach: int, closed_boxcar: bool = True) -> np.ndarray:
    """Return OPUS's weights of the points from `-reach` to `reach` round the centre burst."""
    weights = symmetric_window(name, 2 * reach + 1)
    if name in _TAPERED:
        u = np.abs(np.linspace(-1, 1, weights.size))
        weights = weights * np.minimum(_TAPER_SLOPE * (1 - u), 1)
    elif name == "boxcar" and not closed_boxcar:
        weights[[0, -1]] = 0
    weights.flags.writeable = False
    return weights


@lru_cache(maxsize=8)
def _phase_window(reach: int) -> np.ndarray:
    return np.blackman(2 * reach + 1)[1:-1]
