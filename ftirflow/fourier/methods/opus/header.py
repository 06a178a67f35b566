"""From a header's OPUS codes and the user's options to the checked settings of one transform."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.options import (
    Options,
    as_number,
    builtin_window,
    phase_name,
    zero_fill_factor,
)
from ftirflow.history import ROUNDS_WINDOW

# Those that describe one interferogram, and so cannot stand in for another's.
OWN_CODES = ("pkl", "prl", "nla", "nlb", "gfw", "gbw")
TEXT_CODES = ("aqm", "apf", "phz")
SHARED_CODES: tuple[str, ...] = (
    "hfl",
    "lfl",
    "res",
    "phr",
    "zff",
    "hfq",
    "lfq",
    "inc",
    "ine",
    "nli",
    *TEXT_CODES,
)
SHARED_CODES += (ROUNDS_WINDOW,)
CODES = SHARED_CODES + OWN_CODES

# AQM: (sweeps, double-sided). N is one direction, F the same with a fast return, D both.
LAYOUTS = {
    "DD": (2, True),
    "DN": (1, True),
    "DF": (1, True),
    "SD": (2, False),
    "SN": (1, False),
    "SF": (1, False),
}
DEFAULT_PHASE_RESOLUTION = 32.0  # cm-1, as in OPUS
# No mid- or near-infrared beam splitter and detector pass anything below this, in cm-1.
_GENERAL_CUTOFF = 400.0


class Settings(NamedTuple):
    """How to transform one interferogram. None means that the data must tell."""

    method: str
    high_limit: float  # the sampled band in cm-1 (HFL and LFL); NaN if the sampling is unknown
    low_limit: float
    sweeps: int | None
    double_sided: bool | None
    bursts: tuple[int | None, int | None]
    resolution: float | None
    window: str
    zero_fill: int
    phase: str
    phase_resolution: float
    phase_resolution_chosen: bool
    nonlinearity: str
    coefficients: tuple[float, float] | None  # NLA and NLB, where the file asks for them
    cutoff: float | None  # the detector's, in cm-1 (INC)
    efficiency: float | None  # of the modulation (INE)
    wanted: tuple[float, float] | None  # the range to keep, ascending
    forward_share: float  # of the scans that were averaged (GFW and GBW)
    states_correction: bool  # whether there is an NLI, which OPUS 5 does not write
    rounds_reach: bool = False  # whether the window's length is rounded, and not truncated
    closed_boxcar: bool = False  # whether a boxcar keeps the points at its very ends
    unchanged: Any = None  # the file's own Settings, if options changed them and they are needed

    @property
    def bandwidth(self) -> float:
        """The width of the sampled band: the step is 1 / (2 bandwidth) cm."""
        if math.isnan(self.high_limit):
            raise InputError(
                "the interferogram's sampling is unknown (it has no HFL). Give --hfl or "
                "--sampling-step.",
                "unknown sampling",
            )
        return self.high_limit - self.low_limit

    @property
    def dark_below(self) -> float:
        """The detector's cut-off, or else a wavenumber below which there should be no light."""
        return self.cutoff or min(_GENERAL_CUTOFF, (self.wanted or (math.inf,))[0])


def bad_header(problem: str, cure: str = "The header is probably damaged.") -> InputError:
    """Return the error for a parameter that cannot be right."""
    return InputError(f"{problem}. {cure}", "bad parameters")


def is_given(value: Any) -> bool:
    """Tell a real value from the blanks of a table: None, "" and NaN."""
    return value is not None and value != "" and value == value


