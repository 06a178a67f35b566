"""The text formats of pump-probe and 2D spectra: numbers only, with no header."""

import io

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.ultrafast.labelled.probe import on_pixels, probe_axis


def pump_probe_text(result: xr.Dataset, name: str = "signal") -> str:
    """Return a row for each delay and pixel: delay in fs, wavenumber, signal and error in OD.

    An error that is not known is written as 1.

    The variable `name` is (delay, pixel).

    >>> import xarray as xr
    >>> from ftirflow.ultrafast import pump_probe_text
    >>> axes = {"delay": [100.0], "probe_wavenumber": [2000.0]}
    >>> text = pump_probe_text(xr.DataArray([[0.5]], axes).to_dataset(name="signal"))
    >>> [float(word) for word in text.split()]
    [100.0, 2000.0, 0.5, 1.0]
    """
    result = on_pixels(result)
    signal = _arranged(result[name], "pixel")
    error = result.get(f"{name}_error", xr.ones_like(result[name]))
    delay, probe = np.meshgrid(signal["delay"], probe_axis(signal), indexing="ij")
    columns = [delay, probe, signal.values, _arranged(error, "pixel").fillna(1).values]
    return _text(np.column_stack([column.ravel() for column in columns]), "\t")


def spectra_2d_text(result: xr.Dataset, name: str = "signal") -> str:
    """Return, for each delay, rows of probe wavenumber and values, then the delay and pump axis.

    An interferometer's spectra are cut to the pump's band and parted by spaces, others by tabs.

    The variable `name` is (delay, pixel, pump_wavenumber). Delays are in fs, and axes in cm-1.

    >>> import xarray as xr
    >>> from ftirflow.ultrafast import spectra_2d_text
    >>> axes = {"delay": [100.0], "probe_wavenumber": [2000.0], "pump_wavenumber": [2010.0]}
    >>> text = spectra_2d_text(xr.DataArray([[[0.5]]], axes).to_dataset(name="signal"))
    >>> [[float(word) for word in line.split()] for line in text.splitlines()]
    [[2000.0, 0.5], [100.0, 2010.0]]
    """
    result = on_pixels(result)
    pump = "pump" if "pump" in result[name].dims else "pump_wavenumber"
    signal = _arranged(result[name], "pixel", pump)
    band = result.attrs.get("pump_band")
    if band is not None:
        signal = signal.sel({pump: slice(*band)})
    blocks = []
    for delay, values in zip(signal["delay"].values, signal.values, strict=True):
        blocks += [
            np.column_stack([probe_axis(signal), values]),
            np.r_[delay, signal[pump].values],
        ]
    return _text(np.vstack(blocks), "\t" if band is None else " ")


def _arranged(array: xr.DataArray, *dims: str) -> xr.DataArray:
    if "delay" not in array.dims:
        array = array.expand_dims("delay" if "delay" in array.coords else {"delay": [0.0]})
    if set(array.dims) != {"delay", *dims}:
        raise FtirflowError(
            f"this format holds (delay, {', '.join(dims)}), and the signal has {array.dims}. "
            "Select one value of each other dimension first."
        )
    return array.transpose("delay", *dims)


def _text(table: np.ndarray, separator: str) -> str:
    text = io.StringIO()
    np.savetxt(text, table, delimiter=separator)
    return text.getvalue()
