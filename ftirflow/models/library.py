"""Library search: the correlation of first derivatives, over what both spectra measured."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.models.comparable import STEP, derivative, family_of, on_grid
from ftirflow.models.local import unit_shapes
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import as_floats, checked_axis

MAX_HITS = 100
MAX_VALUES = 2**29  # references times points of the grid
FEWEST_POINTS = 20  # in common; a correlation of fewer is mostly chance
_SCORES_AT_ONCE = 2**24
QUERIES_AT_ONCE = 1024
_NO_SCORE = -2.0
CAUTION = (
    "A high score is no identification: the true substance may not be in the library. "
    "Look at the lead over the next hit, and at the overlays."
)


class Hits(NamedTuple):
    """Each is (..., hits), best first. Where nothing can be compared, they are -1 and NaN."""

    match: np.ndarray  # the reference's place in the library
    score: np.ndarray  # Pearson's correlation, from -1 to 1
    lead: np.ndarray  # over the next hit
    overlap: np.ndarray  # the cm-1 that were compared
    lead_over_other: np.ndarray  # (...,): of the best hit, over the best with another label


class _Derivatives(NamedTuple):
    values: np.ndarray  # (rows, points), zero where not measured
    ranges: np.ndarray  # (distinct ranges, points), one where measured
    lengths: np.ndarray  # (distinct ranges,), in points, with those beyond the grid
    range_of: np.ndarray  # (rows,)


class Library:
    """Reference spectra (references, points) on an axis (points,) in cm-1. NaN is not measured.

    `names` tells the references apart, and those of one substance share one of `labels`. `kind` is
    absorbance, transmittance or reflectance (as fractions), atr, kubelka_munk or raman. The
    attribute `spectra` holds them as they are compared, on the grid `wavenumber`.

    >>> import numpy as np
    >>> from ftirflow.models import Library
    >>> axis = np.arange(1000, 1400, 2)
    >>> bands = np.exp(-(((axis - np.array([[1100], [1300]])) / 15) ** 2))
    >>> library = Library(bands, axis, ["ether", "ester"])
    >>> hits = library.search(10 ** -bands[1], axis, kind="transmittance")
    >>> library.names[hits.match[0]], round(float(hits.score[0]), 3)
    ('ester', 1.0)
    """

    def __init__(
        self,
        spectra: ArrayLike,
        wavenumber: ArrayLike,
        names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
        kind: str = "absorbance",
    ) -> None:
        self._fill([(spectra, wavenumber, kind)], names, labels)

    @classmethod
    def from_blocks(
        cls,
        blocks: Iterable[tuple[ArrayLike, ArrayLike, str]],
        names: Sequence[str] | None = None,
        labels: Sequence[str] | None = None,
    ) -> "Library":
        """Make a library from (spectra, wavenumber, kind), each with its own axis and kind.

        >>> import numpy as np
        >>> from ftirflow.models import Library
        >>> fine, coarse = np.arange(1000, 1400), np.arange(900, 1500, 4)
        >>> blocks = [(np.sin(fine), fine, "absorbance"), (np.sin(coarse), coarse, "atr")]
        >>> Library.from_blocks(blocks, ["fine", "coarse"])
        <ftirflow library of 2 absorbance spectra>
        """
        library = cls.__new__(cls)
        library._fill(blocks, names, labels)
        return library

    def _fill(
        self,
        blocks: Iterable[tuple[ArrayLike, ArrayLike, str]],
        names: Sequence[str] | None,
        labels: Sequence[str] | None,
    ) -> None:
        parts = []
        for spectra, wavenumber, kind in blocks:
            rows = as_floats(spectra)
            axis = checked_axis(wavenumber, rows.shape[-1])
            parts.append((rows.reshape(-1, axis.size), axis, kind))
        count, families = sum(len(p[0]) for p in parts), {family_of(p[2]) for p in parts}
        if not count or len(families) > 1:
            raise FtirflowError("a library needs spectra: either infrared or Raman, and not both.")
        (self.family,) = families
        first = np.ceil(min(axis.min() for _, axis, _ in parts) / STEP)
        last = np.floor(max(axis.max() for _, axis, _ in parts) / STEP)
        if not 2 * FEWEST_POINTS <= last - first < MAX_VALUES / max(count, QUERIES_AT_ONCE):
            raise FtirflowError(
                f"the library has {count:,} spectra from {first * STEP:g} to {last * STEP:g} cm-1. "
                f"It must span {2 * FEWEST_POINTS * STEP:g} cm-1, and hold at most {MAX_VALUES:,} "
                "values. Check the unit of its axes, or split it."
            )
        self.wavenumber = np.arange(first, last + 1) * STEP
        self.spectra = np.vstack([on_grid(*part, self.wavenumber) for part in parts])
        self.names = list(map(str, range(count) if names is None else names))
        self.labels = self.names if labels is None else list(map(str, labels))
        if not len(self.names) == len(self.labels) == count:
            raise FtirflowError(f"give a name and a label for each of the {count} references.")
        self._label_of = np.unique(np.array(self.labels, object), return_inverse=True)[1]
        self._scorer = _Scorer(_derivatives(self.spectra, np.zeros(count, int)))

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<ftirflow library of {len(self)} {self.family} spectra>"

    def search(
        self, spectra: ArrayLike, wavenumber: ArrayLike, hits: int = 5, kind: str = "absorbance"
    ) -> Hits:
        """Rank the references for spectra (..., points) on an axis (points,) in cm-1.

        The result has the arrays `match` (a place in the library), `score`, `lead` over the next
        hit and `overlap` in cm-1, each (..., hits), and `lead_over_other` (...,), the best hit's
        over another label. A pair is compared if it shares at least half the range of the shorter
        one; where none is, they hold -1 and NaN. A high score is no identification.

        >>> import numpy as np
        >>> from ftirflow.models import Library
        >>> axis = np.arange(1000, 1400, 2)
        >>> bands = np.exp(-(((axis - np.array([[1100], [1300]])) / 15) ** 2))
        >>> Library(bands, axis).search(bands[::-1], axis, hits=1).match.tolist()
        [[1], [0]]
        """
        if family_of(kind) != self.family:
            raise InputError(
                f"{kind} cannot be compared with a library of {self.family}.", "other kind"
            )
        values = as_floats(spectra)
        axis = checked_axis(wavenumber, values.shape[-1])
        rows, found = values.reshape(-1, axis.size), []
        for start in range(0, max(1, len(rows)), QUERIES_AT_ONCE):
            some = on_grid(rows[start : start + QUERIES_AT_ONCE], axis, kind, self.wavenumber)
            found.append(ranked(self, some, np.full(len(some), points_beyond(self, axis)), hits))
        return Hits(*(each.reshape(values.shape[:-1] + each.shape[1:]) for each in _joined(found)))

    def _best(
        self, scores: np.ndarray, shared: Callable[[np.ndarray], np.ndarray], count: int
    ) -> Hits:
        rows = np.arange(len(scores))
        match, score = np.empty((len(rows), count + 1), int), np.empty((len(rows), count + 1))
        for rank in range(count + 1):  # for a few hits, far quicker than a partition
            match[:, rank] = scores.argmax(axis=1)
            score[:, rank] = scores[rows, match[:, rank]]
            scores[rows, match[:, rank]] = _NO_SCORE
        labels = self._label_of[match]
        other = np.where(labels != labels[:, :1], score, _NO_SCORE).max(axis=1)
        for row in np.flatnonzero(other == _NO_SCORE):
            other[row] = scores[row].max(where=self._label_of != labels[row, 0], initial=_NO_SCORE)
        score, other = (np.where(a > _NO_SCORE, a.clip(-1, 1), np.nan) for a in (score, other))
        match, is_hit = match[:, :-1], np.isfinite(score[:, :-1])
        return Hits(
            np.where(is_hit, match, -1),
            score[:, :-1],
            score[:, :-1] - score[:, 1:],
            np.where(is_hit, STEP * shared(match), np.nan),
            score[:, 0] - other,
        )


def points_beyond(library: Library, axis: np.ndarray) -> int:
    """Return how far an axis reaches past the library's grid, in the grid's steps."""
    low, high = library.wavenumber[[0, -1]]
    return int((max(0, low - axis.min()) + max(0, axis.max() - high)) / STEP)


def ranked(library: Library, queries: np.ndarray, beyond: np.ndarray, hits: int) -> Hits:
    """Search for (rows, grid), as `on_grid` gives them, with each row's `points_beyond`."""
    count, size = min(checked_hits(hits), len(library)), max(1, _SCORES_AT_ONCE // len(library))
    found = []
    for start in range(0, max(1, len(queries)), size):
        some = _derivatives(queries[start : start + size], beyond[start : start + size])
        found.append(library._best(*library._scorer.scores(some), count))
    return _joined(found)


def _joined(parts: Sequence[Hits]) -> Hits:
    return Hits(*map(np.concatenate, zip(*parts, strict=True)))


def checked_hits(hits: int) -> int:
    return check.whole(1, MAX_HITS)("hits", hits)


def _derivatives(spectra: np.ndarray, beyond: np.ndarray) -> _Derivatives:
    values = derivative(spectra)
    measured = np.isfinite(values)
    values[~measured] = 0
    lengths = np.sqrt(np.vecdot(values, values))
    values /= np.where(lengths > 0, lengths, 1)[:, None]
    places: dict[tuple[bytes, int], int] = {}
    keys = zip(map(bytes, np.packbits(measured, axis=1)), beyond.tolist(), strict=True)
    range_of = np.array([places.setdefault(key, len(places)) for key in keys], int)
    firsts = np.unique(range_of, return_index=True)[1]
    ranges = measured[firsts].astype(np.float32)
    return _Derivatives(values, ranges, ranges.sum(axis=1) + beyond[firsts], range_of)


class _Scorer:
    """Correlates queries with the references. Sums that depend on a range are taken once for it."""

    def __init__(self, references: _Derivatives) -> None:
        self._references = references
        # The last range, with the references on it. One tuple, since threads may share a library.
        self._last: tuple[Any, Any, Any] = np.empty(0, bool), np.empty(0), np.empty(0, bool)

    def scores(
        self, queries: _Derivatives
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return (queries, references), and a function from matches to the points in common."""
        references = self._references
        shared = queries.ranges @ references.ranges.T
        shorter = np.minimum.outer(queries.lengths, references.lengths)
        shared[shared < np.maximum(FEWEST_POINTS, shorter / 2)] = np.nan
        if shared.size == 1 and np.isfinite(shared).all():
            scores = self._on_one_range(queries)
        else:
            scores = self._on_many_ranges(queries, shared)
        return scores, lambda match: shared[queries.range_of[:, None], references.range_of[match]]

    def _on_one_range(self, queries: _Derivatives) -> np.ndarray:
        common = (queries.ranges * self._references.ranges)[0] > 0
        known, theirs, flat = self._last
        if not np.array_equal(common, known):
            theirs = unit_shapes(self._references.values.compress(common, axis=1))
            flat = ~theirs.any(axis=1)
            self._last = common, theirs, flat
        shapes = unit_shapes(queries.values.compress(common, axis=1))
        scores = shapes @ theirs.T
        scores[:, flat] = scores[~shapes.any(axis=1)] = _NO_SCORE
        return scores

    def _on_many_ranges(self, queries: _Derivatives, shared: np.ndarray) -> np.ndarray:
        references = self._references
        own_sum, own_factor = _sums(queries, references.ranges, shared)
        their_sum, their_factor = _sums(references, queries.ranges, shared.T)
        own_mean = own_sum / shared[queries.range_of]
        their_sum, their_factor = their_sum.T.copy(), their_factor.T.copy()
        scores = queries.values @ references.values.T
        for row, own, mean, factor in zip(
            scores, queries.range_of, own_mean, own_factor, strict=True
        ):
            row -= mean.take(references.range_of) * their_sum[own]
            row *= factor.take(references.range_of) * their_factor[own]
            np.fmax(row, _NO_SCORE, out=row)
        return scores


def _sums(
    side: _Derivatives, ranges: np.ndarray, shared: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's sum and 1 / its centred length (rows, ranges), in the other's ranges."""
    sums, squares = np.empty((2, len(side.values), len(ranges)), np.float32)
    for start in range(0, len(sums), QUERIES_AT_ONCE):
        part = slice(start, start + QUERIES_AT_ONCE)
        sums[part], squares[part] = side.values[part] @ ranges.T, side.values[part] ** 2 @ ranges.T
    scatter = squares - sums**2 / shared[side.range_of]
    # A straight line has a constant derivative, of which only rounding errors would be left.
    return sums, np.where(scatter > np.maximum(1e-4 * squares, 1e-20), scatter, np.nan) ** -0.5
