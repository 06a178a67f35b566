"""Shots sorted by the state of the experiment, lazily."""

import math
from collections.abc import Mapping, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.ultrafast.states.moments import Moments, inverse_variance, sort_shots

MOST_STATES = 2**24
_MERGED_AT_ONCE = 4
_VALUES_IN_CACHE = 2**13


def sort_states(
    data: Any,
    states: Mapping[Any, Any],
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
    if any(map(is_lazy, [data.data, *labels.values()])):
        packed, count = _sort_lazily(data.data, list(labels.values()), combine, total)
    else:
        keys = combine(*labels.values())
        packed, count = sort_shots(data.values, keys, total), _count(keys, total)[0]
    return _as_dataset(data, dim, shape, packed, count)


def fluctuations(sorted_states: xr.Dataset, dims: Sequence[str] | None = None) -> xr.Dataset:
    """Return how much each pixel fluctuates from shot to shot, from the result of `sort_states`.

    `mean_std` is the mean over the states of the standard deviation, and `std_std` its standard
    deviation over the states. States with fewer than two shots are left out. `dims` are the
    state variables to go over; the default is all.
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
    keys = np.zeros(len(labels[0]), np.int32)
    for values, (name, size) in zip(labels, shape.items(), strict=True):
        keys *= size
        keys += checked_states(name, values, size, lowest)
    if lowest < 0:
        keys[np.any([values < 0 for values in labels], axis=0)] = UNLABELLED
    return keys


def _count(keys: np.ndarray, total: int) -> np.ndarray:
    return np.bincount(np.add(keys, 1, dtype=np.intp), minlength=total + 1)[None, 1:]


def _sort_lazily(values: Any, labels: list[Any], combine: Any, total: int) -> tuple[Any, Any]:
    import dask.array as da

    if not is_lazy(values):
        along_shots = next(filter(is_lazy, labels)).chunks
        values = da.from_array(values, chunks=values.shape[:-1] + along_shots)
    labels = [da.asarray(label).rechunk(values.chunks[-1:]) for label in labels]
    keys = da.map_blocks(combine, *labels, meta=np.empty(0, np.int32), token="label-shots")
    blocks = (1,) * keys.numblocks[0]
    count = keys.map_blocks(
        _count, total, new_axis=1, chunks=(blocks, (total,)), meta=np.empty((0, 0), np.int64)
    ).sum(0)
    return reduce_moments(sort_shots, values, keys, total), count


def reduce_moments(of_block: Any, values: Any, keys: Any, total: int) -> Any:
    """Return lazy packed moments (3, ..., state), merging `of_block` over the chunks in a tree."""
    import dask.array as da

    rows = [f"row{axis}" for axis in range(values.ndim - 1)]
    partials = da.blockwise(
        partial(_packed, of_block, total),
        ("moment", *rows, "shot", "state"),
        values,
        (*rows, "shot"),
        keys,
        ("shot",),
        new_axes={"moment": 3, "state": total},
        adjust_chunks={"shot": 1},
        align_arrays=False,
        meta=np.empty((0,) * (values.ndim + 2)),
        token="sort-shots",
    )
    return da.reduction(
        partials,
        _merge_packed,
        _merge_packed,
        axis=partials.ndim - 2,
        keepdims=True,
        dtype=float,
        split_every=_MERGED_AT_ONCE,
        name="merge-states",
        meta=partials._meta,
    )[..., 0, :]


def _packed(of_block: Any, total: int, values: np.ndarray, keys: np.ndarray) -> np.ndarray:
    return np.stack(of_block(values, keys, total))[..., None, :]


def _merge_packed(packed: np.ndarray, axis: object, keepdims: bool) -> np.ndarray:
    if packed.shape[-2] <= 1:
        return packed
    parts = (Moments(*packed[..., index, :]) for index in range(packed.shape[-2]))
    return np.stack(reduce(Moments.merge, parts))[..., None, :]


def _in_place(packed: Any) -> Any:
    """Turn three C-ordered arrays of moments into mean, variance and weight.

    With many states, whole-array temporaries would add half to the time of sorting.
    """
    flat = [part.reshape(-1) for part in packed]
    for start in range(0, flat[0].size, _VALUES_IN_CACHE):
        tile = Moments(*(part[start : start + _VALUES_IN_CACHE] for part in flat))
        mean, variance = tile.mean, tile.variance
        tile[0][:], tile[1][:], tile[2][:] = mean, variance, inverse_variance(variance)
    return packed


def _as_dataset(
    data: xr.DataArray, dim: str, shape: dict[str, int], packed: Any, count: Any
) -> xr.Dataset:
    units = data.attrs.get("units", "1")
    squared = "1" if units == "1" else f"({units})^2"
    valid = packed[0].astype(np.int64)
    mean, variance, weight = (
        packed.map_blocks(lambda block: _in_place(block.copy()), meta=packed._meta)
        if is_lazy(packed)
        else _in_place(packed)
    )
    per_pixel = {
        "mean": (mean, units),
        "variance": (variance, squared),
        "weight": (weight, squared.replace(")^2", ")^-2")),
        "valid_count": (valid, "1"),
    }
    dims, sizes = (*data.dims[:-1], *shape), (*data.shape[:-1], *shape.values())
    variables = {
        name: (dims, values.reshape(sizes), {"units": unit})
        for name, (values, unit) in per_pixel.items()
    }
    variables["count"] = (tuple(shape), count.reshape(tuple(shape.values())), {"units": "1"})
    coords: dict[Any, Any] = {k: coord for k, coord in data.coords.items() if dim not in coord.dims}
    coords |= {name: (name, np.arange(size), {"units": "1"}) for name, size in shape.items()}
    return xr.Dataset(variables, coords)
