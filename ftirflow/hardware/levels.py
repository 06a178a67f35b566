"""Voltages to discrete states, for every line that carries a set of levels."""

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError

UNLABELLED = -1


def check_tolerance(tolerance: float) -> None:
    if not 0 < tolerance <= 0.5:
        raise FtirflowError(
            f"the tolerance is a fraction of the gap between levels, above 0 and at most 0.5, "
            f"not {tolerance:g}."
        )


def level_windows(levels: np.ndarray, tolerance: float) -> np.ndarray:
    """Return the edges (low, high, low, high ...) of the voltages that each ascending level takes.

    A level reaches `tolerance` of the way to each neighbour, and as far outward at the ends.
    """
    gaps = np.diff(levels)
    below, above = np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]
    edges = np.column_stack([levels - tolerance * below, levels + tolerance * above]).ravel()
    return np.maximum.accumulate(edges)


def decode_levels(voltage: ArrayLike, edges: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Return the state of the window that holds each voltage; UNLABELLED outside all, or if NaN."""
    table = np.full(edges.size + 1, UNLABELLED)
    table[1::2] = states
    return table[np.searchsorted(edges, voltage, side="right")]
