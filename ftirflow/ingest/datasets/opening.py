"""Files as xarray datasets: one at once, or many lazily."""

import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, InputError, unknown_choice
from ftirflow.ingest.datasets.assembly import ROW, Stack, Take, assemble, stack_rows
from ftirflow.ingest.datasets.outlines import Outline, Scalars, outline_of, scalars_of, stacking_key
from ftirflow.ingest.formats import table
from ftirflow.ingest.formats.interface import InputFile, suffix_of
from ftirflow.ingest.formats.registry import Loaded, find_inputs, load, read_headers, read_source
from ftirflow.ingest.sources.finding import PathLike, Source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Measurement

_CHUNK_FILES, _CHUNK_BYTES = 100, 2**26
_MOST_LISTED = 10


def to_dataset(measurement: Measurement) -> xr.Dataset:
    """Return one measurement with a variable a block, and all else in the attributes."""
    outlines = {name: outline_of(block) for name, block in measurement.blocks.items()}
    scalars = Scalars()
    scalars.add(scalars_of(measurement))
    dataset = assemble([outlines], scalars, partial(stack_rows, [measurement])).isel({ROW: 0})
    texts = {name: dataset[name].item() for name in ("history", "extras")}
    return dataset.drop_vars(texts).assign_attrs(texts)


def file_dataset(file: InputFile, group: int | None) -> xr.Dataset:
    """Return one file in memory. If it holds several samples, each is a row of `spectrum`."""
    loaded = load(file, hashed=False)
    if len(loaded.measurements) == 1 and not group:
        return to_dataset(loaded.measurements[0])
    survey = _Survey(TextOptions())
    survey.add_file(file.source, loaded)
    if group is None and _differ_only_in_length(survey.groups):  # as a compound file's blocks may
        survey = _Survey(TextOptions(), key=lambda outlines: ())
        survey.add_file(file.source, loaded)
    chosen = _choose(survey.groups, group)
    members = [loaded.measurements[row.position] for row in chosen.rows]
    return chosen.dataset(partial(stack_rows, members))


def _differ_only_in_length(keys: Collection[Any]) -> bool:
    """Say whether several groups hold spectra that can be filled up with NaN to one length."""
    blocks = {(len(shape), units) for key in keys for _, shape, units in key}
    return len(keys) > 1 and blocks in ({(1, "cm-1")}, {(1, "nm")}, {(1, "um")})


def open_files(
    src: PathLike | Iterable[PathLike],
    *,
    group: int | None = None,
    errors: str = "warn",
    files_per_chunk: int = _CHUNK_FILES,
    **text_options: Any,
) -> xr.Dataset:
    """Open a file, folder, glob, zip or list of these lazily. `open_opus` is the same function.

    Each sample is a row of `spectrum`, and each array in its file a variable, such as
    `stored_absorbance` (spectrum, wavenumber in cm-1) or `sample_interferogram` (spectrum, sample).
    Parameters that all files share are attributes, and the others are coordinates. The points of
    a map have `x` and `y` in micrometres. Where files differ in a spectrum's axis, that axis is a
    coordinate with a row a file. Tables are opened only if there is no other format among the
    inputs, since they are then usually exports of the same spectra.

    group: which files to open if they differ in shape; 0 is the largest group. Groups with OPUS
        files come first, and if there is just one it is opened, with a warning about the others.
    errors: "warn" leaves bad files out and lists them in the attribute `failures`; "raise" stops.
    text_options: kind, x_units, y_units, spectra_in, sheet, hfl, sweeps, resolution,
        scan_interval, encoding, decimal.

    >>> import ftirflow
    >>> plate = ftirflow.open_files(example / "Data/plate1")
    >>> plate.stored_absorbance.dims, str(plate.spectrum.values[0])
    (('spectrum', 'wavenumber'), 'A01.0')
    """
    if errors not in ("warn", "raise"):
        raise unknown_choice("value of errors", errors, ("warn", "raise"))
    if files_per_chunk < 1:
        raise FtirflowError(f"files_per_chunk must be 1 or more, not {files_per_chunk}.")
    options = text_options_from(text_options)
    sources = find_inputs(src)
    survey, exports = _Survey(options), table.FORMAT.suffixes
    survey.add([source for source in sources if suffix_of(source) not in exports], tables=True)
    survey.add([source for source in sources if suffix_of(source) in exports], not survey.groups)
    if not survey.groups and not survey.failures:
        if len(sources) == 1:
            read_source(sources[0], options)  # to say what is wrong with it
        raise FtirflowError(f"{src}: none of its {len(sources)} files is spectral data.")
    _report(survey.failures, fatal=errors == "raise" or not survey.groups)
    chosen = _choose(survey.groups, group)
    dataset = chosen.dataset(_LazyRows(chosen, options, files_per_chunk))
    if survey.failures:
        dataset.attrs["failures"] = [str(failure) for failure in survey.failures]
    return dataset


open_opus = open_files


def text_options_from(keywords: dict[str, Any]) -> TextOptions:
    """Return the options given as keywords, listing the valid ones after a slip."""
    names = [option.name for option in fields(TextOptions)]
    for keyword in keywords:
        if keyword not in names:
            raise unknown_choice("option", keyword, names)
    return TextOptions(**keywords)


class _Row(NamedTuple):
    source: Source  # with the size and time that it had when its header was read
    position: int  # among the source's measurements


@dataclass
class _Group:
    rows: list[_Row] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    outlines: list[dict[str, Outline]] = field(default_factory=list)
    scalars: Scalars = field(default_factory=Scalars)
    has_opus: bool = False

    def dataset(self, stack: Stack) -> xr.Dataset:
        dataset = assemble(self.outlines, self.scalars, stack)
        return dataset.assign_coords({ROW: np.array(self.paths, object)})


