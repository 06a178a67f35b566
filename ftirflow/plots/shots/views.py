"""The numbers and words of each figure of a shots run. It imports no plotting library."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.hardware.stage import HENE_NM
from ftirflow.ultrafast.labelled.probe import on_pixels, probe_axis

Choice = Mapping[str, float]  # of other dimensions, by the nearest value

PUMP_LABEL = "Pump wavenumber (cm⁻¹)"
_PUMP_DIMS = ("pump_wavenumber", "pump")
_SCALES = {"OD": (1000, "ΔA (mOD)"), "OD bin": (1000, "ΔA (mOD·bin)"), "mOD": (1, "ΔA (mOD)")}
_NOT_PHASED = "No interferogram at this delay shows a pump."
_NO_SIGNAL = "No signal here: no whole scan, no pump,\nor a chopper state without shots."


class LogScale(NamedTuple):
    """An axis that is linear within `knee` of zero, so that it can hold negative delays too."""

    knee: float

    @classmethod
    def over(cls, delays: np.ndarray) -> "LogScale":
        delays = np.unique(delays)
        if delays[0] > 0 or delays.size == 1:
            return cls(float(abs(delays[0])) / 4 or 1.0)
        return cls(float(max(np.abs(delays[delays != 0]).min(), np.diff(delays).min())))

    def place(self, delays: Any) -> Any:
        return np.arcsinh(delays / self.knee)

    def delay(self, place: Any) -> Any:
        return np.sinh(place) * self.knee

    def ticks(self, places: np.ndarray) -> list[tuple[float, str]]:
        """Return places and labels of round delays."""
        low, high = self.delay(np.array([places.min() - 1e-6, places.max() + 1e-6]))
        for steps in ((1, 2, 5), (1, 3), (1,)):
            sizes = np.outer(10.0 ** np.arange(-3, 16), steps).ravel()
            sizes = sizes[sizes >= 0.7 * self.knee]
            delays = [d for d in (*-sizes[::-1], 0, *sizes) if low <= d <= high]
            if len(delays) <= 7:
                break
        words = (f"{delay:g}".replace("e+0", "e").replace("-", "\u2212") for delay in delays)
        return [(float(self.place(delay)), word) for delay, word in zip(delays, words, strict=True)]


class Blank(NamedTuple):
    title: str
    reason: str


class Curve(NamedTuple):
    title: str
    labels: tuple[str, str]
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None = None  # with it, the points are marked
    fit: np.ndarray | None = None
    zero: float | None = None  # the bin of zero delay
    limits: tuple[float, float] | None = None  # of x, at first
    heights: tuple[float, float] | None = None  # the same of y
    scale: LogScale | None = None  # by which x has been placed


class Map(NamedTuple):
    title: str
    labels: tuple[str, str, str]
    x: np.ndarray
    y: np.ndarray
    values: np.ndarray
    diagonal: tuple[float, float] | None = None
    scale: LogScale | None = None  # by which y has been placed


View = Blank | Curve | Map


def as_result(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """Give a labelled signal, or the Dataset of `ft2dir`, the names that `open_shots` has."""
    result = on_pixels(data.to_dataset(name="signal") if isinstance(data, xr.DataArray) else data)
    if "spectrum" in result and "signal" not in result:
        result = result.assign(signal=result["spectrum"])
    return result


def delays_of(result: xr.Dataset) -> np.ndarray:
    return np.atleast_1d(result["delay"].values) if _has_delay(result) else np.zeros(1)


def delays_to_show(result: xr.Dataset, most: int) -> np.ndarray:
    """Return some delays, evenly spread. Before the pump arrives there is nothing to see."""
    delays = np.unique(delays_of(result))
    delays = delays[delays >= min(0, delays.max())]
    return delays[np.linspace(0, delays.size - 1, min(most, delays.size)).round().astype(int)]


def wants_log_delay(result: xr.Dataset) -> bool:
    """Say whether half of the positive delays would crowd into a fifth of a linear axis."""
    delays = delays_of(result)
    return bool((delays > 0).any() and np.median(delays[delays > 0]) < delays.max() / 5)


def strongest(result: xr.Dataset) -> tuple[float, float]:
    """Return the delay and the probe position at which the pump-probe signal is largest."""
    signal = _pump_probe(result, "signal", {})[0]
    row, column = (_chosen(np.empty(0), None, signal, dim) for dim in ("pixel", "delay"))
    return float(signal["delay"][row]), float(probe_axis(result)[column])


def pump_dim(result: xr.Dataset) -> str | None:
    return next((dim for dim in _PUMP_DIMS if dim in result.dims), None)


def pump_wavenumbers(result: xr.Dataset) -> np.ndarray:
    """Return the pump wavenumbers that the 2D spectrum shows; none without such an axis."""
    if "pump_wavenumber" not in result["signal"].dims:
        return np.empty(0)
    return _signal(result, "signal", {}, ("pump_wavenumber",))[0]["pump_wavenumber"].values


def pixel_noise(result: xr.Dataset) -> View:
    title = "Noise of each pixel"
    if "mean_std" not in result or result["mean_std"].isnull().all():
        return Blank(title, "The files hold no variance of single shots:\nonly their means.")
    noise, spread = (_mean_but(result[name], "pixel") for name in ("mean_std", "std_std"))
    cells = result["mean_std"].notnull().sum("pixel").compute()
    with_data = dict(
        zip(cells.dims, np.unravel_index(cells.values.argmax(), cells.shape), strict=True)
    )
    level = np.abs(_mean_but(result["mean"].isel(with_data), "pixel"))
    scale = 100 / np.where(level > 0, level, np.nan)
    labels = (_probe_label(result), "Noise of one shot (%)")
    return Curve(title, labels, probe_axis(result), noise * scale, spread * scale)


def pump_probe_map(result: xr.Dataset, variable: str, log_delay: bool, select: Choice) -> View:
    signal, _, where = _pump_probe(result, variable, select)
    delays, label, scale = _delay_axis(result, log_delay)
    labels = (_probe_label(result), label, signal.attrs["label"])
    title = f"Pump-probe signal{where}"
    return _or_blank(Map(title, labels, probe_axis(result), delays, signal.values, scale=scale))


def spectrum_cut(result: xr.Dataset, delay: float | None, variable: str, select: Choice) -> View:
    signal, error, where = _pump_probe(result, variable, select)
    row = _chosen(signal["delay"].values, delay, signal, "pixel")
    title, labels = (
        f"Spectrum{_at(result, row)}{where}",
        (_probe_label(result), signal.attrs["label"]),
    )
    return _or_blank(
        Curve(title, labels, probe_axis(result), signal.values[row], error.values[row])
    )


def delay_cut(
    result: xr.Dataset, wavenumber: float | None, variable: str, log_delay: bool, select: Choice
) -> View:
    signal, error, where = _pump_probe(result, variable, select)
    column = _chosen(probe_axis(result), wavenumber, signal, "delay")
    delays, label, scale = _delay_axis(result, log_delay)
    place = probe_axis(result)[column]
    name = f"{place:.1f} cm⁻¹" if "probe_wavenumber" in result.coords else f"pixel {place}"
    values = signal.values[:, column], error.values[:, column]
    labels = (label, signal.attrs["label"])
    return _or_blank(Curve(f"Kinetics at {name}{where}", labels, delays, *values, scale=scale))


def spectrum_2d(result: xr.Dataset, delay: float | None, variable: str, select: Choice) -> View:
    pump = pump_dim(result)
    if pump is None:
        raise FtirflowError("this run has no pump axis, and so no 2D spectrum.")
    signal, where = _signal(result, variable, select, (pump,))
    row = _chosen(signal["delay"].values, delay, signal, ("pixel", pump))
    x, y = signal[pump].values, probe_axis(result)
    is_known = pump == "pump_wavenumber"
    ends = max(x.min(), y.min()), min(x.max(), y.max())
    has_diagonal = is_known and "probe_wavenumber" in result.coords and ends[0] < ends[1]
    labels = (
        PUMP_LABEL if is_known else "Pump setting (index)",
        _probe_label(result),
        signal.attrs["label"],
    )
    title = f"2D spectrum{_at(result, row)}{where}"
    return _or_blank(Map(title, labels, x, y, signal.values[row], ends if has_diagonal else None))


def interferogram(result: xr.Dataset, delay: float | None, select: Choice) -> View:
    if "interferogram" not in result:
        raise FtirflowError(
            "this result holds no interferogram. To that of `ft2dir`, add yours with "
            'result.assign(interferogram=("bin", values)).'
        )
    one, where = _at_one_delay(result, delay, select)
    title, pyro = f"Interferogram{where}", one["interferogram"].values
    if not np.isfinite(pyro).any():
        return Blank(title, "No whole scan was measured at this delay.")
    labels = ("Interferometer position (bin)", "Pyro signal (arb. units)")
    curve = Curve(title, labels, np.arange(pyro.size), pyro)
    zero = float(one.get("zero_position", one.get("zerobin", np.nan)))
    if np.isnan(zero):
        return curve._replace(title=f"{title}: no pump found")
    # A burst is about as long as the inverse of its bandwidth.
    reach = max(4e7 / HENE_NM / max(np.ptp(_pump_band(result)), 1), 40)
    limits = (max(zero - reach, 0), min(zero + reach, pyro.size - 1))
    return curve._replace(zero=zero, limits=limits)


def pump_spectrum(result: xr.Dataset, delay: float | None, select: Choice) -> View:
    one, where = _at_one_delay(result, delay, select)
    if "pump_spectrum" not in one or one["pump_spectrum"].isnull().all():
        return Blank(f"Pump spectrum{where}", _NOT_PHASED)
    low, high = _pump_band(result)
    shown = one["pump_spectrum"].sel(
        pump_wavenumber=slice(1.5 * low - high / 2, 1.5 * high - low / 2)
    )
    labels = (PUMP_LABEL, "Amplitude (share of the peak)")
    values = shown.values / shown.values.max()
    return Curve(f"Pump spectrum{where}", labels, shown["pump_wavenumber"].values, values)


def pump_phase(result: xr.Dataset, delay: float | None, select: Choice) -> View:
    one, where = _at_one_delay(result, delay, select)
    title = f"Pump phase{where}"
    if "pump_spectrum" not in one or one["pump_spectrum"].isnull().all():
        return Blank(title, _NOT_PHASED)
    if "phase_residual" not in one:
        return Blank(
            title, "This result is from an older ftirflow, which kept\nno phase: compute it again."
        )
    names = ["pump_spectrum", "pump_phase", "phase_residual"]
    band = one[names].sel(pump_wavenumber=slice(*_pump_band(result)))
    amplitude, fit, residual = (band[name].values for name in names)
    at_peak = fit[amplitude.argmax()]
    fit = np.degrees(fit - at_peak + np.angle(np.exp(1j * at_peak)))
    axis, measured = band["pump_wavenumber"].values, fit + np.degrees(residual)
    # Stretched to fill the frame, a harmless ripple of a degree would look like a fault.
    heights = float(min(measured.min(), fit.min() - 30)), float(max(measured.max(), fit.max() + 30))
    return Curve(title, (PUMP_LABEL, "Phase (degrees)"), axis, measured, fit=fit, heights=heights)


def _or_blank(view: Curve | Map) -> View:
    values = view.values if isinstance(view, Map) else view.y
    return view if np.isfinite(values).any() else Blank(view.title, _NO_SIGNAL)


def _nearest(data: Any, dims: list[str], select: Choice) -> tuple[Any, str]:
    """Take one value of each of `dims`, by default the first; and say which."""
    for dim in select:
        if dim not in dims:
            raise unknown_choice("dimension", dim, dims)
    where = ""
    for dim in dims:
        axis = data[dim].values
        at = int(np.abs(axis - select[dim]).argmin()) if dim in select else 0
        data = data.isel({dim: at}, drop=True)
        where += (
            f", pump {axis[at]:.1f} cm⁻¹" if dim == "pump_wavenumber" else f", {dim} {axis[at]}"
        )
    return data, where


def _at_one_delay(result: xr.Dataset, delay: float | None, select: Choice) -> tuple[Any, str]:
    names = [name for name in ("pump_spectrum", "interferogram") if name in result]
    if not names:
        raise FtirflowError("this run has no interferometer, and so no phasing to show.")
    if delay is None and "signal" in result:
        delay = strongest(result)[0]
    row = 0 if delay is None else int(np.abs(delays_of(result) - delay).argmin())
    one = result.isel(delay=row, missing_dims="ignore")
    dims = [str(dim) for dim in one[names[0]].dims[:-1]]
    one, where = _nearest(
        one, dims, {k: v for k, v in select.items() if k in dims or k not in one.dims}
    )
    return one, _at(result, row) + where


def _signal(
    result: xr.Dataset, variable: str, select: Choice, kept: tuple[str, ...]
) -> tuple[xr.DataArray, str]:
    """Return (delay, pixel, *kept), in mOD if its unit is known, and words for what was chosen."""
    if variable not in result:
        raise unknown_choice("variable", variable, [n for n in result if "signal" in str(n)])
    array = result[variable]
    unit = str(array.attrs.get("units", "1"))
    factor, label = _SCALES.get(unit, (1, "Signal (arb. units)"))
    if "pump_spectrum" in result:  # an interferometer's spectrum is a plain sum over its bins
        label = label.replace("mOD)", "mOD·bin)")
    others = [str(dim) for dim in array.dims if dim not in ("delay", "pixel", *kept)]
    array, where = _nearest(array, others, select)
    if "pump_wavenumber" in array.dims and "pump_spectrum" in result:
        (low, high), probe = _pump_band(result), probe_axis(result)
        shared = max(low, probe.min()), min(high, probe.max())
        # Two-colour experiments pump far from the probe.
        band = shared if shared[1] - shared[0] > np.ptp(probe) / 2 else (low, high)
        array = array.sel(pump_wavenumber=slice(*band))
    if "delay" not in array.dims:
        array = array.expand_dims("delay" if "delay" in array.coords else {"delay": [0.0]})
    return (array.transpose("delay", "pixel", ...) * factor).assign_attrs(label=label), where


def _pump_band(result: xr.Dataset) -> tuple[float, float]:
    """Return the part of an interferometer's axis where the pump has light."""
    band = result.attrs.get("pump_band")
    if band is None:
        from ftirflow.ultrafast.signals.pump import find_pump

        axis = result["pump_wavenumber"].values
        lit = result["pump_spectrum"].attrs.get("pump_range", (axis[0], axis[-1]))
        band = axis[
            find_pump(_mean_but(result["pump_spectrum"], "pump_wavenumber"), axis, lit).full
        ]
    return float(np.min(band)), float(np.max(band))


