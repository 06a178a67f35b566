"""Fit a rate law to a trace, state its errors, and judge whether the data support it."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.kinetics.laws import ORDERS, Curve
from ftirflow.kinetics.result import NOT_DETERMINED, RateFit
from ftirflow.kinetics.solving import Solution, solve

# The confidence with which the data must rule out both a rate of zero and an endless one.
CONFIDENCE = 0.99
MAX_RELATIVE_ERROR = 0.5
# An order is preferred to another if its Akaike weight is ten times as large.
DECISIVE_AICC = 2 * math.log(10)
# Differences below this part of the values are rounding, not evidence.
_ROUNDING = 1e-12

_STRAIGHT = (
    "the trace does not bend enough to tell its rate from its final value. Measure for longer, "
    "or give the offset if you know it"
)
_SYSTEMATIC = (
    "The residuals are not random: the law may be wrong or the baseline may drift, "
    "and the stated errors are then too small."
)


def fit_rate(
    time: ArrayLike,
    values: ArrayLike,
    order: int | str = "auto",
    offset: float | str = "fit",
    *,
    time_units: str = "",
    value_units: str = "",
) -> RateFit:
    """Fit order 0, 1 or 2 by least squares; "auto" chooses the order that the data favour.

    `offset` is the value that the trace tends to: "fit", or a number if it is known. Points that
    are not finite are left out. The errors assume independent noise of one size.

    `time` and `values` are (points,). Their units, if named, give those of the result.

    >>> from ftirflow.kinetics import fit_rate
    >>> fit = fit_rate([0, 10, 20, 30, 40], [16, 8, 4, 2, 1], order=1, time_units="s")
    >>> round(fit.half_life, 6), fit.rate_units
    (10.0, 's-1')
    """
    t, y = _checked_trace(time, values)
    level = _checked_offset(offset)
    name = str(order).strip().lower()
    if name not in (choices := [*map(str, ORDERS), "auto"]):
        raise unknown_choice("order", order, choices)
    orders = ORDERS if name == "auto" else (int(name),)
    fits = tuple(_fit(each, t, y, level, time_units, value_units) for each in orders)
    return _choose(fits) if name == "auto" else fits[0]


def _checked_trace(time: ArrayLike, values: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    if np.asarray(time).dtype.kind in "mM":
        raise FtirflowError("the times must be plain numbers, such as seconds from the start.")
    try:
        t, y = np.array(time, np.float64), np.array(values, np.float64)
    except (TypeError, ValueError):
        raise FtirflowError("the times and values of a trace must be numbers.") from None
    if t.ndim != 1 or t.shape != y.shape:
        raise FtirflowError(
            f"a trace has one value for each time, not shapes {t.shape} and {y.shape}."
        )
    distinct = np.unique(t[np.isfinite(t) & np.isfinite(y)]).size
    if distinct < 2:
        raise FtirflowError(
            f"a rate needs values at two different times at least, and the trace has {distinct}."
        )
    return t, y


def _checked_offset(offset: object) -> float | None:
    if offset is True or offset == "fit":
        return None
    if not isinstance(offset, Real) or not math.isfinite(offset):
        raise FtirflowError(f"the offset must be 'fit' or a number, not {offset!r}.")
    return float(offset)


def _fit(
    order: int,
    time: np.ndarray,
    values: np.ndarray,
    offset: float | None,
    time_units: str,
    value_units: str,
) -> RateFit:
    usable = np.isfinite(time) & np.isfinite(values)
    rising = np.argsort(time[usable], kind="stable")
    t, y = time[usable][rising], values[usable][rising]
    solution = solve(order, t, y, offset)
    curve, notes = _from_time_zero(solution.curve, t)
    # A line cannot tell its offset from y0.
    count = 3 if order and offset is None else 2
    freedom = t.size - count
    rounding = t.size * (_ROUNDING * (np.abs(y).max() or 1)) ** 2
    squares = max(solution.least, rounding)
    variance = squares / freedom if freedom > 0 else math.nan
    covariance = np.zeros((3, 3))
    covariance[:count, :count] = variance * _inverse_normal(curve.jacobian(t)[:, :count])
    errors = np.sqrt(np.diag(covariance))
    half_life, gradient = curve.half_life()
    if order == 0 and offset is None and curve.grows:
        half_life = math.nan  # nothing says where a rising line ends
    total = float(np.square(y - y.mean()).sum())
    doubt = _doubt(solution, t, y, count, variance, errors[0], offset)
    residuals = np.full(time.size, np.nan)
    residuals[usable] = values[usable] - curve.at(time[usable])

    if doubt:
        notes.insert(0, f"{NOT_DETERMINED}: {doubt}.")
    elif solution.least > rounding and _is_systematic(residuals[usable][rising]):
        notes.append(_SYSTEMATIC)
    if not doubt and math.isnan(half_life):
        notes.append("The line has no half-life unless its final value is given as the offset.")
    if not usable.all():
        notes.append(f"Left out for want of a number: {(~usable).sum()} of {usable.size} points.")

    # At an end of the search the parameters only say where the search stopped.
    known = 1.0 if solution.is_bounded and t.size >= count else math.nan
    return RateFit(
        order=order,
        rate_constant=known * curve.k,
        rate_constant_error=known * float(errors[0]),
        half_life=known * half_life,
        half_life_error=known * math.sqrt(abs(gradient @ covariance @ gradient)),
        y0=known * curve.y0,
        y0_error=known * float(errors[1]),
        offset=curve.offset * (known if count == 3 else 1),
        offset_error=float(errors[2]) * (known if count == 3 else 1),
        start=curve.start,
        grows=curve.grows,
        r_squared=1 - solution.least / total if total > rounding else math.nan,
        residual_deviation=math.sqrt(solution.least / freedom) if freedom > 0 else math.nan,
        degrees_of_freedom=max(freedom, 0),
        aicc=_aicc(squares, t.size, count),
        determined=not doubt,
        notes=tuple(notes),
        time=time,
        values=values,
        residuals=residuals,
        time_units=time_units,
        value_units=value_units,
        _curve=curve,
    )


def _from_time_zero(curve: Curve, time: np.ndarray) -> tuple[Curve, list[str]]:
    """Refer y0 to time zero, unless the times are those of a clock that started long before."""
    moved = curve.starting_at(0.0) if abs(time[0]) <= time[-1] - time[0] else None
    if moved:
        return moved, []
    return curve, [f"y0 and the half-life count from the first point, at {time[0]:.10g}, not 0."]


def _inverse_normal(jacobian: np.ndarray) -> np.ndarray:
    """Return the inverse of J'J, or NaN if the parameters cannot be told apart."""
    lengths = np.linalg.norm(jacobian, axis=0)
    if len(jacobian) >= lengths.size and lengths.all():
        _, singular, directions = np.linalg.svd(jacobian / lengths, full_matrices=False)
        if singular[-1] > 1e-12 * singular[0]:
            factor = directions / singular[:, None] / lengths
            return factor.T @ factor
    return np.full((lengths.size, lengths.size), np.nan)


