"""Taking another spectrum away: a solvent's, a blank's or the air's. It may have its own axis."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess import atmosphere, resampling
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import (
    ascending,
    checked_axis,
    describe_axis,
    is_informative,
    pieces,
    within,
)
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, axis_of_given, parameter
from ftirflow.preprocess.steps.sampling import require_absorbance

_SLOPE_SPAN = 8.0  # cm-1: less than a liquid's band, and enough to rise above the noise
_ROUNDS = 12


def given_spectrum(spectrum: Any, dim: str = DIM) -> tuple[Any, Any]:
    """Return one spectrum's values, and its axis if it has one, without the points that are NaN."""
    if hasattr(spectrum, "data_vars"):
        raise FtirflowError("give the other spectrum as one variable, such as its .absorbance.")
    if axis_of_given(spectrum, dim) is None:
        return spectrum, None
    if spectrum.size != spectrum[dim].size:
        raise FtirflowError(
            f"give one spectrum, not an array of shape {spectrum.shape}. Select one, or their mean."
        )
    values = spectrum.values.ravel()
    return values[np.isfinite(values)], spectrum[dim].values[np.isfinite(values)]


def _own_axis(values: Any, wavenumbers: Any, axis: np.ndarray) -> np.ndarray:
    if wavenumbers is None and len(values) != axis.size:
        raise InputError(
            f"the given spectrum has {len(values)} points, and this one {describe_axis(axis)}. "
            "Give its wavenumbers with it.",
            "bad axis",
        )
    return axis if wavenumbers is None else checked_axis(wavenumbers, len(values))


def _factor(name: str, value: Any) -> float | str:
    if isinstance(value, str) and value.strip().lower() == "fit":
        return "fit"
    return check.number(f"{name}, unless it is 'fit',", value)


