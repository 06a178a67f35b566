"""Figures of one spectrum, from its interferogram to its difference from the vendor's own."""

from typing import TYPE_CHECKING, Any

import holoviews as hv
import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.kernels.axes import resample
from ftirflow.plots.figures.style import finite_range, line, styled, thinned
from ftirflow.plots.palette import BLUE, GREEN, GREY, ORANGE, RED, WAVENUMBER, variable_label
from ftirflow.plots.stages import Stages, Trace, chosen_options, compute_stages

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

_MOST_POINTS = 40_000  # of one curve; a browser draws these without a pause
_LIT = 0.01  # of the reference's maximum
_BEAMS = {"reference_single_beam": GREY, "sample_single_beam": BLUE}
_PALE = "#f6cd7a"  # the stored curve lies under ours, wider, so that both show where they agree
_FINAL, _UNEDITED = "{}, as it shows it", "{}, before its edits"
_SWEEP_COLOURS = (BLUE, GREEN)


def plot_spectrum(
    store: "SpectraStore",
    path: str,
    *,
    apod: str | None = None,
    zf: int | None = None,
    phase: str | None = None,
    scan: int = 0,
) -> hv.Layout:
    """Return the stages of one input: result, residual, single beams, phase and interferogram.

    They are computed from the archived interferograms with the batch's settings, or with those
    given here. Index the layout by stage, as in `layout.Result`.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_spectrum
    >>> layout = plot_spectrum(ftirflow.open_store(example / "Results"), "plate1/A01.0", apod="hg")
    >>> type(layout.Interferogram).__name__
    'Overlay'
    """
    options = chosen_options(store, apod, zf, phase)
    stages = compute_stages(store.measurement(path), options, store.given_reference, scan)
    figures = stage_figures(stages)
    if not figures:
        raise InputError(f"{path}: {stages.error}")
    layout = hv.Layout({(name.capitalize(),): figure for name, figure in figures.items()})
    return layout.cols(1).opts(sizing_mode="stretch_width", merge_tools=False)


def stage_figures(stages: Stages, most: int = _MOST_POINTS) -> dict[str, hv.Overlay]:
    """Return a figure for each stage that this measurement has, with `most` points a curve."""
    figures = {}
    variables = stages.spectrum.variables if stages.spectrum else {}
    wavenumber = stages.spectrum.wavenumber if stages.spectrum else np.empty(0)
    kind = "absorbance" if "absorbance" in variables else next(iter(variables), None)
    if kind and kind not in _BEAMS:
        figures["result"] = _result(stages, kind, Trace(wavenumber, variables[kind]), most)
    if stages.residual or stages.final_residual:
        figures["residual"] = _residual(stages, most)
    beams = [
        _curve(
            Trace(wavenumber, values),
            variable_label("sample_single_beam"),
            most,
            label=name.replace("_single_beam", "").replace("_", ", "),
            color=_BEAMS.get(name, ORANGE),
        )
        for name, values in sorted(variables.items())
        if "single_beam" in name
    ]
    if beams:
        figures["beams"] = _spectral(beams, "Single beams")
    if stages.phases:
        figures["phase"] = _phase(stages)
    if stages.sweeps:
        figures["interferogram"] = _interferogram(stages, most)
    return figures


def preprocessed_figure(wavenumber: np.ndarray, values: np.ndarray) -> hv.Overlay:
    curve = _curve(Trace(wavenumber, values), variable_label("preprocessed"), color=GREEN)
    return _spectral([curve], "After the recipe, as the batch stored it")


def _result(stages: Stages, kind: str, ours: Trace, most: int) -> hv.Overlay:
    is_stored = stages.spectrum is not None and "stored_block" in stages.spectrum.metrics
    final, unedited = _FINAL.format(stages.vendor), _UNEDITED.format(stages.vendor)
    label = (unedited if stages.final else "as stored") if is_stored else "ftirflow"
    axis = variable_label(kind)
    curves = [_curve(ours, axis, most, label=label)]
    if stages.final:
        curves.insert(0, _curve(stages.final, axis, most, label=final, color=RED, line_width=1.3))
    if stages.opus:
        label = unedited if stages.final else stages.vendor
        curves.insert(0, _curve(stages.opus, axis, most, label=label, color=_PALE, line_width=4))
    return _scaled_to_light(_spectral(curves, axis.partition(" (")[0], 320), ours, stages)


