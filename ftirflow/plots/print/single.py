"""The two pictures of one file. Drawn with Matplotlib alone, which needs no browser or display."""

import io
import textwrap
import warnings
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ftirflow.fourier.kernels import ratio
from ftirflow.fourier.kernels.axes import axis_of, even_axis, resample, values_of
from ftirflow.fourier.methods.headers import stated, vendor_of
from ftirflow.fourier.methods.stored_blocks import as_absorbance
from ftirflow.fourier.stacks.metrics import comparable, is_lit
from ftirflow.fourier.stacks.remarks import final_block
from ftirflow.measurement import Measurement, Spectrum
from ftirflow.plots import palette

_BEAMS = {"sample_single_beam", "reference_single_beam"}
_MOST_SCANS = 16  # of a series, evenly spread
_MOST_POINTS = 6000  # of a line: a few for each pixel
_WIDTH, _DPI = 10.0, 120
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.95, 0.3, 0.75, 0.6  # inches; automatic layout would draw twice
_SUBTITLE_LETTERS, _LINE = 130, 0.16  # in a line, and its height in inches


class _Pair(NamedTuple):
    """Our values and the vendor's, on the vendor's axis."""

    variable: str
    wavenumber: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray
    our_label: str = "ftirflow"
    difference: np.ndarray | None = None  # where there is light, if that is known


def spectrum_png(name: str, measurement: Measurement, spectrum: Spectrum) -> bytes:
    """Return a picture of the absorbance, or of whatever else the file yields."""
    variable, values = next(iter(spectrum.variables.items()))
    figure, [axes] = _figure(name, _how_made(measurement, spectrum), [3.6])
    shown = _shown_points(measurement, spectrum)
    wavenumber = spectrum.wavenumber[shown]
    if values.ndim > 1:
        _draw_series(figure, axes, wavenumber, values[:, shown], spectrum.times)
    elif (second := spectrum.variables.get(f"{variable}_channel2")) is not None:
        _draw(axes, wavenumber, values[shown], palette.BLUE, label="channel 1")
        _draw(axes, wavenumber, second[shown], palette.ORANGE, label="channel 2")
        _legend(axes)
    else:
        _draw(axes, wavenumber, values[shown], palette.BLUE)
    axes.set_ylabel(palette.variable_label(variable))
    if variable == "absorbance":
        _scale_to_signal(axes, values[..., shown])
    return _png(figure, wavenumber)


def comparison_png(name: str, measurement: Measurement, spectrum: Spectrum) -> bytes:
    """Return a picture of our result over the vendor's, and their difference.

    Where the vendor stored nothing to compare with, it says so over the single beams.
    """
    pair = _pair(measurement, spectrum)
    if pair is None:
        return _beams_png(name, measurement, spectrum)
    vendor = vendor_of(measurement)
    figure, (upper, lower) = _figure(name, _agreement(spectrum, pair, vendor), [3.2, 1.6])
    ours, theirs = _first_scan(pair.ours), _first_scan(pair.theirs)
    label = f"as {vendor} shows it" if "opus_edits" in spectrum.metrics else f"stored by {vendor}"
    _draw(upper, pair.wavenumber, theirs, (palette.ORANGE, 0.5), width=3, label=label)
    _draw(upper, pair.wavenumber, ours, palette.BLUE, label=pair.our_label)
    difference = ours - theirs if pair.difference is None else _first_scan(pair.difference)
    _draw(lower, pair.wavenumber, difference, palette.INK, width=0.7)
    upper.set_ylabel(palette.variable_label(pair.variable))
    lower.set_ylabel("Difference")
    lower.ticklabel_format(axis="y", scilimits=(-3, 4), useMathText=False)
    _legend(upper)
    if pair.variable == "absorbance":
        _scale_to_signal(upper, np.stack([ours, theirs]))
    return _png(figure, pair.wavenumber)


def _beams_png(name: str, measurement: Measurement, spectrum: Spectrum) -> bytes:
    why = (
        "The spectrum is as stored, so there is nothing recomputed to compare."
        if spectrum.origin == "stored"
        else "The file has no stored result to compare with."
    )
    figure, [axes] = _figure(name, why, [3.6])
    shown = _shown_points(measurement, spectrum)
    beams = [variable for variable in spectrum.variables if variable.endswith("single_beam")]
    variables = beams or list(spectrum.variables)[:1]
    for variable, colour in zip(variables, (palette.BLUE, palette.GREY), strict=False):
        values = spectrum.variables[variable]
        label = variable.replace("_", " ") + (", first scan" if values.ndim > 1 else "")
        _draw(axes, spectrum.wavenumber[shown], _first_scan(values)[shown], colour, label=label)
    axes.set_ylabel(palette.variable_label(variables[0]))
    _legend(axes)
    return _png(figure, spectrum.wavenumber[shown])


