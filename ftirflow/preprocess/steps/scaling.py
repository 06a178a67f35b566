"""Scatter correction and normalisation. A row that is flat or holds a NaN becomes NaN."""

from dataclasses import KW_ONLY
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import (
    describe_axis,
    is_informative,
    matching_order,
    on_finite_rows,
    polynomials,
)
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, axis_of_given, parameter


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

    >>> from ftirflow.preprocess import SNVTransformer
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

    def _order_on(self, axis: np.ndarray) -> slice:
        """Return the slice that puts the reference's points in the order of this axis."""
        if self.reference is None:
            raise FtirflowError(f"{self.name} has no reference yet. Fit the recipe, or give one.")
        own = axis if self.reference_wavenumbers is None else np.array(self.reference_wavenumbers)
        order = matching_order(axis, own)
        if order is None or axis.size != self._reference.size:
            has = f"{self._reference.size} points" if own is axis else describe_axis(own)
            raise InputError(
                f"{self.name} has a reference of {has}, and this spectrum has "
                f"{describe_axis(axis)}. Resample to one grid before {self.name}.",
                "other axis than MSC",
            )
        return order

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        if self.reference is not None:
            self._order_on(axis)
        return axis

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        order = self._order_on(axis)
        return self.correct(values[..., order], self._reference, axis[order])[..., order]

    def correct(self, values: np.ndarray, reference: np.ndarray, axis: np.ndarray) -> np.ndarray:
        return correct_scatter(values, reference)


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
    return Msc(given, axis_of_given(given, dim)).on(spectra, dim)


class MSCTransformer(Transformer, step=Msc):
    """Fit `x = a + b reference` to each row of (spectra, points) and return `(x - a) / b`.

    `reference_` (points,) is the given one, or else the mean of the usable spectra seen in `fit`.

    >>> from ftirflow.preprocess import MSCTransformer
    >>> MSCTransformer().fit([[1, 2, 4], [3, 4, 8]]).reference_
    array([2., 3., 6.])
    """

    reference: Any = None

    def _keep(self, fitted: Any) -> None:
        self.reference_ = np.array(fitted.reference)


class Emsc(Msc):
    name = "emsc"
    degree: int = parameter(2, check.whole(0, 15))
    weights: tuple[float, ...] | None = parameter(None, check.numbers)

    @property
    def fewest_points(self) -> int:
        return self.degree + 2

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        weights = self.weights
        if weights and (len(weights) != axis.size or np.count_nonzero(weights) < self.degree + 2):
            raise InputError(
                f"emsc needs a weight for each of the spectrum's {axis.size} points, with "
                f"{self.degree + 2} or more that are not zero. It has {len(weights)} weights.",
                "other axis than MSC",
            )
        if self.reference is not None:
            own = axis[self._order_on(axis)]
            if not np.isfinite(self._solver(self._reference, own)[1]).all():
                raise FtirflowError(
                    f"emsc cannot tell its reference from a polynomial of degree {self.degree}. "
                    "Lower the degree, or give a reference with bands."
                )
        return axis

    def _solver(self, reference: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the polynomials, and what turns a spectrum into b and their coefficients."""
        baseline, size = polynomials(axis, self.degree), np.abs(reference).max()
        weights = np.array(self.weights or np.ones(axis.size))[:, None]
        design = np.column_stack([reference / (size or 1), baseline]) * weights
        if not np.isfinite(size) or np.linalg.matrix_rank(design) < design.shape[1]:
            return baseline, np.full(design.shape, np.nan)
        solver = np.linalg.pinv(design).T * weights
        solver[:, 0] /= size
        return baseline, solver

    def correct(self, values: np.ndarray, reference: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Extended MSC (Martens and Stark 1991). Weights multiply both sides of the equations."""
        baseline, solver = self._solver(reference, axis)

        def corrected(rows: np.ndarray) -> np.ndarray:
            fit = rows @ solver
            scale = np.where(is_informative(rows) & (fit[:, 0] != 0), fit[:, 0], np.nan)
            return (rows - fit[:, 1:] @ baseline.T) / scale[:, None]

        return on_finite_rows(corrected, values)


def emsc(
    spectra: Spectra,
    reference: ArrayLike | None = None,
    degree: int = 2,
    weights: ArrayLike | None = None,
    *,
    dim: str = DIM,
) -> Spectra:
    """Fit `x = b reference + polynomial` to each spectrum, and return `(x - polynomial) / b`.

    `reference` (points,) is by default `msc_reference` of all these spectra, and the result takes
    its units. `weights` (points,), in the reference's order, multiply both sides of the fit.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([3, 8, 5, 6], {"wavenumber": [10, 20, 30, 40]})
    >>> spectrum.ftir.emsc([1, 3, 1, 1], degree=1).values
    array([1., 3., 1., 1.])
    """
    given: Any = reference
    own = axis_of_given(given, dim)
    return Emsc(given, own, degree=degree, weights=weights).on(spectra, dim)  # type: ignore[arg-type]


class EMSCTransformer(Transformer, step=Emsc):
    """Fit `x = b reference + polynomial` to each row of (spectra, points), as `emsc` does.

    `reference_` (points,) is the given one, or else the mean of the usable spectra seen in `fit`.

    >>> from ftirflow.preprocess import EMSCTransformer
    >>> EMSCTransformer([1, 3, 1, 1], degree=1).fit_transform([[3, 8, 5, 6]])
    array([[1., 3., 1., 1.]])
    """

    reference: Any = None
    degree: int = 2
    weights: Any = None
    _: KW_ONLY
    wavenumbers: Any = None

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

    >>> from ftirflow.preprocess import MinMaxNormalizer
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

    >>> from ftirflow.preprocess import VectorNormalizer
    >>> VectorNormalizer().fit_transform([[3, 4]])
    array([[0.6, 0.8]])
    """

    center: bool = False
