"""Reductions of one spectrum, in the forms that cost least at a few thousand points."""

import math

import numpy as np


def highest(values: np.ndarray) -> float:
    """Return the maximum, which is NaN if any value is."""
    return values.item(values.argmax())


def lowest(values: np.ndarray) -> float:
    """Return the minimum, which is NaN if any value is."""
    return values.item(values.argmin())


def highest_number(values: np.ndarray) -> float:
    """Return the maximum of the values that are not NaN."""
    found = highest(values)
    return float(np.fmax.reduce(values, axis=None)) if math.isnan(found) else found


def rms(values: np.ndarray) -> float:
    """Return the root mean square of a 1-D array."""
    # Not a BLAS dot product, whose rounding can depend on threads and on memory alignment.
    return math.sqrt(float(np.einsum("i,i->", values, values)) / values.size)
