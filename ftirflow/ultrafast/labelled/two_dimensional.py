"""FT-2D-IR and FT-VIPER spectra of labelled arrays."""

from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError
from ftirflow.hardware.stage import HENE_NM
from ftirflow.ultrafast.labelled.sorting import labelled
from ftirflow.ultrafast.options import PUMP_RANGE, Window
from ftirflow.ultrafast.signals.pump import process_interferogram, pump_axis
from ftirflow.ultrafast.signals.time_domain import decay_window, phased_spectrum, transform_length

_AXIS = "pump_wavenumber"


def ft2dir(
    signal: Any,
    interferogram: Any,
    window: Window = None,
    zero_fill: float = 2,
    *,
    pump_range: tuple[float, float] = PUMP_RANGE,
    sign: int = 1,
    wavelength: float = HENE_NM,
    length: int | None = None,
) -> xr.Dataset:
    """Return the phased 2D spectrum of an absorbance (pixel, bin), given the pyro's interferogram.

    Each interferogram along any further dimension, such as scan, phases its own signal, and all
    share one pump axis. Empty bins (NaN or infinite) are bridged. A bleach is negative; pass
    `sign=-1` if the pyro sits on the port that is dark at zero delay.

    Returns `spectrum` (pixel, pump_wavenumber), `pump_spectrum`, `pump_phase`, `zerobin`, and
    `zero_position`, the zero to a fraction of a bin.
    """
    signal, interferogram, dim = _on_bins(signal, interferogram)
    if sign not in (1, -1):
        raise FtirflowError(f"sign is 1 or -1, not {sign}.")
    decay_window(4, window)
    size = transform_length(signal.sizes[dim], zero_fill, length)
    axis = pump_axis(size, wavelength)

    def of_interferogram(values: np.ndarray) -> tuple[Any, ...]:
        pump = process_interferogram(values, 1, pump_range, wavelength, size)
        return pump.zerobin, pump.zero_position, np.abs(pump.spectrum), pump.phase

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
    zerobin, position, amplitude, phase = xr.apply_ufunc(
        of_interferogram,
        interferogram,
        input_core_dims=[[dim]],
        output_core_dims=[[], [], [_AXIS], [_AXIS]],
        vectorize=True,
        output_dtypes=[int, float, float, float],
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
    return xr.Dataset(
        {
            "spectrum": spectrum.assign_attrs(units=signal.attrs.get("units", "1")),
            "pump_spectrum": amplitude.assign_attrs(units=interferogram.attrs.get("units", "1")),
            "pump_phase": phase.assign_attrs(units="rad"),
            "zerobin": zerobin.assign_attrs(units="1"),
            "zero_position": position.assign_attrs(units="1"),
        },
        {_AXIS: (_AXIS, axis, {"units": "cm-1"})},
    )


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
