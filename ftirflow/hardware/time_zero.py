"""The delay at which pump and probe overlap, from a step response such as germanium's."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import ndtr

from ftirflow.errors import FtirflowError

_FWHM_PER_SIGMA = 2 * np.sqrt(2 * np.log(2))
_PARAMETERS = 6


class TimeZero(NamedTuple):
    """The middle of the step, the width of its derivative and the middle's standard error."""

    t0: float
    fwhm: float
    t0_error: float


def find_time_zero(signal: ArrayLike, delays: ArrayLike) -> TimeZero:
    """Fit a Gaussian-broadened step between two sloping baselines, in the unit of `delays`.

    `signal` has a value for each delay. Without the slopes, a drifting or decaying signal
    would pull the step by more than its width.

    >>> import numpy as np
    >>> from ftirflow.hardware import find_time_zero
    >>> delays = np.arange(-1000, 1000, 50)  # fs
    >>> round(find_time_zero(np.tanh((delays - 120) / 100), delays).t0)
    120
    """
    y, t = np.asarray(signal, float), np.asarray(delays, float)
    if y.ndim != 1 or y.shape != t.shape:
        raise FtirflowError(
            f"the signal has shape {y.shape} and the delays {t.shape}. Give one value a delay; "
            "average over pixels first."
        )
    known = np.isfinite(y) & np.isfinite(t)
    y, t = y[known], t[known]
    points = np.unique(t)
    if points.size < _PARAMETERS + 2:
        raise FtirflowError(f"time zero needs 8 delays or more, on both sides; got {points.size}.")
    y = (y - y.mean()) / (y.std() or 1)
    step, span = np.diff(points).min(), points[-1] - points[0]

    def residuals(guess: np.ndarray) -> np.ndarray:
        edge, x = ndtr((t - guess[0]) / guess[1]), (t - guess[0]) / span
        basis = np.column_stack([1 - edge, (1 - edge) * x, edge, edge * x])
        return basis @ np.linalg.lstsq(basis, y)[0] - y

    middles = (points[1:-2] + points[2:-1]) / 2
    starts = [
        np.array([middle, width])
        for middle in middles[:: 1 + middles.size // 200]
        for width in np.geomspace(step / 2, span / 10, 5)
    ]
    start = min(starts, key=lambda guess: np.sum(residuals(guess) ** 2))
    bounds = ([points[0], step / 10], [points[-1], span / 2])
    fit = least_squares(residuals, start, bounds=bounds, x_scale=step)

    variance = 2 * fit.cost / (t.size - _PARAMETERS)
    gain = np.sum(np.polynomial.Polynomial.fit(t, y, 1)(t) * y)
    # What the step explains beyond one straight line must stand well clear of the noise.
    if np.sum(y**2) - gain - 2 * fit.cost <= max(40 * variance, 1e-9):
        raise FtirflowError("the signal shows no step. Scan delays on both sides of time zero.")
    error = np.sqrt(variance * np.linalg.pinv(fit.jac.T @ fit.jac)[0, 0])
    return TimeZero(float(fit.x[0]), float(fit.x[1] * _FWHM_PER_SIGMA), float(error))
