"""Removing a slowly varying background."""

import inspect
from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import ascending, is_informative, on_finite_rows, polynomials
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, parameter

# This one fits a baseline to several spectra together, so rows would depend on each other.
_JOINT_METHODS = {"collab_pls"}


class Detrend(Step):
    name = "detrend"
    degree: int = parameter(2, check.whole(0, 30))
    # None is "wavenumber". A saved recipe leaves it out, and so matches an older store's.
    per: str | None = parameter(None, check.choice("wavenumber", "point"))

    @property
    def fewest_points(self) -> int:
        return self.degree + 1

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        places = np.arange(axis.size) if self.per == "point" else axis
        basis, _ = np.linalg.qr(polynomials(places, self.degree))
        return on_finite_rows(lambda rows: rows - (rows @ basis) @ basis.T, values)


def detrend(
    spectra: Spectra, degree: int = 2, *, per: str = "wavenumber", dim: str = DIM
) -> Spectra:
    """Subtract a least-squares polynomial in the wavenumber. Shape and units stay.

    With `per="point"` it is in the point's number: that is in nm, for data measured in even nm.

    >>> import xarray as xr
    >>> xr.DataArray([1, 5, 3], {"wavenumber": [10, 20, 30]}).ftir.detrend(1).values
    array([-1.,  2., -1.])
    """
    return Detrend(degree, per).on(spectra, dim)


class DetrendTransformer(Transformer, step=Detrend):
    """Subtract a least-squares polynomial from each row of (spectra, points). Units stay.

    >>> from ftirflow.preprocess import DetrendTransformer
    >>> DetrendTransformer(1).fit_transform([[1, 5, 3]])
    array([[-1.,  2., -1.]])
    """

    degree: int = 2
    _: KW_ONLY
    wavenumbers: Any = None


class CorrectBaseline(Step):
    name = "correct_baseline"
    short_name = "baseline"
    fewest_points = 5
    mixes_neighbours = True
    method: str = parameter("arpls", check.word)
    options: dict[str, Any] | None = parameter(None, check.options)

    def _check_together(self) -> None:
        from pybaselines import Baseline

        methods = {
            name: function
            for name, function in inspect.getmembers(Baseline, inspect.isfunction)
            if not name.startswith("_") and name not in _JOINT_METHODS
        }
        if self.method not in methods:
            raise unknown_choice("baseline method", self.method, methods)
        parameters = inspect.signature(methods[self.method]).parameters
        if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
            known = [name for name in parameters if name not in ("self", "data")]
            for name in self.options or {}:
                if name not in known:
                    raise unknown_choice(f"option of {self.method}", name, known)

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        from pybaselines import Baseline

        method, options = self.method, self.options or {}
        # Several methods are not symmetric, so all see the points in one order.
        order = ascending(axis)
        find = getattr(Baseline(axis[order], assume_sorted=True), method)

        def corrected(row: np.ndarray) -> np.ndarray:
            if not is_informative(row):
                return np.zeros(row.size)
            try:
                return row - find(row.astype(np.float64), **options)[0]
            except np.linalg.LinAlgError:
                return np.full(row.size, np.nan)
            except (TypeError, ValueError) as error:
                raise FtirflowError(
                    f"pybaselines refuses {method} with the options {dict(options)}: {error}"
                ) from None

        result = on_finite_rows(lambda rows: np.array([*map(corrected, rows)]), values[..., order])
        return result[..., order]


def correct_baseline(
    spectra: Spectra, method: str = "arpls", *, dim: str = DIM, **options: Any
) -> Spectra:
    """Subtract what a method of `pybaselines.Baseline` finds. Shape and units stay.

    >>> import xarray as xr
    >>> spectrum = xr.DataArray([1, 2, 7, 4, 5], {"wavenumber": [10, 20, 30, 40, 50]})
    >>> spectrum.ftir.correct_baseline("rubberband").values
    array([0., 0., 4., 0., 0.])
    """
    return CorrectBaseline(method, options).on(spectra, dim)


class BaselineCorrector(Transformer, step=CorrectBaseline):
    """Subtract from each row of (spectra, points) what a `pybaselines.Baseline` method finds.

    >>> from ftirflow.preprocess import BaselineCorrector
    >>> BaselineCorrector("rubberband").fit_transform([[1, 2, 7, 4, 5]])
    array([[0., 0., 4., 0., 0.]])
    """

    method: str = "arpls"
    options: dict[str, Any] | None = None
    _: KW_ONLY
    wavenumbers: Any = None
