"""Agilent's recipe for a focal-plane image, as Resolutions Pro follows it with "Auto" settings."""

import re
from typing import NamedTuple, Protocol

from ftirflow.errors import InputError
from ftirflow.fourier.methods.options import Options, builtin_window

_PHASE_REACH = 32  # points
_LEAST_REACH = 4
_DOUBLE_SIDED = 0.9  # the short side's share of the long one
_MOST_LENGTH = 2**18
_PHASES = ("mertz", "magnitude", "none")


class FramePlan(NamedTuple):
    """How to transform every pixel's interferogram."""

    points: int
    centre: int
    window: str
    ramp: int  # points over which the weight rises to 1; 0 for a double-sided interferogram
    phase: str  # "mertz", "magnitude" or "none"
    phase_reach: int  # the phase comes from the points nearer to the centre than this
    length: int
    bins: range  # those of the transform that are kept


class Sampled(Protocol):
    """What an image's settings say of its interferograms."""

    @property
    def points(self) -> int: ...
    @property
    def centre(self) -> int: ...
    @property
    def path_step(self) -> float: ...
    @property
    def window(self) -> str: ...
    @property
    def wavenumber_step(self) -> float: ...
    @property
    def first_bin(self) -> int: ...
    @property
    def bins(self) -> int: ...


def plan_frames(own: Sampled, options: Options, like: Sampled | None = None) -> FramePlan:
    """Return the transform of an image, onto its own axis or onto that of the image `like`.

    The zero-fill factor multiplies the length that the instrument used.
    """
    like, factor = like or own, options.zf or 1
    phase = options.phase or "mertz"
    if options.method == "pw" or phase not in _PHASES:
        what = "method pw" if options.method == "pw" else f"the phase correction {phase}"
        raise InputError(
            f"{what} is not for focal-plane images. Use the usual method, with --phase "
            f"{' or '.join(_PHASES)}.",
            "unsupported setting",
        )
    exact = 1 / (own.path_step * like.wavenumber_step)
    length, last = round(exact), like.first_bin + like.bins - 1
    short, long = sorted((own.centre, own.points - 1 - own.centre))
    if abs(exact - length) > 1e-4 * length or not 0 <= like.first_bin <= last <= length // 2:
        raise _unfit("its sampling does not give the wavenumbers of the image's spectra")
    is_single_sided = short < _DOUBLE_SIDED * long
    if short < _LEAST_REACH or long > length or (is_single_sided and own.centre == long):
        raise _unfit(f"its centre burst is said to be at point {own.centre} of {own.points}")
    if length * factor > _MOST_LENGTH:
        raise _unfit(f"its transform would have more than {_MOST_LENGTH} points")
    reach = _PHASE_REACH
    if options.phase_resolution:
        reach = round(1 / (options.phase_resolution * own.path_step))
    return FramePlan(
        points=own.points,
        centre=own.centre,
        window=options.apod or _window(like.window),
        ramp=2 * own.centre - 1 if is_single_sided else 0,
        phase=phase,
        phase_reach=max(min(reach, short), 2),
        length=length * factor,
        bins=range(like.first_bin * factor, last * factor + 1),
    )


def _window(name: str) -> str:
    spelt = re.sub(r"(?i)^NB\b", "norton-beer", re.sub(r"(?i)[- ]*term$", "", name))
    if window := builtin_window(spelt):
        return window
    raise InputError(
        f"the image asks for the window {name[:40]!r}, which ftirflow does not have. "
        "Choose one with --apod.",
        "unsupported setting",
    )


def _unfit(problem: str) -> InputError:
    cure = "Use --method stored for the instrument's own spectra."
    return InputError(f"{problem}. {cure}", "bad parameters")
