"""Delays, optical paths and interleaves."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ftirflow.errors import FtirflowError

LIGHT_MM_PER_FS = 2.99792458e-4
HENE_NM = 632.8


def fs_to_mm(femtoseconds: ArrayLike, passes: int = 1) -> NDArray[np.float64]:
    """Return the optical path of a delay; with `passes=2`, the travel of a retroreflector.

    An array keeps its shape, and a labelled one its labels.

    >>> from ftirflow.hardware import fs_to_mm
    >>> round(float(fs_to_mm(1000, passes=2)), 4)
    0.1499
    """
    return np.multiply(femtoseconds, LIGHT_MM_PER_FS / passes)


def mm_to_fs(millimetres: ArrayLike, passes: int = 1) -> NDArray[np.float64]:
    """Return the delay of an optical path; with `passes=2`, of a retroreflector's travel.

    An array keeps its shape, and a labelled one its labels.

    >>> from ftirflow.hardware import mm_to_fs
    >>> round(float(mm_to_fs(1)), 2)
    3335.64
    """
    return np.multiply(millimetres, passes / LIGHT_MM_PER_FS)


def interleave_delays(interleaves: int, pump_wavelength: float, delay: float) -> np.ndarray:
    """Return the delays in fs that step through one period of the pump, starting at `delay`.

    `pump_wavelength` is in nm. Scattered pump light cancels in the mean over these delays.

    >>> from ftirflow.hardware import interleave_delays
    >>> interleave_delays(4, pump_wavelength=5000, delay=1000).round(2).tolist()
    [1000.0, 1004.17, 1008.34, 1012.51]
    """
    if interleaves < 1 or interleaves != int(interleaves) or not pump_wavelength > 0:
        raise FtirflowError(
            "interleaves need a whole number of at least 1 and a positive wavelength in nm, "
            f"not {interleaves} and {pump_wavelength}."
        )
    period = mm_to_fs(pump_wavelength * 1e-6)
    return delay + period * np.arange(interleaves) / interleaves