def _pair(measurement: Measurement, spectrum: Spectrum) -> _Pair | None:
    variables, metrics = spectrum.variables, spectrum.metrics
    compared_with = measurement.blocks.get(metrics.get("compared_with", ""))
    if block := final_block(measurement, spectrum) or compared_with:
        own, axis, theirs = even_axis(spectrum.wavenumber), axis_of(block), as_absorbance(block)
        lit, ours = comparable(variables, own, block), resample(variables["absorbance"], own, axis)
        if lit is None or theirs is None:
            return None
        label = "ftirflow" if spectrum.origin == "recomputed" else "plain ratio"
        return _Pair("absorbance", values_of(axis), ours, theirs, label, lit - theirs)
    if spectrum.origin == "stored":
        if "opus_post_processed" not in metrics or not variables.keys() >= _BEAMS:
            return None
        plain = ratio.absorbance_of(
            variables["sample_single_beam"], variables["reference_single_beam"]
        )
        label = "ratio of the stored single beams"
        return _Pair("absorbance", spectrum.wavenumber, plain, variables["absorbance"], label)
    for variable in variables:
        if f"{variable}_error" in metrics:
            block = measurement.blocks[f"stored_{variable}"]
            ours = resample(variables[variable], spectrum.wavenumber, axis_of(block))
            return _Pair(variable, values_of(axis_of(block)), ours, block.scaled())
    return None


def _how_made(measurement: Measurement, spectrum: Spectrum) -> str:
    metrics, vendor = spectrum.metrics, vendor_of(measurement)
    parts = ["As stored in the file"]
    kind = str(metrics.get("stored_block", "")).removeprefix("stored_")
    if "absorbance" in spectrum.variables and kind.startswith(("transmittance", "reflectance")):
        parts = [f"From the {kind.partition('_')[0]} stored in the file"]
    if spectrum.origin == "recomputed":
        parts = [f"Window {metrics['apod']}, zero fill {metrics['zf']}, phase {metrics['phase']}"]
    if "reference_single_beam" in spectrum.variables and "absorbance" in spectrum.variables:
        parts.append(f"reference: {spectrum.reference}")
    elif "sample_single_beam" in spectrum.variables and "absorbance" not in spectrum.variables:
        parts.append("no reference, so no absorbance")
    if "stray_light" in metrics:
        parts.append(f"stray light {metrics['stray_light']}")
    if "edits_left_out" in metrics:
        parts.append(f"without {vendor}'s {metrics['edits_left_out']}")
    elif "opus_edits" in metrics and "stored_block" in metrics:
        parts.append(f"with {vendor}'s {metrics['opus_edits']}")
    parts += measurement.extras.get("assumed", ())
    if np.any(spectrum.variables.get("absorbance", 0) == ratio.OPAQUE):
        parts.append("points without light are set to 6")
    if "peak_A" in metrics:
        parts.append(f"highest point {metrics['peak_A']:.3f} at {metrics['peak_cm-1']:.1f} cm⁻¹")
    return "; ".join(parts)


def _agreement(spectrum: Spectrum, pair: _Pair, vendor: str) -> str:
    metrics = spectrum.metrics
    if pair.difference is not None:
        other = "final" if {"edits_left_out", "rms_vs_final"} <= metrics.keys() else "opus"
        spread, largest = metrics[f"rms_vs_{other}"], metrics[f"maxabs_vs_{other}"]
        text = f"RMS difference {spread:.1e}, largest {largest:.1e}, where there is light."
    elif spectrum.origin == "stored":
        text = "Nothing is recomputed."
    else:
        text = f"RMS difference {metrics[f'{pair.variable}_error']:.1e} of the maximum."
    if "edits_left_out" in metrics:
        text += f" {vendor}'s result has further edits ({metrics['edits_left_out']})."
        if metrics.get("compared_with") and not metrics.get("opus_post_processed"):
            text += f" Before them the RMS difference is {metrics['rms_vs_opus']:.1e}."
    elif "opus_edits" in metrics:
        whose = f"{vendor}'s result has" if "stored_block" in metrics else "Both have"
        text += f" {whose} the {metrics['opus_edits']}."
    if note := metrics.get("note"):
        text += f" {note[0].upper()}{note[1:]}."
    return text + (" The first scan is shown." if pair.theirs.ndim > 1 else "")


