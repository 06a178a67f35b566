"""From single beams to transmittance and absorbance."""

import numpy as np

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
