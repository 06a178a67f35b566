"""Bad scans by their shape: blanks, strangers in a set, and replicates that disagree.

Spectra are compared by their outlines, in time that grows in step with their number.
docs/quality.md explains each margin.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.quality.fingerprints import BINS, outlines

SHAPE_COLUMNS: dict[str, type] = {
    "shape_correlation": float,
    "replicate_distance": float,
    "shape_reason": str,
}

BLANK = 0.1  # of the set's usual band strength
OWN_BANDS = 0.04  # of that strength: more than an empty holder shows
SMALLEST_SET = 5  # fewer spectra have no usual shape
LEAST_COVER = 0.75  # of the set's range; a spectrum with less is not judged
ALIKE = 0.9  # a correlation above this is never unlike
STRANGE = 16.0  # times the usual 1 - correlation, which is 4 times the usual distance
UPSIDE_DOWN = 0.5  # a correlation under minus this, where the usual one is over it
FAMILY = 0.1  # this share of a set, if alike and not fewer than `SMALLEST_SET`, is no accident
MOST_STRANGERS = 0.25  # a set with more is simply varied

FELLOWS = 3.0  # an odd replicate is this many times further out than its fellows are apart
USUAL_REPLICATES = 3.0  # and than replicates usually are
USUAL_PAIRS = 6.0  # the same for a pair, which has no fellows to confirm it
FEWEST_STEPS = 5  # pairs of replicates that show what is usual
LEAST_DIFFERENCE = 0.05  # of the height of the sample's outline
LONE_DIFFERENCE = 0.2  # the same, where nothing shows what is usual
LEAST_ABSORBANCE = 0.002

_ROWS_AT_ONCE = 16_384
_ROWS_TO_LEARN_FROM = 4001
_MOST_PROBES = 300


class Shapes(NamedTuple):
    """The `SHAPE_COLUMNS`, with a value for each spectrum."""

    shape_correlation: np.ndarray
    replicate_distance: np.ndarray
    shape_reason: np.ndarray


def flag_shapes(
    absorbance: ArrayLike, wavenumber: ArrayLike, samples: ArrayLike | None = None
) -> dict[str, np.ndarray]:
    """Find blanks, spectra unlike their set, and replicates unlike their fellows.

    `absorbance` is (spectra, points), in the order of measurement, and `wavenumber` is in cm-1.
    `samples` has a label for each spectrum, which replicates share. The result has the columns
    `shape_correlation`, `replicate_distance` (in absorbance) and `shape_reason` ("" if none).

    >>> import numpy as np
    >>> from ftirflow.quality import flag_shapes
    >>> x = np.linspace(4000, 600, 1701)
    >>> band = np.exp(-(((x - 1050) / 200) ** 2))
    >>> heights = np.array([1.0, 0.9, 1.1, 0.01, 1.2, 1.0])
    >>> flag_shapes(heights[:, None] * band, x)["shape_reason"].tolist()
    ['', '', '', 'blank or very weak (bands 1.0% of the usual strength)', '', '']
    """
    values, axis = np.asarray(absorbance), np.asarray(wavenumber, float)
    count = len(values) if samples is None else np.size(samples)
    if axis.ndim != 1 or not axis.size or values.shape != (count, axis.size):
        raise FtirflowError(
            f"the absorbance has the shape {values.shape}, but there are {count} samples and "
            f"{axis.size} wavenumbers. Give a row a spectrum, and a column a wavenumber."
        )
    labels = np.arange(count) if samples is None else np.asarray(samples)
    codes = np.unique(labels, return_inverse=True)[1]
    return judge(outlines(values, axis), [np.arange(count)], codes)._asdict()


def judge(outline: np.ndarray, sets: list[np.ndarray], samples: np.ndarray) -> Shapes:
    """Judge outlines (rows, BINS). Each set lists its rows in the order of measurement.

    `samples` has a number for each row, which replicates share.
    """
    count = len(outline)
    found = Shapes(np.full(count, np.nan), np.full(count, np.nan), np.full(count, "", object))
    with np.errstate(all="ignore"):
        for rows in sets:
            if len(rows) > 1 and len((own := _Set(outline, rows)).rows) > 1:
                _judge_set(own, found)
                sound = own.rows[found.shape_reason[own.rows] == ""]
                _judge_replicates(
                    own, sound[np.argsort(samples[sound], kind="stable")], samples, found
                )
    return found


class _Set:
    """The outlines of spectra that can be compared, in the bins that most of them have."""

    def __init__(self, outline: np.ndarray, rows: np.ndarray) -> None:
        self._outline = outline
        some = outline[_spread(rows, _ROWS_TO_LEARN_FROM)].astype(np.float32)
        self._bins = np.flatnonzero(np.isfinite(some).mean(axis=0) > 0.75)
        if len(self._bins) < BINS // 3:
            self.rows = rows[:0]
            return
        some = some[:, self._bins]
        some = np.ma.masked_invalid(some) if not np.isfinite(some).all() else some
        self.median = np.asarray(np.ma.median(some, axis=0), np.float32)
        present = _by_parts(lambda part: np.isfinite(outline[part]).sum(axis=1), rows)
        self.rows = rows[present >= LEAST_COVER * len(self._bins)]
        slope = (self._bins - self._bins.mean()).astype(np.float32)
        self._slope = slope / np.linalg.norm(slope)

    def values(self, rows: np.ndarray) -> np.ndarray:
        """A missing value, as at a saturated band, is taken to be the usual one."""
        values = self._outline[rows].astype(np.float32)
        values = values if len(self._bins) == BINS else values[..., self._bins]
        return (
            values
            if np.isfinite(values).all()
            else np.where(np.isfinite(values), values, self.median)
        )

    def shapes(self, rows: np.ndarray) -> np.ndarray:
        return _unit(self.values(rows))

    def strengths(self, rows: np.ndarray) -> np.ndarray:
        """Return the size of what is left without a straight baseline, which a blank may have."""
        values = _centred(self.values(rows))
        return np.sqrt(np.maximum(_dot(values, values) - _dot(values, self._slope) ** 2, 0))


def _judge_set(own: _Set, found: Shapes) -> None:
    rows, reasons = own.rows, found.shape_reason
    strength = _by_parts(own.strengths, rows)
    strength /= np.partition(strength, len(rows) // 2)[len(rows) // 2]
    is_weak = strength < BLANK
    for at in _abrupt(own, rows, is_weak, own.median):
        reasons[rows[at]] = f"blank or very weak (bands {strength[at]:.1%} of the usual strength)"
    if (~is_weak).sum() < SMALLEST_SET:
        return
    known = own.shapes(_spread(rows[~is_weak], _ROWS_TO_LEARN_FROM))
    usual_shape = _unit(np.median(known, axis=0))
    correlation = _by_parts(lambda part: _dot(own.shapes(part), usual_shape), rows).clip(-1, 1)
    found.shape_correlation[rows] = correlation.astype(float).round(4)
    usual = float(np.median(_dot(known, usual_shape)))
    is_inverted = ~is_weak & (correlation < -UPSIDE_DOWN) & (usual > UPSIDE_DOWN)
    limit = min(ALIKE, 1 - STRANGE * (1 - usual))
    is_strange = ~is_weak & ~is_inverted & (correlation < limit)
    is_strange[is_strange] = ~_in_a_family(own, rows[is_strange], known)
    if is_strange.sum() > MOST_STRANGERS * len(rows):
        is_strange[:] = False
    for at in _abrupt(own, rows, is_strange | is_inverted, own.median):
        reason = "unlike the other spectra"
        # A baseline that slopes the other way turns the correlation too, but not the bands.
        if is_inverted[at] and np.diff(own.shapes(rows[at]), 2) @ np.diff(usual_shape, 2) < 0:
            reason = "upside down"
        reasons[rows[at]] = f"{reason} (correlation {correlation[at]:.2f}, usually {usual:.3f})"
    # A thin film among soils is weak too, but it has bands of its own.
    is_thin = (reasons[rows] != "") & is_weak & (strength > OWN_BANDS) & (correlation < limit)
    for at in np.flatnonzero(is_thin):
        reasons[rows[at]] = (
            f"unlike the other spectra (correlation {correlation[at]:.2f}, usually {usual:.3f}, "
            f"and nearly blank, with {strength[at]:.1%} of the usual strength)"
        )


def _in_a_family(own: _Set, rows: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Say of each row whether it belongs to a second kind of sample, as leaves among soils do."""
    probes = own.shapes(_spread(rows, _MOST_PROBES))
    kin = (probes @ known.T > ALIKE).sum(axis=1)
    founders = probes[kin >= max(SMALLEST_SET, FAMILY * len(known))]
    return _by_parts(lambda part: (own.shapes(part) @ founders.T > ALIKE).any(axis=1), rows)


