"""Checks that turn a step's arguments, typed in Python or in a recipe, into plain JSON types."""

import math
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess.resampling import MAX_GRID_POINTS

Check = Callable[[str, Any], Any]


def folded(name: object) -> str:
    """Return a name without its letter case, separators and British spelling."""
    bare = re.sub(r"[\s_-]", "", str(name)).lower()
    return bare.replace("normalis", "normaliz").replace("centre", "center")


def number(name: str, value: Any) -> float:
    # YAML reads 1e5 as text.
    if isinstance(value, Real | str) and not isinstance(value, bool):
        try:
            if math.isfinite(float(value)):
                return float(value)
        except (ValueError, OverflowError):
            pass
    hint = " Write decimals with a point." if isinstance(value, str) and "," in value else ""
    raise FtirflowError(f"{name} must be a number, not {_shown(value)}.{hint}")


def whole(least: int, most: int) -> Check:
    def check(name: str, value: Any) -> int:
        given = number(name, value)
        if not given.is_integer() or not least <= given <= most:
            raise FtirflowError(
                f"{name} must be a whole number from {least} to {most}, not {given:g}."
            )
        return int(given)

    return check


def choice(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not isinstance(value, str | float) or str(value).strip().lower() not in choices:
            raise unknown_choice(f"value of {name}", _shown(value).strip("'"), choices)
        return str(value).strip().lower()

    return check


def word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise FtirflowError(f"{name} must be a name, not {_shown(value)}.")
    return value.strip().lower()


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise FtirflowError(f"{name} must be true or false, not {_shown(value)}.")
    return bool(value)


def numbers(name: str, value: Any) -> tuple[float, ...]:
    listed = np.asarray(value).tolist() if hasattr(value, "__array__") else value
    if isinstance(listed, str) or not isinstance(listed, Sequence):
        raise FtirflowError(f"{name} must be a list of numbers, not {_shown(value)}.")
    if not listed:
        raise FtirflowError(f"{name} is missing. Give a list of numbers.")
    if len(listed) > MAX_GRID_POINTS:
        raise FtirflowError(f"{name} may hold {MAX_GRID_POINTS:,} numbers at most.")
    return tuple(number(f"each of {name}", each) for each in listed)


def limits(name: str, value: Any) -> tuple[float, ...]:
    pair = numbers(name, value)
    if len(pair) != 2:
        raise FtirflowError(f"{name} must be two numbers, such as [600, 4000].")
    return pair


def ranges(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    """Check one pair of limits, or a list of pairs."""
    listed = np.asarray(value).tolist() if hasattr(value, "__array__") else value
    if isinstance(listed, list | tuple) and listed and not np.isscalar(listed[0]):
        return tuple(limits(f"each of {name}", each) for each in listed)
    return (limits(name, listed),)


def options(name: str, value: Any) -> dict[str, Any]:
    """Check the keyword arguments for another library, reading numbers typed as text."""
    if not isinstance(value, dict):
        raise FtirflowError(f"{name} must be names with values, not {_shown(value)}.")
    return {str(key).strip().lower(): _plain(key, each, 0) for key, each in value.items()}


def _plain(name: object, value: Any, depth: int) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return float(value) if re.fullmatch(r"[+-]?[\d.]*\d\.?[eE][+-]?\d+", value) else value
    if value is None or isinstance(value, int | float):
        return value
    if depth < 3 and isinstance(value, list | tuple):
        return [_plain(name, each, depth + 1) for each in value]
    if depth < 3 and isinstance(value, dict):
        return {str(key): _plain(key, each, depth + 1) for key, each in value.items()}
    raise FtirflowError(f"the option {name} must be a number, a word or a list of them.")


def _shown(value: Any) -> str:
    if value is None or isinstance(value, str | Real):
        return repr(value)[:60]
    return f"a {type(value).__name__}"
