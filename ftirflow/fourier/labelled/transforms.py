"""The transform, and the steps from a complex spectrum to a single beam."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError
from ftirflow.fourier.kernels import geometry, phase, sweeps
from ftirflow.fourier.kernels.sweeps import count_sweeps
from ftirflow.fourier.labelled import kernels
from ftirflow.fourier.labelled.header import common, require_sampling, settings_of
from ftirflow.fourier.labelled.interferograms import (
    DIRECTIONS,
    SWEEP,
    apodize,
    as_interferogram,
    as_sweeps,
    correct_nonlinearity,
    first_point,
    is_backward,
    placing,
    ramp,
    remove_offset,
    split,
    with_bursts,
)
from ftirflow.fourier.labelled.rows import as_array, like, map_rows, matched
from ftirflow.fourier.labelled.wavenumbers import (
    BIN,
    bin_spacing,
    spectral_dim,
    wavenumbers_of,
    with_wavenumbers,
)
from ftirflow.fourier.methods.options import Window, phase_name


def fft(
    interferogram: xr.DataArray | ArrayLike,
    zero_fill: int | None = None,
    *,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Zero-fill (by default as the file says, or else twice) and transform each sweep.

    The result is complex, in the vendor's single-beam units, with the burst as the zero of path.

    The shape goes from (..., points) to (..., wavenumber), from 0 to 1 / (2 `step`) cm-1.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> path = 1e-4 * np.arange(-128, 128)  # cm
    >>> signal = np.exp(-((300 * path) ** 2)) * np.cos(2 * np.pi * 1250 * path + 0.5)
    >>> spectrum = fourier.fft(signal, zero_fill=2, step=1e-4)
    >>> spectrum.size, float(abs(spectrum).idxmax())
    (257, 1250.0)
    """
    array, dim = as_sweeps(interferogram, step, dim)
    settings, size = settings_of(array, zf=zero_fill), array.sizes[dim]
    require_sampling(settings)
    length = common(settings, partial(geometry.transform_length, size), "their transform's length")
    array = with_bursts(array, dim)
    first = first_point(array, dim)
    operands = [(array.variable, [dim]), *placing(array, first), (settings, ())]
    sizes: dict[Hashable, int] = {BIN: length // 2 + 1}
    values = map_rows(partial(kernels.transformed, length), operands, sizes, complex)
    spectrum = like(
        array, values, dim, [BIN], first_point=first, sweep_size=size, transform_length=length
    )
    del spectrum.attrs["path_dim"]
    spectrum.attrs["kind"] = "transform"
    return with_wavenumbers(spectrum).rename("transform")


def measure_phase(
    spectrum: xr.DataArray, phase_resolution: float | None = None, *, signed: bool = False
) -> xr.DataArray:
    """Return Mertz's low-resolution phase of what `fft` gave, on the same axis.

    It is in radians. `phase_resolution` is in cm-1.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> path = 1e-4 * np.arange(-128, 128)  # cm
    >>> signal = np.exp(-((300 * path) ** 2)) * np.cos(2 * np.pi * 1250 * path + 0.2)
    >>> angles = fourier.measure_phase(fourier.fft(signal, step=1e-4))
    >>> round(float(angles.sel(wavenumber=1250, method="nearest")), 1)
    0.2
    """
    mode = "signed-mertz" if signed else "mertz"
    angles = _from_centre(kernels.mertz_phase, _complex(spectrum), mode, phase_resolution)
    return _finished(spectrum, angles, "phase", units="rad")


def correct_phase(
    spectrum: xr.DataArray,
    mode: str | None = None,
    phase_resolution: float | None = None,
    *,
    stored: xr.DataArray | None = None,
) -> xr.DataArray:
    """Make what `fft` gave real: by default as the file says, or else by Mertz's method.

    `mode` is magnitude, mertz, signed-mertz, none (the real part) or stored. A `stored` phase
    without a `sweep` is the forward sweep's, as in an OPUS file; the backward one gets Mertz's.

    The shape (..., wavenumber) and the units are kept.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> path = 1e-4 * np.arange(-128, 128)  # cm
    >>> signal = np.exp(-((300 * path) ** 2)) * np.cos(2 * np.pi * 1250 * path + 0.5)
    >>> beam = fourier.correct_phase(fourier.fft(signal, step=1e-4), "mertz")
    >>> beam.dtype.name, float(beam.idxmax())
    ('float64', 1250.0)
    """
    spectrum = _complex(spectrum)
    mode = phase_name(mode) if mode is not None else None if stored is None else "stored"
    if (mode == "stored") != (stored is not None):
        raise FtirflowError(
            "the mode 'stored' goes with stored=, a phase such as ds.stored_sample_phase, "
            "and the other modes do not."
        )
    if stored is not None:
        values = _by_stored_phase(spectrum, stored, phase_resolution)
    elif mode in ("magnitude", "none") and not _is_whole(spectrum):
        dim = spectral_dim(spectrum)
        kernel = partial(phase.correct_phase, mode=mode)
        values = map_rows(kernel, [(spectrum.variable, [dim])], {dim: spectrum.sizes[dim]})
    else:
        values = _from_centre(kernels.real_spectrum, spectrum, mode, phase_resolution)
    return _finished(spectrum, values, "single_beam")


def average_sweeps(spectrum: xr.DataArray) -> xr.DataArray:
    """Average the forward and backward spectra, each weighted by its number of scans.

    The shape goes from (..., sweep, wavenumber) to (..., wavenumber).

    >>> import xarray as xr
    >>> from ftirflow import fourier
    >>> axes = {"sweep": ["forward", "backward"], "wavenumber": [1000, 1002]}
    >>> fourier.average_sweeps(xr.DataArray([[1.0, 2], [3, 4]], axes)).values.tolist()
    [2.0, 3.0]
    """
    spectrum = as_array(spectrum)
    dim = spectral_dim(spectrum)
    if SWEEP not in spectrum.dims:
        return spectrum.copy(deep=False)
    if spectrum.dtype.kind == "c" and spectrum.sizes[SWEEP] > 1:
        raise FtirflowError("the sweeps have opposite phases. Call correct_phase() first.")
    if spectrum[SWEEP].values.tolist() != list(DIRECTIONS):
        return spectrum.mean(SWEEP, skipna=False, keep_attrs=True)
    operands = [(spectrum.variable, [SWEEP, dim]), (settings_of(spectrum), ())]
    return like(spectrum, map_rows(sweeps.average, operands, {dim: spectrum.sizes[dim]}), SWEEP)


def _complex(spectrum: xr.DataArray) -> xr.DataArray:
    spectrum = as_array(spectrum)
    if spectrum.dtype.kind != "c":
        raise FtirflowError("this step takes the complex spectrum that fft() gives.")
    return spectrum


def _is_whole(spectrum: xr.DataArray) -> bool:
    """Say whether the spectrum still has all the bins that `fft` gave, in their order."""
    dim, length = spectral_dim(spectrum), spectrum.attrs.get("transform_length", 0)
    if "burst" not in spectrum.coords or spectrum.sizes[dim] != length // 2 + 1:
        return False
    rising = dim == BIN or bin_spacing(spectrum)[1].values.flat[0] > 0
    return (spectrum[dim].values[1] > spectrum[dim].values[0]) == rising


def _whole_transform(spectrum: xr.DataArray) -> Hashable:
    if not _is_whole(spectrum):
        raise FtirflowError(
            "this phase correction needs all that fft() gave, in order. Crop afterwards."
        )
    return spectral_dim(spectrum)


def _from_centre(
    kernel: Callable[..., np.ndarray],
    spectrum: xr.DataArray,
    mode: str | None,
    phase_resolution: float | None,
) -> xr.Variable:
    dim, attrs = _whole_transform(spectrum), spectrum.attrs
    window = attrs.get("window", "boxcar")
    chosen = {} if phase_resolution is None else {"phase_resolution": phase_resolution}
    operands = [
        (spectrum.variable, [dim]),
        *placing(spectrum, attrs["first_point"]),
        (settings_of(spectrum, apod=None if window == "file" else window), ()),
        (settings_of(spectrum, phase=mode, **chosen), ()),
    ]
    weighting = kernels.Weighting(attrs.get("window_centre"), "ramped" in attrs)
    kernel = partial(kernel, attrs["sweep_size"], weighting)
    return map_rows(kernel, operands, {dim: spectrum.sizes[dim]})


def _by_stored_phase(
    spectrum: xr.DataArray, stored: xr.DataArray, phase_resolution: float | None
) -> xr.Variable:
    dim, stored = _whole_transform(spectrum), as_array(stored)
    own = spectral_dim(stored)
    stored = matched(stored, spectrum, own, "phase")
    operands = [
        (spectrum.variable, [dim]),
        (stored.variable, [own]),
        (wavenumbers_of(stored), [own]),
        (settings_of(spectrum), ()),
    ]
    values = map_rows(kernels.turned_back, operands, {dim: spectrum.sizes[dim]})
    if SWEEP in stored.coords or SWEEP not in spectrum.coords:
        return values
    measured = _from_centre(kernels.real_spectrum, spectrum, "mertz", phase_resolution)
    return xr.where(is_backward(spectrum), measured, values)


def _finished(spectrum: xr.DataArray, values: xr.Variable, name: str, **attrs: Any) -> xr.DataArray:
    result = like(spectrum, values, kind=name, **attrs)
    return result.drop_vars("burst", errors="ignore").rename(name)


def single_beam(
    interferogram: xr.DataArray | ArrayLike,
    window: Window | None = None,
    zero_fill: int | None = None,
    phase: str | None = None,
    phase_resolution: float | None = None,
    *,
    nonlinearity: str | tuple[float, float] = "file",
    sweeps: int | None = None,
    step: float | None = None,
    dim: Hashable = None,
) -> xr.DataArray:
    """Return the single beam over the whole sampled band. What is not given is as the file says.

    Data without a header are taken to be one sweep, unless `sweeps` is 2.

    The shape goes from (..., points) to (..., wavenumber). `step` is the path difference between
    two points in cm, and `phase_resolution` is in cm-1.

    >>> import numpy as np
    >>> from ftirflow import fourier
    >>> path = 1e-4 * np.arange(-128, 128)  # cm
    >>> signal = np.exp(-((300 * path) ** 2)) * np.cos(2 * np.pi * 1250 * path + 0.5)
    >>> float(fourier.single_beam(signal, "nbm", step=1e-4).idxmax())
    1250.0
    """
    array, dim = as_interferogram(interferogram, step, dim)
    unknown = all(each.sweeps is None for each in settings_of(array).values.flat)
    if sweeps is None and unknown and "sweeps" not in array.attrs:
        operand = array.variable.astype(float), [dim]
        array, sweeps = like(array, map_rows(_one_sweep, [operand], {dim: array.sizes[dim]})), 1
    array = split(array, sweeps)
    if common(settings_of(array), lambda each: each.rules.removes_offset, "removing the offset"):
        array = remove_offset(array)
    array = correct_nonlinearity(array, nonlinearity)
    array = ramp(apodize(array, window), phase_resolution)
    return average_sweeps(correct_phase(fft(array, zero_fill), phase))


def _one_sweep(values: np.ndarray) -> np.ndarray:
    if count_sweeps(values) == 2:
        raise FtirflowError("the interferogram seems to hold two sweeps. Give sweeps=2, or 1.")
    return values
