"""Shots sorted by the state of the experiment, lazily."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.ultrafast.states.moments import Statistics, sort_blocks, statistics_of

MOST_STATES = 2**24


def sort_states(
    data: ArrayLike,
    states: Mapping[str, ArrayLike] | xr.Dataset,
    sizes: Mapping[str, int] | None = None,
    *,
    skip_unlabelled: bool = False,
    dim: str = "shot",
) -> xr.Dataset:
    """Average data (pixel, shot) over the shots that share a state.

    `states` maps names to whole numbers on `shot`, from 0 to below `sizes[name]`. A size that
    is not given is the array's `n_states` attribute, or else its maximum + 1, which computes
    that one array. Any other state is an error, but for -1 with `skip_unlabelled`.

    Returns `mean`, `variance` (of single shots, ddof 1), `weight` (1 / variance) and
    `valid_count` (shots with a finite value) on (pixel, *states), and `count` on the states.
    A state never hit is NaN, with count and weight 0.

    The mean has the unit of the data, and the variance its square. Dask arrays stay lazy.

    >>> from ftirflow.ultrafast import sort_states
    >>> means = sort_states([[1.0, 5.0, 3.0, 7.0]], {"chopper": [0, 1, 0, 1]})
    >>> means["mean"].dims, means["mean"].values.tolist(), means["count"].values.tolist()
    (('pixel', 'chopper'), [[2.0, 6.0]], [2, 2])
    """
    data = on_shots(data, dim)
    labels = {str(name): shot_labels(name, state, data, dim) for name, state in states.items()}
    if clash := [
        name for name in (*labels, *(sizes or {})) if name in data.dims or name not in labels
    ]:
        raise FtirflowError(
            f"{clash[0]!r} must be the name of a state, and not of a data dimension."
        )
    if not labels:
        raise FtirflowError("give at least one state variable, such as {'chopper': states}.")
    shape = {name: _size(name, states[name], labels[name], sizes or {}) for name in labels}
    total = math.prod(shape.values())
    if total > MOST_STATES:
        raise FtirflowError(
            f"the states {shape} make {total:,} combinations; the limit is {MOST_STATES:,}. "
            "Subtract the lowest position, or sort by fewer variables."
        )
    combine = partial(_flat_keys, shape=shape, lowest=UNLABELLED if skip_unlabelled else 0)
    sort, values = partial(sort_blocks, states=total), data.data
    if any(map(is_lazy, [values, *labels.values()])):
        from ftirflow.ultrafast.labelled.chunks import sort_lazily

        if not is_lazy(values):
            values = data.chunk({dim: next(filter(is_lazy, labels.values())).chunks[0]}).data
        arrays = sort_lazily(sort, values, list(labels.values()), combine, tuple(shape.values()))
    else:
        sorting = sort([data.values], [combine(*labels.values())])
        arrays = statistics_of(sorting, tuple(shape.values()))
    return _as_dataset(data, dim, shape, arrays)


def fluctuations(sorted_states: xr.Dataset, dims: Sequence[str] | None = None) -> xr.Dataset:
    """Return how much each pixel fluctuates from shot to shot, from the result of `sort_states`.

    `mean_std` is the mean over the states of the standard deviation, and `std_std` its standard
    deviation over the states. States with fewer than two shots are left out. `dims` are the
    state variables to go over; the default is all.

    Both are (pixel), in the unit of the data.

    >>> from ftirflow.ultrafast import fluctuations, sort_states
    >>> means = sort_states([[1.0, 2.0, 3.0, 0.0, 3.0, 6.0]], {"chopper": [0, 0, 0, 1, 1, 1]})
    >>> fluctuations(means)["mean_std"].values.tolist()
    [2.0]
    """
    dims = list(map(str, sorted_states["count"].dims)) if dims is None else list(dims)
    std = sorted_states["variance"] ** 0.5
    states = std.notnull().sum(dims)
    mean = std.sum(dims) / states.where(states > 0)
    spread = (((std - mean) ** 2).sum(dims) / (states - 1).where(states > 1)) ** 0.5
    units = {"units": sorted_states["mean"].attrs.get("units", "1")}
    return xr.Dataset(
        {
            "variance": sorted_states["variance"],
            "mean_std": mean.drop_attrs(deep=False).assign_attrs(units),
            "std_std": spread.drop_attrs(deep=False).assign_attrs(units),
        }
    )


def is_lazy(array: Any) -> bool:
    return hasattr(array, "dask")


def labelled(array: Any, dims: Sequence[str]) -> xr.DataArray:
    """Return a DataArray as it is; give a bare array the last of `dims`."""
    if isinstance(array, xr.DataArray):
        return array
    array = array if is_lazy(array) else np.asarray(array)
    if not 1 <= array.ndim <= len(dims):
        raise FtirflowError(f"expected an array ({', '.join(dims)}), not shape {array.shape}.")
    return xr.DataArray(array, dims=dims[-array.ndim :])


def on_shots(data: Any, dim: str, rows: str = "pixel") -> xr.DataArray:
    """Return real-valued data as a DataArray with `dim` last."""
    data = labelled(data, (rows, dim))
    if dim not in data.dims:
        raise FtirflowError(f"the data have dimensions {data.dims}, and no {dim!r}. Pass dim=.")
    if data.dtype.kind not in "biuf":
        raise FtirflowError(f"the data must be real numbers, not {data.dtype}.")
    return data.transpose(..., dim)


def shot_labels(name: object, state: Any, data: xr.DataArray, dim: str) -> Any:
    """Return the bare array of a state variable that has one value for each shot of `data`."""
    values = state.data if isinstance(state, xr.DataArray) else state
    values = values if is_lazy(values) else np.asarray(values)
    if values.shape != (data.sizes[dim],) or values.dtype.kind not in "biuf":
        raise FtirflowError(
            f"state {name!r} is {values.dtype} of shape {values.shape}. It needs one whole number "
            f"for each of the {data.sizes[dim]} shots."
        )
    return values


def checked_states(name: str, values: np.ndarray, size: int, lowest: int) -> np.ndarray:
    """Return states as integers, refusing any outside `lowest` to `size` - 1."""
    fractional = values.dtype.kind == "f" and not np.array_equal(values, np.floor(values))
    if values.size and (fractional or values.min() < lowest or values.max() >= size):
        wrong = values[(values < lowest) | (values >= size) | (values != np.floor(values))]
        raise FtirflowError(
            f"state {name!r} is {wrong[0]} for a shot ({wrong.size} such), but must be a whole "
            f"number from 0 to {size - 1}. Mend the states or their size; mark shots without a "
            "state -1 and pass skip_unlabelled=True."
        )
    return values.astype(np.int32, copy=False)


def _size(name: str, state: Any, values: Any, sizes: Mapping[str, int]) -> int:
    size = sizes.get(name, getattr(state, "attrs", {}).get("n_states"))
    if size is None:
        highest = float(values.max()) if values.size else 0
        if not math.isfinite(highest):
            raise FtirflowError(f"state {name!r} holds {highest}; states are whole numbers.")
        size = max(highest, 0) + 1
    if size < 1:
        raise FtirflowError(f"state {name!r} needs a size of at least 1, not {size}.")
    return int(size)


def _flat_keys(*labels: np.ndarray, shape: Mapping[str, int], lowest: int) -> np.ndarray:
    from ftirflow.ultrafast.states import loops

    keys = np.zeros(len(labels[0]), np.int32)
    for values, (name, size) in zip(labels, shape.items(), strict=True):
        if values.dtype not in (np.int32, np.int64):
            values = checked_states(name, values, size, lowest)
        if not loops.nest_keys(keys, values, size, lowest):
            checked_states(name, values, size, lowest)  # raises, with the value that is wrong
    return keys


def _as_dataset(
    data: xr.DataArray, dim: str, shape: dict[str, int], arrays: Statistics
) -> xr.Dataset:
    unit = data.attrs.get("units", "1")
    units = (
        {} if unit == "1" else {"mean": unit, "variance": f"({unit})^2", "weight": f"({unit})^-2"}
    )
    dims = (*data.dims[:-1], *shape)
    variables = {
        name: (dims[-values.ndim :], values, {"units": units.get(name, "1")})
        for name, values in arrays._asdict().items()
    }
    coords: dict[Any, Any] = {k: coord for k, coord in data.coords.items() if dim not in coord.dims}
    coords |= {name: (name, np.arange(size), {"units": "1"}) for name, size in shape.items()}
    return xr.Dataset(variables, coords)
