"""Stored spectra as xarray datasets and plain blocks, always on their own axes."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ftirflow.errors import FtirflowError
from ftirflow.results.spectra.variables import WAVENUMBER, Curve, Variable, results, same_axis
from ftirflow.store.data import schema
from ftirflow.store.data.chunks import Chunk
from ftirflow.store.location import Location

if TYPE_CHECKING:
    import xarray as xr


def one_spectrum(location: Location, key: str, slot: int) -> "xr.Dataset":
    import xarray as xr

    chunk = Chunk(location, key)
    (record,) = chunk.records([slot])
    variables = {
        field["axis_of"] or name: (field["dims"], record[name].copy(), {"units": field["units"]})
        for name, field in chunk.fields.items()
    }
    return xr.Dataset(variables)


def many_spectra(
    variables: Sequence[Variable], grid: np.ndarray | None, hold_edges: bool
) -> "xr.Dataset":
    """Return variables of the same rows lazily, on their common axis or on the grid."""
    import dask.array as da
    import xarray as xr

    first = variables[0]
    axis = _common_axis(first) if grid is None else checked_grid(first, grid)
    attributes = {}
    if grid is not None and hold_edges and (remark := _held_edges(first, grid)):
        warnings.warn(remark, stacklevel=3)
        attributes["note"] = remark
    scans, spans, token = first.scans, first.spans(axis.size), uuid.uuid4().hex
    sizes = tuple(int(scans[span].sum()) for span in spans)
    arrays = {}
    for each in variables:
        label = f"read-{each.name}-{token}"
        read = partial(_read_block, each.read, axis, each.dtype, hold_edges)
        graph = {
            (label, index, 0): (partial(read, each.places[span], scans[span]),)
            for index, span in enumerate(spans)
        }
        values = da.Array(graph, label, (sizes, (axis.size,)), each.dtype)
        arrays[each.name] = (("spectrum", first.dim), values, {"units": each.units, **attributes})
    coordinates: dict[str, Any] = {first.dim: (first.dim, axis.copy(), {"units": first.x_units})}
    for name in ("path", "sample_name", "acquired", "origin"):
        labels = first.rows[name].cast(pa.string()).fill_null("").to_numpy()
        coordinates[name] = ("spectrum", np.repeat(labels, scans), {"units": "1"})
    if (scans > 1).any():
        coordinates["time"] = ("spectrum", first.times, {"units": "s"})
    return xr.Dataset(arrays, coordinates)


def checked_grid(variable: Variable, grid: np.ndarray) -> np.ndarray:
    if variable.x_units != WAVENUMBER:
        raise FtirflowError(
            f"{variable.name} lies along {variable.x_units!r}, not along wavenumbers, so it "
            "cannot be resampled. Leave the grid out."
        )
    if grid.ndim != 1 or not grid.size or not np.isfinite(grid).all():
        raise FtirflowError("`wavenumber` must be a list of finite wavenumbers, in cm-1.")
    return grid


def _common_axis(variable: Variable) -> np.ndarray:
    axes = variable.axes()
    axis, _ = next(axes)
    if other := next(axes, None):
        paths = variable.rows["path"]
        cure = "Choose `paths` that share one, or read them with `blocks`."
        if variable.x_units == WAVENUMBER:
            cure = (
                "Give a grid to resample onto, as in spectra(wavenumber=numpy.arange(4000, 599, "
                "-2)), or choose `paths` that have one value in the catalog's column `axis`."
            )
        count = "" if variable.is_archived else f"{len(variable.rows['axis'].unique())} "
        raise FtirflowError(
            f"the spectra lie on {count}different axes, as {paths[0]} and {paths[other[1][0]]} "
            f"do. {cure}"
        )
    return axis


def _held_edges(variable: Variable, grid: np.ndarray) -> str:
    from ftirflow.preprocess.resampling import edge_remark

    first, count = "", 0
    for axis, positions in variable.axes():
        if remark := edge_remark(axis, grid):
            first = first or f"{remark}, in {variable.rows['path'][positions[0]]}"
            count += len(positions)
    return first + (f", and likewise in {count - 1} more" if count > 1 else "")


def with_preprocessed(
    dataset: "xr.Dataset",
    location: Location,
    rows: pa.Table,
    grid: np.ndarray | None,
    hold_edges: bool,
) -> "xr.Dataset":
    """Add the recipe's result if it lies on one axis, with NaN for an input that has none."""
    family = schema.PREPROCESSED
    if family.chunk_column not in rows.column_names:
        return dataset
    has_result = rows[family.chunk_column].is_valid()
    done = rows.filter(has_result)
    if not done.num_rows or (grid is None and len(done["preprocessed_axis"].unique()) > 1):
        return dataset
    variables = list(results(location, done, family).values())
    result = many_spectra(variables, grid, hold_edges).reset_coords(drop=True)
    if done.num_rows < rows.num_rows:
        present = np.repeat(has_result.to_numpy(), rows["scans"].to_numpy())
        result = result.assign_coords(spectrum=np.flatnonzero(present))
        result = result.reindex(spectrum=np.arange(present.size)).drop_vars("spectrum")
    return joined(dataset, result)


def joined(dataset: "xr.Dataset", preprocessed: "xr.Dataset") -> "xr.Dataset":
    """Put a recipe's result beside the spectra, on a dimension of its own if its axis differs."""
    if not preprocessed.wavenumber.equals(dataset.wavenumber):
        preprocessed = preprocessed.rename(wavenumber="preprocessed_wavenumber")
    return dataset.assign(preprocessed.data_vars)


def blocks(variable: Variable) -> Iterator[tuple[list[str], np.ndarray, np.ndarray]]:
    paths, scans = np.array(variable.rows["path"].to_pylist(), object), variable.scans
    for span in variable.spans():
        for members, axis, values in _runs(variable.read(variable.places[span]), scans[span]):
            yield np.repeat(paths[span][members], scans[span][members]).tolist(), axis, values


def _runs(
    curves: Sequence[Curve | None], scans: np.ndarray
) -> Iterator[tuple[list[int], np.ndarray, np.ndarray]]:
    """Yield the positions, axis and (rows, points) of neighbouring curves that share an axis."""
    runs: list[tuple[list[int], np.ndarray, list[np.ndarray]]] = []
    for at, curve in enumerate(curves):
        if curve is None:
            continue
        if not runs or not same_axis(runs[-1][1], curve.axis):
            runs.append(([], curve.axis, []))
        runs[-1][0].append(at)
        # What all scans of a series share, as they do their reference, is repeated.
        shape = scans[at], curve.axis.size
        runs[-1][2].append(curve.values if scans[at] == 1 else np.broadcast_to(curve.values, shape))
    return ((members, axis, np.vstack(values)) for members, axis, values in runs)


def _read_block(
    read: Callable[[Sequence[Any]], Sequence[Curve | None]],
    axis: np.ndarray,
    dtype: np.dtype,
    hold_edges: bool,
    places: Sequence[Any],
    scans: np.ndarray,
) -> np.ndarray:
    """Return one variable on the axis, with NaN for an input that lacks it."""
    from ftirflow.preprocess.resampling import resample

    block, starts = np.full((scans.sum(), axis.size), np.nan, dtype), np.cumsum(scans) - scans
    for members, own, values in _runs(read(places), scans):
        if not same_axis(own, axis):
            values = resample(values, own, axis, outside="nan", hold_edges=hold_edges)
        block[np.concatenate([starts[i] + np.arange(scans[i]) for i in members])] = values
    return block
