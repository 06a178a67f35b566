"""What a rate fit found."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.kinetics.laws import Curve
from ftirflow.kinetics.wording import rate_units, with_error

NOT_DETERMINED = "The data do not determine the fit"


@dataclass(frozen=True, eq=False, repr=False)
class RateFit:
    """A fitted rate law. Every `_error` is one standard error; what is unknown is NaN.

    Look at `determined` before using a number, and show `notes` with it. `half_life` and `start`
    are in `time_units`, `y0` and `offset` in `value_units`, and `rate_constant` in `rate_units`.
    `time`, `values` and `residuals` are (points,).

    >>> from ftirflow.kinetics import fit_rate
    >>> fit = fit_rate([0, 10, 20, 30, 40], [16.1, 7.9, 4.1, 2, 1], order=1, time_units="s")
    >>> fit.determined, round(fit.half_life)
    (True, 10)
    """

    order: int
    rate_constant: float  # positive, whether the trace decays or grows
    rate_constant_error: float
    half_life: float  # the first one, counted from `start`
    half_life_error: float
    y0: float  # the distance from the offset at `start`
    y0_error: float
    offset: float
    offset_error: float  # 0 where the offset was not fitted
    start: float
    grows: bool
    r_squared: float
    residual_deviation: float
    degrees_of_freedom: int
    aicc: float
    determined: bool
    notes: tuple[str, ...]
    # Every point as it was given; one that is not finite has a residual of NaN.
    time: np.ndarray
    values: np.ndarray
    residuals: np.ndarray
    time_units: str
    value_units: str
    _curve: Curve
    candidates: tuple["RateFit", ...] = field(default=())  # all orders, if the order was chosen

    def predict(self, time: ArrayLike) -> np.ndarray:
        """Return the fitted curve at these times (...), in `value_units`.

        >>> from ftirflow.kinetics import fit_rate
        >>> fit = fit_rate([0, 10, 20, 30, 40], [16.1, 7.9, 4.1, 2, 1], order=1, time_units="s")
        >>> fit.predict([0, 10]).round()
        array([16.,  8.])
        """
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            return self._curve.at(np.asarray(time, np.float64))

    def interval(self, name: str = "rate_constant", level: float = 0.95) -> tuple[float, float]:
        """Return the confidence interval of rate_constant, half_life, y0 or offset, in its units.

        >>> from ftirflow.kinetics import fit_rate
        >>> fit = fit_rate([0, 10, 20, 30, 40], [16.1, 7.9, 4.1, 2, 1], order=1, time_units="s")
        >>> low, high = fit.interval("half_life")
        >>> low < 10 < high
        True
        """
        from scipy.special import stdtrit

        reach = stdtrit(self.degrees_of_freedom, (1 + level) / 2) * getattr(self, f"{name}_error")
        return float(getattr(self, name) - reach), float(getattr(self, name) + reach)

    @property
    def rate_units(self) -> str:
        """The units of `rate_constant`, such as `s-1`."""
        return rate_units(self.order, self.time_units, self.value_units)

    def __repr__(self) -> str:
        lines = [f"Order {self.order}, {'growth' if self.grows else 'decay'}"]
        for label, value, error, units in (
            ("Rate constant", self.rate_constant, self.rate_constant_error, self.rate_units),
            ("Half-life", self.half_life, self.half_life_error, self.time_units),
        ):
            if self.determined and math.isfinite(value):
                lines.append(f"{label}: {with_error(value, error)} {units}".rstrip())
        if math.isfinite(self.r_squared):
            lines.append(f"R squared: {self.r_squared:.6f}")
        return "\n".join([*lines, *self.notes])
