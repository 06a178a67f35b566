"""The peaks of spectra: where they are, how high and how wide."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import as_floats, ascending, checked_axis, pieces

DEFAULT_SHARE = 0.02  # of a spectrum's range: the least prominence, unless one is given
# Among a few thousand points of pure noise, the highest lies about 7 deviations above the lowest.
_NOISE_DEVIATIONS = 8
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * 6**0.5  # in size, for noise with a deviation of 1
MOST_PEAKS = 100_000
WITH_DIPS = ("transmittance", "reflectance")  # variables whose bands point down


class Peaks(NamedTuple):
    """Arrays (..., peaks), the most prominent first. A spectrum with fewer peaks ends in NaN.

    `position` and `width` are in cm-1, and `height` and `prominence` in the spectrum's units.
    The prominence is how far a peak rises above the higher of its two valleys.
    The width is the full width at half that prominence.

    >>> from ftirflow.preprocess import find_peaks
    >>> find_peaks([1, 1, 3, 1, 1], [10, 20, 30, 40, 50], prominence=1)
    Peaks(position=array([30.]), height=array([3.]), prominence=array([2.]), width=array([10.]))
    """

    position: np.ndarray
    height: np.ndarray
    prominence: np.ndarray
    width: np.ndarray


def find_peaks(
    values: ArrayLike,
    wavenumber: ArrayLike,
    *,
    prominence: float | None = None,
    limit: int | None = None,
    dips: bool = False,
) -> Peaks:
    """Return the peaks of spectra (..., points) on an axis (points,) in cm-1.

    A peak must rise by `prominence`, in the spectra's units. The default is 2 % of each spectrum's
    range, or 8 times its point-to-point noise if that is more. `limit` keeps only so many of the
    most prominent. `dips` finds minima, as in a transmittance.

    Position and height are the top of a parabola through the three highest points. No peak is
    found at an end of the axis, or beside a gap or a NaN.

    >>> from ftirflow.preprocess import find_peaks
    >>> find_peaks([0, 1, 0, 0, 3, 0], [10, 20, 30, 40, 50, 60], prominence=0.5).position
    array([50., 20.])
    """
    spectra = as_floats(values)
    axis = checked_axis(wavenumber, spectra.shape[-1])
    if prominence is not None and check.number("prominence", prominence) < 0:
        raise FtirflowError(f"prominence must be 0 or more, not {prominence}.")
    limit = None if limit is None else check.whole(1, MOST_PEAKS)("limit", limit)
    order, sign = ascending(axis), -1.0 if dips else 1.0
    axis, rows = axis[order], spectra.reshape(-1, axis.size)[:, order]
    # SciPy's search stops at a NaN, so one is put in every gap.
    breaks = [piece.start for piece in pieces(axis)[1:]]
    axis, rows = np.insert(axis, breaks, axis[breaks]), np.insert(rows, breaks, np.nan, axis=1)
    found = [_of_one(sign * row.astype(np.float64), axis, prominence)[:, :limit] for row in rows]
    most = max((each.shape[1] for each in found), default=0)
    table = np.full((4, len(rows), most), np.nan)
    for place, each in enumerate(found):
        table[:, place, : each.shape[1]] = each
    table[1] *= sign
    return Peaks(*table.reshape(4, *spectra.shape[:-1], most))


def _of_one(row: np.ndarray, axis: np.ndarray, least: float | None) -> np.ndarray:
    from scipy import signal

    is_finite = np.isfinite(row)
    if is_finite.sum() < 3:
        return np.empty((4, 0))
    row[~is_finite] = np.nan
    if least is None:
        known = row[is_finite]
        noise = np.median(np.abs(np.diff(known, 2))) / _MEDIAN_SECOND_DIFFERENCE
        least = max(DEFAULT_SHARE * np.ptp(known), _NOISE_DEVIATIONS * noise)
    at, about = signal.find_peaks(row, prominence=float(least), width=0, plateau_size=1)
    left, right = axis[at] - axis[at - 1], axis[at + 1] - axis[at]
    rise, fall = (row[at] - row[at - 1]) / left, (row[at + 1] - row[at]) / right
    # A flat top, as of a saturated band, has no parabola: its middle is the position.
    is_flat = about["plateau_sizes"] > 1
    bend = np.where(is_flat, -1, (fall - rise) / (left + right))
    slope = np.where(is_flat, 0, rise + bend * left)
    shift = -slope / (2 * bend)
    position = (axis[about["left_edges"]] + axis[about["right_edges"]]) / 2 + shift
    gain = slope * shift / 2
    low, high = (np.interp(about[k], np.arange(axis.size), axis) for k in ("left_ips", "right_ips"))
    table = np.array([position, row[at] + gain, about["prominences"] + gain, high - low])
    return table[:, np.argsort(-table[2], kind="stable")]
