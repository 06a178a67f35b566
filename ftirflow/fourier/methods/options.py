"""What a user may choose about the transform. Light enough for `--help`: it imports no numpy."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, ClassVar

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.fourier.kernels import windows

METHODS = ("opus", "pw", "stored")
STORED_RESULTS = ("final", "raw")
STRAY_LIGHT_MODES = ("auto", "off")
NONLINEARITY_MODES = ("file", "estimate", "off")
TRANSFORM_OPTIONS = ("apod", "zf", "phase", "phase_resolution", "nonlinearity")
MAX_ZERO_FILL = 512

# Each name, with the other spellings that mean it. Case, "-", "_" and spaces do not count.
WINDOWS = {name: window.spellings for name, window in windows.WINDOWS.items()}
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
    return builtin_window(text) or windows.checked_scipy_name(text)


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
    """The method, and overrides of each file's own settings. Spellings of one choice are equal."""

    first_rules: ClassVar[bool] = False

    method: str = "opus"
    apod: str | None = None
    zf: int | None = None
    phase: str | None = None
    phase_resolution: float | None = None  # cm-1
    nonlinearity: str = "file"
    # None is "final" and "auto", except in a store that keeps `FirstRules`.
    stored: str | None = None
    stray_light: str | None = None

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
        if self.stored is not None:
            checked["stored"] = _one_of("stored result", self.stored, STORED_RESULTS)
        if self.stray_light is not None:
            mode = _one_of("stray-light mode", self.stray_light, STRAY_LIGHT_MODES)
            checked["stray_light"] = mode
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.method == "pw" and (self.phase != "magnitude" or self.phase_resolution):
            raise FtirflowError(
                "method pw always takes the magnitude. To choose a phase correction or a phase "
                "resolution, use method opus."
            )
        if self.method == "pw" and self.nonlinearity == "estimate":
            raise FtirflowError("method pw corrects no nonlinearity. Use method opus.")

    @property
    def corrects_stray_light(self) -> bool:
        """Whether a ratio is corrected for stray light where OPUS corrected its own."""
        return self.method != "pw" and self.stray_light != "off" and not self.first_rules

    def as_settings(self) -> dict[str, Any]:
        """Return the options as a store records them."""
        settings = asdict(self)
        for name, default in _LATER_SETTINGS.items():
            chosen = settings.pop(name)
            if not self.first_rules:
                settings[name] = chosen or default
        return settings

    def changes(self) -> dict[str, str]:
        """Return each option that departs from the default, as typed on the command line."""
        implied = Options(method=self.method).as_settings() | {"method": "opus"}
        return {
            name: f"--{name.replace('_', '-')} {value}"
            for name, value in self.as_settings().items()
            if value != implied[name]
        }

    def as_typed(self) -> str:
        """Return the words of a command line that give these options."""
        return " ".join(self.changes().values())


class FirstRules(Options):
    """The options of a store whose settings have no `stored` and `stray_light`.

    Such a store takes a stored result from before OPUS's edits where the file has one, corrects
    no stray light, and ends every window alike, whatever the build of OPUS.
    """

    first_rules = True


_LATER_SETTINGS = {"stored": STORED_RESULTS[0], "stray_light": STRAY_LIGHT_MODES[0]}


def has_first_rules(settings: Mapping[str, Any]) -> bool:
    """Say whether a store with these settings holds spectra made by `FirstRules`."""
    return "method" in settings and "stored" not in settings


def options_of(settings: Mapping[str, Any]) -> Options:
    """Return the options, and the rules, of the run that gave a store these settings."""
    kind = FirstRules if has_first_rules(settings) else Options
    return kind(**{one.name: settings[one.name] for one in fields(kind) if one.name in settings})
