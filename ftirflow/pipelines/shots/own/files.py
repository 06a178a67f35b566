"""A laboratory's own files as a run: finding and reading them, and saying what a setup needs."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from xxhash import xxh3_128

from ftirflow.errors import FtirflowError, InputError
from ftirflow.hardware.setup import Setup
from ftirflow.ingest.adc.named.advice import proposed_setup
from ftirflow.ingest.adc.named.containers import find_array_files, kind_of, open_arrays
from ftirflow.ingest.adc.named.reading import OTHER_ARRAYS, Recording, check_alike, read_recording
from ftirflow.ingest.adc.named.section import ArrayNames
from ftirflow.ingest.adc.names import parse_name
from ftirflow.ingest.adc.parts import Part, selections_of
from ftirflow.ingest.adc.runs import is_run_folder
from ftirflow.ingest.sources.content import opened
from ftirflow.ingest.sources.finding import Source
from ftirflow.ingest.text.decoding import naming
from ftirflow.pipelines.runs.summary import plural
from ftirflow.store.root import find_store

Index = tuple[int, int]  # a scan and a delay


class OwnFiles(NamedTuple):
    name: str
    recordings: dict[Source, Recording]
    errors: dict[Source, InputError]
    delays: np.ndarray | None  # each one once, rising, in fs
    remarks: list[str]

    @property
    def first(self) -> Recording:
        return next(iter(self.recordings.values()))

    def measurements(self) -> Iterator[tuple[Source, Index, Index]]:
        """Yield each one's file, its place in the file, and its place in the run."""
        met: dict[int, int] = {}
        for source, recording in self.recordings.items():
            for scan, own in np.ndindex(recording.values.shape[:2]):
                delay = own
                if self.delays is not None and recording.delays is not None:
                    delay = int(np.searchsorted(self.delays, recording.delays[own]))
                met[delay] = met.get(delay, -1) + 1
                yield source, (scan, own), (met[delay], delay)


def read_own_files(given: Sequence[str], names: ArrayNames, setup: Setup) -> OwnFiles:
    """Read every file. Raw shots are not kept in memory, only their shape."""
    sources = find_array_files(given)
    if not sources:
        raise FtirflowError(f"{given[0]} holds no npy, npz, .mat or HDF5 (.h5, .hdf5) file.")
    recordings: dict[Source, Recording] = {}
    errors: dict[Source, InputError] = {}
    for source in sources:
        try:
            with naming(source.path):
                recording = read_recording(source, names, setup.channels)
                if names.shots:
                    blank = np.zeros((), recording.values.dtype)
                    blank = np.broadcast_to(blank, recording.values.shape)
                    recording = recording._replace(values=blank)
                if setup.wavenumbers is not None:
                    recording = recording._replace(wavenumbers=setup.wavenumbers)
                if first := next(iter(recordings), None):
                    check_alike(recording, recordings[first], first.path)
            recordings[source] = recording
        except InputError as error:
            errors[source] = error
    if not recordings:
        raise min(errors.values(), key=lambda error: error.cause == OTHER_ARRAYS)
    if names.delay is None and len(recordings) > 1:
        raise FtirflowError(
            f"these {len(recordings)} files could be repeats of one measurement, or different "
            "delays. Under `arrays` in the setup, add `delay`: the name of an array, the delays "
            f"that all files share, or a delay for each, as in `delay: {{{sources[0].path}: 200}}`."
        )
    listed = [one.delays for one in recordings.values() if one.delays is not None]
    delays = np.unique(np.concatenate(listed)) if listed else None
    place = Path(sources[0].location)
    name = place.name if len({source.location for source in sources}) == 1 else place.parent.name
    files = OwnFiles(name, recordings, errors, delays, [])
    files.remarks.append(f"{names.main} is read as ({files.first.layout})")
    if listed and not names.delay_unit:
        files.remarks.append("the delays are taken to be in fs; if not, set `delay_unit`")
    return files


def parts_of_shots(files: OwnFiles, names: ArrayNames) -> list[Part]:
    """Return the parts of raw shots, and one that fails for each file that could not be read."""
    places: dict[Source, list[tuple[Index, Any]]] = {}
    has_delays = files.delays is not None or files.first.values.shape[1] > 1
    for source, own, (scan, delay) in files.measurements():
        keys = (("scan", scan), ("delay", delay))[: 1 + has_delays]
        places.setdefault(source, []).append((own, keys))
    parts: list[Part] = []
    for source, recording in files.recordings.items():
        parts += selections_of(source, names.main, recording.dims, recording.values, places[source])
    if others := [s.path for s, error in files.errors.items() if error.cause == OTHER_ARRAYS]:
        files.remarks.append(
            f"{plural(len(others), 'file')} with {OTHER_ARRAYS} left out, such as {others[0]}"
        )
    return parts + [
        Part(*s[:2], s.size, s.mtime_ns, problem=(str(e).removeprefix(f"{s.path}: "), e.cause))
        for s, e in files.errors.items()
        if e.cause != OTHER_ARRAYS
    ]


def content_hash(source: Source) -> str:
    digest = xxh3_128()
    with opened(source) as file:
        while block := file.read(2**22):
            digest.update(block)
    return digest.hexdigest()


def refuse_unnamed(given: Sequence[str], setup: Setup) -> None:
    """If these are a laboratory's own files, say what to write in a setup for them."""
    if setup.arrays or "://" in given[0] or find_store(given[0]):
        return
    sources = [] if is_run_folder(given[0]) else find_array_files(given)
    is_alone = len(given) == 1 and Path(given[0]).expanduser().is_file()
    # Without `arrays`, the first array of a NumPy file is taken for raw shots.
    if sources and (is_alone or not any(parse_name(source.path) for source in sources)):
        with naming(sources[0].path):
            kind = kind_of(sources[0])
            if kind and not (is_alone and setup.probe and kind in ("npy", "npz")):
                _propose_setup(sources[0])
    if len(given) > 1:
        raise FtirflowError(f"give one run, not {len(given)}; or name `arrays` in the setup.")


def _propose_setup(source: Source) -> None:
    with open_arrays(source) as file:
        raise InputError(
            f"a setup file must say which of its arrays is what. It holds:\n{file.listing()}\n"
            "Their names and shapes suggest this setup. Check it, save it as setup.yaml, and add "
            f"--setup setup.yaml:\n{proposed_setup(file)}"
        )
