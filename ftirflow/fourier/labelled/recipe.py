"""All the steps from an interferogram to its single beam."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels.sweeps import count_sweeps
from ftirflow.fourier.labelled import interferograms as steps
from ftirflow.fourier.labelled.header import settings_of
from ftirflow.fourier.labelled.rows import like, map_rows
from ftirflow.fourier.labelled.transforms import average_sweeps, correct_phase, fft
from ftirflow.fourier.methods.options import Window


def single_beam(
    interferogram: Any,
    window: Window | None = None,
    zero_fill: int | None = None,
    phase: str | None = None,
    phase_resolution: float | None = None,
    *,
    nonlinearity: str | tuple[float, float] = "file",
    sweeps: int | None = None,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Return the single beam over the whole sampled band. What is not given is as the file says.

    Data without a header are taken to be one sweep, unless `sweeps` is 2.
    """
    array, dim = steps.as_interferogram(interferogram, step, dim)
    unknown = all(each.sweeps is None for each in settings_of(array).values.flat)
    if sweeps is None and unknown and "sweeps" not in array.attrs:
        operand = array.variable.astype(float), [dim]
        array, sweeps = like(array, map_rows(_one_sweep, [operand], {dim: array.sizes[dim]})), 1
    array = steps.split(array, sweeps)
    array = steps.correct_nonlinearity(steps.remove_offset(array), nonlinearity)
    array = steps.ramp(steps.apodize(array, window), phase_resolution)
    return average_sweeps(correct_phase(fft(array, zero_fill), phase))


def _one_sweep(values: np.ndarray) -> np.ndarray:
    if count_sweeps(values) == 2:
        raise FtirflowError("the interferogram seems to hold two sweeps. Give sweeps=2, or 1.")
    return values
