"""Predictions, searches and PCA of xarray objects, whatever their dimensions and chunks."""

import dask
import numpy as np
import pytest
import xarray as xr
from sklearn.decomposition import PCA
from support.mixtures import AXIS, mixtures

from ftirflow.errors import FtirflowError
from ftirflow.models import Library, LocalPLSRegressor, calibrate

SPECTRA, VALUES = mixtures(120)


def lazily(method, rows, *arguments):
    """Apply a method to the rows as an image with awkward chunks, and return it as rows again."""

    def refuse(*_, **__):
        raise AssertionError("computed too early")

    image = xr.DataArray(
        rows.reshape(-1, 6, AXIS.size), {"wavenumber": AXIS}, ("y", "x", "wavenumber")
    )
    image = image.transpose("y", "wavenumber", "x").chunk(y=3, x=4, wavenumber=30)
    with dask.config.set(scheduler=refuse):
        result = getattr(image.ftir, method)(*arguments)
    return result.compute().stack(row=("y", "x")).transpose("row", ...)


@pytest.fixture(scope="module")
def model():
    return calibrate(SPECTRA[:30], AXIS, {"fat": VALUES[:30]}, max_components=5)


def test_a_model_and_an_estimator_predict_lazily(model):
    found = lazily("predict", SPECTRA, model)
    for name, expected in model.predict(SPECTRA, AXIS).items():
        np.testing.assert_allclose(found[name], expected, atol=1e-9)
    estimator = LocalPLSRegressor(20, max_components=4).fit(SPECTRA[:60], VALUES[:60])
    found = lazily("predict", SPECTRA[60:], estimator)
    np.testing.assert_allclose(found.prediction, estimator.predict(SPECTRA[60:]), atol=1e-9)


def test_measured_values_stay_beside_the_predicted(model):
    coordinates = {"wavenumber": AXIS, "fat": ("n", VALUES)}
    found = xr.DataArray(SPECTRA, coordinates, ("n", "wavenumber")).ftir.predict(model)
    assert (found.fat_given == VALUES).all()
    assert (found.fat == model.predict(SPECTRA, AXIS)["fat"]).all()


def test_another_kind_or_range_is_refused_at_once(model):
    spectra = xr.DataArray(SPECTRA, {"wavenumber": AXIS}, ("n", "wavenumber")).chunk(n=10)
    with pytest.raises(FtirflowError, match="not transmittance"):
        spectra.rename("transmittance").ftir.predict(model)
    with pytest.raises(FtirflowError, match="needs 1000 to 1396"):
        spectra[:, 10:].ftir.predict(model)
    with pytest.raises(FtirflowError, match="open_model"):
        spectra.ftir.predict("Model")


def test_search_is_lazy():
    found = lazily("search", SPECTRA[:24], Library(SPECTRA[:24], AXIS), 2)
    assert found["match"].sel(rank=1).values.tolist() == list(map(str, range(24)))


@pytest.mark.parametrize("count", [24, 120])  # fewer spectra than points, and more
def test_pca_equals_scikit_learns(count):
    rows = SPECTRA[:count].copy()
    rows[0, 5] = np.nan
    found, theirs = lazily("pca", rows, 3), PCA(3, svd_solver="full").fit(rows[1:])
    np.testing.assert_allclose(found.explained, theirs.explained_variance_ratio_)
    np.testing.assert_allclose(found.loadings, theirs.components_, atol=1e-8)
    np.testing.assert_allclose(found.scores[1:], theirs.transform(rows[1:]), atol=1e-8)
    assert found.scores[0].isnull().all()
