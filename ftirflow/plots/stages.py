"""One archived measurement, computed again, with the stages that a store does not keep."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.kernels import geometry, phase, sweeps
from ftirflow.fourier.kernels.axes import axis_of, even_axis, values_of
from ftirflow.fourier.kernels.settings import Settings
from ftirflow.fourier.kernels.transform import transform_axis
from ftirflow.fourier.methods.headers import completed, method_of, read_settings, vendor_of
from ftirflow.fourier.methods.options import Options, options_of, phase_name
from ftirflow.fourier.methods.stored_blocks import as_absorbance
from ftirflow.fourier.stacks.beams import plan_transform
from ftirflow.fourier.stacks.metrics import comparable
from ftirflow.fourier.stacks.references import interferogram_of, own_reference
from ftirflow.fourier.stacks.remarks import final_block
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.measurement import Block, Measurement, Spectrum

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

_SWEEP_NAMES = ("forward", "backward")


class Trace(NamedTuple):
    x: np.ndarray
    y: np.ndarray


@dataclass
class Stages:
    """Whatever could be worked out. Where `spectrum` is None, `error` says why."""

    spectrum: Spectrum | None = None
    error: str = ""
    vendor: str = "OPUS"  # whose stored curves these are
    sweeps: dict[str, Trace] = field(default_factory=dict)  # against the path difference in mm
    sampling_known: bool = True  # if not, the sweeps are against the number of the point
    window: Trace | None = None
    phases: dict[str, Trace] = field(default_factory=dict)
    opus: Trace | None = None  # the stored result that it should equal, as absorbance
    residual: Trace | None = None
    final: Trace | None = None  # the result that the vendor shows, where that has further edits
    final_residual: Trace | None = None


def chosen_options(
    store: "SpectraStore", apod: str | None = None, zf: int | None = None, phase: str | None = None
) -> Options:
    """Return the options of the run that made the store, with these changes."""
    options, given = options_of(store.settings), {"apod": apod, "zf": zf, "phase": phase}
    changes: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    has_phase = phase is not None and phase_name(phase) != "magnitude"
    if (options.method == "pw" and has_phase) or (options.method == "stored" and changes):
        changes["method"] = "opus"  # the batch's method has no such setting
    return replace(options, **changes)


def scan_count(measurement: Measurement) -> int:
    return max((len(b.values) for b in measurement.blocks.values() if b.values.ndim > 1), default=1)


def compute_stages(
    measurement: Measurement, options: Options, reference: Measurement | None = None, scan: int = 0
) -> Stages:
    """Process a measurement as the batch would. Of a series, only one scan."""
    count = scan_count(measurement)
    if not 0 <= scan < count:
        raise FtirflowError(f"there is no scan {scan}; give a number from 0 to {count - 1}.")
    measurement, stages = _one_scan(measurement, scan), Stages(vendor=vendor_of(measurement))
    (outcome,) = compute_spectra([measurement], options, reference)
    if isinstance(outcome, Spectrum):
        stages.spectrum = outcome
        _add_comparison(stages, outcome, measurement)
    else:
        stages.error = str(outcome)
    with np.errstate(all="ignore"):
        measurement = completed(measurement)
        if reference:
            method = method_of(measurement.parameters)
            measurement, _ = method.paired(measurement, completed(reference))
        _add_interferogram(stages, measurement, options)
    return stages


def _one_scan(measurement: Measurement, scan: int) -> Measurement:
    blocks = {
        name: block
        if block.values.ndim == 1
        else replace(block, values=block.values[scan], times=None)
        for name, block in measurement.blocks.items()
        if block.values.ndim == 1 or scan < len(block.values)
    }
    if "sample_interferogram" in measurement.blocks and scan_count(measurement) > 1:
        # A lone spectrum beside a series of interferograms is not of this scan.
        lone = [
            name
            for name, block in measurement.blocks.items()
            if block.values.ndim == 1 and name.startswith("stored") and "reference" not in name
        ]
        blocks = {name: block for name, block in blocks.items() if name not in lone}
    return replace(measurement, blocks=blocks)


def _add_comparison(stages: Stages, spectrum: Spectrum, measurement: Measurement) -> None:
    stored = measurement.blocks.get(spectrum.metrics.get("compared_with", ""))
    if final := final_block(measurement, spectrum):
        stages.final, stages.final_residual = _with_residual(final, spectrum)
    if stored and stored is not final:
        stages.opus, stages.residual = _with_residual(stored, spectrum)


def _with_residual(stored: Block, spectrum: Spectrum) -> tuple[Trace, Trace] | tuple[None, None]:
    with np.errstate(all="ignore"):
        ours = comparable(spectrum.variables, even_axis(spectrum.wavenumber), stored)
        theirs, axis = as_absorbance(stored), values_of(axis_of(stored))
        if ours is None or theirs is None:
            return None, None
        return Trace(axis, theirs), Trace(axis, ours - theirs)


def _add_interferogram(stages: Stages, measurement: Measurement, options: Options) -> None:
    role, parameters = "sample", measurement.parameters
    block = interferogram_of(measurement, role)
    if block is None:
        own = own_reference(measurement)
        if own is None or own.label != "interferogram":
            return
        role, block, parameters = "reference", own.block, dict(own.parameters)
    try:
        settings = read_settings(parameters, options)
        plan = plan_transform(block, settings, None)
        rows = sweeps.split(block.scaled().astype(float), plan.sweeps)
        rows = sweeps.remove_offset(rows) if settings.rules.removes_offset else rows
        for number, row in enumerate(rows):
            name = _SWEEP_NAMES[number] + (" (reference)" if role == "reference" else "")
            burst = geometry.choose_burst(row, number, settings)
            shape = geometry.sweep_geometry(row.size, burst, settings, number == 1)
            # The mirror travels the other way in the second sweep.
            distance = (np.arange(row.size) - burst) * (-1) ** number * 5 / settings.bandwidth
            stages.sweeps[name] = Trace(distance, row)
            if number == 0:
                points, weights = geometry.weighted_points(shape, settings, plan.length)
                stages.window = Trace(distance, np.zeros(row.size))
                stages.window.y[points] = weights
            if stages.spectrum:
                _add_phase(stages, name, row, shape, settings, stages.spectrum.wavenumber)
    except InputError:  # the raw points are what explains a failure
        values = block.scaled()
        stages.sweeps = {"as recorded": Trace(np.arange(values.size), values)}
        stages.sampling_known, stages.window = False, None
    stored = measurement.blocks.get(f"stored_{role}_phase")
    if stored and stages.spectrum and stored.x_units == "cm-1":
        stages.phases[stages.vendor] = _within(
            stored.axis(), stored.scaled(), stages.spectrum.wavenumber
        )


def _add_phase(
    stages: Stages,
    name: str,
    row: np.ndarray,
    shape: geometry.Geometry,
    settings: Settings,
    wavenumber: np.ndarray,
) -> None:
    try:
        angles = phase.sweep_phase(row, shape, settings)
    except InputError:  # a magnitude needs no phase, so this is no failure
        return
    axis = values_of(transform_axis(2 * (angles.size - 1), settings))
    stages.phases[name] = _within(axis, angles, wavenumber)


def _within(axis: np.ndarray, angles: np.ndarray, wavenumber: np.ndarray) -> Trace:
    """Return the phase over the spectrum's range, unwrapped and with its middle within ±π."""
    inside = (axis >= wavenumber.min()) & (axis <= wavenumber.max()) & np.isfinite(angles)
    unwrapped = np.unwrap(angles[inside])
    turns = np.round(np.median(unwrapped) / (2 * np.pi)) if unwrapped.size else 0
    return Trace(axis[inside], unwrapped - 2 * np.pi * turns)
