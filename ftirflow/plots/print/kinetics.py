"""The figure of a rate fit, sized for one or two columns of a journal."""

import math
import re
import textwrap
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from ftirflow.kinetics.result import NOT_DETERMINED, RateFit
from ftirflow.kinetics.wording import with_error

MAX_SPECTRA = 60
_POINTS, _CURVE, _GUIDE = "#0072b2", "#d55e00", "#6b7480"
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_ORDER_NAMES = ("Zero order", "First order", "Second order")
_STYLE: Any = {
    "font.size": 8,
    "axes.linewidth": 0.7,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "text.parse_math": False,  # a column heading may hold dollar signs
    "pdf.fonttype": 42,  # journals ask for text that stays text
    "savefig.dpi": 600,
}


def save_figure(
    paths: Iterable[Path], fit: RateFit, trace: xr.DataArray, spectra: xr.DataArray | None = None
) -> None:
    """Draw the trace, its fit and residuals, beside some of the spectra if there are any."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((3.5 if spectra is None else 7.2, 3.2), layout="constrained")
        grid = figure.add_gridspec(
            2, 1 if spectra is None else 2, height_ratios=(3.4, 1), wspace=0.06
        )
        above = figure.add_subplot(grid[0, -1])
        below = figure.add_subplot(grid[1, -1], sharex=above)
        _draw_fit(above, fit, _label(trace.attrs.get("long_name", "value"), fit.value_units))
        _draw_residuals(below, fit)
        if spectra is not None:
            left = figure.add_subplot(grid[:, 0])
            _draw_spectra(figure, left, spectra, trace.attrs["band"], _time_label(fit))
            for letter, axes in zip("ab", (left, above), strict=True):
                axes.set_title(letter, loc="left", fontweight="bold", x=-0.12)
        figure.align_ylabels([above, below])
        for path in paths:
            figure.savefig(path)


def _draw_fit(axes: Axes, fit: RateFit, label: str) -> None:
    used = fit.time[np.isfinite(fit.residuals)]
    time = np.union1d(np.linspace(used.min(), used.max(), 500), used[:: 1 + used.size // 500])
    axes.plot(fit.time, fit.values, **_markers(used.size))
    axes.plot(time, fit.predict(time), "-" if fit.determined else "--", color=_CURVE, lw=1.1)
    axes.set_ylabel(label)
    axes.tick_params(labelbottom=False)
    # A legend finds the corner that the data leave free.
    (nothing,) = axes.plot([], [], " ")
    axes.legend([nothing], [_summary(fit)], frameon=False, handlelength=0, handletextpad=0)


def _draw_residuals(axes: Axes, fit: RateFit) -> None:
    axes.axhline(0, color=_CURVE, lw=0.7)
    axes.plot(fit.time, fit.residuals, **_markers(fit.time.size))
    reach = 1.3 * np.nanmax(np.abs(fit.residuals)) or 1
    # The power of ten goes in the label: above these axes it would strike the panel over them.
    power = math.floor(math.log10(reach))
    label = "Residual"
    if not -2 <= power <= 3:
        axes.yaxis.set_major_formatter(lambda value, _: _minus(f"{value / 10.0**power:.3g}"))
        label = f"Residual\n/ 10{str(power).translate(_RAISED)}"
    axes.set(xlabel=_time_label(fit), ylabel=label, ylim=(-reach, reach))


def _draw_spectra(
    figure: Figure, axes: Axes, spectra: xr.DataArray, band: list[float], time_label: str
) -> None:
    time, axis = spectra["time"].values, spectra["wavenumber"].values
    palette = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, 256)))
    colours = ScalarMappable(Normalize(time.min(), time.max()), palette)
    for colour, values in zip(colours.to_rgba(time), spectra.values, strict=True):
        axes.plot(axis, values, color=colour, lw=0.6)
    axes.axvspan(*band, color=_GUIDE, alpha=0.13, lw=0)
    # The band sets the scale, so that a strong neighbour does not flatten it.
    inside = spectra.values[:, (axis >= band[0]) & (axis <= band[1])]
    inside = inside[np.isfinite(inside)]
    if inside.size and (height := np.ptp(inside)):
        bottom, top = axes.get_ylim()
        axes.set_ylim(
            max(bottom, inside.min() - 1.5 * height), min(top, inside.max() + 1.5 * height)
        )
    axes.set(
        xlim=(axis.max(), axis.min()),
        xlabel="Wavenumber (cm⁻¹)",
        ylabel=_label(spectra.attrs.get("long_name", spectra.name), spectra.attrs["units"]),
    )
    bar = figure.colorbar(colours, ax=axes, aspect=35, pad=0.02)
    bar.ax.set_title(time_label, fontsize=7)


def _markers(count: int) -> dict[str, Any]:
    if count > 150:
        return {"marker": ".", "ls": "", "ms": 4.5, "mew": 0, "color": _POINTS, "rasterized": True}
    return {"marker": "o", "ls": "", "ms": 3.4, "mew": 0.7, "mfc": "white", "color": _POINTS}


def _summary(fit: RateFit) -> str:
    lines = [_ORDER_NAMES[fit.order]]
    if not fit.determined:
        return "\n".join([*lines, *textwrap.wrap(NOT_DETERMINED, 22)])
    units = "" if "[" in fit.rate_units else fit.rate_units
    lines.append(f"k = {_quantity(fit.rate_constant, fit.rate_constant_error, units)}")
    if math.isfinite(fit.half_life):
        lines.append(f"t½ = {_quantity(fit.half_life, fit.half_life_error, fit.time_units)}")
    lines.append("R² > 0.99999" if fit.r_squared > 0.99999 else f"R² = {fit.r_squared:.5f}")
    return "\n".join(lines)


def _quantity(value: float, error: float, units: str) -> str:
    number = re.sub(
        r"e\+?(-?\d+)$",
        lambda match: f" \N{MULTIPLICATION SIGN} 10{str(int(match[1])).translate(_RAISED)}",
        with_error(value, error),
    )
    return f"{number} {_typeset(units)}".rstrip()


def _time_label(fit: RateFit) -> str:
    return "Scan" if fit.time_units == "scan" else _label("Time", fit.time_units)


def _label(name: object, units: str) -> str:
    words = textwrap.shorten(str(name).replace("_", " "), 60) or "value"
    words = words[0].upper() + words[1:] if words.isascii() and len(words) > 2 else words
    return textwrap.fill(words if units in ("", "1") else f"{words} ({_typeset(units)})", 36)


def _typeset(units: str) -> str:
    raised = re.sub(r"(?<=[A-Za-z\])])-?\d+\b", lambda match: match[0].translate(_RAISED), units)
    return raised.replace("arbitrary", "arb. units")


def _minus(text: str) -> str:
    return text.replace("-", "\N{MINUS SIGN}")
