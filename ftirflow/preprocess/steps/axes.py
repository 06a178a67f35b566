"""Steps that change the axis and keep the units."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess import resampling
from ftirflow.preprocess.arrays import nanometre_hint, within
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, parameter


class Resample(Step):
    name = "resample"
    bare_list = "new_wavenumbers"
    new_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)
    start: float | None = parameter(None, check.number)
    stop: float | None = parameter(None, check.number)
    step: float | None = parameter(None, check.number)
    method: str = parameter("linear", check.choice("linear", "cubic", "pchip"))
    outside: str = parameter("error", check.choice("error", "nan"))

    def _check_together(self) -> None:
        steps = np.diff(self.grid)
        if not ((steps > 0).all() or (steps < 0).all()):
            raise FtirflowError("new_wavenumbers must rise or fall throughout.")

    @cached_property
    def grid(self) -> np.ndarray:
        match self.new_wavenumbers, self.start, self.stop, self.step:
            case tuple(points), None, None, None:
                return np.array(points)
            case None, float(start), float(stop), float(step):
                return resampling.even_grid(start, stop, step)
        raise FtirflowError("give either new_wavenumbers, or start, stop and step.")

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        self.apply(np.empty((0, axis.size)), axis)
        return self.grid

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        hold = self.outside != "nan"
        return resampling.resample(values, axis, self.grid, self.method, self.outside, hold)

    def remark(self, axis: np.ndarray) -> str:
        return "" if self.outside == "nan" else resampling.edge_remark(axis, self.grid)


def resample(
    spectra: Spectra,
    new_wavenumbers: ArrayLike,
    method: str = "linear",
    *,
    outside: str = "error",
    dim: str = DIM,
) -> Spectra:
    """Interpolate (linear, cubic or pchip) onto (..., new wavenumbers), in cm-1. Units stay.

    An edge is held for up to two steps, with a warning, and to go further is an error.
    `outside="nan"` instead gives NaN at every point that was not measured.

    >>> import xarray as xr
    >>> xr.DataArray([1, 2, 4], {"wavenumber": [10, 20, 30]}).ftir.resample([15, 25]).values
    array([1.5, 3. ])
    """
    grid: Any = new_wavenumbers
    return Resample(grid, method=method, outside=outside).on(spectra, dim)


class SpectralResample(Transformer, step=Resample):
    """Interpolate (spectra, points) onto `new_wavenumbers`, as `resample`; None keeps the axis.

    >>> from ftirflow.preprocess import SpectralResample
    >>> SpectralResample([15, 25], wavenumbers=[10, 20, 30]).fit_transform([[1, 2, 4]])
    array([[1.5, 3. ]])
    """

    new_wavenumbers: Any = None
    method: str = "linear"
    _: KW_ONLY
    outside: str = "error"
    wavenumbers: Any = None
    _needs_axis = True


class Trim(Step):
    name = "trim"
    bare_list = "wavenumber_range"
    wavenumber_range: tuple[float, ...] = parameter((), check.limits)

    def _points(self, axis: np.ndarray) -> slice:
        """Return the points from one limit to the other, both included, given in either order."""
        low, high = sorted(self.wavenumber_range)
        inside = np.flatnonzero(within(axis, (low, high)))
        if not inside.size:
            raise InputError(
                f"no point lies between {low:g} and {high:g}: the spectrum was measured from "
                f"{axis.min():.8g} to {axis.max():.8g}. Give limits in that range."
                + nanometre_hint(axis, low, high),
                "range not measured",
            )
        return slice(inside[0], inside[-1] + 1)

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        return axis[self._points(axis)]

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return values[..., self._points(axis)].copy()


def trim(spectra: Spectra, wavenumber_range: tuple[float, float], *, dim: str = DIM) -> Spectra:
    """Keep the points between two wavenumbers, given in cm-1 in either order. Units stay.

    >>> import xarray as xr
    >>> xr.DataArray([1, 2, 4], {"wavenumber": [10, 20, 30]}).ftir.trim((30, 15)).values
    array([2., 4.])
    """
    return Trim(wavenumber_range).on(spectra, dim)


class TrimSpectrum(Transformer, step=Trim):
    """Keep the columns of (spectra, points) between two wavenumbers in cm-1; None keeps all.

    >>> from ftirflow.preprocess import TrimSpectrum
    >>> TrimSpectrum((30, 15), wavenumbers=[10, 20, 30]).fit_transform([[1, 2, 4]])
    array([[2., 4.]])
    """

    wavenumber_range: tuple[float, float] | None = None
    _: KW_ONLY
    wavenumbers: Any = None
    _needs_axis = True


class CutOut(Step):
    name = "cut_out"
    bare_list = "regions"
    regions: tuple[tuple[float, ...], ...] = parameter((), check.ranges)

    def _kept(self, axis: np.ndarray) -> np.ndarray:
        return ~np.any([within(axis, region) for region in self.regions], axis=0)

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if not (kept := self._kept(axis)).any():
            raise InputError(
                f"cut_out leaves no point of a spectrum from {axis.min():.8g} to "
                f"{axis.max():.8g}. Give the regions to remove; trim takes the range to keep.",
                "too few points",
            )
        return axis[kept]

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return values[:, self._kept(axis)]

    def remark(self, axis: np.ndarray) -> str:
        idle = [f"{a:g} to {b:g}" for a, b in self.regions if not within(axis, (a, b)).any()]
        return f"no point to cut out from {' or '.join(idle)} cm-1" if idle else ""


def cut_out(spectra: Spectra, regions: ArrayLike, *, dim: str = DIM) -> Spectra:
    """Drop the points in one region (low, high) or in several, in cm-1. Units stay.

    Later steps smooth each side of the gap on its own, and refuse to integrate across it.

    >>> import xarray as xr
    >>> xr.DataArray([1, 2, 4], {"wavenumber": [10, 20, 30]}).ftir.cut_out((15, 25)).values
    array([1., 4.])
    """
    given: Any = regions
    return CutOut(given).on(spectra, dim)


class RegionCutter(Transformer, step=CutOut):
    """Drop the columns of (spectra, points) in one region (low, high) or several, in cm-1.

    A later transformer sees the gap only in its `wavenumbers`, or in a DataFrame's column names.

    >>> from ftirflow.preprocess import RegionCutter
    >>> RegionCutter([(15, 25)], wavenumbers=[10, 20, 30]).fit_transform([[1, 2, 4]])
    array([[1., 4.]])
    """

    regions: Any = None
    _: KW_ONLY
    wavenumbers: Any = None
    _needs_axis = True
