"""From a header's OPUS codes and the user's options to the checked settings of one transform."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.kernels.rules import Rules
from ftirflow.fourier.kernels.settings import Settings, bad_header
from ftirflow.fourier.methods.method import finite_numbers, stated_range
from ftirflow.fourier.methods.options import Options, builtin_window, phase_name, zero_fill_factor
from ftirflow.fourier.methods.opus.history import ROUNDS_WINDOW

# Those that describe one interferogram, and so cannot stand in for another's.
OWN_CODES = ("pkl", "prl", "nla", "nlb", "gfw", "gbw")
TEXT_CODES = ("aqm", "apf", "phz")
_NUMBER_CODES = ("hfl", "lfl", "res", "phr", "zff", "hfq", "lfq", "inc", "ine", "nli")
SHARED_CODES = (*_NUMBER_CODES, *TEXT_CODES, ROUNDS_WINDOW)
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


def settings_from(header: Mapping[str, Any], options: Options, rules: Rules) -> Settings:
    """Return the settings that these `CODES` and options ask for."""
    text = {code: str(header[code]).strip().upper() for code in TEXT_CODES if code in header}
    numbers = finite_numbers(header, but=TEXT_CODES)
    sweeps, double_sided = LAYOUTS.get(text.get("aqm", ""), (None, None))
    forward, backward = (int(numbers[code]) if code in numbers else None for code in ("pkl", "prl"))
    high_limit, low_limit = _sampled_band(numbers)
    settings = Settings(
        rules,
        high_limit=high_limit,
        low_limit=low_limit,
        sweeps=1 if numbers.get("prl") == -1 else sweeps,
        double_sided=double_sided,
        bursts=(forward, backward),
        resolution=numbers.get("res"),
        window=options.apod or _window(text.get("apf", "B3")),
        zero_fill=options.zf or _zero_fill(numbers.get("zff", 2)),
        phase=options.phase or _phase(text.get("phz", "ML")),
        phase_resolution=options.phase_resolution or numbers.get("phr", DEFAULT_PHASE_RESOLUTION),
        phase_resolution_chosen=options.phase_resolution is not None,
        nonlinearity=options.nonlinearity,
        coefficients=_coefficients(numbers),
        cutoff=abs(numbers.get("inc", 0)) or None,
        efficiency=numbers.get("ine"),
        wanted=stated_range(numbers),
        forward_share=_forward_share(numbers),
        uses_spare_points="nli" not in numbers,  # OPUS 5, which writes no NLI
        rounds_reach=ROUNDS_WINDOW in numbers and not options.first_rules,
        # Without a stated resolution the window is to take every point that there is.
        closed_boxcar=options.first_rules or "res" not in numbers,
    )
    changed = options.apod or options.zf or options.phase or options.phase_resolution
    if changed and (settings.coefficients or options.nonlinearity == "estimate"):
        with suppress(InputError):  # the options may stand in for a setting that we do not have
            return settings._replace(unchanged=settings_from(header, type(options)(), rules))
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
