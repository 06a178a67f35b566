"""Figures of a shots run. Each takes the Dataset of `open_shots` and reads only what it shows.

Further keywords choose the nearest value of another dimension, such as `pos=1` or
`pump_wavenumber=2015`. A delay or wavenumber left out is that of the strongest signal.
"""

from itertools import product
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import xarray as xr

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.plots.figures.maps import contour_map
from ftirflow.plots.figures.style import HEIGHT, line, styled
from ftirflow.plots.palette import BLUE, GREEN, GREY, ORANGE, RED

_MILLI = 1000
_PUMP_DIMS = ("pump_wavenumber", "pump")
_COLOURS = (BLUE, ORANGE, GREEN, RED)


def available(result: xr.Dataset) -> list[str]:
    """Return the names of the figures that this run has the data for."""
    names = ["plot_state_counts", "plot_pixel_noise"]
    if "signal" in result:
        names.append("plot_spectrum_cut")
        names += ["plot_pump_probe_map", "plot_delay_cut"] * (result.sizes.get("delay", 1) > 1)
        names += ["plot_spectrum_2d"] * bool(_pump_dim(result))
    return names


def probe_axis(result: xr.Dataset | xr.DataArray) -> np.ndarray:
    """Return each pixel's wavenumber, or its number if the run has no probe axis."""
    return result.coords.get("probe_wavenumber", result["pixel"]).values


def strongest(result: xr.Dataset) -> tuple[float, float]:
    """Return the delay and the probe position at which the pump-probe signal is largest."""
    signal = _pump_probe(result, "signal", {})[0]
    row, column = (
        int(abs(signal).fillna(0).max(dim).values.argmax()) for dim in ("pixel", "delay")
    )
    return float(signal["delay"][row]), float(probe_axis(result)[column])


def pump_wavenumbers(result: xr.Dataset) -> np.ndarray:
    """Return the pump wavenumbers that the 2D spectrum shows; none without such an axis."""
    if "pump_wavenumber" not in result["signal"].dims:
        return np.empty(0)
    return _selected(result, "signal", {}, ("pump_wavenumber",))[0]["pump_wavenumber"].values


def plot_state_counts(result: xr.Dataset) -> Any:
    """Show the shots that each state got: by chopper state, and by bin for an interferometer."""
    count = result["count"]
    choppers = [str(dim) for dim in count.dims if str(dim).endswith("chopper")]
    kept = [*choppers, *["bin"] * ("bin" in count.dims)]
    totals = count.sum([dim for dim in count.dims if dim not in kept]).transpose(*kept).values
    names = [dim.removesuffix("_chopper").upper().replace("CHOPPER", "pump") for dim in choppers]
    states = [
        ", ".join(map(" ".join, zip(names, words, strict=True))) or "all shots"
        for words in product(("off", "on"), repeat=len(names))
    ]
    title = "Shots in each state"
    if "bin" not in count.dims:
        frame = pd.DataFrame({"State": states, "Shots (count)": totals.ravel()})
        bars = frame.hvplot.bar(
            "State", "Shots (count)", color=BLUE, responsive=True, height=HEIGHT
        )
        return styled(
            bars, title, bar_width=0.6, line_color=None, ylim=(0, 1.1 * totals.max() or 1)
        )
    axes = ("Interferometer position (bin)", "Shots (count)")
    curves = [
        line(result["bin"].values, row, axes, label=state, color=_COLOURS[number % 4], alpha=0.8)
        for number, (state, row) in enumerate(
            zip(states, totals.reshape(len(states), -1), strict=True)
        )
    ]
    return styled(hv.Overlay(curves), title, ylim=(0, None), show_legend=len(curves) > 1)


def plot_pixel_noise(result: xr.Dataset) -> Any:
    """Show each pixel's noise in probe / reference, with its spread over the states."""
    noise, spread = (_mean_but(result[name], "pixel") for name in ("mean_std", "std_std"))
    scale = 100 / np.abs(_mean_but(result["mean"].isel(_first_cell(result)), "pixel"))
    scale = np.where(np.isfinite(scale), scale, np.nan)
    axes = (_probe_label(result), "Noise of one shot (%)")
    figure = _with_errors(probe_axis(result), noise * scale, spread * scale, axes)
    return styled(figure, "Noise of each pixel", ylim=(0, None), **_probe_direction(result))


