"""From the channels of raw shots to transmissions and states, on labelled arrays."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.hardware.counter import unwrap_positions
from ftirflow.hardware.levels import UNLABELLED
from ftirflow.hardware.setup import Setup
from ftirflow.hardware.wobbler import MOST_STATES
from ftirflow.ultrafast.labelled.sorting import is_lazy, on_shots
from ftirflow.ultrafast.states.records import transmission

_SHOTS_FOR_LEVELS = 10_000
_CONTEXT = 2 * MOST_STATES  # shots beyond a chunk's edge that the wobbler's labels depend on


def probe_transmission(
    raw: ArrayLike, setup: Setup, background: ArrayLike | None = None
) -> xr.DataArray:
    """Return probe / reference (pixel, shot) of raw (channel, shot), less the dark, linearised.

    The background is the one given, else the setup's, else the `background` coordinate of `raw`.

    >>> from ftirflow.hardware import Setup
    >>> from ftirflow.ultrafast import probe_transmission
    >>> raw = [[3.0, 5.0], [9.0, 9.0]]  # two channels, two shots
    >>> probe_transmission(raw, Setup(probe=(0,), reference=(1,)), [1, 1]).values.tolist()
    [[0.25, 0.5]]
    """
    data = _on_channels(raw, setup)
    if background is None and setup.background is None and "background" in data.coords:
        background = data["background"].values
    if background is not None:
        setup = replace(setup, background=np.asarray(background, float))
    values = data.data
    if is_lazy(values):
        chunks = ((len(setup.probe),), values.chunks[1])
        values = values.map_blocks(
            partial(_divided, setup), chunks=chunks, meta=np.empty((0, 0)), token="divide-pixels"
        )
    else:
        values = _divided(setup, values)
    result = xr.DataArray(values, _shot_coords(data), ("pixel", "shot"), attrs={"units": "1"})
    axis = data.attrs.get("probe_wavenumber") if setup.wavenumbers is None else setup.wavenumbers
    if axis is not None and len(axis) == len(setup.probe):
        result.coords["probe_wavenumber"] = ("pixel", np.asarray(axis), {"units": "cm-1"})
    return result


def decode_states(raw: ArrayLike, setup: Setup) -> xr.Dataset:
    """Return each shot's `position`, `wobbler` and chopper states; -1 where a voltage fits none.

    Positions are unwrapped and count from the lowest, which takes one pass over the counter at
    once. A `file` coordinate marks where one recording ends and the next begins.

    `raw` is (channel, shot), and each variable of the result is (shot).

    >>> from ftirflow.hardware import Chopper, Setup
    >>> from ftirflow.ultrafast import decode_states
    >>> setup = Setup(probe=(0,), choppers=(Chopper("ir", channel=1, high=5.0),))
    >>> decode_states([[1, 1, 1], [0.1, 4.9, 2.5]], setup)["ir_chopper"].values.tolist()
    [0, 1, -1]
    """
    data = _on_channels(raw, setup)
    if not all(chopper.has_levels for chopper in setup.choppers):
        setup = setup.with_levels_from(data[:, :_SHOTS_FOR_LEVELS].values)
    sizes = dict.fromkeys(setup.chopper_dims, 2)
    sizes = sizes if setup.wobbler is None else {"wobbler": setup.wobbler_period, **sizes}
    sizes = {"position": 0, **sizes} if setup.counter else sizes
    if not sizes:
        raise FtirflowError("the setup has no chopper, wobbler or counter, and so no states.")
    files = data["file"].data if "file" in data.coords else np.zeros((), np.int8)
    if is_lazy(data.data):
        labels = _decoded_lazily(setup, data.data, files, len(sizes))
    else:
        labels = _decoded(setup, data.data, np.broadcast_to(files, (1, data.shape[1])))
    states = dict(zip(sizes, labels, strict=True))
    if setup.counter:
        states["position"], sizes["position"] = _from_lowest(
            states["position"], setup.counter.period
        )
    attrs = {name: {"units": "1", "n_states": size} for name, size in sizes.items()}
    return xr.Dataset(
        {name: ("shot", states[name], attrs[name]) for name in sizes}, _shot_coords(data)
    )


def _on_channels(raw: Any, setup: Setup) -> xr.DataArray:
    data = on_shots(raw, "shot", "channel")
    if not setup.probe:
        raise FtirflowError("the setup names no `probe` channels.")
    try:
        # A short selection of shots is not a transposed array.
        setup.check_shape(data.shape if data.ndim != 2 else (len(data), max(data.shape)))
    except InputError as error:
        raise FtirflowError(f"the raw data {data.shape} do not fit the setup: {error}") from None
    return data.chunk({data.dims[0]: -1}) if data.chunks else data


def _shot_coords(data: xr.DataArray) -> dict[Any, Any]:
    return {name: c.variable for name, c in data.coords.items() if data.dims[0] not in c.dims}


def _divided(setup: Setup, block: np.ndarray) -> np.ndarray:
    return transmission([block], setup)[:, 0]


def _decoded(setup: Setup, block: np.ndarray, files: np.ndarray) -> np.ndarray:
    edges = [0, *(np.flatnonzero(np.diff(files[0])) + 1), block.shape[1]]
    records = (setup.decode([block[:, start:stop]]) for start, stop in pairwise(edges))
    return np.hstack([np.vstack(list(states.values())) for states in records]).astype(np.int32)


def _decoded_lazily(setup: Setup, values: Any, files: Any, count: int) -> Any:
    import dask.array as da
    from dask.array.overlap import overlap, trim_overlap

    files = da.broadcast_to(files, values.shape[1:], values.chunks[1:]) if not files.ndim else files
    files = da.asarray(files).rechunk(values.chunks[1:])[None]
    depth = {0: 0, 1: min(_CONTEXT, values.shape[1])}
    needs_context = values.numblocks[1] > 1 and (setup.counter or setup.wobbler is not None)
    if needs_context:
        values, files = (overlap(array, depth, "none") for array in (values, files))
    labels = da.map_blocks(
        partial(_decoded, setup),
        values,
        files,
        chunks=((count,), values.chunks[1]),
        meta=np.empty((0, 0), np.int32),
        token="decode-states",
    )
    return trim_overlap(labels, depth, "none") if needs_context else labels


def _from_lowest(positions: Any, period: int) -> tuple[Any, int]:
    hits = np.asarray(np.bincount(positions + 1, minlength=period + 1))[1:]
    visited = unwrap_positions(np.flatnonzero(hits), period)
    if not visited.size:
        raise FtirflowError("no shot's counter voltages fit the R-2R table. Check the channels.")
    bins = np.where(positions < 0, UNLABELLED, (positions - int(visited.min())) % period)
    return bins, int(np.ptp(visited)) + 1
