"""Library search on arrays, against SciPy's derivative and NumPy's correlation."""

import numpy as np
import pytest
from scipy.signal import savgol_filter
from support.mixtures import band

from ftirflow.errors import FtirflowError
from ftirflow.models import Library

GRID = np.arange(600.0, 1800, 2)


def substances(count, axis=GRID, seed=0):
    return band(np.random.default_rng(seed).uniform(600, 1800, (count, 14)), axis=axis).sum(axis=1)


def correlation(one, other):
    slopes = [savgol_filter(each, 11, 2, 1, mode="constant", cval=np.nan) for each in (one, other)]
    shared = np.isfinite(slopes).all(axis=0)
    return np.corrcoef(slopes[0][shared], slopes[1][shared])[0, 1]


@pytest.mark.parametrize("has_gaps", [False, True])
def test_scores_are_correlations_over_what_both_measured(has_gaps):
    rng = np.random.default_rng(1)
    spectra = substances(12) + rng.normal(0, 0.01, (12, GRID.size))
    for row in spectra[: 11 * has_gaps]:
        start = rng.integers(200, 400)
        row[: rng.integers(80)] = row[start : start + rng.integers(30)] = np.nan
    queries, references = spectra[:4], spectra[4:]
    expected = np.array([[correlation(query, each) for each in references] for query in queries])
    hits = Library(references, GRID).search(queries, GRID, 3)
    ranked = -np.sort(-expected, axis=1)
    assert (hits.match == np.argsort(-expected, axis=1)[:, :3]).all()
    np.testing.assert_allclose(hits.score, ranked[:, :3], atol=1e-4)
    np.testing.assert_allclose(hits.lead, -np.diff(ranked)[:, :3], atol=1e-4)


def test_kinds_axes_and_padding_do_not_change_the_answer():
    uneven = 1e4 / np.linspace(5.6, 16, 2000)
    padded = 10 ** -substances(3)[1]
    padded[GRID < 675] = 0
    reflectance = 10 ** -substances(3)[2]
    blocks = [
        (10 ** -substances(3, uneven)[0], uneven, "transmittance"),
        (padded, GRID, "transmittance"),
        ((1 - reflectance) ** 2 / (2 * reflectance), GRID, "kubelka_munk"),
    ]
    hits = Library.from_blocks(blocks).search(substances(3)[:, ::-1], GRID[::-1], 1)
    assert hits.match.ravel().tolist() == [0, 1, 2]
    assert hits.score.min() > 0.999
    assert hits.overlap[1, 0] < 1800 - 675 < hits.overlap[2, 0]


def test_the_lead_over_another_label_looks_past_replicates():
    spectra = substances(2)[[0, 0, 0, 0, 1]]
    hits = Library(spectra, GRID, labels=list("aaaab")).search(spectra[0], GRID, 1)
    assert hits.lead[0] == pytest.approx(0, abs=1e-5)
    assert hits.lead_over_other == pytest.approx(1 - correlation(spectra[0], spectra[4]), abs=1e-4)


def test_what_cannot_be_compared_has_no_hit():
    library = Library(substances(3), GRID)
    assert (library.search(np.ones(GRID.size), GRID).match == -1).all()
    assert np.isnan(library.search(substances(1), GRID + 1100).score).all()
    with pytest.raises(FtirflowError, match="raman cannot be compared"):
        library.search(substances(1), GRID, kind="raman")
    with pytest.raises(FtirflowError, match="hits"):
        library.search(substances(1), GRID, 0)
