import numpy as np
import pytest

from ftirflow.measurement import Block, Measurement


def _measurement(seed=0, points=256, scans=None, last=600.0, **parameters):
    noise = np.random.default_rng(seed)

    def interferogram(*shape):
        offsets = np.arange(points) % (points // 2) - points // 4
        burst = np.exp(-((offsets / 3) ** 2)) * np.cos(offsets)
        values = (burst + 1e-3 * noise.normal(size=(*shape, points))).astype("f4")
        times = 2.5 * np.arange(scans) if shape else None
        return Block(values, "interferogram", 0.0, points - 1.0, "point", scale=0.5, times=times)

    blocks = {
        "sample_interferogram": interferogram(*([scans] if scans else [])),
        "reference_interferogram": interferogram(),
        "stored_absorbance": Block(noise.random(40, "f4"), "absorbance", 4000.0, last),
    }
    shared = {"hfl": 7899.25, "aqm": "DD", "res": 256.0, "apf": "B3", "phz": "PW"}
    own = {**shared, "snm": "Böden", "pkl": points // 4, "prl": points // 4, **parameters}
    reference = {**shared, "pkl": points // 4, "prl": points // 4}
    return Measurement(blocks, own, reference, "2021-02-05T11:44:26.088+01:00")


@pytest.fixture(scope="session")
def measure():
    """Makes a small measurement: two interferograms and a stored absorbance."""
    return _measurement
