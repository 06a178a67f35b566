"""From single beams to transmittance and absorbance, and an integrating sphere's stray light."""

import math

import numpy as np

OPAQUE = 6.0  # the absorbance that OPUS writes where no light is left
# The share of the light that a quartz window reflects. Fitted to the results of three instruments.
_WINDOW = 0.0713776
# A Tango's absorbance a is 1.0315 A - 0.0105 A^2 of the true A. Two Tangos gave these digits.
_GAIN, _CURVE = 1.0315, 0.0105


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
    if ratio.item(ratio.argmin()) > 0 and ratio.item(ratio.argmax()) < math.inf:
        return np.negative(np.log10(ratio, out=ratio), out=ratio)
    return absorbance(transmittance(sample, reference))


def sphere_reflectance(ratio: np.ndarray, standard: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return a sample's reflectance, from its ratio to the sphere's internal background.

    `standard` and `empty` are that ratio for the external standard and for the open window.
    """
    return (ratio - empty) / (standard - empty + _WINDOW * (ratio - standard))


def tango_linearised(reflectance: np.ndarray) -> np.ndarray:
    """Return a reflectance after the Tango's second step. One that is not positive is kept."""
    with np.errstate(all="ignore"):
        found = -np.log10(reflectance)
        true = 2 * found / (_GAIN + np.sqrt(np.maximum(_GAIN**2 - 4 * _CURVE * found, 0)))
        return np.where(reflectance > 0, 10**-true, reflectance)
