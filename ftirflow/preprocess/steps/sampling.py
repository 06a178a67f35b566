"""Corrections for the way in which a sample was measured: diffuse reflection and ATR."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.measurement import full_scale
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import on_finite_rows
from ftirflow.preprocess.step import DIM, Spectra, Step, Transformer, parameter

_SOURCES = {
    "absorbance": "absorbance",
    "log_reflectance": "absorbance",
    "reflectance": "reflectance",
    "transmittance": "reflectance",  # as many instruments call any ratio
}
# Low enough to lie between the bands, and high enough to pass over a noisy edge.
_OFFSET_PERCENTILE = 5


def source_of(name: object, units: str) -> str:
    """Return Kubelka-Munk's `source` for a variable, which its name must tell."""
    if (source := _SOURCES.get(str(name).removeprefix("stored_"))) is None:
        raise FtirflowError(
            f"kubelka_munk cannot tell what {name or 'an array without a name'} holds. Use "
            "absorbance or reflectance, or set source to 'absorbance', 'reflectance' or 'percent'."
        )
    return "percent" if source == "reflectance" and units == "%" else source


def require_absorbance(step: str, name: object) -> None:
    """Refuse a variable whose name says that it is not proportional to absorbance."""
    if any(kind in str(name) for kind in ("transmittance", "single_beam", "interferogram")) or (
        str(name).removeprefix("stored_") == "reflectance"
    ):
        raise FtirflowError(f"{step} works on absorbance, and this is {name}. Choose absorbance.")


def require_plain_absorbance(step: str, name: object) -> None:
    """Refuse also what is no absorbance any more, such as a vendor's corrected ATR spectrum."""
    require_absorbance(step, name)
    if (kind := str(name).removeprefix("stored_")) in ("atr", "kubelka_munk", "raman"):
        raise FtirflowError(f"{step} works on plain absorbance, not on {kind}. Choose absorbance.")


class KubelkaMunk(Step):
    name = "kubelka_munk"
    removes_units = True
    for_absorbance = True
    source: str = parameter("absorbance", check.choice("absorbance", "reflectance", "percent"))

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """The plain square would turn R above 1 into a band, so the sign of 1 - R is kept."""
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            if self.source == "absorbance":
                ratio = 10**-values
            else:
                ratio = values / 100 if self.source == "percent" else values
            result = (1 - ratio) * np.abs(1 - ratio) / (2 * ratio)
        return np.where((ratio > 0) & np.isfinite(result), result, np.nan)


def kubelka_munk(spectra: Spectra, source: str | None = None, *, dim: str = DIM) -> Spectra:
    """Return (1 - R)^2 / 2R for a diffuse reflectance R. The shape stays, and the unit becomes 1.

    `source` says what the spectra hold: "absorbance", which is -log10 R, "reflectance" as a
    fraction, or "percent". By default the array's name and units tell. The result is negative
    where R is above 1, and NaN where R is 0 or less. A Dataset gains the variable `kubelka_munk`.

    >>> import xarray as xr
    >>> ratio = xr.DataArray([1, 0.5, 0.1], {"wavenumber": [10, 20, 30]}, name="reflectance")
    >>> ratio.ftir.kubelka_munk().values
    array([0.  , 0.25, 4.05])
    """
    given: Any = spectra
    if hasattr(given, "data_vars"):
        return given.assign(kubelka_munk=KubelkaMunk().on(given, dim)["absorbance"])
    if source is None and given.attrs.get("units") == "mixed":
        given = given.copy(data=(given.variable / full_scale(given)).data)
    step = KubelkaMunk(source or source_of(given.name, given.attrs.get("units", "1")))
    result = step.on(given, dim).rename("kubelka_munk")
    return result.assign_attrs(long_name="Kubelka-Munk") if "long_name" in result.attrs else result


class KubelkaMunkTransformer(Transformer, step=KubelkaMunk):
    """Turn (spectra, points) of "absorbance", "reflectance" or "percent" into (1 - R)^2 / 2R.

    >>> from ftirflow.preprocess import KubelkaMunkTransformer
    >>> KubelkaMunkTransformer("percent").fit_transform([[100, 50, 10]])
    array([[0.  , 0.25, 4.05]])
    """

    source: str = "absorbance"


class CorrectAtr(Step):
    name = "correct_atr"
    short_name = "atr"
    needs_wavenumbers = True
    for_absorbance = True
    reference_wavenumber: float = parameter(1000.0, check.number)
    offset: float | None = parameter(None, check.number)

    def _check_together(self) -> None:
        if self.reference_wavenumber <= 0:
            raise FtirflowError("reference_wavenumber must be above 0.")

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """The beam reaches into the sample in proportion to the wavelength."""
        gain = (axis / self.reference_wavenumber).astype(values.dtype)
        if self.offset is not None:
            return (values - self.offset) * gain

        def corrected(rows: np.ndarray) -> np.ndarray:
            return (rows - np.percentile(rows, _OFFSET_PERCENTILE, axis=1, keepdims=True)) * gain

        return on_finite_rows(corrected, values)


def correct_atr(
    spectra: Spectra,
    reference_wavenumber: float = 1000.0,
    offset: float | None = None,
    *,
    dim: str = DIM,
) -> Spectra:
    """Multiply absorbance, less its offset, by wavenumber / `reference_wavenumber` (cm-1).

    The default offset is each spectrum's 5th percentile. Shape and units stay, and no band moves.
    This simple correction has not been checked against any vendor's.

    >>> import xarray as xr
    >>> xr.DataArray([1, 1], {"wavenumber": [1000, 3000]}).ftir.correct_atr(offset=0).values
    array([1., 3.])
    """
    require_plain_absorbance(CorrectAtr.name, getattr(spectra, "name", None))
    return CorrectAtr(reference_wavenumber, offset).on(spectra, dim)


class ATRCorrector(Transformer, step=CorrectAtr):
    """The simple ATR correction of (spectra, points), unchecked against any vendor's.

    >>> from ftirflow.preprocess import ATRCorrector
    >>> ATRCorrector(offset=0, wavenumbers=[1000, 3000]).fit_transform([[1, 1]])
    array([[1., 3.]])
    """

    reference_wavenumber: float = 1000.0
    offset: float | None = None
    _: KW_ONLY
    wavenumbers: Any = None
    _needs_axis = True
