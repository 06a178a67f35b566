"""Opening what `shots` wrote, and opening raw shots lazily."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, InputError, StoreError
from ftirflow.ingest.adc.names import RAW
from ftirflow.ingest.adc.parts import PART_BYTES, Part, shape_of
from ftirflow.ingest.adc.streams import StreamOptions
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import naming
from ftirflow.results.shots.source import PartReader, RunSource, open_source
from ftirflow.results.shots.table import files_table
from ftirflow.store.data import shots
from ftirflow.store.data.chunks import Chunk
from ftirflow.store.data.groups import group_digests, open_group
from ftirflow.store.location import Location
from ftirflow.store.root import Store, find_store

if TYPE_CHECKING:
    import pandas as pd


def open_shots(path: PathLike) -> xr.Dataset:
    """Open the states and signals of a run, lazily, from `shots.zarr` or the folder that has it.

    `signal` is (delay, pixel) in OD, or for FT-2D-IR (delay, pixel, pump_wavenumber) in OD bin.
    Delays are in fs, and `probe_wavenumber` in cm-1. docs/ultrafast.md lists all the variables.

    >>> import ftirflow
    >>> result = ftirflow.open_shots(example / "Results")
    >>> result.signal.dims, result.delay.units
    (('delay', 'pixel', 'pump_wavenumber'), 'fs')
    """
    store = _shots_store(path)
    if shots.RESULT not in group_digests(store) or not store.is_finished:
        raise StoreError(
            f"{store.location} has no result yet: its run is under way, was cut short, or could "
            "use none of its files. Let it finish, or run it again with --resume."
        )
    return open_group(store, shots.RESULT)


def shots_catalog(path: PathLike) -> "pd.DataFrame":
    """Return a row for each file of a run that has been sorted so far, or has failed."""
    return files_table(_shots_store(path).whole_ledger().rows).to_pandas()


def open_raw_shots(source: PathLike, **stream: int | str) -> xr.DataArray:
    """Open all raw shots of a run folder, npy file, stream or archive, as lazy (channel, shot).

    `file` and the indices in the files' names, such as `scan` and `delay`, are coordinates on
    `shot`, ready for `sort_states`. A stream needs `channels` and `dtype`, and may have `order`
    and `offset`.

    The values are the ADC's own, in its own type.

    >>> import ftirflow
    >>> raw = ftirflow.open_raw_shots(example / "Shots")
    >>> raw.dims, raw.scan.dims
    (('channel', 'shot'), ('shot',))
    """
    import dask.array as da
    from dask.base import tokenize

    run = open_source(source, StreamOptions(**stream))  # type: ignore[arg-type]
    parts = run.with_role(RAW)
    if not parts:
        raise FtirflowError(
            f"{source} has only state means, and no raw shots. Use `ftirflow shots`."
        )
    files: dict[Any, str] = {}
    for part in parts:
        if (first := files.setdefault(part.keys, part.file)) != part.file:
            raise FtirflowError(f"{first} and {part.file} are the same measurement. Keep one.")
    shapes, dtype = _shapes(run, parts)
    blocks: list[list[int]] = []
    room = 0
    for number, part in enumerate(parts):
        if part.weight > room:
            blocks.append([])
            room = PART_BYTES
        blocks[-1].append(number)
        room -= part.weight
    lengths = np.array([shape[1] for shape in shapes])
    chunks = tuple(int(lengths[block].sum()) for block in blocks)
    token = tokenize(str(source), [part[:4] for part in parts], stream)

    def lazy(name: str, tasks: list[Any], chunks: tuple[Any, ...], dtype: Any) -> Any:
        key, lead = f"{name}-{token}", (0,) * (len(chunks) - 1)
        graph = {(key, *lead, number): task for number, task in enumerate(tasks)}
        return da.Array(graph, key, chunks, meta=np.empty((0,) * len(chunks), dtype))

    reads = [(_Block(run.archive, [parts[number] for number in block], dtype),) for block in blocks]
    raw = xr.DataArray(
        lazy("read-shots", reads, ((shapes[0][0],), chunks), dtype),
        dims=("channel", "shot"),
        name="raw",
        attrs={"units": "1", "run": run.name},
    )
    for name, labels in _labels(parts).items():
        tasks = [(np.repeat, labels[block], lengths[block]) for block in blocks]
        attrs = {"units": "1", "n_states": int(labels.max()) + 1}
        raw.coords[name] = ("shot", lazy(f"label-{name}", tasks, (chunks,), np.int32), attrs)
    dark, axis = run.side_file("background"), run.side_file("probe_wn_axis")
    if dark is not None:
        if dark.size != len(raw):
            raise FtirflowError(f"{source}: its background has {dark.size} of {len(raw)} channels.")
        raw.coords["background"] = ("channel", dark, {"units": "1"})
    lists = {"probe_wavenumber": axis, "delays": run.side_file("ir_delay_file", "delay_file")}
    return raw.assign_attrs({name: values for name, values in lists.items() if values is not None})


class _Block:
    def __init__(self, archive: Location | None, parts: Sequence[Part], dtype: np.dtype) -> None:
        self.archive, self.parts, self.dtype = archive, parts, dtype

    def __call__(self) -> np.ndarray:
        reader, arrays = PartReader(self.archive), []
        for part in self.parts:
            with naming(part.path):
                arrays.append(reader.read(part)[0])
        return np.concatenate(arrays, 1, dtype=self.dtype)


def _shots_store(path: PathLike) -> Store:
    store = find_store(path, shots.STORE_NAME) or Store.open(path)
    if store.kind != shots.KIND:
        raise StoreError(f"{store.location} holds {store.kind}. Give what `ftirflow shots` wrote.")
    return store


def _shapes(run: RunSource, parts: Sequence[Part]) -> tuple[list[Sequence[int]], np.dtype]:
    found: list[tuple[Sequence[int], str]] = []
    chunks: dict[str, dict[str, Any]] = {}
    for part in parts:
        with naming(part.path):
            if run.archive and part.archived:
                if (key := part.archived[0]) not in chunks:
                    chunks[key] = Chunk(run.archive, key).fields["values"]
                found.append((chunks[key]["shape"], chunks[key]["type"]))
            else:
                found.append(shape_of(part))
            if len(shape := found[-1][0]) != 2 or shape[0] != found[0][0][0]:
                message = f"it has shape {tuple(shape)}, not (channel, shot) like the other files."
                raise InputError(message, "wrong shape")
    return [shape for shape, _ in found], np.result_type(*{dtype for _, dtype in found})


def _labels(parts: Sequence[Part]) -> dict[str, np.ndarray]:
    """Number the files, and give each part its indices; -1 where its name lacks one."""
    indices = [dict(part.keys) for part in parts]
    files: dict[str, int] = {}
    labels = {"file": [files.setdefault(part.file, len(files)) for part in parts]}
    for name in dict.fromkeys(name for index in indices for name in index):
        labels[name] = [index.get(name, -1) for index in indices]
    return {name: np.array(values, np.int32) for name, values in labels.items()}