class SubtractSpectrum(Step):
    name = "subtract_spectrum"
    short_name = "subtract"
    bare_list = "other"
    for_absorbance = True
    other: tuple[float, ...] = parameter((), check.numbers)
    other_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)
    factor: float | str = parameter(1.0, _factor)
    fit_range: tuple[float, ...] | None = parameter(None, check.limits)

    def _check_together(self) -> None:
        if self.fit_range and self.factor != "fit":
            raise FtirflowError("fit_range is where the factor is fitted. Set factor to 'fit'.")

    def _shared(self, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return which points the other spectrum covers, and its values there."""
        own = _own_axis(self.other, self.other_wavenumbers, axis)
        other = resampling.resample(self.other, own, axis, "cubic", "nan", hold_edges=True)
        if not (covered := np.isfinite(other)).any():
            raise InputError(
                f"the spectrum to subtract has {describe_axis(own)}, and this one "
                f"{describe_axis(axis)}. Give one that was measured over the same range.",
                "range not measured",
            )
        return covered, other[covered]

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        self.factors(np.empty((0, axis.size)), axis)
        return axis[self._shared(axis)[0]]

    def remark(self, axis: np.ndarray) -> str:
        held = resampling.edge_remark(_own_axis(self.other, self.other_wavenumbers, axis), axis)
        remarks = [held.replace("the edge's", "the subtracted spectrum's last")] if held else []
        if lost := np.count_nonzero(~self._shared(axis)[0]):
            remarks.append(f"{lost} points dropped that the subtracted spectrum does not cover")
        return ", and ".join(remarks)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        covered, other = self._shared(axis)
        with np.errstate(invalid="ignore"):
            result = values[:, covered] - self.factors(values, axis)[:, None] * other
        return result.astype(values.dtype, copy=False)

    def factors(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Return the factor of each of the spectra (..., points)."""
        if self.factor != "fit":
            return np.full(values.shape[:-1], self.factor)
        covered, other = self._shared(axis)
        start, end = _slope_points(axis[covered], self.fit_range)
        if start.size < 3 or not is_informative(other[end] - other[start]):
            where = " from {:g} to {:g}".format(*self.fit_range) if self.fit_range else ""
            raise InputError(
                f"the spectrum to subtract has no band{where} by which to fit its factor. "
                "Give a range that holds one of its bands, or give the factor.",
                "range not measured",
            )
        rows = values.reshape(-1, axis.size)[:, covered].astype(np.float64)
        with np.errstate(invalid="ignore"):
            found = _robust_slope(other[end] - other[start], rows[:, end] - rows[:, start])
        return found.reshape(values.shape[:-1])


def _slope_points(axis: np.ndarray, limits: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of pairs of points, a little apart, that no gap divides."""
    pairs = [np.empty((2, 0), np.intp)]
    for piece in pieces(axis):
        inside = piece.start + np.flatnonzero(within(axis[piece], limits or axis))
        if inside.size > 1:
            lag = round(_SLOPE_SPAN * (inside.size - 1) / np.ptp(axis[inside]))
            lag = max(1, min(lag, inside.size // 4))
            inside = inside[ascending(axis)]
            pairs.append(np.array([inside[:-lag], inside[lag:]]))
    start, end = np.hstack(pairs)
    return start, end


def _robust_slope(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Fit `row = a + b x` by reweighted least squares, and return each b.

    Here x and the rows are slopes, so `a` takes up a tilted baseline. Where the sample's own bands
    lie, the residuals are large and count for little. Where x is mere noise it would pull b
    towards zero, so it counts for little too.
    """
    prior = np.sqrt(np.abs(x - np.median(x)))
    prior += 1e-3 * prior.max()
    weights = np.broadcast_to(prior, rows.shape)
    floor = 1e-9 * np.abs(rows).max(axis=1, keepdims=True) + 1e-100
    for _ in range(_ROUNDS):
        weights = weights / weights.sum(axis=1, keepdims=True)
        weighted, middle = weights * rows, weights @ x
        level = weighted.sum(axis=1)
        slope = (weighted @ x - level * middle) / (weights @ x**2 - middle**2)
        residuals = rows - (level - slope * middle)[:, None] - slope[:, None] * x
        sizes = np.abs(residuals)
        weights = prior / (sizes + np.vecdot(weights, sizes)[:, None] + floor) ** 2
    return slope


def subtract_spectrum(
    spectra: Spectra,
    other: ArrayLike,
    factor: float | str = 1.0,
    fit_range: tuple[float, float] | None = None,
    *,
    dim: str = DIM,
) -> Spectra:
    """Subtract `factor` times one spectrum from each of (..., wavenumber). Units stay.

    A labelled `other` may lie on another axis, and is interpolated by a cubic spline. Its edge is
    held for up to two steps, and points further out are dropped, both with a warning.
    `factor="fit"` finds for each spectrum the factor that leaves the least of `other`'s bands,
    within `fit_range` (cm-1) if that is given. `subtraction_factor` returns those factors.

    >>> import xarray as xr
    >>> solvent = xr.DataArray([0, 2, 4], {"wavenumber": [5, 25, 45]})
    >>> spectrum = xr.DataArray([1, 4, 2], {"wavenumber": [15, 25, 35]})
    >>> spectrum.ftir.subtract_spectrum(solvent, 0.5).values
    array([0.5, 3. , 0.5])
    """
    names = {str(getattr(each, "name", "absorbance")) for each in (spectra, other)}
    if "absorbance" in names and hasattr(other, "name"):
        for name in names:
            require_absorbance("subtracting an absorbance", name)
    return SubtractSpectrum(*given_spectrum(other, dim), factor, fit_range).on(spectra, dim)


class SpectrumSubtractor(Transformer, step=SubtractSpectrum):
    """Subtract `factor` times `other` from each row of (spectra, points); None subtracts nothing.

    `other_wavenumbers` (cm-1) is its axis, if that is not the spectra's.

    >>> from ftirflow.preprocess import SpectrumSubtractor
    >>> SpectrumSubtractor([1, 2, 3], 2, wavenumbers=[10, 20, 30]).fit_transform([[2, 5, 6]])
    array([[0., 1., 0.]])
    """

    other: Any = None
    factor: float | str = 1.0
    fit_range: tuple[float, float] | None = None
    _: KW_ONLY
    other_wavenumbers: Any = None
    wavenumbers: Any = None
    _needs_axis = True


class CompensateAtmosphere(Step):
    name = "compensate_atmosphere"
    bare_list = "vapour"
    needs_wavenumbers = True
    for_absorbance = True
    vapour: tuple[float, ...] | None = parameter(None, check.numbers)
    vapour_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)

    def _check_together(self) -> None:
        if self.vapour is None:
            raise FtirflowError(
                "it needs a vapour spectrum from the same instrument. To use each file's own "
                "background instead, leave it out of the recipe and add --compensate-atmosphere."
            )

    @cached_property
    def _vapour(self) -> np.ndarray:
        return np.array(self.vapour)

    def air_on(self, axis: np.ndarray) -> np.ndarray:
        own = _own_axis(self.vapour, self.vapour_wavenumbers, axis)
        return atmosphere.vapour_on(self._vapour, own, axis)

    def remark(self, axis: np.ndarray) -> str:
        found = atmosphere.shows_lines(self.air_on(axis), axis)
        return "" if found else "nothing compensated, as the vapour has no lines in this range"

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return atmosphere.compensate(values, axis, self.air_on(axis), is_ratio=True).values


def compensate_atmosphere(
    spectra: Spectra,
    vapour: ArrayLike | None = None,
    *,
    background: Any = None,
    dim: str = DIM,
) -> Spectra:
    """Remove the lines of water vapour and CO2 from absorbances (..., wavenumber). Units stay.

    The lines come from one of these, which must be of the same instrument and resolution:

    - `vapour`, one absorbance spectrum of air;
    - `background`, a labelled single beam: one for all spectra, or one for each;
    - with neither, a Dataset's own `reference_single_beam`.

    Only 1250-2080, 2250-2420 and 3400-4000 cm-1 are changed.

    >>> import numpy as np, xarray as xr
    >>> axis = {"wavenumber": np.arange(3400.0, 4000)}
    >>> air = xr.DataArray(np.exp(-(((axis["wavenumber"] - 3700) / 2) ** 2)), axis)
    >>> (0.5 + 0.1 * air).ftir.compensate_atmosphere(air).max().values.round(3).item()
    0.5
    """
    require_absorbance(CompensateAtmosphere.name, getattr(spectra, "name", None))
    if vapour is not None and background is not None:
        raise FtirflowError("give compensate_atmosphere a vapour or a background, not both.")
    if vapour is not None:
        require_absorbance("vapour=", getattr(vapour, "name", None))
        return CompensateAtmosphere(*given_spectrum(vapour, dim)).on(spectra, dim)
    from ftirflow.preprocess.labelled import compensate_with_beams, on_absorbance

    if background is None:
        background = getattr(spectra, "data_vars", {}).get("reference_single_beam")
    if not hasattr(background, "coords"):
        raise FtirflowError(
            "compensate_atmosphere needs the air's lines. Call it on a Dataset that has "
            "reference_single_beam, or give a labelled background= or a vapour= spectrum."
        )
    return on_absorbance(spectra, lambda array: compensate_with_beams(array, background, dim), dim)


class AtmosphereCompensator(Transformer, step=CompensateAtmosphere):
    """Remove from absorbances (spectra, points) the lines of `vapour`; None removes nothing.

    `vapour` is an absorbance of air. `vapour_wavenumbers` (cm-1) is its axis, if it has its own.

    >>> from ftirflow.preprocess import AtmosphereCompensator
    >>> import numpy as np
    >>> axis = np.arange(3400.0, 4000)
    >>> air = np.exp(-(((axis - 3700) / 2) ** 2))
    >>> result = AtmosphereCompensator(air, wavenumbers=axis).fit_transform([0.5 + 0.1 * air])
    >>> result.max().round(3).item()
    0.5
    """

    vapour: Any = None
    _: KW_ONLY
    vapour_wavenumbers: Any = None
    wavenumbers: Any = None
    _needs_axis = True
