"""Scatter correction and normalisation along the last axis.

A row that cannot be scaled, because it is flat or holds a NaN, becomes NaN.
"""

import numpy as np

from ftirflow.preprocess.arrays import is_informative


def snv(values: np.ndarray) -> np.ndarray:
    """Standard normal variate (Barnes, Dhanoa and Lister 1989), with n - 1 degrees of freedom."""
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = values - values.mean(axis=-1, keepdims=True)
        deviation = np.sqrt(np.vecdot(centred, centred) / (values.shape[-1] - 1))
        centred /= np.where(is_informative(values), deviation, np.nan)[..., None]
    return centred


def msc(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Multiplicative scatter correction: fit `x = a + b reference` and return `(x - a) / b`."""
    level = reference.mean(dtype=np.float64)
    shape = reference - level
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = values - values.mean(axis=-1, keepdims=True, dtype=np.float64)
        slope = np.vecdot(centred, shape) / np.vecdot(shape, shape)
        centred /= np.where(is_informative(values) & (slope != 0), slope, np.nan)[..., None]
    centred += level
    return centred.astype(values.dtype, copy=False)


def min_max_normalize(values: np.ndarray) -> np.ndarray:
    """Scale each row to run from 0 to 1."""
    with np.errstate(invalid="ignore"):
        raised = values - values.min(axis=-1, keepdims=True)
        raised /= np.where(is_informative(values), raised.max(axis=-1), np.nan)[..., None]
    return raised


def vector_normalize(values: np.ndarray, center: bool = False) -> np.ndarray:
    """Scale each row to a Euclidean length of 1, after subtracting its mean if `center`."""
    if center:
        return snv(values) / max(values.shape[-1] - 1, 1) ** 0.5
    length = np.linalg.norm(values, axis=-1, keepdims=True)
    return values / np.where(np.isfinite(length) & (length > 0), length, np.nan)