def _judge_replicates(own: _Set, rows: np.ndarray, samples: np.ndarray, found: Shapes) -> None:
    """`rows` come sample by sample."""
    is_next = samples[rows[1:]] == samples[rows[:-1]]
    if not is_next.any():
        return
    pairs = _spread(np.flatnonzero(is_next), _ROWS_TO_LEARN_FROM)
    steps = _distance(own.values(rows[pairs]), own.values(rows[pairs + 1]))
    usual = float(np.median(steps)) if len(steps) >= FEWEST_STEPS else None
    for members in _of_equal_size(rows, is_next):
        values, size = own.values(members), members.shape[1]
        centre = values[:, ::-1] if size == 2 else _middle(values)
        distance, height = _distance(values, centre), np.ptp(centre, axis=-1)
        found.replicate_distance[members] = distance.astype(float).round(5)
        if usual is None:
            limit = LONE_DIFFERENCE * height if size > 2 else np.full_like(height, np.inf)
        else:
            factor = USUAL_PAIRS if size == 2 else USUAL_REPLICATES
            limit = np.maximum(LEAST_DIFFERENCE * height.max(axis=1, keepdims=True), factor * usual)
        is_far = distance > np.maximum(limit, LEAST_ABSORBANCE)
        for sample in np.flatnonzero(is_far.any(axis=1)):
            odd, reason = np.flatnonzero(is_far[sample]), "unlike its only replicate"
            if size > 2:
                nearest = np.sort(np.argsort(distance[sample])[: size // 2 + 1])
                fellows = values[sample, nearest]
                apart = np.median(_distance(fellows, np.roll(fellows, len(fellows) // 2, 0)))
                is_odd = is_far[sample] & (distance[sample] > FELLOWS * apart)
                odd = _abrupt(own, members[sample], is_odd, centre[sample, 0])
                reason = "unlike its replicates"
            how_usual = "" if usual is None else f", usually {usual:.2g}"
            for at in odd:
                detail = f"by {distance[sample, at]:.2g} absorbance{how_usual}"
                found.shape_reason[members[sample, at]] = f"{reason} ({detail})"


def _of_equal_size(rows: np.ndarray, is_next: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the rows (samples, replicates) of samples that have equally many, and at least two."""
    starts = np.flatnonzero(np.concatenate([[True], ~is_next]))
    sizes = np.diff(starts, append=len(rows))
    for size in np.unique(sizes[sizes > 1]):
        firsts, step = starts[sizes == size], max(1, _ROWS_AT_ONCE // size)
        for at in range(0, len(firsts), step):
            yield rows[firsts[at : at + step, None] + np.arange(size)]


def _middle(values: np.ndarray) -> np.ndarray:
    """Return the median (samples, 1, bins) of the replicates."""
    if values.shape[1] != 3:
        return np.median(values, axis=1, keepdims=True)
    a, b, c = np.split(values, 3, axis=1)  # the commonest case, ten times sooner
    return np.clip(a, np.minimum(b, c), np.maximum(b, c))


def _abrupt(own: _Set, rows: np.ndarray, is_odd: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return the places of the odd rows, less those that the others lead up to step by step.

    A reaction's first scans are far from its last, but each lies on the way to the next.
    """
    if not is_odd.any():
        return np.flatnonzero(is_odd)

    def offsets(some: np.ndarray) -> np.ndarray:
        return _centred(own.values(some) - centre)

    # One bad scan in a reaction must not cut off those beyond it.
    is_near = np.convolve(is_odd, np.ones(7))[3:-3] > 0
    inner = np.flatnonzero(is_near[1:-1]) + 1
    before, here, after = (_by_parts(offsets, rows[inner + step]) for step in (-1, 0, 1))
    is_lone = np.minimum(_size(here - before), _size(here - after)) > 3 * _size(after - before)
    kept = np.delete(np.arange(len(rows)), inner[is_lone])
    is_odd = is_odd.copy()
    runs = np.flatnonzero(np.diff(is_odd[kept], prepend=False, append=False)).reshape(-1, 2)
    for start, end in runs.tolist():
        first = max(start - 3, 0)
        way = _by_parts(offsets, rows[kept[first : end + 3]])
        inward, outward = way[start - first - 1 : end - first], way[start - first : end - first + 1]
        if (
            _goes_straight(way)
            or (start > 0 and _creeps(inward))
            or (end < len(kept) and _creeps(outward[::-1]))
        ):
            is_odd[kept[start:end]] = False
    return np.flatnonzero(is_odd)


def _goes_straight(way: np.ndarray) -> bool:
    """Say whether three steps in a row go the same way, with none far longer than the next."""
    steps = np.diff(way, axis=0)
    size = _size(steps)
    goes_on = _dot(steps[1:], steps[:-1]) > ALIKE * size[1:] * size[:-1]
    goes_on &= np.abs(np.log(size[1:] / size[:-1])) < np.log(4)
    goes_on &= size[1:] > 0.02 * _size(way).max()  # or the instrument's own drift would do
    return bool((goes_on[1:] & goes_on[:-1]).any())


def _creeps(way: np.ndarray) -> bool:
    """Say whether a way gets far in steps that are all short, as a slow and noisy change does."""
    far, longest = _size(way[1:]), np.maximum.accumulate(_size(np.diff(way, axis=0)))
    return len(far) > 2 and bool((longest < np.where(far > 3 * far[0], 0.75, 0.4) * far).any())


def _by_parts(work: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> np.ndarray:
    starts = range(0, max(len(rows), 1), _ROWS_AT_ONCE)
    return np.concatenate([work(rows[at : at + _ROWS_AT_ONCE]) for at in starts])


def _spread(rows: np.ndarray, most: int) -> np.ndarray:
    """Return some of the rows. They are not evenly spaced, since a plate's layout repeats."""
    if len(rows) <= most:
        return rows
    return rows[(np.arange(most) * 0.6180339887498949 % 1 * len(rows)).astype(np.intp)]


def _distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.abs(one - other).max(axis=-1)


def _size(values: np.ndarray) -> np.ndarray:
    return np.sqrt(_dot(values, values))


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("...i,...i->...", one, other)


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(axis=-1, keepdims=True)


def _unit(values: np.ndarray) -> np.ndarray:
    values = _centred(values)
    return values / _size(values).clip(1e-30)[..., None]
