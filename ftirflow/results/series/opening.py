"""`open_series`: tell what the source is, and hand it to the right builder."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import xarray as xr

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.options import Options, options_of
from ftirflow.fourier.stacks.references import own_reference
from ftirflow.fourier.stacks.spectra import check_reference
from ftirflow.ingest.formats.registry import TextOptions, find_inputs, read_file
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.measurement import Measurement
from ftirflow.results.series import stored
from ftirflow.results.series.computing import Processing, computed_series
from ftirflow.results.series.scans import survey_files
from ftirflow.results.series.timing import Clock
from ftirflow.results.spectra.reader import SpectraStore, open_store
from ftirflow.store.data.schema import STORE_NAME
from ftirflow.store.root import find_store

_MOST_SKIPPED = 5


def open_series(
    src: PathLike | Iterable[PathLike] | SpectraStore,
    *,
    reference: PathLike | None = None,
    own_references: bool = False,
    variable: str | None = None,
    paths: Iterable[str] | str | None = None,
    scan_interval: float | None = None,
    options: Options | None = None,
    text_options: TextOptions | None = None,
    exclude: Iterable[PathLike] = (),
    time_pattern: str | None = None,
) -> xr.DataArray:
    """Open a time-resolved run as a lazy array (time, wavenumber).

    `src` is a folder, pattern, zip or list of files, one file that holds a series, or a store,
    of which `paths` may choose some inputs. All scans are divided by one reference: the given
    one, or else that of the first scan, unless `own_references`. `attrs["notes"]` says what was
    decided, and an input that cannot be used gives a warning. Files in `exclude` are passed over.
    `time_pattern` takes the times from the names: "cure_{min}min" finds 5 in cure_5min.csv.
    Times are in seconds, unless a table or the pattern gives another unit; wavenumbers in cm-1.

    >>> import ftirflow
    >>> series = ftirflow.open_series(example / "Data/reaction.0")
    >>> series.name, series.dims, series.time.units
    ('absorbance', ('time', 'wavenumber'), 's')
    """
    if reference is not None and own_references:
        raise FtirflowError("give a reference or ask for the scans' own, not both.")
    text = text_options or TextOptions()
    if scan_interval is not None:
        text = replace(text, scan_interval=scan_interval)
    clock, store = Clock(text.scan_interval, time_pattern), _store_at(src)
    is_changed = reference is not None or options is not None
    options = options or (options_of(store.settings) if store else Options())
    own_references = own_references or options.method == "stored"  # nothing is recomputed
    given = None if reference is None else _read_reference(reference, options, text)
    skipped: list[str] = []
    if store:
        rows = stored.chosen_rows(store, paths)
        if variable == "preprocessed" and is_changed:
            raise FtirflowError(
                "preprocessed spectra are taken as they are stored. To change the reference or "
                "the processing, run `ftirflow batch` again."
            )
        if variable == "preprocessed" or not (
            is_changed or stored.needs_computing(store, rows, own_references)
        ):
            return stored.stored_series(store, rows, variable, clock)
        scans, given = stored.survey_archive(store, rows), given or store.given_reference
    elif paths is not None:
        raise FtirflowError("paths choose among the inputs of a store. For files, give a pattern.")
    else:
        assert not isinstance(src, SpectraStore)
        unwanted = list(exclude)
        if reference is not None and given and not own_reference(given):
            unwanted.append(reference)  # a background that was measured as a sample is no scan
        places = {Path(path).expanduser().resolve() for path in unwanted}
        sources = [each for each in find_inputs(src) if Path(each.location).resolve() not in places]
        scans, skipped = survey_files(sources, text)
        if skipped and len(sources) == 1:
            raise FtirflowError(f"{skipped[0]} For a table of times and values, leave out --band.")
    in_order = stored.is_one_file(rows) if store else len(sources) == 1
    processing = Processing(options, given, own_references)
    series = computed_series(scans, processing, variable, clock, in_order)
    series.attrs["notes"] += [f"Skipped {reason}" for reason in skipped[:_MOST_SKIPPED]]
    if len(skipped) > _MOST_SKIPPED:
        series.attrs["notes"].append(f"{len(skipped) - _MOST_SKIPPED} more files were skipped.")
    return series


def _store_at(src: object) -> SpectraStore | None:
    if isinstance(src, str | os.PathLike):
        return open_store(src) if find_store(src, STORE_NAME) else None
    return src if isinstance(src, SpectraStore) else None


def _read_reference(path: PathLike, options: Options, text: TextOptions) -> Measurement:
    try:
        measurement, *others = read_file(path, text)
        if others:
            raise InputError(f"it holds {len(others) + 1} samples. Give a file with one.")
        check_reference(measurement, options)
    except InputError as error:
        raise FtirflowError(f"the reference {path} cannot be used: {error}") from None
    return measurement