def _pump_probe(
    result: xr.Dataset, variable: str, select: Choice
) -> tuple[xr.DataArray, xr.DataArray, str]:
    pump = pump_dim(result)
    kept = (pump,) if pump and pump not in select else ()
    signal, where = _signal(result, variable, select, kept)
    error, attrs = xr.full_like(signal, np.nan), signal.attrs
    if f"{variable}_error" in result:
        error = _signal(result, f"{variable}_error", select, kept)[0]
    if kept:
        known = signal.notnull().sum(pump)
        known = known.where(known > 0)
        # Zero filling makes neighbours on an interferometer's axis dependent, so it gets no band.
        error = (error**2).sum(pump) ** 0.5 / known * (np.nan if "bin" in result.dims else 1)
        signal, where = signal.sum(pump) / known, f"{where}, mean over the pump"
    return signal.compute().assign_attrs(attrs), error.compute(), where


def _chosen(axis: np.ndarray, wanted: float | None, signal: xr.DataArray, over: Any) -> int:
    if wanted is None:
        return int(abs(signal).fillna(0).max(over).values.argmax())
    return int(np.abs(axis - wanted).argmin())


def _mean_but(array: xr.DataArray, dim: str) -> np.ndarray:
    others = [other for other in array.dims if other != dim]
    known = array.notnull().sum(others)
    return (array.sum(others) / known.where(known > 0)).values


def _probe_label(result: xr.Dataset) -> str:
    return "Probe wavenumber (cm⁻¹)" if "probe_wavenumber" in result.coords else "Pixel (index)"


def _has_delay(result: xr.Dataset) -> bool:
    return "delay" in result.coords or "delay" in result.dims


def delay_unit(result: xr.Dataset) -> str | None:
    """Return the unit of the delays; None if they are only positions in a list."""
    unit = result["delay"].attrs.get("units", "fs") if "delay" in result.coords else "1"
    return None if unit == "1" else unit


def _delay_axis(result: xr.Dataset, is_log: bool) -> tuple[np.ndarray, str, LogScale | None]:
    delays, unit = delays_of(result), delay_unit(result) or "index"
    if not is_log:
        return delays, f"Delay ({unit})", None
    scale = LogScale.over(delays)
    return scale.place(delays), f"Delay ({unit}, logarithmic)", scale


def _at(result: xr.Dataset, row: int) -> str:
    if not _has_delay(result):
        return ""
    delay, unit = delays_of(result)[row], delay_unit(result)
    return f" at {delay:g} {unit}" if unit else f" at delay {delay:g}"
