"""Removing a slowly varying background, along the last axis."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess.arrays import ascending, is_informative, on_finite_rows

# This one fits a baseline to several spectra together, so rows would depend on each other.
_JOINT_METHODS = {"collab_pls"}


def detrend(values: np.ndarray, wavenumber: np.ndarray, degree: int) -> np.ndarray:
    """Return the residual of a least-squares polynomial in the wavenumber."""
    scaled = (2 * wavenumber - wavenumber[0] - wavenumber[-1]) / (np.ptp(wavenumber) or 1)
    basis, _ = np.linalg.qr(np.polynomial.legendre.legvander(scaled, degree))
    return on_finite_rows(lambda rows: rows - (rows @ basis) @ basis.T, values)


def check_baseline_method(method: str, options: Mapping[str, Any]) -> None:
    """Refuse a method or an option that pybaselines does not have."""
    from pybaselines import Baseline

    methods = {
        name: function
        for name, function in inspect.getmembers(Baseline, inspect.isfunction)
        if not name.startswith("_") and name not in _JOINT_METHODS
    }
    if method not in methods:
        raise unknown_choice("baseline method", method, methods)
    parameters = inspect.signature(methods[method]).parameters
    if all(each.kind is not each.VAR_KEYWORD for each in parameters.values()):
        known = [name for name in parameters if name not in ("self", "data")]
        for name in options:
            if name not in known:
                raise unknown_choice(f"option of {method}", name, known)


def correct_baseline(
    values: np.ndarray, wavenumber: np.ndarray, method: str, options: Mapping[str, Any]
) -> np.ndarray:
    """Subtract the baseline that a method of `pybaselines.Baseline` finds in each row."""
    from pybaselines import Baseline

    # Several methods are not symmetric, so all see the points in one order.
    order = ascending(wavenumber)
    find = getattr(Baseline(wavenumber[order], assume_sorted=True), method)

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