def _shown_points(measurement: Measurement, spectrum: Spectrum) -> slice:
    """Without a range in the header the axis is the whole sampled band, which is mostly dark."""
    beam = spectrum.variables.get("reference_single_beam")
    ranged = "hfq" in spectrum.metrics or stated(measurement.reference_parameters, "range_start")
    if ranged or spectrum.origin == "stored" or "absorbance" not in spectrum.variables:
        return slice(None)
    assert beam is not None, "a recomputed absorbance has its reference"
    # The middle of the light, so that a lone spike of noise or mains hum does not widen it.
    light = np.cumsum(is_lit(_first_scan(beam)))
    start, stop = np.searchsorted(light, light[-1] * np.array([0.005, 0.995]))
    return slice(start, stop + 1) if stop > start else slice(None)


def _first_scan(values: np.ndarray) -> np.ndarray:
    scans = np.atleast_2d(values)
    return scans[np.isfinite(scans).any(axis=-1).argmax()]


def _figure(title: str, subtitle: str, heights: list[float]) -> tuple[Figure, list[Axes]]:
    lines = textwrap.wrap(subtitle, _SUBTITLE_LETTERS, max_lines=4)
    top = _TOP + _LINE * (len(lines) - 1)
    height = sum(heights) + top + _BOTTOM
    figure = Figure((_WIDTH, height), _DPI)
    frame = {"left": _LEFT / _WIDTH, "right": 1 - _RIGHT / _WIDTH, "hspace": 0.12}
    frame |= {"bottom": _BOTTOM / height, "top": 1 - top / height}
    panels = figure.subplots(
        len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=frame
    )[:, 0]
    style: dict[str, Any] = {"color": palette.INK, "parse_math": False}
    title = textwrap.shorten(title, 90) if " " in title[:90] else title[:90]
    figure.text(frame["left"], 1 - 0.3 / height, title, size=12, weight="bold", **style)
    figure.text(frame["left"], 1 - 0.42 / height, "\n".join(lines), size=9, va="top", **style)
    for axes in panels:
        axes.grid(color=palette.GRID)
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1].set_xlabel(palette.WAVENUMBER)
    return figure, list(panels)


def _draw(
    axes: Axes, x: np.ndarray, y: np.ndarray, colour: Any, width: float = 0.9, label: str = ""
) -> None:
    y = np.where(np.isfinite(y), y, np.nan)
    if y.size > _MOST_POINTS:  # the extremes of each run of points look the same, and draw sooner
        starts = np.linspace(0, y.size, _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [reduce.reduceat(y, starts) for reduce in (np.fmin, np.fmax)]
        x, y = np.repeat(x[starts], 2), np.ravel(extremes, order="F")
    axes.plot(x, y, color=colour, linewidth=width, label=label, marker="." if y.size < 30 else "")


def _draw_series(
    figure: Figure, axes: Axes, x: np.ndarray, scans: np.ndarray, times: np.ndarray | None
) -> None:
    labels = np.arange(len(scans)) if times is None else times
    scale = ScalarMappable(Normalize(labels.min(), labels.max()), colormaps[palette.SEQUENTIAL])
    drawn = np.unique(np.linspace(0, len(scans) - 1, _MOST_SCANS).round().astype(int))
    for scan in drawn:
        _draw(axes, x, scans[scan], scale.to_rgba(labels[scan]))
    what = "Scan" if times is None else "Time (s)"
    label = f"{what}; {drawn.size} of {len(scans)} scans"
    figure.colorbar(scale, ax=axes, label=label, fraction=0.08, pad=0.02)


def _scale_to_signal(axes: Axes, absorbance: np.ndarray) -> None:
    """Let the points that mark "no light" run off the top, so that the rest fills the frame."""
    signal = absorbance[np.isfinite(absorbance) & (absorbance < ratio.OPAQUE)]
    if 1 < signal.size < absorbance.size and (span := np.ptp(signal)):
        axes.set_ylim(signal.min() - 0.05 * span, signal.max() + 0.05 * span)


def _legend(axes: Axes) -> None:
    # Above the frame it hides no data, and needs no search for a free place.
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(frameon=False, fontsize=9, borderpad=0, ncols=2, **place)


def _png(figure: Figure, wavenumber: np.ndarray) -> bytes:
    if wavenumber.size > 1:
        figure.axes[0].set_xlim(wavenumber.max(), wavenumber.min())
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure.savefig(picture, format="png", dpi=_DPI, pil_kwargs={"compress_level": 1})
    return picture.getvalue()
