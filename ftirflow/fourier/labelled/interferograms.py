"""The steps before the transform.

Each takes a DataArray or a bare array. `dim` names the axis of path difference where that is
not plain; `step`, its spacing in cm, is needed once for data without a header.
"""

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels import geometry, nonlinearity, sweeps
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.labelled import kernels
from ftirflow.fourier.labelled.header import (
    common,
    each_setting,
    require_sampling,
    settings_of,
    with_facts,
)
from ftirflow.fourier.labelled.rows import Operand, as_array, like, map_rows
from ftirflow.fourier.labelled.wavenumbers import BIN, WAVENUMBER
from ftirflow.fourier.methods.headers import stated
from ftirflow.fourier.methods.options import Window, positive, window_name
from ftirflow.fourier.methods.stored_blocks import SECOND_CHANNEL

SWEEP = "sweep"
DIRECTIONS = ("forward", "backward")
_CM_PER_UNIT = {"m": 100.0, "cm": 1.0, "mm": 0.1, "um": 1e-4, "µm": 1e-4, "nm": 1e-7}
_POINTS = {"units": "point"}


def split(
    interferogram: xr.DataArray | ArrayLike,
    sweeps: int | None = None,
    *,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Put the forward and backward sweeps, each as it was recorded, along a new `sweep`.

    Their number is the header's, or else 2. An odd last point is dropped.

    The shape goes from (..., points) to (..., sweep, points / sweeps).

    >>> from ftirflow import fourier
    >>> fourier.split([1, 5, 1, 2, 6, 2]).values.tolist()
    [[1, 5, 1], [2, 6, 2]]
    """
    array, dim = as_interferogram(interferogram, step, dim)
    if SWEEP in array.coords:
        return array
    if sweeps is None:
        sweeps = common(settings_of(array), lambda each: each.sweeps or 2, "their number of sweeps")
    if sweeps not in (1, 2):
        raise FtirflowError(f"an interferogram has 1 or 2 sweeps, not {sweeps!r}.")
    size = array.sizes[dim] // sweeps
    parts = [array.variable.isel({dim: slice(n * size, (n + 1) * size)}) for n in range(sweeps)]
    values = xr.Variable.concat(parts, SWEEP)
    values = values.chunk({SWEEP: -1, dim: -1}) if values.chunks else values
    points = dim, first_point(array, dim) + np.arange(size), _POINTS
    result = like(array, values, dim, (SWEEP, dim), sweeps=sweeps)
    return result.assign_coords({SWEEP: np.array(DIRECTIONS[:sweeps], object), dim: points})


def find_burst(interferogram: xr.DataArray | ArrayLike, *, dim: Hashable = None) -> xr.DataArray:
    """Return the point at which each sweep strays furthest from its mean.

    The shape goes from (..., points) to (...), and points count from 0.

    >>> from ftirflow import fourier
    >>> int(fourier.find_burst([0, 1, -7, 2, 0]))
    2
    """
    array, dim = as_sweeps(interferogram, None, dim)
    found = like(array, _searched_bursts(array, dim), dim).drop_vars("burst", errors="ignore")
    return found.rename("burst").drop_attrs(deep=False).assign_attrs(_POINTS)


def remove_offset(interferogram: xr.DataArray | ArrayLike, *, dim: Hashable = None) -> xr.DataArray:
    """Subtract each sweep's mean.

    Shape and units are kept. OMNIC leaves this step out.

    >>> from ftirflow import fourier
    >>> fourier.remove_offset([1, 2, 6]).values.tolist()
    [-2.0, -1.0, 3.0]
    """
    array, dim = as_sweeps(interferogram, None, dim)
    operand = array.variable.astype(float), [dim]
    return like(array, map_rows(sweeps.remove_offset, [operand], {dim: array.sizes[dim]}))


def correct_nonlinearity(
    interferogram: xr.DataArray | ArrayLike,
    coefficients: str | tuple[float, float] = "file",
    *,
    dim: Hashable = None,
) -> xr.DataArray:
    """Apply `a * (y + b * y**2)`, after the offset is removed and before any weighting.

    `coefficients` is the pair (a, b), "file" for OPUS's, "estimate" or "off".

    Shape and units are kept; b is in the inverse units of y.

    >>> from ftirflow import fourier
    >>> fourier.correct_nonlinearity([-1, 0, 2], (1, 0.5)).values.tolist()
    [-0.5, 0.0, 4.0]
    """
    array, dim = as_sweeps(interferogram, None, dim)
    values = array.variable.astype(float)
    if not isinstance(coefficients, str):
        if np.shape(coefficients) != (2,):
            raise FtirflowError(f"give a pair of coefficients (a, b), not {coefficients!r}.")
        corrected = nonlinearity.correct_nonlinearity(values.data, *coefficients)
        return like(array, values.copy(data=corrected))
    # The header's pair is the first detector's.
    header = (
        with_facts(array, corrects_nonlinearity=0) if SECOND_CHANNEL in str(array.name) else array
    )
    whole = [name for name in (SWEEP, dim) if name in array.dims]
    operands = [(values, whole), (settings_of(header, nonlinearity=coefficients), ())]

    def linearise(rows: np.ndarray, settings: Settings) -> np.ndarray:
        return nonlinearity.linearise(np.atleast_2d(rows), settings).reshape(rows.shape)

    return like(array, map_rows(linearise, operands, {name: array.sizes[name] for name in whole}))


def apodize(
    interferogram: xr.DataArray | ArrayLike,
    window: Window | None = None,
    *,
    centre: str | int = "burst",
    resolution: float | None = None,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Multiply by a window: by default the file's, or else b3.

    Round the `centre` ("burst", or a point) it reaches to 0.9 / `resolution` cm; without a
    resolution here or in the header, as far as the data go. "middle" spans the whole sweep.

    Shape and units are kept. `resolution` is in cm-1; of OMNIC's data, by OMNIC's definition.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> fourier.apodize(np.ones(9), "triangular", centre="middle").values.tolist()
    [0.0, 0.25, 0.5, 0.75, 1.0, 0.75, 0.5, 0.25, 0.0]
    """
    array, dim = as_sweeps(interferogram, step, dim)
    if "window" in array.attrs:
        raise FtirflowError(f"the interferogram has a window already ({array.attrs['window']}).")
    if isinstance(centre, int | np.integer):
        if not 0 <= centre - first_point(array, dim) < array.sizes[dim]:
            raise FtirflowError(
                f"the centre, {centre}, is outside a sweep of {array.sizes[dim]} points."
            )
        array = with_facts(array, burst=None, backward_burst=None).assign_coords(
            burst=((), centre, _POINTS)
        )
        array = array.assign_attrs(sweeps=array.sizes.get(SWEEP, 1))
    elif centre not in ("burst", "middle"):
        raise FtirflowError(f"the centre is {centre!r}; give 'burst', 'middle' or a point.")
    if centre == "middle":
        if resolution is not None:
            raise FtirflowError("a window over the whole sweep takes no resolution; leave one out.")
        array = with_facts(array, resolution=None)
    elif resolution is not None:
        array = with_facts(array, resolution=positive("resolution", resolution))
    name = None if window is None else window_name(window)
    settings = settings_of(array, apod=name)
    if any(each.resolution for each in settings.values.flat):
        require_sampling(settings)
    weighting = kernels.Weighting("middle" if centre == "middle" else "burst")
    result = _weighted(array, dim, weighting, settings)
    names = {each.window for each in settings.values.flat}
    used = names.pop() if len(names) == 1 else "file"
    return result.assign_attrs(window=used, window_centre=weighting.window)


def ramp(
    interferogram: xr.DataArray | ArrayLike,
    phase_resolution: float | None = None,
    *,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Weight a single-sided sweep so that the part measured on both sides counts once.

    The ramp spans the points that give the phase. A double-sided sweep is left as it is.

    Shape and units are kept. `phase_resolution` is in cm-1.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> sweep = np.ones(200)
    >>> sweep[20] = 9  # the burst
    >>> fourier.ramp(sweep, step=1e-4).values[[0, 20, 199]].tolist()
    [0.0, 9.0, 2.0]
    """
    array, dim = as_sweeps(interferogram, step, dim)
    if "ramped" in array.attrs:
        raise FtirflowError("the interferogram has a ramp already.")
    if phase_resolution is not None:
        array = array.assign_attrs(phase_resolution=positive("phase resolution", phase_resolution))
    settings = settings_of(array)
    require_sampling(settings)
    return _weighted(array, dim, kernels.Weighting(ramp=True), settings).assign_attrs(ramped=1)


def _weighted(
    array: xr.DataArray, dim: Hashable, weighting: kernels.Weighting, settings: xr.Variable
) -> xr.DataArray:
    array = with_bursts(array, dim)
    operands = [(array.variable, [dim]), *placing(array, first_point(array, dim)), (settings, ())]
    kernel = partial(kernels.weighted, weighting)
    return like(array, map_rows(kernel, operands, {dim: array.sizes[dim]}))


def as_interferogram(data: Any, step: float | None, dim: Hashable) -> tuple[xr.DataArray, Hashable]:
    """Return the labelled array, with its sampling in its header, and its axis of path."""
    array = as_array(data)
    if array.dtype.kind == "c" or (dim is None and {WAVENUMBER, BIN} & set(array.dims)):
        raise FtirflowError("this step takes an interferogram, and was given a spectrum.")
    dim = _path_dim(array) if dim is None else dim
    if dim not in array.dims:
        raise FtirflowError(f"there is no dimension {dim!r}. Choose from: {array.dims}.")
    if array.sizes[dim] < 2:
        raise FtirflowError(f"the interferogram has {array.sizes[dim]} points along {dim!r}.")
    units, spacing = array[dim].attrs.get("units"), np.nan
    if units in ("point", *_CM_PER_UNIT):
        steps = np.diff(array[dim].values)
        spacing = 1 if units == "point" else steps.mean()
        if not np.allclose(steps, spacing, rtol=0.01, atol=0):
            raise FtirflowError(
                f"the points along {dim!r} are not evenly spaced, or some were skipped. Resample "
                "them evenly, drop the coordinate and give step=."
            )
    if step is None and units in _CM_PER_UNIT and stated(array.attrs, "high_limit") is None:
        step = abs(spacing) * _CM_PER_UNIT[units]
    if step is not None:
        array = with_facts(array, high_limit=0.5 / positive("sampling step", step), low_limit=None)
    return array.assign_attrs(path_dim=dim), dim


def as_sweeps(data: Any, step: float | None, dim: Hashable) -> tuple[xr.DataArray, Hashable]:
    """As `as_interferogram`, but split if the header says that there are two sweeps."""
    array, dim = as_interferogram(data, step, dim)
    if "sweeps" in array.attrs or all(each.sweeps != 2 for each in settings_of(array).values.flat):
        return array, dim
    return split(array, dim=dim), dim


def _path_dim(array: xr.DataArray) -> Hashable:
    if array.attrs.get("path_dim") in array.dims:
        return array.attrs["path_dim"]
    named = [dim for dim in array.dims if dim in ("sample", "reference_sample")]
    measured = [dim for dim in array.dims if array[dim].attrs.get("units") in ("point", "cm")]
    # "sample" may also count specimens; it then has names, not numbers.
    named = [dim for dim in named if array[dim].dtype.kind in "iuf"]
    return (measured or named or [dim for dim in array.dims if dim != SWEEP] or array.dims)[-1]


def first_point(array: xr.DataArray, dim: Hashable) -> int:
    """Return the number of the first point, which is not 0 if the start was cut off."""
    return int(array[dim].values[0]) if array[dim].attrs.get("units") == "point" else 0


def with_bursts(array: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Fix each sweep's burst as a coordinate, since weighting can move the highest point."""
    if "burst" in array.coords:
        return array
    settings, first = settings_of(array), first_point(array, dim)

    def in_header(number: int, each: Settings) -> int:
        burst = each.bursts[number]
        usable = burst is not None and geometry.is_possible_burst(
            array.sizes[dim], burst - first, each
        )
        return burst if burst is not None and usable else -1

    bursts, backward = (each_setting(settings, partial(in_header, number)) for number in (0, 1))
    bursts = xr.where(is_backward(array), backward, bursts)
    if (bursts < 0).any():
        bursts = xr.where(bursts < 0, _searched_bursts(array, dim), bursts)
    bursts = bursts.transpose(*array.dims, missing_dims="ignore")
    return array.assign_coords(burst=(bursts.dims, bursts.data, _POINTS))


def is_backward(array: xr.DataArray) -> xr.Variable:
    """Return which rows are a backward sweep."""
    if SWEEP not in array.coords:
        return xr.Variable((), False)
    return xr.Variable(array[SWEEP].dims, array[SWEEP].values == DIRECTIONS[1])


def placing(array: xr.DataArray, first: int) -> list[Operand]:
    """Return the index of each sweep's burst, as `with_bursts` fixed it, and its direction."""
    return [(array["burst"].variable - first, ()), (is_backward(array), ())]


def _searched_bursts(array: xr.DataArray, dim: Hashable) -> xr.Variable:
    found = map_rows(sweeps.find_burst, [(array.variable, [dim])], {}, np.int64)
    return found + first_point(array, dim)