def of_reference(sample: Mapping[str, Any], own: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the reference's parameters. Older files store only those that can differ."""
    if not own:
        return sample
    merged = {code: own[code] for code in CODES if code in own}
    for code in SHARED_CODES:
        if code not in merged:
            merged[code] = sample.get(code)
    return merged


def read_settings(parameters: Mapping[str, Any], options: Options) -> Settings:
    """Return the settings for an interferogram with these parameters."""
    return _settings(tuple(map(parameters.get, CODES)), options)


@lru_cache(maxsize=512)
def _settings(values: tuple[Any, ...], options: Options) -> Settings:
    text, numbers = {}, {}
    for code, value in zip(CODES, values, strict=True):
        if not is_given(value):
            continue
        if code in TEXT_CODES:
            text[code] = str(value).strip().upper()
        else:
            numbers[code] = number = as_number(value)
            if not math.isfinite(number):
                raise bad_header(f"{code.upper()} is {value!r}, which is not a finite number")
    sweeps, double_sided = LAYOUTS.get(text.get("aqm", ""), (None, None))
    if numbers.get("prl") == -1:
        sweeps = 1
    by_opus = options.method != "pw"
    forward, backward = (int(numbers[code]) if code in numbers else None for code in ("pkl", "prl"))
    high_limit, low_limit = _sampled_band(numbers)
    settings = Settings(
        method="opus" if by_opus else "pw",
        high_limit=high_limit,
        low_limit=low_limit,
        sweeps=sweeps,
        double_sided=double_sided,
        bursts=(forward, backward),
        resolution=numbers.get("res") if by_opus else None,
        window=options.apod or _window(text.get("apf", "B3")),
        zero_fill=options.zf or _zero_fill(numbers.get("zff", 2)),
        phase=options.phase or _phase(text.get("phz", "ML")),
        phase_resolution=options.phase_resolution or numbers.get("phr", DEFAULT_PHASE_RESOLUTION),
        phase_resolution_chosen=options.phase_resolution is not None,
        nonlinearity=options.nonlinearity,
        coefficients=_coefficients(numbers) if by_opus else None,
        cutoff=abs(numbers.get("inc", 0)) or None,
        efficiency=numbers.get("ine"),
        wanted=_wanted(numbers),
        forward_share=_forward_share(numbers) if by_opus else 0.5,
        states_correction="nli" in numbers,
        rounds_reach=ROUNDS_WINDOW in numbers and not options.first_rules,
        # Without a stated resolution the window is to take every point that there is.
        closed_boxcar=options.first_rules or "res" not in numbers,
    )
    changed = options.apod or options.zf or options.phase or options.phase_resolution
    if changed and (settings.coefficients or options.nonlinearity == "estimate"):
        with suppress(InputError):  # the options may stand in for a setting that we do not have
            return settings._replace(unchanged=_settings(values, type(options)()))
    return settings


def _forward_share(numbers: dict[str, float]) -> float:
    forward, backward = numbers.get("gfw", 0), numbers.get("gbw", 0)
    return forward / (forward + backward) if forward > 0 and backward > 0 else 0.5


def _sampled_band(numbers: dict[str, float]) -> tuple[float, float]:
    if "hfl" not in numbers:
        return math.nan, 0.0
    high, low = numbers["hfl"], numbers.get("lfl", 0.0)
    if not (low >= 0 and high - low > 1e-12 and high < 1e12):
        raise bad_header(f"the sampled band runs from LFL {low:g} to HFL {high:g} cm-1")
    zone = low / (high - low)
    if abs(zone - round(zone)) > 1e-3:
        raise bad_header(f"no even sampling folds at LFL {low:g} and HFL {high:g} cm-1")
    return high, low


def _window(code: str) -> str:
    if name := builtin_window(code):
        return name
    raise InputError(
        f"the file asks for the window {code!r} (APF), which ftirflow does not have. "
        "Choose one with --apod.",
        "unsupported setting",
    )


def _phase(code: str) -> str:
    try:
        return phase_name(code)
    except FtirflowError:
        raise InputError(
            f"the file asks for the phase correction {code!r} (PHZ), which ftirflow does not "
            "have. Choose one with --phase.",
            "unsupported setting",
        ) from None


def _zero_fill(factor: float) -> int:
    try:
        return zero_fill_factor(factor)
    except FtirflowError:
        raise bad_header(f"the zero-fill factor ZFF is {factor:g}", "Give one with --zf.") from None


def _coefficients(numbers: dict[str, float]) -> tuple[float, float] | None:
    # OPUS 5 has no NLI: it writes the coefficients only where it uses them.
    if numbers.get("nli", 1) == 1 and "nla" in numbers and "nlb" in numbers:
        return numbers["nla"], numbers["nlb"]
    return None


def _wanted(numbers: dict[str, float]) -> tuple[float, float] | None:
    if "hfq" not in numbers or "lfq" not in numbers:
        return None
    low, high = sorted((numbers["hfq"], numbers["lfq"]))
    return low, high
