"""Which points of a sweep count, with what weight, and how long their transform is."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.fourier.kernels.sweeps import find_burst
from ftirflow.fourier.kernels.windows import symmetric_window

if TYPE_CHECKING:
    from ftirflow.fourier.kernels.rules import Rules

MIN_SWEEP = 8
MAX_LENGTH = 2**25  # points of one transform: about 0.6 GB while it runs
MIN_REACH = 2


class Geometry(NamedTuple):
    """The layout of one sweep, in points."""

    size: int
    burst: int  # the origin of the transform, of the phase window and of the ramp
    reach: int  # from the window's centre to its end
    long_wing: int  # of a single-sided sweep: 1 after the burst, -1 before it. Else 0
    backward: bool = False
    shift: int = 0  # of the window's centre from the burst

    @property
    def short_wing(self) -> int:
        """The number of points on the side of the burst that has fewer."""
        return min(self.burst, self.size - 1 - self.burst)


def power_of_two(size: int) -> int:
    """Round up to a power of two."""
    return 1 << (size - 1).bit_length()


def _nominal_reach(size: int, settings: Settings) -> int | None:
    if size < MIN_SWEEP:
        raise InputError(
            f"a sweep has {size} points, and a transform needs at least {MIN_SWEEP}.",
            "short interferogram",
        )
    return settings.rules.reach(size, settings)


def is_possible_burst(size: int, burst: int, settings: Settings) -> bool:
    """Say whether a sweep of this kind can have its centre burst where a header puts it."""
    margin = size // 4 if settings.double_sided else MIN_REACH
    return margin <= burst < size - margin


def choose_burst(sweep: np.ndarray, number: int, settings: Settings) -> int:
    """Return the header's burst for sweep 0 or 1, or the largest point if that cannot be it."""
    stated = settings.bursts[number]
    if stated is None or not is_possible_burst(sweep.size, stated, settings):
        return int(find_burst(sweep))
    return stated


def locate_sweep(sweep: np.ndarray, number: int, settings: Settings) -> Geometry:
    """Return the layout of the forward (0) or the backward (1) sweep."""
    return sweep_geometry(sweep.size, choose_burst(sweep, number, settings), settings, number == 1)


def sweep_geometry(size: int, burst: int, settings: Settings, backward: bool = False) -> Geometry:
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
            "Check the acquisition mode.",
        )
    long_wing = 0 if double_sided else 1 if burst < after else -1
    centred = Geometry(size, burst, reach or (long if long_wing else short), long_wing, backward)
    return settings.rules.placed(centred, settings)


def phase_reach(geometry: Geometry, settings: Settings) -> int:
    """Return how many points on each side of the burst give the phase."""
    resolution, bandwidth = settings.phase_resolution, settings.bandwidth
    wanted = round(min(0.9 / resolution * 2 * bandwidth, 1e15)) if resolution > 0 else 0
    available = min(geometry.short_wing, geometry.reach + 1)
    if available < MIN_REACH:
        raise InputError(
            "the centre burst lies at the very end of the sweep, so its phase cannot be measured.",
            "no centre burst",
        )
    if wanted < MIN_REACH or (settings.phase_resolution_chosen and wanted > available):
        finest = 1.8 * bandwidth / available
        raise InputError(
            f"a phase resolution of {resolution:g} cm-1 does not fit this "
            f"interferogram. Give --phase-resolution from {math.ceil(finest * 100) / 100:g} to "
            f"{0.5 * bandwidth:.0f} cm-1.",
            "bad phase resolution",
        )
    return min(wanted, available)


def transform_length(size: int, settings: Settings) -> int:
    """Return the zero-filled length for sweeps of `size` points. It needs none of their values."""
    length = settings.rules.length(size, _nominal_reach(size, settings), settings)
    if length > MAX_LENGTH:
        raise InputError(
            f"a zero fill of {settings.zero_fill} makes a transform of {length:,} points, and the "
            f"limit is {MAX_LENGTH:,}. Give a smaller --zf.",
            "transform too long",
        )
    return length


def used_points(geometry: Geometry, settings: Settings, length: int) -> slice:
    """Return the points that the window and the ramp leave, at most `length` of them."""
    burst, centre = geometry.burst, geometry.burst + geometry.shift
    start, stop = centre - geometry.reach, centre + geometry.reach + 1
    if geometry.long_wing > 0:
        start = max(start, burst - settings.rules.ramp_reach(geometry, settings) + 1)
    elif geometry.long_wing < 0:
        stop = min(stop, burst + settings.rules.ramp_reach(geometry, settings))
    stop = min(stop, geometry.size)
    return slice(max(start, stop - length, 0), stop)


def window_over_sweep(geometry: Geometry, settings: Settings) -> np.ndarray:
    """Return the window's weight at every point of the sweep."""
    size, reach = geometry.size, geometry.reach
    padded = np.pad(settings.rules.window(settings.window, reach, settings.closed_boxcar), size)
    return padded[size + reach - geometry.burst - geometry.shift :][:size]


def ramp_over_sweep(geometry: Geometry, settings: Settings) -> np.ndarray:
    """Return the ramp's weight at every point of the sweep: 1 if it is double-sided."""
    if not geometry.long_wing:
        return np.ones(geometry.size)
    offsets = geometry.long_wing * (np.arange(geometry.size) - geometry.burst)
    return settings.rules.ramp(offsets, settings.rules.ramp_reach(geometry, settings))


def weighted_points(
    geometry: Geometry, settings: Settings, length: int
) -> tuple[slice, np.ndarray]:
    """Return the points that count and their window times ramp, without making a new array."""
    if settings.rules.spans_sweep:
        return slice(0, geometry.size), _whole_sweep_window(settings.window, geometry.size)
    _, burst, reach, long_wing, _, shift = geometry
    points = used_points(geometry, settings, length)
    ramp = settings.rules.ramp_reach(geometry, settings) if long_wing else 0
    # The shift matters only against a ramp; without it, both directions share one array.
    window = settings.window, reach, settings.closed_boxcar
    weights = _weights(settings.rules, window, long_wing, ramp, shift if ramp else 0)
    first = burst + shift - reach
    return points, weights[points.start - first : points.stop - first]


_whole_sweep_window = lru_cache(maxsize=4)(symmetric_window)


@lru_cache(maxsize=16)
def _weights(
    rules: "Rules", window: tuple[str, int, bool], long_wing: int, ramp: int, shift: int
) -> np.ndarray:
    weights, reach = rules.window(*window), window[1]
    if long_wing:
        weights = weights * rules.ramp(long_wing * (np.arange(-reach, reach + 1) + shift), ramp)
    return weights.astype(np.float32)