def plot_pump_probe_map(result: xr.Dataset, variable: str = "signal", **select: float) -> Any:
    """Show the signal over probe wavenumber and delay; of 2D data, its mean over the pump."""
    signal, _, where = _pump_probe(result, variable, select)
    axes = (probe_axis(result), signal["delay"].values, signal.values)
    labels = (_probe_label(result), _delay_label(result), _signal_label(result))
    figure = contour_map(*axes, labels)
    return styled(figure, f"Pump-probe signal{where}", 400, **_probe_direction(result))


def plot_spectrum_cut(
    result: xr.Dataset, delay: float | None = None, variable: str = "signal", **select: float
) -> Any:
    """Show the pump-probe spectrum at one delay, with its standard error."""
    signal, error, where = _pump_probe(result, variable, select)
    row = _chosen(signal["delay"].values, delay, signal, "pixel")
    figure = _with_errors(
        probe_axis(result),
        signal.values[row],
        error.values[row],
        (_probe_label(result), _signal_label(result)),
    )
    title = f"Spectrum{_at_delay(result, row)}{where}"
    return styled(figure, title, **_probe_direction(result))


def plot_delay_cut(
    result: xr.Dataset, wavenumber: float | None = None, variable: str = "signal", **select: float
) -> Any:
    """Show the signal of one pixel against the delay, with its standard error."""
    signal, error, where = _pump_probe(result, variable, select)
    column = _chosen(probe_axis(result), wavenumber, signal, "delay")
    axes = (_delay_label(result), _signal_label(result))
    figure = _with_errors(
        signal["delay"].values, signal.values[:, column], error.values[:, column], axes
    )
    place = probe_axis(result)[column]
    name = f"{place:.1f} cm⁻¹" if "probe_wavenumber" in result.coords else f"pixel {place}"
    return styled(figure, f"Kinetics at {name}{where}")


def plot_spectrum_2d(
    result: xr.Dataset,
    delay: float | None = None,
    variable: str | None = None,
    levels: int = 10,
    **select: float,
) -> Any:
    """Show the 2D spectrum at one delay, with contours and the diagonal.

    It also takes the Dataset of `ft2dir`, whose variable is `spectrum`.
    """
    pump = _pump_dim(result)
    if pump is None:
        raise FtirflowError("this run has no pump axis, and so no 2D spectrum.")
    variable = variable or ("signal" if "signal" in result else "spectrum")
    signal, where = _selected(result, variable, select, (pump,))
    row = _chosen(signal["delay"].values, delay, signal, ("pixel", pump))
    axes = (signal[pump].values, probe_axis(result), signal[row].transpose("pixel", pump).values)
    pump_label = "Pump wavenumber (cm⁻¹)" if pump == "pump_wavenumber" else "Pump setting (index)"
    labels = (pump_label, _probe_label(result), _signal_label(result))
    figure = contour_map(*axes, labels, levels)
    is_probe_known = "probe_wavenumber" in result.coords
    ends = [max(axes[0].min(), axes[1].min()), min(axes[0].max(), axes[1].max())]
    if is_probe_known and pump == "pump_wavenumber" and ends[0] < ends[1]:
        diagonal = hv.Path([np.column_stack([ends, ends])], list(labels[:2]))
        figure *= diagonal.opts(color=GREY, line_width=1, apply_ranges=False)
    directions = {"invert_xaxis": pump == "pump_wavenumber", "invert_yaxis": is_probe_known}
    return styled(figure, f"2D spectrum{_at_delay(result, row)}{where}", 480, **directions)


def _pump_dim(result: xr.Dataset) -> str | None:
    return next((dim for dim in _PUMP_DIMS if dim in result.dims), None)


def _selected(
    result: xr.Dataset, variable: str, select: dict[str, float], kept: tuple[str, ...]
) -> tuple[xr.DataArray, str]:
    """Return (delay, pixel, *kept) in mOD, and words for what was chosen of other dimensions."""
    if variable not in result:
        raise unknown_choice("variable", variable, [n for n in result if "signal" in str(n)])
    array, where = result[variable], ""
    others = [str(dim) for dim in array.dims if dim not in ("delay", "pixel", *kept)]
    for dim in select:
        if dim not in others:
            raise unknown_choice("dimension", dim, others)
    for dim in others:
        axis = array[dim].values
        at = int(np.abs(axis - select.get(dim, axis[0])).argmin())
        array = array.isel({dim: at}, drop=True)
        is_pump = dim == "pump_wavenumber"
        where += f", pump {axis[at]:.1f} cm⁻¹" if is_pump else f", {dim} {axis[at]}"
    if "pump_wavenumber" in array.dims and (band := _pump_band(result)):
        array = array.sel(pump_wavenumber=slice(*band))
    if "delay" not in array.dims:
        array = array.expand_dims("delay" if "delay" in array.coords else {"delay": [0.0]})
    return array.transpose("delay", "pixel", ...) * _MILLI, where


