"""A series computed from its measurements, against one reference."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.headers import vendor_of
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.preprocess.resampling import resample
from ftirflow.results.series import layout, timing
from ftirflow.results.series.scans import Scan, leave_out
from ftirflow.store.data.schema import units_of

_FILES_A_BLOCK = 64
_VALUES_A_BLOCK = 2**22


class Processing(NamedTuple):
    options: Options
    reference: Measurement | None
    own_references: bool

    def spectrum(self, scan: Scan) -> Spectrum:
        [outcome] = compute_spectra([scan.load()], self.options, self.reference)
        if isinstance(outcome, InputError):
            raise outcome
        return outcome


def computed_series(
    inputs: Sequence[Scan],
    processing: Processing,
    variable: str | None,
    clock: timing.Clock,
    in_order: bool,
) -> xr.DataArray:
    """Return the series lazily. Only its first scan is computed now, to learn the axis."""
    scans = [scan for scan in inputs if not scan.is_background]
    aside, set_aside = layout.backgrounds_among(
        [s.path for s in scans if s.is_lone_beam], len(scans)
    )
    scans = [scan for scan in scans if scan.path not in aside]
    layout.check_one_run([(scan.path, scan.length, scan.setup) for scan in scans])
    when = None
    if len(scans) > 1:
        when = timing.across_inputs(
            [scan.path for scan in scans],
            [scan.acquired for scan in scans],
            [scan.columns for scan in scans],
            clock,
            in_order,
        )
        scans = [scans[index] for index in when.order]
    processing, notes = _with_one_reference(processing, scans, inputs)
    notes += set_aside
    if len({(scan.columns.get("x"), scan.columns.get("y")) for scan in scans}) > 1:
        notes.append("The scans differ in x or y, as a map's points do: they may be no one sample.")
    first = _first_spectrum(scans, processing)
    name = layout.choose_variable(variable, list(first.variables))
    axis, sample = first.wavenumber, first.variables[name]
    if when is None:
        when = timing.within_one_file(first.times, scans[0].length, clock.interval)
        if sample.ndim != 2:
            raise FtirflowError(f"{scans[0].path} has one {name}, not one for each scan.")
        values = layout.lazy_copy(sample[when.order], _VALUES_A_BLOCK)
        paths = [scans[0].path] * len(sample)
    else:
        size = max(1, min(_FILES_A_BLOCK, _VALUES_A_BLOCK // axis.size))
        parts = [scans[start : start + size] for start in range(0, len(scans), size)]
        readers = [partial(_block, part, processing, name, axis, sample.dtype) for part in parts]
        values = layout.lazy_rows(readers, list(map(len, parts)), axis.size, sample.dtype)
        paths = [scan.path for scan in scans]
    notes += layout.assumption_notes(text for scan in scans for text in scan.assumed)
    if note := first.metrics.get("note"):
        notes.append(f"{note[0].upper()}{note[1:]}.")
    if text := first.metrics.get("stray_light"):
        notes.append(f"Stray light: {text}.")
    if text := first.metrics.get("edits_left_out"):
        vendor = vendor_of(scans[0].load())
        notes.append(f"The spectra lack {vendor}'s edits ({text}); --method stored has them.")
    return layout.series_array(values, name, units_of(name), axis, paths, when, notes)


def _with_one_reference(
    processing: Processing, scans: Sequence[Scan], inputs: Sequence[Scan]
) -> tuple[Processing, list[str]]:
    """Choose the reference for all scans, unless one was given or they share one already."""
    references = {scan.reference for scan in scans}
    if processing.reference and not all(scan.has_beam for scan in scans):
        path = next(scan.path for scan in scans if not scan.has_beam)
        raise FtirflowError(
            f"{path} holds neither an interferogram nor a single beam to divide by the reference. "
            "Give no reference."
        )
    if processing.reference or processing.own_references:
        return processing, []
    if not all(scan.has_beam for scan in scans):
        note = "The scans have different references, and lack the beams to be given the same one."
        return processing, [note] if len(references) > 1 else []
    if len(references) > 1:
        first = next(scan for scan in scans if scan.reference)
        note = f"The scans have different references. That of {first.path} is used for all."
        return processing._replace(reference=first.load()), [note]
    backgrounds = list({scan.reference: scan for scan in inputs if scan.is_background}.values())
    if references != {""} or not backgrounds:
        return processing, []
    if len(backgrounds) > 1:
        raise FtirflowError(
            f"the scans have no reference, and both {backgrounds[0].path} and "
            f"{backgrounds[1].path} could be it. Give the reference."
        )
    note = f"The scans have no reference of their own. {backgrounds[0].path} is used."
    return processing._replace(reference=backgrounds[0].load()), [note]


def _first_spectrum(scans: Sequence[Scan], processing: Processing) -> Spectrum:
    reasons = []
    for scan in scans:
        try:
            return processing.spectrum(scan)
        except InputError as error:
            reasons.append(f"{scan.path}: {error}")
    raise FtirflowError(f"no scan gives a spectrum. {reasons[0]}")


def _block(
    scans: Sequence[Scan], processing: Processing, name: str, axis: np.ndarray, dtype: np.dtype
) -> np.ndarray:
    """Return the scans on the axis. One that fails is a row of NaN, and a warning."""
    block = np.full((len(scans), axis.size), np.nan, dtype)
    for row, scan in zip(block, scans, strict=True):
        try:
            spectrum = processing.spectrum(scan)
            if name not in spectrum.variables:
                raise InputError(f"it gives {', '.join(spectrum.variables)}, not {name}.")
            values = spectrum.variables[name]
            if not np.array_equal(spectrum.wavenumber, axis):
                values = resample(values, spectrum.wavenumber, axis, outside="nan")
            row[:] = values
        except InputError as error:
            leave_out(scan.path, error)
    return block
