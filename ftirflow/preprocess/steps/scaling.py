"""Scatter correction and normalisation. A row that is flat or holds a NaN becomes NaN."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import describe_axis, is_informative, matching_order
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, parameter


class Snv(Step):
    name = "snv"
    removes_units = True

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Standard normal variate (Barnes, Dhanoa and Lister 1989), with a divisor of n - 1."""
        with np.errstate(invalid="ignore", divide="ignore"):
            centred = values - values.mean(axis=-1, keepdims=True)
            deviation = np.sqrt(np.vecdot(centred, centred) / (values.shape[-1] - 1))
            centred /= np.where(is_informative(values), deviation, np.nan)[..., None]
        return centred


def snv(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Subtract each spectrum's mean and divide by its standard deviation. The unit becomes 1.

    >>> import xarray as xr
    >>> xr.DataArray([1, 2, 3], {"wavenumber": [10, 20, 30]}).ftir.snv().values
    array([-1.,  0.,  1.])
    """
    return Snv().on(spectra, dim)


class SNVTransformer(Transformer, step=Snv):
    """Scale each row of (spectra, points) to a mean of 0 and a standard deviation (n - 1) of 1.

    >>> SNVTransformer().fit_transform([[1, 2, 3]])
    array([[-1.,  0.,  1.]])
    """


class Msc(Step):
    name = "msc"
    reference: tuple[float, ...] | None = parameter(None, check.numbers)
    reference_wavenumbers: tuple[float, ...] | None = parameter(None, check.numbers)
    # How many spectra the reference is the mean of; 0 if it was given.
    fitted_on: int = parameter(0, check.whole(0, 2**53))

    def _check_together(self) -> None:
        if self.reference is None:
            return
        if not is_informative(self._reference):
            raise FtirflowError("the reference is flat, so no spectrum can be fitted to it.")
        if len(self.reference_wavenumbers or self.reference) != len(self.reference):
            raise FtirflowError("reference and reference_wavenumbers must be equally long.")

    @cached_property
    def _reference(self) -> np.ndarray:
        return np.array(self.reference)

    def _reference_on(self, axis: np.ndarray) -> np.ndarray:
        if self.reference is None:
            raise FtirflowError("msc has no reference yet. Fit the recipe first, or give one.")
        own = axis if self.reference_wavenumbers is None else np.array(self.reference_wavenumbers)
        order = matching_order(axis, own)
        if order is None or axis.size != self._reference.size:
            has = f"{self._reference.size} points" if own is axis else describe_axis(own)
            raise InputError(
                f"msc has a reference of {has}, and this spectrum has {describe_axis(axis)}. "
                "Resample to one grid before msc.",
                "other axis than MSC",
            )
        return self._reference[order]

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self.reference is not None:
            self._reference_on(axis)
        return axis

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return correct_scatter(values, self._reference_on(axis))


def correct_scatter(values: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """Multiplicative scatter correction: fit `x = a + b reference` and return `(x - a) / b`."""
    level = reference.mean(dtype=np.float64)
    shape = reference - level
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = values - values.mean(axis=-1, keepdims=True, dtype=np.float64)
        slope = np.vecdot(centred, shape) / np.vecdot(shape, shape)
        centred /= np.where(is_informative(values) & (slope != 0), slope, np.nan)[..., None]
    centred += level
    return centred.astype(values.dtype, copy=False)


def msc(spectra: Spectra, reference: ArrayLike | None = None, *, dim: str = DIM) -> Spectra:
    """Correct scatter against `reference` (points,), whose units the result takes.

    By default it is `msc_reference` of all these spectra.

    >>> import xarray as xr
    >>> xr.DataArray([3, 5, 9], {"wavenumber": [10, 20, 30]}).ftir.msc([1, 2, 4]).values
    array([1., 2., 4.])
    """
    given: Any = reference
    return Msc(given, getattr(given, "coords", {}).get(dim)).on(spectra, dim)


class MSCTransformer(Transformer, step=Msc):
    """Fit `x = a + b reference` to each row of (spectra, points) and return `(x - a) / b`.

    `reference_` (points,) is the given one, or else the mean of the usable spectra seen in `fit`.

    >>> MSCTransformer().fit([[1, 2, 4], [3, 4, 8]]).reference_
    array([2., 3., 6.])
    """

    reference: Any = None

    def _keep(self, fitted: Any) -> None:
        self.reference_ = np.array(fitted.reference)


class MinMaxNormalize(Step):
    name = "min_max_normalize"
    short_name = "min_max"
    removes_units = True

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            raised = values - values.min(axis=-1, keepdims=True)
            raised /= np.where(is_informative(values), raised.max(axis=-1), np.nan)[..., None]
        return raised


def min_max_normalize(spectra: Spectra, *, dim: str = DIM) -> Spectra:
    """Scale each spectrum to run from 0 to 1. The unit becomes 1.

    >>> import xarray as xr
    >>> xr.DataArray([2, 3, 4], {"wavenumber": [10, 20, 30]}).ftir.min_max_normalize().values
    array([0. , 0.5, 1. ])
    """
    return MinMaxNormalize().on(spectra, dim)


class MinMaxNormalizer(Transformer, step=MinMaxNormalize):
    """Scale each row of (spectra, points) to run from 0 to 1.

    >>> MinMaxNormalizer().fit_transform([[2, 3, 4]])
    array([[0. , 0.5, 1. ]])
    """


class VectorNormalize(Step):
    name = "vector_normalize"
    removes_units = True
    center: bool = parameter(False, check.flag)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        if self.center:
            return Snv().apply(values, axis) / max(values.shape[-1] - 1, 1) ** 0.5
        length = np.linalg.norm(values, axis=-1, keepdims=True)
        return values / np.where(np.isfinite(length) & (length > 0), length, np.nan)


def vector_normalize(spectra: Spectra, center: bool = False, *, dim: str = DIM) -> Spectra:
    """Scale each spectrum to a length of 1, less its mean if `center`. The unit becomes 1.

    >>> import xarray as xr
    >>> xr.DataArray([3, 4], {"wavenumber": [10, 20]}).ftir.vector_normalize().values
    array([0.6, 0.8])
    """
    return VectorNormalize(center).on(spectra, dim)


class VectorNormalizer(Transformer, step=VectorNormalize):
    """Scale each row of (spectra, points) to a length of 1, less its mean if `center`.

    >>> VectorNormalizer().fit_transform([[3, 4]])
    array([[0.6, 0.8]])
    """

    center: bool = False
