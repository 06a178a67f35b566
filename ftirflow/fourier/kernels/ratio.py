"""From single beams to transmittance and absorbance."""

import math

import numpy as np

from ftirflow.fourier.kernels.reductions import highest, lowest

OPAQUE = 6.0  # the absorbance that OPUS writes where no light is left


def transmittance(sample: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return sample over reference, and 0 where the reference is 0."""
    with np.errstate(all="ignore"):
        ratio = sample / reference
    if not reference.all():
        ratio = np.where(reference == 0, 0, ratio)
    return ratio


def absorbance(ratio: np.ndarray) -> np.ndarray:
    """Return -log10 of a transmittance or reflectance, and 6 where that is not positive."""
    with np.errstate(all="ignore"):
        result = -np.log10(ratio)
    dark = ratio <= 0
    return np.where(dark, OPAQUE, result) if dark.any() else result


def absorbance_of(sample: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Return `absorbance(transmittance(...))`, more quickly where every point has light."""
    with np.errstate(all="ignore"):
        ratio = sample / reference
    if lowest(ratio) > 0 and highest(ratio) < math.inf:
        return np.negative(np.log10(ratio, out=ratio), out=ratio)
    return absorbance(transmittance(sample, reference))
