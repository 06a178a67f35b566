"""FT-2D-IR and FT-VIPER spectra of labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.hardware.stage import HENE_NM
from ftirflow.ultrafast.labelled.sorting import labelled
from ftirflow.ultrafast.options import PUMP_RANGE, Window
from ftirflow.ultrafast.signals.pump import process_interferogram, pump_axis
from ftirflow.ultrafast.signals.time_domain import decay_window, phased_spectrum, transform_length

_AXIS = "pump_wavenumber"


def ft2dir(
    signal: ArrayLike,
    interferogram: ArrayLike,
    window: Window = None,
    zero_fill: float = 2,
    *,
    pump_range: tuple[float, float] = PUMP_RANGE,
    sign: int = 1,
    wavelength: float = HENE_NM,
    length: int | None = None,
    probe_wavenumber: ArrayLike | None = None,
) -> xr.Dataset:
    """Return the phased 2D spectrum of an absorbance (pixel, bin), given the pyro's interferogram.

    A bin is `wavelength` nm of path. Each interferogram (..., bin) along any further dimension,
    such as scan or delay, phases its own signal, and all share one pump axis of `length` // 2 + 1
    points; `length` is by default about `zero_fill` times the bins. The pump is sought inside
    `pump_range`, in cm-1. Empty bins (NaN or infinite) are bridged. A bleach is negative; pass
    `sign=-1` if the pyro sits on the port that is dark at zero delay.

    A labelled signal keeps its coordinates. For a plain one, give each pixel's
    `probe_wavenumber`, in cm-1.

    Returns `spectrum` (pixel, pump_wavenumber), a sum over the bins in the signal's unit. On the
    pump axis are `pump_spectrum`, `pump_phase` (the fitted line, in rad) and `phase_residual` (the
    measured phase less that line). `zero_position` is zero delay to a fraction of a bin, and
    `zerobin` the nearest bin.

    >>> import numpy as np
    >>> from ftirflow.ultrafast import ft2dir
    >>> path = (np.arange(4000) - 400) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> bleach = -np.exp(-abs(path) / 0.04) * np.cos(2 * np.pi * 2010 * path)
    >>> result = ft2dir([bleach, bleach / 2], pyro, probe_wavenumber=[2010, 2015])
    >>> int(result.zerobin), result.probe_wavenumber.values.tolist()
    (400, [2010.0, 2015.0])
    >>> round(float(result.spectrum[0].idxmin()), -1)
    2010.0
    """
    signal, interferogram, dim = _on_bins(signal, interferogram)
    if probe_wavenumber is not None:
        signal = _with_probe_axis(signal, interferogram, np.asarray(probe_wavenumber, float))
    if sign not in (1, -1):
        raise FtirflowError(f"sign is 1 or -1, not {sign}.")
    decay_window(4, window)
    size = transform_length(signal.sizes[dim], zero_fill, length)
    axis = pump_axis(size, wavelength)

    def of_interferogram(values: np.ndarray) -> tuple[Any, ...]:
        pump = process_interferogram(values, 1, pump_range, wavelength, size)
        residual = np.angle(pump.spectrum * np.exp(-1j * pump.phase))
        return pump.zerobin, pump.zero_position, np.abs(pump.spectrum), pump.phase, residual

    def of_signal(values: np.ndarray, zerobin: np.ndarray, phase: np.ndarray) -> np.ndarray:
        result = np.empty((*np.broadcast_shapes(values.shape[:-1], np.shape(zerobin)), axis.size))
        for scan in np.ndindex(np.shape(zerobin)):
            lengths = zip(scan, np.shape(zerobin), strict=True)
            rows = (..., *(i if n > 1 else slice(None) for i, n in lengths), slice(None))
            block = np.broadcast_to(values, (*result.shape[:-1], values.shape[-1]))[rows]
            result[rows] = phased_spectrum(
                block, int(np.asarray(zerobin)[scan]), phase[scan], size, window
            )
        return sign * result

    lazily: dict[str, Any] = {"dask": "parallelized", "keep_attrs": False}
    zerobin, position, amplitude, phase, residual = xr.apply_ufunc(
        of_interferogram,
        interferogram,
        input_core_dims=[[dim]],
        output_core_dims=[[], [], [_AXIS], [_AXIS], [_AXIS]],
        vectorize=True,
        output_dtypes=[int, float, float, float, float],
        dask_gufunc_kwargs={"output_sizes": {_AXIS: axis.size}},
        **lazily,
    )
    spectrum = xr.apply_ufunc(
        of_signal,
        *xr.unify_chunks(signal, zerobin, phase),
        input_core_dims=[[dim], [], [_AXIS]],
        output_core_dims=[[_AXIS]],
        output_dtypes=[float],
        **lazily,
    )
    about_pump = {"units": interferogram.attrs.get("units", "1"), "pump_range": list(pump_range)}
    result = xr.Dataset(
        {
            "spectrum": spectrum.assign_attrs(units=signal.attrs.get("units", "1")),
            "pump_spectrum": amplitude.assign_attrs(about_pump),
            "pump_phase": phase.assign_attrs(units="rad"),
            "phase_residual": residual.assign_attrs(units="rad"),
            "zerobin": zerobin.assign_attrs(units="1"),
            "zero_position": position.assign_attrs(units="1"),
        },
        {_AXIS: (_AXIS, axis, {"units": "cm-1"})},
    )
    for name, coord in (*interferogram.coords.items(), *signal.coords.items()):
        if name in result.coords and name != _AXIS:
            result[name].attrs.update(coord.attrs)
    return result


def ft_viper(
    signal: xr.DataArray,
    interferogram: xr.DataArray,
    window: Window = None,
    zero_fill: float = 2,
    *,
    chopper: str = "vis_chopper",
    count: xr.DataArray | None = None,
    **options: Any,
) -> xr.Dataset:
    """Return `ft2dir` with the UV/VIS pump on, minus off, both phased by one interferogram.

    An interferogram sorted by `chopper` too is first averaged over it, weighted by `count`.
    `spectrum_on` and `spectrum_off` are the two terms; `options` are those of `ft2dir`.
    The signal is (pixel, bin, chopper), in any order, with the pump off first.

    >>> import numpy as np
    >>> import xarray as xr
    >>> from ftirflow.ultrafast import ft_viper
    >>> path = (np.arange(2000) - 200) * 632.8e-7  # cm
    >>> pyro = np.exp(-((path / 0.004) ** 2)) * np.cos(2 * np.pi * 2000 * path)
    >>> signal = xr.DataArray([[-pyro], [-1.5 * pyro]], dims=("vis_chopper", "pixel", "bin"))
    >>> result = ft_viper(signal, xr.DataArray(pyro, dims="bin"))
    >>> round(float(result.spectrum.min() / result.spectrum_off.min()), 3)
    0.5
    """
    if signal.sizes.get(chopper) != 2:
        raise FtirflowError(f"the signal needs a dimension {chopper!r} of size 2: {signal.sizes}.")
    if chopper in getattr(interferogram, "dims", ()):
        weights = interferogram.notnull() * (1 if count is None else count)
        total = weights.sum(chopper)
        interferogram = (interferogram * weights).sum(chopper) / total.where(total > 0)
    result = ft2dir(signal, interferogram, window, zero_fill, **options)
    off, on = (result["spectrum"].isel({chopper: state}, drop=True) for state in (0, 1))
    spectra = {
        "spectrum": (on - off).assign_attrs(on.attrs),
        "spectrum_on": on,
        "spectrum_off": off,
    }
    return result.drop_dims(chopper).assign(spectra)


def _with_probe_axis(signal: xr.DataArray, pyro: xr.DataArray, axis: np.ndarray) -> xr.DataArray:
    own = [dim for dim in signal.dims if dim not in pyro.dims and signal.sizes[dim] == axis.size]
    own = ["pixel"] if "pixel" in own else own
    if len(own) != 1 or max(axis.shape, default=1) != axis.size:
        raise FtirflowError(
            f"probe_wavenumber has shape {axis.shape}, and the signal {dict(signal.sizes)}. Give "
            "one wavenumber for each pixel, and name that dimension pixel."
        )
    return signal.assign_coords(probe_wavenumber=(own[0], axis.ravel(), {"units": "cm-1"}))


def _on_bins(signal: Any, interferogram: Any) -> tuple[xr.DataArray, xr.DataArray, str]:
    """Label both, find the dimension of the bins, and make it one chunk."""
    dims = [d for a in (interferogram, signal) for d in reversed(getattr(a, "dims", ()))]
    dim = str(next((name for name in ("bin", "position") if name in dims), (*dims, "bin")[0]))
    signal, interferogram = labelled(signal, ("pixel", dim)), labelled(interferogram, (dim,))
    if dim not in signal.dims or signal.sizes[dim] != interferogram.sizes.get(dim):
        raise FtirflowError(
            f"the signal {dict(signal.sizes)} and the interferogram {dict(interferogram.sizes)} "
            f"must have the same number of bins along {dim!r}."
        )
    signal, interferogram = (
        array.chunk({dim: -1}) if array.chunks else array for array in (signal, interferogram)
    )
    return signal, interferogram, dim
