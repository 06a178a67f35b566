"""What a user may choose about the transform. Light enough for `--help`: it imports no numpy."""

import math
from dataclasses import dataclass
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice

METHODS = ("opus", "pw")
NONLINEARITY_MODES = ("file", "estimate", "off")
MAX_ZERO_FILL = 512

# Each name, with the other spellings that mean it. Case, "-", "_" and spaces do not count.
WINDOWS = {
    "b3": ("blackman-harris-3",),
    "b4": ("blackman-harris-4",),
    "nbw": ("norton-beer-weak",),
    "nbm": ("norton-beer-medium",),
    "nbs": ("norton-beer-strong",),
    "hg": ("happ-genzel",),
    "tr": ("triangular", "triangle"),
    "tp": ("trapezoidal", "trapezoid"),
    "boxcar": ("bx", "rect", "rectangle", "rectangular", "none"),
    "hann": ("hanning",),
    "hamming": (),
    "cos-square": ("cos2", "cos-squared"),
}
# OPUS's codes that end in P skip its peak search; the correction is the same.
PHASES = {
    "magnitude": ("pw", "pwp", "power"),
    "mertz": ("ml", "mlp"),
    "signed-mertz": ("ms", "msp", "mertz-signed", "signed"),
    "stored": (),
    "none": ("no",),
}

Window = str | tuple[Any, ...]


def _plain(name: object) -> str:
    return "".join(letter for letter in str(name).lower() if letter not in "-_ ")


def _spellings(table: dict[str, tuple[str, ...]]) -> dict[str, str]:
    return {_plain(word): name for name, others in table.items() for word in (name, *others)}


_WINDOW_SPELLINGS = _spellings(WINDOWS)
_PHASE_SPELLINGS = _spellings(PHASES)


def builtin_window(given: object) -> str | None:
    """Return the standard name of one of our own windows, or None."""
    return _WINDOW_SPELLINGS.get(_plain(given))


def window_name(given: Window) -> str:
    """Return a window's standard name. A SciPy window's arguments follow colons: `kaiser:8`."""
    text = ":".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    if name := builtin_window(text):
        return name
    from ftirflow.fourier.windows import checked_scipy_name

    return checked_scipy_name(text)


def phase_name(given: object) -> str:
    """Return the standard name of a phase correction."""
    if _plain(given) not in _PHASE_SPELLINGS:
        raise unknown_choice("phase correction", given, PHASES)
    return _PHASE_SPELLINGS[_plain(given)]


def as_number(given: Any) -> float:
    """Return `given` as a float, or NaN if it is not a number."""
    try:
        return float(given)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def zero_fill_factor(given: object) -> int:
    """Return a checked zero-fill factor."""
    factor = as_number(given)
    if not (1 <= factor <= MAX_ZERO_FILL and factor.is_integer()):
        raise FtirflowError(
            f"the zero-fill factor is {given}; give a whole number from 1 to {MAX_ZERO_FILL}."
        )
    return int(factor)


def positive(what: str, given: object) -> float:
    """Return a checked positive, finite number."""
    number = as_number(given)
    if not 0 < number < math.inf:
        raise FtirflowError(f"the {what} is {given}; give a number above 0.")
    return number


def _one_of(what: str, given: object, choices: tuple[str, ...]) -> str:
    if _plain(given) not in choices:
        raise unknown_choice(what, given, choices)
    return _plain(given)


@dataclass(frozen=True)
class Options:
    """The method, and overrides of each file's own settings. Equal choices compare equal."""

    method: str = "opus"
    apod: str | None = None
    zf: int | None = None
    phase: str | None = None
    phase_resolution: float | None = None  # cm-1
    nonlinearity: str = "file"

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "method": _one_of("method", self.method, METHODS),
            "nonlinearity": _one_of("nonlinearity mode", self.nonlinearity, NONLINEARITY_MODES),
        }
        if checked["method"] == "pw":
            checked |= {"apod": "b3", "zf": 2, "phase": "magnitude"}
        if self.apod is not None:
            checked["apod"] = window_name(self.apod)
        if self.zf is not None:
            checked["zf"] = zero_fill_factor(self.zf)
        if self.phase is not None:
            checked["phase"] = phase_name(self.phase)
        if self.phase_resolution is not None:
            checked["phase_resolution"] = positive("phase resolution", self.phase_resolution)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.method == "pw" and (self.phase != "magnitude" or self.phase_resolution):
            raise FtirflowError(
                "method pw always takes the magnitude. To choose a phase correction or a phase "
                "resolution, use method opus."
            )
        if self.method == "pw" and self.nonlinearity == "estimate":
            raise FtirflowError("method pw corrects no nonlinearity. Use method opus.")