def _pump_band(result: xr.Dataset) -> tuple[float, float] | None:
    """Return the part of an interferometer's axis where the pump has light and the probe pixels."""
    if "pump_spectrum" not in result:
        return None
    band = result.attrs.get("pump_band")
    if band is None:
        from ftirflow.ultrafast.signals.pump import find_pump

        axis = result["pump_wavenumber"].values
        band = axis[find_pump(_mean_but(result["pump_spectrum"], "pump_wavenumber"), axis).full]
    low, high = float(np.min(band)), float(np.max(band))
    probe = probe_axis(result)
    shared = max(low, probe.min()), min(high, probe.max())
    # Two-colour experiments pump far from the probe.
    return shared if shared[1] - shared[0] > np.ptp(probe) / 2 else (low, high)


def _pump_probe(
    result: xr.Dataset, variable: str, select: dict[str, float]
) -> tuple[xr.DataArray, xr.DataArray, str]:
    pump = _pump_dim(result)
    kept = (pump,) if pump and pump not in select else ()
    signal, where = _selected(result, variable, select, kept)
    error = xr.full_like(signal, np.nan)
    if f"{variable}_error" in result:
        error = _selected(result, f"{variable}_error", select, kept)[0]
    if kept:
        known = signal.notnull().sum(pump)
        known = known.where(known > 0)
        # Zero filling makes neighbours on an interferometer's axis dependent, so it gets no band.
        error = (error**2).sum(pump) ** 0.5 / known * (np.nan if "bin" in result.dims else 1)
        signal, where = signal.sum(pump) / known, f"{where}, mean over the pump"
    return signal.compute(), error.compute(), where


def _chosen(axis: np.ndarray, wanted: float | None, signal: xr.DataArray, over: Any) -> int:
    if wanted is None:
        return int(abs(signal).fillna(0).max(over).values.argmax())
    return int(np.abs(axis - wanted).argmin())


def _first_cell(result: xr.Dataset) -> dict[Any, int]:
    """Choose a delay and pump setting that has data."""
    cells = result["mean_std"].notnull().sum("pixel").compute()
    return dict(
        zip(cells.dims, map(int, np.unravel_index(cells.values.argmax(), cells.shape)), strict=True)
    )


def _mean_but(array: xr.DataArray, dim: str) -> np.ndarray:
    others = [other for other in array.dims if other != dim]
    known = array.notnull().sum(others)
    return (array.sum(others) / known.where(known > 0)).values


def _with_errors(x: np.ndarray, y: np.ndarray, error: np.ndarray, axes: tuple[str, str]) -> Any:
    order = np.argsort(x, kind="stable")
    x, y, error = x[order], y[order], error[order]
    known = np.isfinite(y + error)
    band = hv.Spread((x[known], y[known], error[known]), axes[0], [axes[1], "Error"])
    points = hv.Scatter((x, y), *axes).opts(color=BLUE, size=4)
    return line(x, y, axes) * band.opts(color=BLUE, alpha=0.2, line_color=None) * points


def _signal_label(result: xr.Dataset) -> str:
    """An interferometer's spectrum is a plain sum over its bins."""
    return "ΔA (mOD·bin)" if "pump_spectrum" in result else "ΔA (mOD)"


def _probe_label(result: xr.Dataset) -> str:
    return "Probe wavenumber (cm⁻¹)" if "probe_wavenumber" in result.coords else "Pixel (index)"


def _probe_direction(result: xr.Dataset) -> dict[str, Any]:
    return {"invert_xaxis": "probe_wavenumber" in result.coords}


def _is_in_fs(result: xr.Dataset) -> bool:
    return "delay" in result.coords and result["delay"].attrs.get("units", "fs") == "fs"


def _delay_label(result: xr.Dataset) -> str:
    return "Delay (fs)" if _is_in_fs(result) else "Delay (index)"


def _at_delay(result: xr.Dataset, row: int) -> str:
    if "delay" not in result.coords:
        return ""
    delay = np.atleast_1d(result["delay"].values)[row]
    return f" at {delay:g} fs" if _is_in_fs(result) else f" at delay {delay:g}"
