"""Numbers with their errors, and units, as text."""

import math
import re
from collections import Counter

_FACTOR = re.compile(r"([^\W\d]+)(-?\d+)?")


def with_error(value: float, error: float) -> str:
    """Return `0.0201 ± 0.0013`, or `(2.01 ± 0.13)e-5`: two digits of the error decide the rest."""
    if not (math.isfinite(value) and 1e-9 * abs(value) < error < math.inf):
        return f"{value:.6g}"
    size = math.floor(math.log10(max(abs(value), error)))
    exponent = 0 if -3 <= size < 5 else size
    value, error = value / 10.0**exponent, error / 10.0**exponent
    places = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    text = " ± ".join(f"{round(each, places):.{max(places, 0)}f}" for each in (value, error))
    return f"({text})e{exponent}" if exponent else text


def multiplied(*factors: tuple[str, int]) -> str:
    """Return the product of units raised to powers: ("cm-1", -1), ("s", -1) gives `cm s-1`."""
    powers: Counter[str] = Counter()
    for units, power in factors:
        matches = [_FACTOR.fullmatch(word) for word in units.split() if word != "1"]
        if not all(matches):
            powers[f"({units})"] += power
            continue
        for match in filter(None, matches):
            powers[match[1]] += power * int(match[2] or 1)
    return " ".join(f"{name}{'' if n == 1 else n}" for name, n in powers.items() if n) or "1"


def rate_units(order: int, time_units: str, value_units: str) -> str:
    """Return the units of k. Those that the user did not name appear as [time] and [y]."""
    units = multiplied((value_units or "_y", 1 - order), (time_units or "_time", -1))
    return units.replace("_y", "[y]").replace("_time", "[time]")
