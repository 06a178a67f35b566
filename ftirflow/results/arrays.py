"""Stored spectra as xarray datasets and plain blocks, always on their own axes."""

import uuid
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from ftirflow.errors import FtirflowError
from ftirflow.store import schema
from ftirflow.store.chunks import Chunk, Family, read_records
from ftirflow.store.location import Location

if TYPE_CHECKING:
    import xarray as xr

Place = tuple[str, int]

_VALUES_A_BLOCK = 2**22
_INPUTS_A_BLOCK = 1000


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
    location: Location, rows: pa.Table, family: Family, only: str | None, grid: np.ndarray | None
) -> "xr.Dataset":
    import dask.array as da
    import xarray as xr

    places = _places(rows, family)
    if grid is None and not _share_an_axis(rows, family):
        raise FtirflowError(
            f"the spectra in {location} lie on {len(rows[_axis_column(family)].unique())} "
            "different axes. Give a grid to resample onto, as in "
            "spectra(wavenumber=numpy.arange(4000, 599, -2)), or choose `paths` that have one "
            "value in the catalog's column `axis`."
        )
    if grid is not None and (grid.ndim != 1 or not grid.size or not np.isfinite(grid).all()):
        raise FtirflowError("`wavenumber` must be a list of finite wavenumbers, in cm-1.")
    axis = read_records(location, places[:1])[0][schema.AXIS] if grid is None else grid
    scans = rows["scans"].to_numpy()
    edges = _block_edges(scans, max(axis.size, int(rows["points"].to_numpy().max())))
    sizes = tuple(np.add.reduceat(scans, edges[:-1]).tolist())
    spans = [slice(start, stop) for start, stop in pairwise(edges)]
    token = uuid.uuid4().hex
    variables = {}
    for name, field in _variables(location, places, only).items():
        label = f"read-{name}-{token}"
        graph = {
            (label, index, 0): (
                partial(
                    _read_block, location, places[span], scans[span], name, axis, field["type"]
                ),
            )
            for index, span in enumerate(spans)
        }
        values = da.Array(graph, label, (sizes, (axis.size,)), np.dtype(field["type"]))
        variables[name] = (("spectrum", "wavenumber"), values, {"units": field["units"]})
    coordinates: dict[str, Any] = {"wavenumber": ("wavenumber", axis.copy(), {"units": "cm-1"})}
    for name in ("path", "sample_name", "acquired", "origin"):
        labels = rows[name].cast(pa.string()).fill_null("").to_numpy()
        coordinates[name] = ("spectrum", np.repeat(labels, scans), {"units": "1"})
    if (scans > 1).any():
        coordinates["time"] = ("spectrum", _times(location, places, scans), {"units": "s"})
    return xr.Dataset(variables, coordinates)


def with_preprocessed(
    dataset: "xr.Dataset", location: Location, rows: pa.Table, grid: np.ndarray | None
) -> "xr.Dataset":
    """Add the recipe's result if it lies on one axis, with NaN for an input that has none."""
    family = schema.PREPROCESSED
    if family.chunk_column not in rows.column_names:
        return dataset
    has_result = rows[family.chunk_column].is_valid()
    done = rows.filter(has_result)
    if not done.num_rows or (grid is None and not _share_an_axis(done, family)):
        return dataset
    result = many_spectra(location, done, family, None, grid).reset_coords(drop=True)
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


def blocks(
    location: Location, rows: pa.Table, family: Family, variable: str
) -> Iterator[tuple[list[str], np.ndarray, np.ndarray]]:
    paths, axes = rows["path"].to_pylist(), rows[_axis_column(family)].to_pylist()
    places, scans = _places(rows, family), rows["scans"].to_numpy()
    edges = _block_edges(scans, int(rows["points"].to_numpy().max()))
    for start, stop in pairwise(edges):
        records = read_records(location, places[start:stop], [variable, schema.AXIS])
        for _, group in groupby(range(start, stop), axes.__getitem__):
            members = list(group)
            values = np.vstack(
                [_a_row_a_scan(records[i - start][variable], scans[i]) for i in members]
            )
            names = [paths[index] for index in members for _ in range(scans[index])]
            yield names, records[members[0] - start][schema.AXIS], values


def _a_row_a_scan(values: np.ndarray, scans: int) -> np.ndarray:
    """Repeat what all scans of a series share, as they do their reference."""
    return values if scans == 1 else np.broadcast_to(values, (scans, values.shape[-1]))


def _places(rows: pa.Table, family: Family) -> list[Place]:
    columns = rows[family.chunk_column].to_pylist(), rows[family.slot_column].to_pylist()
    return list(zip(*columns, strict=True))


def _axis_column(family: Family) -> str:
    return "axis" if family == schema.SPECTRA else "preprocessed_axis"


def _share_an_axis(rows: pa.Table, family: Family) -> bool:
    return len(rows[_axis_column(family)].unique()) == 1


def _block_edges(scans: np.ndarray, points: int) -> list[int]:
    rows_a_block = max(1, min(_INPUTS_A_BLOCK, _VALUES_A_BLOCK // points))
    block = (np.cumsum(scans) - scans) // rows_a_block
    return [0, *(np.flatnonzero(np.diff(block)) + 1).tolist(), len(scans)]


def _variables(
    location: Location, places: Sequence[Place], only: str | None
) -> dict[str, dict[str, Any]]:
    """Return the description of each variable that any record has, in the widest type."""
    variables: dict[str, dict[str, Any]] = {}
    for key in {key.rpartition("/")[0]: key for key, _ in places}.values():
        for name, field in Chunk(location, key).fields.items():
            if not field["axis_of"] and only in (None, name):
                known = variables.setdefault(name, {**field, "type": "float32"})
                known["type"] = np.promote_types(known["type"], field["type"]).name
    return variables


def _times(location: Location, places: Sequence[Place], scans: np.ndarray) -> np.ndarray:
    times, starts = np.full(scans.sum(), np.nan), np.cumsum(scans) - scans
    series = np.flatnonzero(scans > 1).tolist()
    records = read_records(location, [places[index] for index in series], [schema.TIMES])
    for index, record in zip(series, records, strict=True):
        times[starts[index] : starts[index] + scans[index]] = record.get(schema.TIMES, np.nan)
    return times


def _read_block(
    location: Location,
    places: Sequence[Place],
    scans: np.ndarray,
    name: str,
    axis: np.ndarray,
    dtype: str,
) -> np.ndarray:
    """Return one variable on the axis, with NaN for an input that lacks it."""
    from ftirflow.preprocess.resampling import resample

    block, starts = np.full((scans.sum(), axis.size), np.nan, dtype), np.cumsum(scans) - scans
    records = read_records(location, places, [name, schema.AXIS])
    by_axis: dict[int, list[int]] = {}
    for index, record in enumerate(records):
        if name in record:
            by_axis.setdefault(id(record[schema.AXIS]), []).append(index)
    for members in by_axis.values():
        own = records[members[0]][schema.AXIS]
        values = np.vstack([_a_row_a_scan(records[i][name], scans[i]) for i in members])
        if not np.array_equal(own, axis):
            values = resample(values, own, axis, outside="nan")
        block[np.concatenate([starts[i] + np.arange(scans[i]) for i in members])] = values
    return block