class _Survey:
    """The headers of all inputs, sorted into groups that can be stacked."""

    def __init__(self, options: TextOptions, key: Callable[..., Hashable] = stacking_key) -> None:
        self.groups: dict[Hashable, _Group] = {}
        self.failures: list[InputError] = []
        self._options, self._key = options, key
        self._seen: dict[Hashable, tuple[dict[str, Outline], Hashable]] = {}

    def add(self, sources: Sequence[Source], tables: bool) -> None:
        for source in sources:
            try:
                loaded = read_headers(source, self._options, tables)
            except InputError as error:
                self.failures.append(error)
                continue
            if loaded:
                self.add_file(source, loaded)

    def add_file(self, source: Source, loaded: Loaded) -> None:
        stamped = source._replace(size=loaded.size, mtime_ns=loaded.mtime_ns)
        for index, measurement in enumerate(loaded.measurements):
            group = self._add_row(_Row(stamped, index), measurement)
            group.has_opus |= loaded.format.startswith("OPUS")

    def _add_row(self, row: _Row, measurement: Measurement) -> _Group:
        outlines = {name: outline_of(block) for name, block in measurement.blocks.items()}
        if (identity := tuple(outlines.items())) not in self._seen:
            self._seen[identity] = outlines, self._key(outlines)
        outlines, key = self._seen[identity]
        group = self.groups.get(key) or self.groups.setdefault(key, _Group())
        group.rows.append(row)
        group.paths.append(
            row.source.path + (f"#{measurement.member}" if measurement.member else "")
        )
        group.outlines.append(outlines)
        group.scalars.add(scalars_of(measurement))
        return group


def _listed(lines: Sequence[str]) -> str:
    more = [f"... and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
    return "".join(f"\n  {line}" for line in [*lines[:_MOST_LISTED], *more])


def _report(failures: list[InputError], fatal: bool) -> None:
    if not failures:
        return
    if fatal and len(failures) == 1:
        raise failures[0]
    listing = _listed([str(failure) for failure in failures])
    if fatal:
        raise InputError(f"{len(failures)} files cannot be read:{listing}", failures[0].cause)
    warnings.warn(f"Left out {len(failures)} that cannot be read:{listing}", stacklevel=3)


def _choose(groups: dict[Any, _Group], number: int | None) -> _Group:
    """Programs that open the OPUS files of a mixed folder, or a group of them, must still work."""
    ranked = sorted(groups.items(), key=lambda g: (not g[1].has_opus, -len(g[1].rows), g[1].paths))
    if number in range(len(ranked)) or (number is None and len(ranked) == 1):
        return ranked[number or 0][1]
    lines = [
        f"group={at}: {len(group.rows)} such as {group.paths[0]}, with "
        + ", ".join(f"{name} ({' x '.join(map(str, shape))})" for name, shape, _ in key[:3])
        for at, (key, group) in enumerate(ranked)
    ]
    if number is None and sum(group.has_opus for group in groups.values()) == 1:
        others = f"Left out other vendors' files, which group=N opens:{_listed(lines[1:])}"
        warnings.warn(others, stacklevel=3)
        return ranked[0][1]
    problem = "The files differ in shape" if number is None else f"There is no group {number!r}"
    raise FtirflowError(
        f"{problem}. Open one group with group=N, or process all of them with "
        f"`ftirflow batch`:{_listed(lines)}"
    )


class _LazyRows:
    """Makes each variable a Dask array. The variables of a chunk share one reading of its files."""

    def __init__(self, group: _Group, options: TextOptions, most_files: int) -> None:
        from dask.base import tokenize

        edges = [*_chunk_starts(group.rows, most_files), len(group.rows)]
        self._sizes = tuple(stop - start for start, stop in pairwise(edges))
        self._name = f"read-opus-{tokenize(repr(group.rows), repr(options), edges)}"
        self._reads = {
            (self._name, at): (partial(_read_rows, group.rows[start:stop], options),)
            for at, (start, stop) in enumerate(pairwise(edges))
        }
        self._made = 0

    def __call__(self, take: Take, shape: tuple[int, ...], dtype: np.dtype) -> Any:
        from dask.array import Array
        from dask.highlevelgraph import HighLevelGraph

        self._made += 1
        name = self._name.replace("read-opus", f"stack-rows-{self._made}")
        stack = partial(stack_rows, take=take, shape=shape, dtype=dtype)
        tasks = {(name, key[1], *[0] * len(shape)): (stack, key) for key in self._reads}
        layers: dict[str, Any] = {self._name: self._reads, name: tasks}
        graph = HighLevelGraph(layers, {self._name: set(), name: {self._name}})
        chunks = (self._sizes, *((size,) for size in shape))
        return Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _chunk_starts(rows: Sequence[_Row], most_files: int) -> Iterator[int]:
    """A table of many spectra is parsed whole, so its rows stay together."""
    files = size = 0
    for at, row in enumerate(rows):
        if at and row.source is rows[at - 1].source:
            continue
        if not at or files == most_files or size + row.source.size > _CHUNK_BYTES:
            files = size = 0
            yield at
        files, size = files + 1, size + row.source.size


def _read_rows(rows: Sequence[_Row], options: TextOptions) -> list[Measurement]:
    measurements = {}
    for source in dict.fromkeys(row.source for row in rows):
        loaded = read_source(source, options)
        if (loaded.size, loaded.mtime_ns) != (source.size, source.mtime_ns):
            message = f"{source.path}: it has changed since it was opened. Open it again."
            raise InputError(message, "file changed")
        measurements[source] = loaded.measurements
    return [measurements[row.source][row.position] for row in rows]
