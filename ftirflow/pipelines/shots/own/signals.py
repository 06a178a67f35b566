"""The result of a laboratory's own signals. They are few, so the client computes it itself."""

from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.hardware.stage import HENE_NM, fs_to_mm
from ftirflow.ingest.adc.named.reading import OTHER_ARRAYS
from ftirflow.ingest.adc.named.section import OPTICAL_DENSITY, ArrayNames
from ftirflow.pipelines.runs.resuming import pending
from ftirflow.pipelines.runs.run import Run
from ftirflow.pipelines.shots import remarks
from ftirflow.pipelines.shots.own.files import OwnFiles, content_hash
from ftirflow.pipelines.shots.result import FT_DIMS, check_size, units_of
from ftirflow.store.ledger.rows import OK, SKIPPED, mark_failed, new_row
from ftirflow.ultrafast.options import Processing
from ftirflow.ultrafast.signals.binned import average_signals, combine_binned
from ftirflow.ultrafast.signals.ft_scans import Grid
from ftirflow.ultrafast.signals.scans import Combined

_WAVENUMBER = {"units": "cm-1"}


def signal_settings(files: OwnFiles, names: ArrayNames, how: Processing) -> dict[str, Any]:
    """What a resumed run must share with the first."""
    axis = files.first.wavenumbers
    settings = {"inputs": "signals", "arrays": asdict(names), **asdict(how)}
    return settings | {"wavenumbers": None if axis is None else axis.tolist()}


def record_files(run: Run, files: OwnFiles) -> None:
    """Give each new or changed file its row in the ledger."""
    rows, read = run.ledger.rows.to_pydict(), {source.path for source in files.recordings}
    for path, status in zip(rows["path"], rows["status"], strict=True):
        if status == OK and path not in read:
            raise FtirflowError(
                f"{path} is in the result, but is now missing or unreadable. Put it back, or leave "
                "it out with --overwrite in place of --resume."
            )
    new = []
    for source in pending(run.writer, [*files.recordings, *files.errors], content_hash):
        if (error := files.errors.get(source)) is None:
            new.append(new_row(source, OK, content_hash(source)))
            run.done[OK] += 1
        elif error.cause == OTHER_ARRAYS:
            new.append(new_row(source, SKIPPED) | {"cause": OTHER_ARRAYS})
        else:
            new.append(mark_failed(new_row(source), error))
    if new:
        run.commit(new)


def combine_signals(files: OwnFiles, names: ArrayNames, how: Processing) -> xr.Dataset:
    first, scale = files.first, OPTICAL_DENSITY.get(names.unit or "", 1.0)
    pixels = first.values.shape[2]
    if first.wavenumbers is not None and first.wavenumbers.size != pixels:
        raise FtirflowError(
            f"`wavenumbers` in the setup has {first.wavenumbers.size} values, and {names.main} has "
            f"{pixels} pixels."
        )
    cells: dict[int, list[Any]] = {}
    for source, own, (_, delay) in files.measurements():
        cells.setdefault(delay, []).append((source, own))
    scans = max(map(len, cells.values()))
    wavelength = HENE_NM if first.bin_step is None else float(fs_to_mm(first.bin_step)) * 1e6
    grid = None
    if names.interferogram:
        bins = max(recording.values.shape[3] for recording in files.recordings.values())
        grid = Grid.of(0, bins, wavelength, how)
        check_size(len(cells) * pixels * grid.wavenumber.size)

    arrays: dict[str, np.ndarray] = {}
    problems = []
    for delay, members in sorted(cells.items()):
        measured: list[Any] = [(files.recordings[source], own) for source, own in members]
        if grid:
            pairs = [(one.values[own], one.interferograms[own]) for one, own in measured]
            combined = combine_binned(pairs, grid, wavelength, how)
        else:
            combined = Combined(
                average_signals((one.values[own] for one, own in measured), how.sign)
            )
        for name, values in combined.arrays.items():
            shape = (scans,) if name == "scan_zerobin" else np.shape(values)
            if name not in arrays:
                arrays[name] = np.full((len(cells), *shape), np.nan)
            place: Any = (delay, *map(slice, np.shape(values)))
            arrays[name][place] = values * scale if "signal" in name else values
        for number, problem in combined.problems:
            source, (scan, own) = members[number or 0]
            is_alone = files.recordings[source].values.shape[:2] == (1, 1)
            problems.append(
                f"{source.path}{f', scan {scan}, delay {own}' * (not is_alone)}: {problem}"
            )

    result = _labelled(arrays, files, grid, "OD" if names.unit else "arbitrary")
    notes = [*files.remarks, *_remarks(files, names, scans), *remarks.on_zero(result, "bins")]
    is_2d = {"pump", "pump_wavenumber"} & set(result.dims)
    return result.assign_attrs(
        experiment="ft-2dir" if grid else "fp-2dir" if is_2d else "pump-probe",
        run=files.name,
        files=len(files.recordings),
        scans=scans,
        shots=0,
        unlabelled=0,
        dropped=0,
        remarks="\n".join(notes),
        problems="\n".join(problems),
        signal_is_empty=int("signal" in result and bool(result["signal"].isnull().all())),
    )


def _labelled(
    arrays: dict[str, np.ndarray], files: OwnFiles, grid: Grid | None, unit: str
) -> xr.Dataset:
    first, bands = files.first, arrays.pop("pump_band", None)
    pump = grid.wavenumber if grid else first.pump_wavenumbers
    last = "pump" if pump is None else "pump_wavenumber"
    result = xr.Dataset(
        {
            name: (
                ("delay", *FT_DIMS.get(name, ("pixel", last))),
                values,
                {"units": units_of(name, unit, grid is not None)},
            )
            for name, values in sorted(arrays.items())
        }
    )
    for dim, size in dict(result.sizes).items():
        result.coords[dim] = (dim, np.arange(size), {"units": "1"})
    if last in result.dims and pump is not None:
        result.coords[last] = (last, pump, _WAVENUMBER)
    if first.wavenumbers is not None and "pixel" in result.dims:
        result.coords["probe_wavenumber"] = ("pixel", first.wavenumbers, _WAVENUMBER)
    if files.delays is not None:
        result.coords["delay"] = ("delay", files.delays, {"units": "fs"})
    if bands is not None:
        result.attrs["pump_band"] = np.nanmedian(bands, 0).tolist()
    lacking = [dim for dim in ("pump", "delay") if result.sizes.get(dim) == 1]
    result = result.squeeze([d for d in lacking if result[d].attrs["units"] == "1"], drop=True)
    # Without an interferometer the pump's setting leads, as it does in the result of raw shots.
    return result if grid else result.transpose(last, ..., missing_dims="ignore")


def _remarks(files: OwnFiles, names: ArrayNames, scans: int) -> list[str]:
    first = files.first
    said = {
        "the signal's unit is not known; if it is OD or mOD, set `unit`": not names.unit,
        "a bin is taken to be one HeNe fringe, 2.11 fs; if not, set `bin_step`": (
            names.interferogram and not names.bin_step
        ),
        "there is no probe axis (pixel numbers stand in); name `wavenumbers`": (
            first.wavenumbers is None
        ),
        "there is no delay axis (list positions stand in); name `delay`": (
            files.delays is None and first.values.shape[1] > 1
        ),
        "measurements at one delay weigh the same, and their spread gives the error": scans > 1,
        "with one measurement at each delay, there is no standard error": scans == 1,
    }
    return [remark for remark, applies in said.items() if applies]
