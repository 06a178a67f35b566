"""Which points of a sweep count, with what weight, and how long their transform is."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.parameters import Settings, bad_header
from ftirflow.fourier.windows import burst_window, ramp_weights, symmetric_window

MIN_SWEEP = 8
MAX_LENGTH = 2**25  # points of one transform: about 0.6 GB while it runs
_MIN_REACH = 2


class Geometry(NamedTuple):
    """The layout of one sweep, in points."""

    size: int
    burst: int
    reach: int  # from the burst to where the window ends
    long_wing: int  # of a single-sided sweep: 1 after the burst, -1 before it. Else 0

    @property
    def short_wing(self) -> int:
        """The number of points on the side of the burst that has fewer."""
        return min(self.burst, self.size - 1 - self.burst)


def power_of_two(size: int) -> int:
    """Round up to a power of two."""
    return 1 << (size - 1).bit_length()


def reach_at(resolution: float, bandwidth: float) -> int:
    """Return the points in a path difference of 0.9 / resolution, OPUS's definition."""
    if not resolution > 0:
        return 0
    return math.floor(min(0.9 / resolution * 2 * bandwidth, 1e15)) - 1


def _nominal_reach(size: int, settings: Settings) -> int | None:
    if size < MIN_SWEEP:
        raise InputError(
            f"a sweep has {size} points, and a transform needs at least {MIN_SWEEP}.",
            "short interferogram",
        )
    if settings.resolution is None:
        return None
    reach = reach_at(settings.resolution, settings.bandwidth)
    if not _MIN_REACH <= reach <= 2 * size:
        raise bad_header(
            f"a resolution (RES) of {settings.resolution:g} cm-1 does not fit a sweep of {size} "
            f"points sampled up to {settings.high_limit:g} cm-1"
        )
    return reach


def is_possible_burst(size: int, burst: int, settings: Settings) -> bool:
    """Say whether a sweep of this kind can have its centre burst where a header puts it."""
    margin = size // 4 if settings.double_sided else _MIN_REACH
    return margin <= burst < size - margin


def sweep_geometry(size: int, burst: int, settings: Settings) -> Geometry:
    """Return the layout of a sweep. Without a resolution, the window takes all that there is."""
    reach = _nominal_reach(size, settings)
    if not 0 <= burst < size:
        raise bad_header(f"the centre burst is said to be at point {burst} of a sweep of {size}")
    after = size - 1 - burst
    short, long = (burst, after) if burst < after else (after, burst)
    double_sided = settings.double_sided
    if double_sided is None:
        double_sided = 2 * short >= (reach or long)
    elif double_sided and 2 * short < (reach or long / 2):
        raise bad_header(
            f"the sweep is said to be double-sided, but its centre burst is at point {burst} of "
            f"{size}",
            "Check the acquisition mode (AQM).",
        )
    if double_sided:
        return Geometry(size, burst, reach or short, 0)
    return Geometry(size, burst, reach or long, 1 if burst < after else -1)


def phase_reach(geometry: Geometry, settings: Settings) -> int:
    """Return how many points on each side of the burst give the phase and carry the ramp."""
    wanted = reach_at(settings.phase_resolution, settings.bandwidth)
    available = min(geometry.short_wing, geometry.reach)
    if available < _MIN_REACH:
        raise InputError(
            "the centre burst lies at the very end of the sweep, so its phase cannot be measured.",
            "no centre burst",
        )
    if wanted < _MIN_REACH or (settings.phase_resolution_chosen and wanted > available):
        finest = 1.8 * settings.bandwidth / (available + 1)
        raise InputError(
            f"a phase resolution of {settings.phase_resolution:g} cm-1 does not fit this "
            f"interferogram. Give --phase-resolution from {math.ceil(finest * 100) / 100:g} to "
            f"{0.5 * settings.bandwidth:.0f} cm-1.",
            "bad phase resolution",
        )
    return min(wanted, available)


def transform_length(size: int, settings: Settings) -> int:
    """Return the zero-filled length for sweeps of `size` points. It needs none of their values."""
    reach = _nominal_reach(size, settings)
    if reach is None or settings.double_sided is None:
        length = power_of_two(size) * settings.zero_fill
    elif settings.double_sided:
        length = power_of_two(reach) * max(settings.zero_fill, 2)
    else:
        ramp = reach_at(settings.phase_resolution, settings.bandwidth)
        length = power_of_two(reach + min(max(ramp, 0), reach)) * settings.zero_fill
    if length > MAX_LENGTH:
        raise InputError(
            f"a zero fill of {settings.zero_fill} makes a transform of {length:,} points, and the "
            f"limit is {MAX_LENGTH:,}. Give a smaller --zf.",
            "transform too long",
        )
    return length


def used_points(geometry: Geometry, settings: Settings, length: int) -> slice:
    """Return the points that the window and the ramp leave, at most `length` of them."""
    size, burst, reach, long_wing = geometry
    before = after = reach
    if long_wing > 0:
        before = phase_reach(geometry, settings) - 1
    elif long_wing < 0:
        after = phase_reach(geometry, settings) - 1
    stop = min(burst + after + 1, size)
    return slice(max(burst - before, stop - length, 0), stop)


def window_over_sweep(geometry: Geometry, window: str) -> np.ndarray:
    """Return the window's weight at every point of the sweep."""
    size, burst, reach, _ = geometry
    padded = np.pad(burst_window(window, reach), size)
    return padded[size + reach - burst :][:size]


def ramp_over_sweep(geometry: Geometry, settings: Settings) -> np.ndarray:
    """Return the ramp's weight at every point of the sweep: 1 if it is double-sided."""
    if not geometry.long_wing:
        return np.ones(geometry.size)
    offsets = geometry.long_wing * (np.arange(geometry.size) - geometry.burst)
    return ramp_weights(offsets, phase_reach(geometry, settings))


def weighted_points(
    geometry: Geometry, settings: Settings, length: int
) -> tuple[slice, np.ndarray]:
    """Return the points that count and their window times ramp, without making a new array."""
    if settings.method == "pw":
        return slice(0, geometry.size), _whole_sweep_window(settings.window, geometry.size)
    _, burst, reach, long_wing = geometry
    points = used_points(geometry, settings, length)
    ramp = phase_reach(geometry, settings) if long_wing else 0
    weights = _weights_round_burst(settings.window, reach, long_wing, ramp)
    return points, weights[points.start - burst + reach : points.stop - burst + reach]


_whole_sweep_window = lru_cache(maxsize=4)(symmetric_window)


@lru_cache(maxsize=16)
def _weights_round_burst(window: str, reach: int, long_wing: int, ramp: int) -> np.ndarray:
    weights = burst_window(window, reach)
    if long_wing:
        weights = weights * ramp_weights(long_wing * np.arange(-reach, reach + 1), ramp)
    return weights.astype(np.float32)
