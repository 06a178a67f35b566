"""Running a function of one sweep or spectrum over a whole array, lazily if that is on Dask."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError

# A variable, and those of its dimensions that the function sees whole.
Operand = tuple[xr.Variable, Sequence[Hashable]]


def as_array(data: Any) -> xr.DataArray:
    """Return a DataArray. The last axis of an unlabelled array becomes `sample`."""
    if isinstance(data, xr.Dataset):
        raise FtirflowError(
            f"this step takes one array, not a Dataset. Choose from: {', '.join(map(str, data))}."
        )
    if not isinstance(data, xr.DataArray):
        data = xr.DataArray(data)
        data = data.rename({data.dims[-1]: "sample"}) if data.ndim else data
    if not data.ndim or data.dtype.kind not in "iufc":
        raise FtirflowError(f"give an array of numbers, not {data.dtype} of shape {data.shape}.")
    return data


def map_rows(
    function: Callable[..., Any],
    operands: Sequence[Operand],
    sizes: dict[Hashable, int],
    dtype: Any = float,
) -> xr.Variable:
    """Call `function` on each row of the operands. `sizes` gives the shape of what it returns."""
    chunks = next((each.chunksizes for each, _ in operands if each.chunks), None)
    variables, cores, objects = [], [], {}
    for number, (variable, whole) in enumerate(operands):
        if variable.dtype == object:  # NumPy and Dask would unpack tuples, so pass their positions
            objects[number] = variable.values.ravel()
            variable = xr.Variable(variable.dims, np.arange(variable.size).reshape(variable.shape))
        if chunks is not None and variable.ndim:
            wanted = {dim: -1 if dim in whole else chunks.get(dim, -1) for dim in variable.dims}
            variable = variable.chunk(wanted)
        # Two operands may each have a wavenumber of their own length.
        own = {dim: f"{dim} of operand {number}" for dim in whole}
        variables.append(xr.Variable([own.get(dim, dim) for dim in variable.dims], variable.data))
        cores.append(list(own.values()))

    def one_row(*rows: Any) -> Any:
        plain = (row if row.ndim else row.item() for row in rows)
        with np.errstate(all="ignore"):  # a damaged row ends as NaN, and the others go on
            return function(*(objects[n][x] if n in objects else x for n, x in enumerate(plain)))

    def all_rows(*blocks: np.ndarray) -> np.ndarray:
        own = [block.shape[block.ndim - len(c) :] for block, c in zip(blocks, cores, strict=True)]
        pairs = list(zip(blocks, own, strict=True))
        loop = np.broadcast_shapes(*(block.shape[: block.ndim - len(s)] for block, s in pairs))
        spread = [np.broadcast_to(block, loop + shape) for block, shape in pairs]
        result = np.empty((*loop, *sizes.values()), dtype)
        for row in np.ndindex(loop):
            result[row] = one_row(*(block[row] for block in spread))
        return result

    all_rows.__name__ = getattr(function, "func", function).__name__.strip("_")  # names the tasks
    return xr.apply_ufunc(
        all_rows,
        *variables,
        input_core_dims=cores,
        output_core_dims=[list(sizes)],
        dask="parallelized",
        dask_gufunc_kwargs={"output_sizes": sizes, "meta": np.empty(0, dtype)},
        keep_attrs=False,
    )


def like(
    array: xr.DataArray,
    values: xr.Variable,
    old: Hashable = None,
    new: Sequence[Hashable] = (),
    **attrs: Any,
) -> xr.DataArray:
    """Label `values` as `array` is, with the dimensions `new` in the place of `old`."""
    order = [dim for own in array.dims for dim in (new if own == old else (own,))]
    labels = array if old is None else array.isel({old: 0}, drop=True)
    dropped = [name for name, coord in array.coords.items() if old in coord.dims]
    coords = labels.drop_vars(dropped, errors="ignore").coords
    values = values.transpose(..., *order)
    return xr.DataArray(values.data, coords, values.dims, array.name, array.attrs | attrs)


def matched(other: xr.DataArray, array: xr.DataArray, own: Hashable, what: str) -> xr.DataArray:
    """Return `other` with a row for each of the array's, or one for all. `own` is its axis."""
    for dim in [dim for dim in other.dims if dim != own]:
        if other.sizes[dim] == 1:
            other = other.isel({dim: 0})
        elif dim not in array.dims:
            raise FtirflowError(f"the {what} has several along {dim!r}. Select or average them.")
        elif not np.array_equal(other[dim].values, array[dim].values):
            try:
                other = other.sel({dim: array.indexes[dim].values})
            except (KeyError, ValueError):
                raise FtirflowError(
                    f"the {what} and the spectra differ along {dim!r}. Give one {what}, or one "
                    "for each spectrum."
                ) from None
    return other
