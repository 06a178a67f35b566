"""Small simulated spectra with a known composition."""

import numpy as np

AXIS = np.arange(1000.0, 1400, 4)


def band(centre, width=15, axis=AXIS):
    return np.exp(-(((axis - np.asarray(centre)[..., None]) / width) ** 2))


def mixtures(count, seed=0, noise=0.005):
    """Return spectra of three overlapping bands, with scatter, and the first one's amount."""
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(0, 1, (count, 3))
    spectra = amounts @ band([1100, 1130, 1180], 30) + 2 * band(1270, 30)
    spectra = spectra * rng.uniform(0.85, 1.15, (count, 1)) + rng.uniform(0, 0.2, (count, 1))
    return spectra + rng.normal(0, noise, spectra.shape), 10 * amounts[:, 0]
