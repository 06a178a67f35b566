"""A colour for each value of a column: a ramp for numbers and times, and classes for the rest."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from bokeh.palettes import Viridis256

from ftirflow.plots.figures.overview import clock_times
from ftirflow.plots.figures.style import finite_range
from ftirflow.plots.palette import BLUE, CLASSES, MISSING, ORANGE

RAMP = Viridis256[:236]  # without the yellow, which is lost on white
NO_VALUE = "no value"
_STATES = {"no": BLUE, "yes": ORANGE}
# Of more values than this, a few wild ones must not squeeze the others into one colour.
_MANY_VALUES, _TAIL_PERCENT = 100, 1


@dataclass(frozen=True)
class Colouring:
    """`values` are indexed by path. A ramp has `limits`, and classes have None."""

    title: str
    values: pd.Series
    colours: pd.Series
    limits: tuple[float, float] | None = None
    ends: tuple[str, str] = ("", "")  # the limits in words

    @cached_property
    def numbers(self) -> pd.Series:
        return pd.Series(_numbers(self.values), self.values.index)

    def colour(self, path: str) -> str:
        return self.colours.get(path, MISSING)

    def words(self, path: str) -> str:
        return value_text(self.values.get(path)) or NO_VALUE

    def key(self, paths: Iterable[str]) -> dict[str, str]:
        """Return the colour of each class among these inputs; beside a ramp, only that of none."""
        found = {self.words(path): self.colour(path) for path in paths}
        names = sorted(found, key=lambda name: (name == NO_VALUE, name))
        return {name: found[name] for name in names if not self.limits or name == NO_VALUE}


def colouring(title: str, values: pd.Series) -> Colouring:
    """Colour the values of a column, which are indexed by path."""
    if values.name == "acquired":
        values = clock_times(values)
    if values.dtype.kind in "iufM":
        return _ramp(title, values)
    if values.dtype.kind == "b":
        return Colouring(title, values, values.map(value_text).map(_STATES).fillna(MISSING))
    codes, _ = pd.factorize(values.astype("str").replace("", None), sort=True)
    colours = np.where(codes < 0, MISSING, np.array(CLASSES)[codes % len(CLASSES)])
    return Colouring(title, values, pd.Series(colours, values.index))


def _numbers(values: pd.Series) -> np.ndarray:
    if values.dtype.kind == "M":
        values = (values.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds()
    return values.to_numpy(float, na_value=np.nan)


def _ramp(title: str, values: pd.Series) -> Colouring:
    is_time, numbers = values.dtype.kind == "M", _numbers(values)
    known = np.isfinite(numbers)
    low, high = finite_range(numbers, _TAIL_PERCENT * (known.sum() > _MANY_VALUES))
    shares = np.clip((np.where(known, numbers, low) - low) / (high - low), 0, 1)
    steps = np.minimum(shares * len(RAMP), len(RAMP) - 1).astype(int)
    colours = pd.Series(np.where(known, np.array(RAMP)[steps], MISSING), values.index)
    first, last = (
        value_text(pd.Timestamp(end, unit="s") if is_time else end) for end in (low, high)
    )
    ends = "≤ " * bool((numbers < low).any()) + first, "≥ " * bool((numbers > high).any()) + last
    return Colouring(title, values, colours, (low, high), ends)


def value_text(value: Any) -> str:
    """Return a cell's value for reading, or "" if it has none."""
    if pd.isna(value):
        return ""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e9 else f"{value:.4g}"
    return str(value)
