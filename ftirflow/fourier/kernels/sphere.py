"""An integrating sphere's stray light, on plain arrays."""

import numpy as np

# The share of the light that a quartz window reflects. Fitted to the results of three instruments.
_WINDOW = 0.0713776
# A Tango's absorbance a is 1.0315 A - 0.0105 A^2 of the true A. Two Tangos gave these digits.
_GAIN, _CURVE = 1.0315, 0.0105


def reflectance(ratio: np.ndarray, standard: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Return a sample's reflectance, from its ratio to the sphere's internal background.

    `standard` and `empty` are that ratio for the external standard and for the open window.
    """
    return (ratio - empty) / (standard - empty + _WINDOW * (ratio - standard))


def linearised(reflectance: np.ndarray) -> np.ndarray:
    """Return a reflectance after the Tango's second step. One that is not positive is kept."""
    with np.errstate(all="ignore"):
        found = -np.log10(reflectance)
        true = 2 * found / (_GAIN + np.sqrt(np.maximum(_GAIN**2 - 4 * _CURVE * found, 0)))
        return np.where(reflectance > 0, 10**-true, reflectance)