def _residual(stages: Stages, most: int) -> hv.Overlay:
    styles: list[tuple[Trace | None, dict[str, Any]]] = [(stages.residual, {"color": RED})]
    if stages.final:
        styles = [
            (stages.final_residual, {"color": RED, "label": _FINAL.format(stages.vendor)}),
            (stages.residual, {"color": GREY, "label": _UNEDITED.format(stages.vendor)}),
        ]
    curves = [
        _curve(trace, "Difference (AU)", most, line_width=1, **style)
        for trace, style in styles
        if trace
    ]
    return _spectral(curves, f"Residual: ftirflow minus {stages.vendor}, where there is light", 190)


def _scaled_to_light(figure: hv.Overlay, trace: Trace, stages: Stages) -> hv.Overlay:
    """Keep the ratio of noise to noise, where the instrument is blind, from setting the scale."""
    spectrum, limits = stages.spectrum, (np.nan, np.nan)
    if spectrum and (reference := spectrum.variables.get("reference_single_beam")) is not None:
        share = resample(reference / np.fmax.reduce(reference), spectrum.wavenumber, trace.x)
        lit = trace.y[share > _LIT]
        low, high = finite_range(lit)
        if lit.size and np.ptp(finite_range(trace.y)) > 2 * (high - low):
            limits = (low - 0.06 * (high - low), high + 0.06 * (high - low))
            title = figure.opts.get().kwargs["title"]
            figure.opts(title=f"{title} (scaled to where the reference has light)")
    return figure.opts(ylim=limits)


def _phase(stages: Stages) -> hv.Overlay:
    colours = dict(zip(stages.phases, _SWEEP_COLOURS, strict=False)) | {stages.vendor: _PALE}
    curves = [
        _curve(
            trace,
            "Phase (rad)",
            label=name,
            color=colours[name],
            line_width=4 if name == stages.vendor else 1.3,
        )
        for name, trace in reversed(stages.phases.items())
    ]
    used = stages.spectrum and stages.spectrum.metrics.get("phase") not in ("magnitude", "none")
    return _spectral(curves, "Phase" if used else "Phase (measured, not applied)")


def _interferogram(stages: Stages, most: int) -> hv.Overlay:
    names = (
        "Optical path difference (mm)" if stages.sampling_known else "Position (point)",
        "Signal (arb. units)",
    )
    curves = [
        _line(_thinned_wings(trace, most), names, label=name, color=colour, line_width=1)
        for (name, trace), colour in zip(stages.sweeps.items(), _SWEEP_COLOURS, strict=False)
    ][::-1]
    if stages.window and stages.window.y.max() > 0:
        height = np.fmax.reduce(np.abs(next(iter(stages.sweeps.values())).y))
        x, weights = thinned(*stages.window, 600)
        scaled = weights * height / weights.max()
        curves.append(
            _line(Trace(x, scaled), names, label="window, scaled", color=ORANGE, line_width=2)
        )
    return _overlay(curves, "Interferogram and window")


def _curve(trace: Trace, axis: str, most: int = _MOST_POINTS, **options: Any) -> hv.Curve:
    return _line(Trace(*thinned(*trace, most)), (WAVENUMBER, axis), **options)


def _line(trace: Trace, names: tuple[str, str], **options: Any) -> hv.Curve:
    return line(trace.x.astype(np.float32), trace.y.astype(np.float32), names, **options)


def _spectral(curves: list[hv.Curve], title: str, height: int = 250) -> hv.Overlay:
    return _overlay(curves, title, height, invert_xaxis=True)


def _overlay(curves: list[hv.Curve], title: str, height: int = 250, **options: Any) -> hv.Overlay:
    return styled(hv.Overlay(curves), title, height, **options)


def _thinned_wings(sweep: Trace, most: int) -> Trace:
    """Thin the wings, and keep every point of the centre burst."""
    if len(sweep.y) <= most:
        return sweep
    burst, reach = int(np.abs(sweep.y).argmax()), most // 10
    cuts = [max(burst - reach, 0), burst + reach]
    parts = zip(np.split(sweep.x, cuts), np.split(sweep.y, cuts), strict=True)
    kept = [thinned(x, y, 2 * reach) for x, y in parts]
    return Trace(*map(np.concatenate, zip(*kept, strict=True)))
