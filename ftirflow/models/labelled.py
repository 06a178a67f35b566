"""Predictions, searches and PCA of xarray objects: lazy on Dask, whatever the other dimensions."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from ftirflow.errors import FtirflowError, InputError
from ftirflow.models import components as principal
from ftirflow.models.comparable import FAMILIES
from ftirflow.models.library import Library
from ftirflow.models.model import Model
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import describe_axis
from ftirflow.preprocess.labelled import axis_of, whole_spectra
from ftirflow.preprocess.second_pass import read_again
from ftirflow.preprocess.step import DIM, require_wavenumbers

__all__ = ["pca", "predict", "search"]

MAX_PCA_POINTS = 10_000  # or spectra, whichever are fewer
_KINDS = (*FAMILIES, "preprocessed", "sample_single_beam", "reference_single_beam", "intensity")
_MERGED_AT_ONCE = 4
_SAME_AXIS = 1e-3  # two lasers differ by less


def predict(spectra: xr.DataArray | xr.Dataset, model: Any, *, dim: str = DIM) -> xr.Dataset:
    """Apply a calibration to untreated spectra (..., wavenumber), giving variables (...).

    `model` is a `Model`, and the variables are those of `Model.predict`. It may also
    be any fitted scikit-learn regressor, which gives the one variable `prediction`.
    A coordinate with a variable's name, such as a measured `fat`, becomes `fat_given`.

    >>> import numpy as np, xarray as xr
    >>> from ftirflow.models import calibrate
    >>> axis, amounts = np.arange(1000, 1100, 2), np.arange(1.0, 21)
    >>> band = xr.DataArray(np.exp(-(((axis - 1050) / 10) ** 2)), {"wavenumber": axis})
    >>> model = calibrate(np.outer(amounts, band), axis, {"fat": amounts})
    >>> image = xr.DataArray([[2, 3], [4, 5]], dims=("y", "x")) * band
    >>> image.ftir.predict(model).fat.round(6).values
    array([[2., 3.],
           [4., 5.]])
    """
    if not hasattr(model, "predict"):
        raise FtirflowError(f"{model!r} is no model. Open its folder with ftirflow.open_model.")
    if not isinstance(model, Model):
        array = _one_array(spectra, "absorbance", dim)
        order = _order_for(model, axis_of(array, dim))
        return _each_spectrum(
            array, lambda rows: {"prediction": _regress(model, rows[:, order])}, dim
        )
    array, axis = _one_array(spectra, model.kind, dim), axis_of(spectra, dim)
    require_wavenumbers(array, dim, "the spectra for predict")
    if (kind := _kind_of(array, model.kind)) != model.kind:
        raise InputError(f"the model takes untreated {model.kind}, not {kind}.", "other kind")
    return _each_spectrum(array, lambda rows: model.predict(rows, axis), dim)


def search(
    spectra: xr.DataArray | xr.Dataset,
    library: Library | xr.DataArray | xr.Dataset,
    hits: int = 5,
    *,
    kind: str | None = None,
    dim: str = DIM,
) -> xr.Dataset:
    """Rank a library for spectra (..., wavenumber), giving variables (..., rank).

    They are `match` (the reference's name, or ""), its `label` and its `index` in the library;
    `score`; `lead` over the next; and `overlap` in cm-1. `lead_over_other` (...) is the best hit's
    lead over the best of another label. `library` is a `Library`, or spectra (references,
    wavenumber). `kind` is by default the array's name if that is a kind, and else absorbance.

    >>> import numpy as np, xarray as xr
    >>> axis = xr.DataArray(np.arange(1000, 1400, 2), dims="wavenumber")
    >>> centres = xr.DataArray([1100, 1300], {"name": ["ether", "ester"]})
    >>> bands = np.exp(-(((centres - axis) / 15) ** 2)).assign_coords(wavenumber=axis)
    >>> (3 * bands[1]).ftir.search(bands).match.values
    array(['ester', 'ether'], dtype=object)
    """
    known = library if isinstance(library, Library) else _as_library(library, dim)
    array, axis = _one_array(spectra, kind or known.family, dim), axis_of(spectra, dim)
    require_wavenumbers(array, dim, "the spectra for search")
    own_kind = kind or _kind_of(array, known.family)
    names, labels = (np.array([*each, ""], object) for each in (known.names, known.labels))

    def kernel(rows: np.ndarray) -> dict[str, np.ndarray]:
        found = known.search(rows, axis, hits, own_kind)._asdict()
        index = found.pop("match")
        return {"match": names[index], "label": labels[index], "index": index, **found}

    result = _each_spectrum(array, kernel, dim, "rank")
    result["overlap"].attrs["units"] = "cm-1"
    return result.assign_coords(rank=np.arange(1, result.sizes["rank"] + 1))


def pca(spectra: xr.DataArray | xr.Dataset, components: int = 3, *, dim: str = DIM) -> xr.Dataset:
    """Return the principal components of spectra (..., wavenumber), centred and not scaled.

    `scores` (..., component) and `centre` (wavenumber,) have the units of the spectra. `loadings`
    is (component, wavenumber), and `explained` (component,) each one's share of the variance.
    A spectrum with a NaN takes no part, and its scores are NaN.

    >>> import xarray as xr
    >>> spectra = xr.DataArray([[0, 0], [3, 4], [6, 8]], {"n": [0, 1, 2], "wavenumber": [10, 20]})
    >>> spectra.ftir.pca(1).scores.round(6).values.ravel() + 0
    array([-5.,  0.,  5.])
    """
    array = _one_array(spectra, "absorbance", dim).transpose(..., dim)
    points = array.sizes[dim]
    smaller = min(array.size // points, points)
    count = check.whole(1, max(1, smaller))("components", components)
    if smaller > MAX_PCA_POINTS:
        raise FtirflowError(
            f"PCA of so many spectra takes {MAX_PCA_POINTS:,} points. Resample them."
        )
    data = array.data
    if not array.chunks and smaller < points:
        parts: Any = principal.from_spectra(data, count)
    elif not array.chunks:
        parts = principal.from_scatter(principal.scatter_of(data), count)
    else:
        parts = _lazy_components(data, count, smaller < points)
        array = array if smaller < points else read_again(array, after=parts[0])
    units = {"units": array.attrs["units"]} if "units" in array.attrs else {}
    result = xr.Dataset(
        {
            "centre": (dim, parts[0], units),
            "loadings": (("component", dim), parts[1]),
            "explained": ("component", parts[2]),
        },
        {"component": np.arange(1, count + 1), dim: array[dim].variable},
    )
    scores = xr.apply_ufunc(
        _scores,
        *(array, result["centre"], result["loadings"]),
        input_core_dims=[[dim], [dim], ["component", dim]],
        output_core_dims=[["component"]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )
    return result.assign(scores=scores.assign_attrs(units))


def _lazy_components(data: Any, count: int, are_few: bool) -> list[Any]:
    import dask.array as da
    from dask import delayed

    if are_few:
        found = delayed(principal.from_spectra)(data, count)
    else:
        # Blocks are summed in a tree, so that few of their large matrices wait in memory.
        blocks = data.to_delayed(optimize_graph=False).ravel()
        sums = [delayed(principal.scatter_of)(block) for block in blocks]
        while len(sums) > 1:
            starts = range(0, len(sums), _MERGED_AT_ONCE)
            sums = [delayed(principal.merged)(*sums[at : at + _MERGED_AT_ONCE]) for at in starts]
        found = delayed(principal.from_scatter)(sums[0], count)
    shapes = data.shape[-1:], (count, data.shape[-1]), (count,)
    return [da.from_delayed(found[at], shape, float) for at, shape in enumerate(shapes)]


def _scores(spectra: np.ndarray, centre: np.ndarray, loadings: np.ndarray) -> np.ndarray:
    centred = np.where(np.isfinite(spectra), spectra, np.nan) - centre.ravel()
    return centred @ loadings.reshape(-1, centre.size).T


def _one_array(spectra: xr.DataArray | xr.Dataset, preferred: str, dim: str) -> xr.DataArray:
    axis_of(spectra, dim)
    if isinstance(spectra, xr.Dataset):
        names = [str(name) for name, each in spectra.data_vars.items() if dim in each.dims]
        if preferred not in names and len(names) != 1:
            raise FtirflowError(f"choose one variable of the dataset: {', '.join(names)}.")
        spectra = spectra[preferred if preferred in names else names[0]]
    return whole_spectra(spectra, dim)


def _kind_of(array: xr.DataArray, default: str) -> str:
    name = str(array.name).removeprefix("stored_")
    return name if name in _KINDS else default


def _as_library(spectra: xr.DataArray | xr.Dataset, dim: str) -> Library:
    array = _one_array(spectra, "absorbance", dim).transpose(..., dim)
    if array.ndim != 2:
        raise FtirflowError(f"a library has two dimensions: its references, and {dim}.")
    require_wavenumbers(array, dim, "a library")
    names = array["path" if "path" in array.coords else array.dims[0]].values.tolist()
    return Library(array.values, axis_of(array, dim), names, kind=_kind_of(array, "absorbance"))


def _order_for(regressor: Any, axis: np.ndarray) -> slice:
    """Return the order of the points that a pipeline was fitted on, if a step of it knows that."""
    for _, step in getattr(regressor, "steps", ()):
        has_axis = getattr(step, "_has_axis", False)
        known = step.wavenumbers_ if has_axis else getattr(step, "_column_axis", None)
        if known is not None and known.size == axis.size:
            for order in (slice(None), slice(None, None, -1)):
                if np.allclose(axis[order], known, rtol=_SAME_AXIS):
                    return order
            raise InputError(
                f"the pipeline was fitted on {describe_axis(known)}, and the spectra have "
                f"{describe_axis(axis)}. Resample them first.",
                "bad axis",
            )
    return slice(None)


def _regress(regressor: Any, rows: np.ndarray) -> np.ndarray:
    finite, result = np.isfinite(rows).all(axis=1), np.full(len(rows), np.nan)
    if finite.any():
        result[finite] = np.ravel(regressor.predict(rows[finite]))
    return result


def _each_spectrum(
    array: xr.DataArray,
    kernel: Callable[[np.ndarray], Mapping[str, np.ndarray]],
    dim: str,
    new_dim: str = "",
) -> xr.Dataset:
    """Apply a function from (rows, points) to named arrays (rows,) or (rows, new_dim)."""
    empty = kernel(np.empty((0, array.sizes[dim])))  # this also raises any refusal at once
    array = array.rename({name: f"{name}_given" for name in empty if name in array.coords})

    def on_block(values: np.ndarray) -> Any:
        found = kernel(values.reshape(-1, values.shape[-1])).values()
        shaped = tuple(each.reshape(values.shape[:-1] + each.shape[1:]) for each in found)
        return shaped if len(shaped) > 1 else shaped[0]

    sizes = {new_dim: next(iter(empty.values())).shape[1]} if new_dim else {}
    results = xr.apply_ufunc(
        on_block,
        array,
        input_core_dims=[[dim]],
        output_core_dims=[[new_dim] * (each.ndim - 1) for each in empty.values()],
        dask="parallelized",
        output_dtypes=[each.dtype for each in empty.values()],
        dask_gufunc_kwargs={"output_sizes": sizes},
        keep_attrs=True,  # those of the coordinates; the spectra's own are dropped below
    )
    results = results if len(empty) > 1 else [results]
    pairs = zip(empty, results, strict=True)
    return xr.Dataset({name: each.drop_attrs(deep=False) for name, each in pairs})
