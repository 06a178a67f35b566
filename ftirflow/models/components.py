"""Principal components of more spectra than fit in memory, from sums that blocks add up to."""

from typing import NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError


class Scatter(NamedTuple):
    rows: int
    mean: np.ndarray  # (points,)
    products: np.ndarray  # (points, points), about the mean


class Components(NamedTuple):
    mean: np.ndarray  # (points,)
    loadings: np.ndarray  # (components, points), each of length 1
    explained: np.ndarray  # (components,), shares of the whole variance


def _centred(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = spectra.reshape(-1, spectra.shape[-1])
    rows = rows[np.isfinite(rows).all(axis=1)].astype(np.float64, copy=False)
    mean = rows.sum(axis=0) / max(len(rows), 1)
    rows -= mean
    return mean, rows


def scatter_of(spectra: np.ndarray) -> Scatter:
    """Sum up the finite spectra of (..., points)."""
    mean, rows = _centred(spectra)
    return Scatter(len(rows), mean, rows.T @ rows)


def merged(*parts: Scatter) -> Scatter:
    counts, means = np.array([each.rows for each in parts]), np.array([each.mean for each in parts])
    mean = counts @ means / max(counts.sum(), 1)
    offsets = (means - mean) * np.sqrt(counts)[:, None]
    return Scatter(int(counts.sum()), mean, sum((p.products for p in parts), offsets.T @ offsets))


def from_scatter(scatter: Scatter, count: int) -> Components:
    shares, vectors = _leading(scatter.products, scatter.rows, count)
    return _finished(scatter.mean, vectors, shares)


def from_spectra(spectra: np.ndarray, count: int) -> Components:
    """For fewer spectra than points, where the products of the rows are the smaller matrix."""
    mean, rows = _centred(spectra)
    shares, vectors = _leading(rows @ rows.T, len(rows), count)
    return _finished(mean, np.linalg.qr((vectors @ rows).T)[0].T, shares)


def _leading(products: np.ndarray, rows: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.linalg import eigh

    if rows < max(count, 2):
        raise FtirflowError(
            f"{rows} spectra have a value at every point, too few for {count} components. "
            "Trim them to a range that they all cover, or ask for fewer."
        )
    values, vectors = eigh(products, subset_by_index=(len(products) - count, len(products) - 1))
    return values[::-1].clip(0) / (np.trace(products) or 1), vectors.T[::-1]


def _finished(mean: np.ndarray, loadings: np.ndarray, shares: np.ndarray) -> Components:
    """A component's sign is arbitrary, so its largest loading is made positive."""
    largest = np.take_along_axis(loadings, np.abs(loadings).argmax(axis=1)[:, None], axis=1)
    return Components(mean, loadings * np.sign(largest), shares)