def _doubt(
    solution: Solution,
    time: np.ndarray,
    values: np.ndarray,
    count: int,
    variance: float,
    rate_error: float,
    offset: float | None,
) -> str:
    """Return why the data do not determine the rate constant, or "" if they do."""
    from scipy.special import fdtri

    distinct = np.unique(time).size
    # A copy of a point says nothing of the noise.
    if np.unique(time + 1j * values).size <= count or distinct < count:
        return f"{count} parameters and their errors need more than {distinct} points"
    # The profile likelihood's interval: all rates whose sum of squares stays under this.
    critical = fdtri(1, time.size - count, CONFIDENCE)
    limit = solution.least + variance * critical
    slow, fast = solution.if_slowest <= limit, solution.if_fastest <= limit
    total = np.square(values - values.mean()).sum()
    # A law that misses the trace altogether takes all its change for noise; a line does not.
    has_trend = total > solve(0, time, values, None).least * (1 + critical / (time.size - 2))
    if (slow or fast) and time.size - count < 3 and total > 10 * solution.least:
        return f"{time.size} points are too few to bound {count} parameters. Measure more scans"
    if (slow or fast) and total <= limit and not has_trend:
        return "the trace does not change by more than its noise"
    if fast:
        if slow:
            return "the change is too small beside the noise"
        return "the change is over too soon after the first point. Measure at shorter intervals"
    if slow:
        if offset is None:
            return _STRAIGHT
        return f"the trace does not tend to the offset {offset:g}. Let the offset be fitted"
    if not rate_error <= MAX_RELATIVE_ERROR * solution.curve.k:
        return "the error of the rate constant is more than half its value"
    return ""


def _is_systematic(residuals: np.ndarray) -> bool:
    """Durbin and Watson's statistic is 2 for independent noise, give or take 2 / sqrt(n)."""
    statistic = np.square(np.diff(residuals)).sum() / np.square(residuals).sum()
    return bool(statistic < max(2 - 2.5 * 2 / math.sqrt(residuals.size), 0))


def _aicc(squares: float, points: int, count: int) -> float:
    """Akaike's criterion, corrected for small samples (Hurvich and Tsai 1989)."""
    if points <= count + 1:
        return math.nan
    return points * math.log(squares / points) + 2 * count * points / (points - count - 1)


def _choose(fits: tuple[RateFit, ...]) -> RateFit:
    line = fits[0]
    if any(math.isnan(fit.aicc) for fit in fits):
        note = f"{NOT_DETERMINED}: the points are too few to compare orders. Give the order."
        return replace(line, determined=False, notes=(note,), candidates=fits)
    # A curve that does not measurably bend is the line over again, with a parameter to spare.
    distinct = [fit for fit in fits if not any(_STRAIGHT in note for note in fit.notes)]
    best, *others = sorted(distinct, key=lambda fit: fit.aicc)
    rivals = [fit.order for fit in others if fit.aicc - best.aicc < DECISIVE_AICC]
    if best.determined and rivals:
        *rest, last = sorted([best.order, *rivals])
        note = (
            f"{NOT_DETERMINED}: orders {', '.join(map(str, rest))} and {last} fit about equally "
            "well. Follow the reaction further, or give the order."
        )
        return replace(best, determined=False, notes=(note, *best.notes), candidates=fits)
    is_early = not line.half_life < np.ptp(line.time[np.isfinite(line.residuals)])
    if best is line and line.determined and is_early and _SYSTEMATIC not in line.notes:
        note = "The trace is straight, as the early part of a reaction of any order is."
        return replace(best, notes=(*best.notes, note), candidates=fits)
    return replace(best, candidates=fits)
