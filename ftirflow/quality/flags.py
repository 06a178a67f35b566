"""Which spectra deserve a look, and why: absolute limits, and outliers within a group."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

SMALLEST_GROUP = 8  # fewer spectra give no usable median and spread
OUTLIER_DEVIATIONS = 5.0
GROSS = 6.0  # dark samples alone make good spectra of one set differ by up to this factor
_MAD_TO_DEVIATION = 1.4826
SEPARATOR = "; "


@dataclass(frozen=True)
class Rule:
    """One reason for a flag.

    A value is flagged beyond `limit`, or when it is `OUTLIER_DEVIATIONS` robust deviations and
    also `margin` from its group's median. The margin keeps a very uniform group from flagging
    differences that do not matter; where `relative`, it is a factor and logarithms are compared.
    """

    column: str
    reason: str
    detail: str  # formats the value
    side: Literal["low", "high", "both"]
    limit: float | None = None
    margin: float | None = None
    relative: bool = False
    floor: float = 0.0  # a smaller value is never an outlier
    ceiling: float | None = None  # a larger value is an outlier only if `GROSS` times too small


RULES = (
    Rule("clipped_points", "clipped interferogram", "{:.0f} points at the limit", "high", limit=1),
    Rule("spike_ratio", "spike in the interferogram", "{:.1f} times its surroundings", "high", 3),
    Rule(
        "snr",
        "noisy",
        "signal-to-noise {:.0f}",
        "low",
        limit=20,
        margin=2,
        relative=True,
        ceiling=1000,
    ),
    Rule("burst_height", "weak signal", "centre burst {:.3g}", "low", margin=2, relative=True),
    Rule("burst_height", "strong signal", "centre burst {:.3g}", "high", margin=2, relative=True),
    Rule("burst_position", "centre burst displaced", "at point {:.0f}", "both", margin=16),
    Rule(
        "sweep_mismatch",
        "the two sweeps disagree",
        "by {:.2%}",
        "high",
        limit=0.1,
        margin=3,
        relative=True,
        floor=0.002,
    ),
    Rule(
        "below_cutoff",
        "signal below the detector's cut-off",
        "{:.2%} of the maximum",
        "high",
        limit=0.05,
        margin=3,
        relative=True,
        floor=0.002,
    ),
    Rule("water_vapour", "water vapour", "lines of {:.2g} absorbance", "high", margin=0.002),
    Rule("co2", "carbon dioxide", "{:.2g} absorbance", "both", margin=0.02),
    Rule("saturated_fraction", "saturated absorbance", "{:.1%} of the points", "high", 0.001),
)


def flag_quality(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return `flagged` and `flag_reasons` for the rows of a catalog, or of a mapping of columns.

    Rows are compared with those of the same `group`, or all together without that column.
    A row with an empty group, as a failed input has, is compared with no other.
    A missing column or a NaN means not measured, and raises no flag.
    The column `shape_reason`, which `flag_shapes` gives and a catalog has, is passed on as it is.

    >>> import numpy as np
    >>> from ftirflow.quality import flag_quality
    >>> flags = flag_quality({"snr": np.array([5000.0] * 9 + [300.0])})
    >>> int(flags["flagged"].sum()), flags["flag_reasons"][-1]
    (1, 'noisy (signal-to-noise 300, usually 5000)')
    """
    count = next((len(columns[name]) for name in columns), 0)
    groups = _group_members(columns["group"]) if "group" in columns else [np.arange(count)]
    groups = [members for members in groups if len(members) >= SMALLEST_GROUP]
    reasons = np.full(count, "", dtype=object)
    flagged = np.zeros(count, dtype=bool)
    for rule in RULES:
        if rule.column not in columns:
            continue
        values = np.asarray(columns[rule.column], dtype=float)
        rows, texts = _breaches(rule, values, groups)
        reasons[rows[flagged[rows]]] += SEPARATOR
        reasons[rows] += np.array(texts, dtype=object)
        flagged[rows] = True
    if "shape_reason" in columns:
        shapes = np.asarray(columns["shape_reason"], dtype=object)
        rows = np.flatnonzero([isinstance(text, str) and text != "" for text in shapes.tolist()])
        reasons[rows[flagged[rows]]] += SEPARATOR
        reasons[rows] += shapes[rows]
        flagged[rows] = True
    return {"flagged": flagged, "flag_reasons": reasons}


def reason_names(flag_reasons: str) -> list[str]:
    """Return the reasons in one row's text, without their figures."""
    return [part.partition(" (")[0] for part in flag_reasons.split(SEPARATOR) if part]


def _median(values: np.ndarray) -> float:
    """Return the upper of the middle values; on a small group, ten times quicker than NumPy."""
    middle = len(values) // 2
    return float(np.partition(values, middle)[middle])


def _group_members(labels: np.ndarray) -> list[np.ndarray]:
    # Sorting half a million strings takes ten times longer than numbering them.
    names = np.asarray(labels).tolist()
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
    codes = np.fromiter(map(numbers.__getitem__, names), np.intp, len(names))
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    return [rows for name, rows in zip(numbers, members, strict=False) if _is_name(name)]


def _is_name(label: object) -> bool:
    return label not in ("", None) and label == label


def _breaches(
    rule: Rule, values: np.ndarray, groups: list[np.ndarray]
) -> tuple[np.ndarray, list[str]]:
    """Return the rows that break a rule, and the reason for each."""
    usual = np.full(len(values), "", dtype=object)
    broken = np.zeros(len(values), dtype=bool)
    if rule.limit is not None:
        broken = values < rule.limit if rule.side == "low" else values > rule.limit
    for outliers, median in _outliers(rule, values, groups):
        broken[outliers] = True
        figure = rule.detail[rule.detail.index("{") : rule.detail.index("}") + 1]
        usual[outliers] = f", usually {figure.format(median)}"
    rows = np.flatnonzero(broken)
    write = f"{rule.reason} ({rule.detail}{{}})".format
    return rows, list(map(write, values[rows].tolist(), usual[rows].tolist()))


def _outliers(
    rule: Rule, values: np.ndarray, groups: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the outlying rows of each group, with the group's median."""
    if rule.margin is None:
        return
    margin = np.log(rule.margin) if rule.relative else rule.margin
    for group in groups:
        members = group[np.isfinite(values[group])]
        if len(members) < SMALLEST_GROUP:
            continue
        own = values[members]
        scaled = np.log(np.maximum(own, 1e-30)) if rule.relative else own
        centre = _median(scaled)
        distance = np.abs(scaled - centre)
        spread = _MAD_TO_DEVIATION * _median(distance)
        outlying = distance > max(OUTLIER_DEVIATIONS * spread, margin)
        if rule.side != "both":
            outlying &= (scaled > centre) == (rule.side == "high")
        if rule.floor:
            outlying &= own >= rule.floor
        if rule.ceiling:
            outlying &= (own <= rule.ceiling) | (distance > np.log(GROSS))
        yield members[outlying], float(np.exp(centre) if rule.relative else centre)
