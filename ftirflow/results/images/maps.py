"""A map that was measured point by point: ordinary spectra, each put at its position."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import resample
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.images.layout import PIXELS, Layout
from ftirflow.ingest.images.positions import arrange, positions_of
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.results.images.computing import Spectra
from ftirflow.results.images.values import Held

Outcome = Spectrum | InputError

_AT_ONCE = 256
_FACTS = {"sample_name": "snm", "instrument": "ins", "detector": "dtc", "resolution": "res"}
_OF_THE_FIRST = (
    *("apod", "zf", "phase", "nonlinearity", "overrides", "note"),
    *("opus_edits", "edits_left_out", "stray_light", "atmosphere"),
)
_OF_THE_WORST = ("rms_vs_opus", "mae_vs_opus", "maxabs_vs_opus", "maxabs_vs_final")


def map_spectra(
    points: Sequence[Measurement],
    options: Options,
    reference: Measurement | None = None,
    adjust: Callable[[list[Outcome]], None] = lambda spectra: None,
) -> Spectra:
    """Compute all spectra of a map. A point that has none is NaN; `adjust` may change the rest."""
    layout, rows, columns = _layout_of(points)
    arrays: dict[str, np.ndarray] = {}
    errors: list[InputError] = []
    first, figures, start = None, dict[str, Any](), 0
    for spectrum in _outcomes(points, options, reference, adjust):
        some = slice(start, start := start + len(rows) // len(points))
        if not isinstance(spectrum, Spectrum):
            errors.append(spectrum)
            continue
        if first is None:
            first = spectrum
            figures = {name: first.metrics[name] for name in _OF_THE_FIRST if name in first.metrics}
            shape = len(first.wavenumber), *layout.shape
            names = sorted(first.variables, key=lambda name: name != "absorbance")
            arrays = {name: np.full(shape, np.nan, np.float32) for name in names}
        for name in arrays.keys() & spectrum.variables.keys():
            values = spectrum.variables[name]
            if not np.array_equal(spectrum.wavenumber, first.wavenumber):
                values = resample(values, spectrum.wavenumber, first.wavenumber)
            arrays[name][:, rows[some], columns[some]] = np.atleast_2d(values).T
        for name in _OF_THE_WORST:
            if (value := spectrum.metrics.get(name)) is not None:
                figures[name] = max(float(value), figures.get(name, 0.0))
    if first is None:
        raise errors[0]
    layout.axis, layout.kind = first.wavenumber.tolist(), next(iter(arrays))
    faults = list(points[0].extras.get("warnings", ()))
    if errors:
        faults.append(f"{len(errors)} of its points have no spectrum: {errors[0].cause}")
    variables: Any = {name: {layout.tiles[0].name: Held(each)} for name, each in arrays.items()}
    figures |= {"origin": first.origin, "reference": first.reference}
    return Spectra(layout, first.wavenumber, variables, figures, faults)


def _layout_of(points: Sequence[Measurement]) -> tuple[Layout, np.ndarray, np.ndarray]:
    first, positions = points[0], positions_of(points)
    is_placed = positions is not None
    if positions is None:
        positions = np.column_stack([np.arange(len(points)), np.zeros(len(points))])
    layout, rows, columns = arrange(positions, first.extras.get("vendor") or "OPUS")
    layout.assumed = list(first.extras.get("assumed", ()))
    if not is_placed:
        layout.position_units = PIXELS
        layout.assumed.append("spectra put in one row, having no positions")
    facts = {name: first.parameters.get(code) for name, code in _FACTS.items()}
    layout.facts = {name: value for name, value in facts.items() if value}
    layout.facts["acquired"] = first.acquired
    return layout, rows, columns


def _outcomes(
    points: Sequence[Measurement],
    options: Options,
    reference: Measurement | None,
    adjust: Callable[[list[Outcome]], None],
) -> Iterator[Outcome]:
    for start in range(0, len(points), _AT_ONCE):
        outcomes = compute_spectra(points[start : start + _AT_ONCE], options, reference)
        adjust(outcomes)
        yield from outcomes
