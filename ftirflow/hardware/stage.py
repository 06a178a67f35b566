"""Delays, optical paths and interleaves."""

from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError

LIGHT_MM_PER_FS = 2.99792458e-4
HENE_NM = 632.8


def fs_to_mm(femtoseconds: Any, passes: int = 1) -> Any:
    """Return the optical path of a delay; with `passes=2`, the travel of a retroreflector."""
    return np.multiply(femtoseconds, LIGHT_MM_PER_FS / passes)


def mm_to_fs(millimetres: Any, passes: int = 1) -> Any:
    """Return the delay of an optical path; with `passes=2`, of a retroreflector's travel."""
    return np.multiply(millimetres, passes / LIGHT_MM_PER_FS)


def interleave_delays(interleaves: int, pump_wavelength: float, delay: float) -> np.ndarray:
    """Return the delays in fs that step through one period of the pump, starting at `delay`.

    `pump_wavelength` is in nm. Scattered pump light cancels in the mean over these delays.
    """
    if interleaves < 1 or interleaves != int(interleaves) or not pump_wavelength > 0:
        raise FtirflowError(
            "interleaves need a whole number of at least 1 and a positive wavelength in nm, "
            f"not {interleaves} and {pump_wavelength}."
        )
    period = mm_to_fs(pump_wavelength * 1e-6)
    return delay + period * np.arange(interleaves) / interleaves
