"""What holds for every step, through each of its three faces."""

import doctest
import inspect
import pickle
import pkgutil
from importlib import import_module

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import BaseEstimator, clone
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import ftirflow.preprocess as pp
from ftirflow import FtirflowError
from ftirflow.preprocess import labelled, step

AXIS = np.linspace(4000, 600, 171)
GRID = np.arange(700, 3900, 13)
SOLVENT = np.exp(-(((AXIS - 1700) / 120) ** 2))
VAPOUR = np.where(np.arange(AXIS.size) % 5 == 0, 0.1, 0) * ((AXIS < 2400) | (AXIS > 3400))
STEPS = [
    ("emsc", pp.EMSCTransformer, {"degree": 3}),
    ("cut_out", pp.RegionCutter, {"regions": [(500, 700), (2000, 2010)]}),
    ("subtract_spectrum", pp.SpectrumSubtractor, {"other": SOLVENT, "factor": "fit"}),
    ("kubelka_munk", pp.KubelkaMunkTransformer, {}),
    ("correct_atr", pp.ATRCorrector, {}),
    ("compensate_atmosphere", pp.AtmosphereCompensator, {"vapour": VAPOUR}),
    ("snv", pp.SNVTransformer, {}),
    ("msc", pp.MSCTransformer, {}),
    ("detrend", pp.DetrendTransformer, {"degree": 3}),
    ("savgol_derivative", pp.SavitzkyGolayDerivative, {"window_length": 7, "deriv": 1}),
    ("savgol_smooth", pp.SavitzkyGolaySmoother, {"polyorder": 3, "edges": "trim"}),
    ("gap_segment_derivative", pp.GapSegmentDerivative, {"gap": 2, "segment": 3}),
    ("wavelet_denoise", pp.WaveletDenoiser, {"wavelet": "db4", "threshold_mode": "soft"}),
    ("moving_average", pp.MovingAverageSmoother, {"window_size": 4}),
    ("resample", pp.SpectralResample, {"new_wavenumbers": GRID}),
    ("resample", pp.SpectralResample, {"new_wavenumbers": GRID, "method": "cubic"}),
    ("resample", pp.SpectralResample, {"new_wavenumbers": GRID, "method": "pchip"}),
    ("trim", pp.TrimSpectrum, {"wavenumber_range": (1000, 2000)}),
    ("correct_baseline", pp.BaselineCorrector, {"method": "asls"}),
    ("min_max_normalize", pp.MinMaxNormalizer, {}),
    ("vector_normalize", pp.VectorNormalizer, {}),
]
every_step = pytest.mark.parametrize(
    ("name", "kind", "arguments"), STEPS, ids=[s[0] for s in STEPS]
)


def make_spectra(rows=6):
    rng = np.random.default_rng(0)
    bands = np.exp(-(((AXIS - [[1700], [2900]]) / 120) ** 2))
    values = rng.uniform(0.5, 1, (rows, 2)) @ bands + rng.normal(0.2, 0.01, (rows, AXIS.size))
    coords = {"wavenumber": ("wavenumber", AXIS, {"units": "cm-1"}), "spectrum": np.arange(rows)}
    return xr.DataArray(values, coords, ("spectrum", "wavenumber"), "absorbance", {"units": "1"})


def refuse_to_compute(*args, **kwargs):
    raise AssertionError("a lazy step computed")


@every_step
def test_three_faces_agree_whatever_the_chunks(name, kind, arguments):
    spectra = make_spectra()
    spectra.values.flags.writeable = False
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = getattr(spectra.chunk(spectrum=4, wavenumber=50).ftir, name)(**arguments)
    recipe = pp.Recipe.from_steps([{name: arguments}]).fit(spectra.values, AXIS)
    values, axis = pp.Recipe.from_json(recipe.to_json()).apply(spectra.values, AXIS)
    transformed = kind(**arguments).fit_transform(spectra.values, wavenumbers=AXIS)
    assert lazy.chunks
    assert lazy.name == (name if name == "kubelka_munk" else "absorbance")
    assert lazy.wavenumber.units == "cm-1"
    assert lazy.units == ("cm" if "derivative" in name else "1")
    np.testing.assert_array_equal(lazy.wavenumber, axis)
    np.testing.assert_allclose(lazy, values, atol=1e-12)
    np.testing.assert_allclose(transformed, values, atol=1e-12)


@every_step
def test_order_of_axis_and_of_dimensions_does_not_matter(name, kind, arguments):
    spectra = make_spectra()
    expected = getattr(spectra.ftir, name)(**arguments)
    arguments = {
        key: xr.DataArray(value, {"wavenumber": AXIS}) if key in ("other", "vapour") else value
        for key, value in arguments.items()
    }
    turned = getattr(spectra[:, ::-1].T.ftir, name)(**arguments)
    assert turned.dims == ("wavenumber", "spectrum")
    xr.testing.assert_allclose(turned.T.sortby("wavenumber"), expected.sortby("wavenumber"))


@every_step
def test_bad_rows_affect_only_themselves(name, kind, arguments):
    good = make_spectra().values
    bad = np.vstack([good[:3], np.full(AXIS.size, 0.1), np.zeros(AXIS.size)])
    bad[0, 0], bad[1, 80], bad[2] = np.nan, np.inf, np.nan
    mixed = np.vstack([bad, good])
    expected = kind(**arguments).fit_transform(good, wavenumbers=AXIS)
    result = kind(**arguments).fit_transform(mixed, wavenumbers=AXIS)
    lazy = xr.DataArray(mixed, {"wavenumber": AXIS}, ("spectrum", "wavenumber"), "absorbance")
    lazy = lazy.chunk(spectrum=3)
    np.testing.assert_allclose(result[5:], expected, atol=1e-12)
    np.testing.assert_allclose(getattr(lazy.ftir, name)(**arguments)[5:], expected, atol=1e-12)
    assert np.isnan(result[2]).all()
    flat = result[3]
    assert np.isnan(flat).all() or np.ptp(flat) < 1e-12


@every_step
def test_an_image_is_treated_as_its_pixels_are(name, kind, arguments):
    spectra = make_spectra()
    pixels = spectra.values.reshape(2, 3, -1)
    image = xr.DataArray(pixels, {"wavenumber": AXIS}, ("y", "x", "wavenumber"), "absorbance")
    result = getattr(image.chunk(y=1, x=2).ftir, name)(**arguments)
    assert (result.dims, bool(result.chunks)) == (image.dims, True)
    expected = getattr(spectra.ftir, name)(**arguments)
    np.testing.assert_allclose(result.values.reshape(6, -1), expected, atol=1e-12)


@every_step
def test_float32_stays_float32(name, kind, arguments):
    spectra = make_spectra()
    single = getattr(spectra.astype("float32").chunk().ftir, name)(**arguments)
    assert single.dtype == single.compute().dtype == np.float32
    np.testing.assert_allclose(single, getattr(spectra.ftir, name)(**arguments), atol=2e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", step.TRANSFORMERS)
def test_estimator_checks(name):
    if name == "ATRCorrector":
        pytest.skip("it needs an axis, which the checks' tables of any width do not have")
    # Some of the tables have two columns, which leave no room for a polynomial.
    check_estimator(pp.EMSCTransformer(degree=0) if "EMSC" in name else getattr(pp, name)())


def test_grid_search_tunes_a_step_in_a_pipeline():
    spectra = make_spectra(40)
    target = spectra.sel(wavenumber=slice(1800, 1600)).mean("wavenumber").values
    pipeline = Pipeline(
        [
            ("resample", pp.SpectralResample(GRID, wavenumbers=AXIS)),
            ("derivative", pp.SavitzkyGolayDerivative()),
            ("model", PLSRegression(2, scale=False)),
        ]
    )
    search = GridSearchCV(pipeline, {"derivative__window_length": [5, 21]}, cv=3)
    assert search.fit(spectra.values, target).best_score_ > 0.95


@pytest.mark.parametrize("names", [AXIS, AXIS.astype(str)], ids=["numbers", "text"])
def test_column_names_carry_the_axis_through_a_pipeline(names):
    spectra = make_spectra()
    chain = make_pipeline(
        pp.MovingAverageSmoother(4, edges="trim"),
        pp.SNVTransformer(),
        pp.TrimSpectrum((1000, 2000)),
        pp.SpectralResample([1500, 1705]),
    ).set_output(transform="pandas")
    result = chain.fit_transform(pd.DataFrame(spectra.values, columns=names))
    expected = spectra.ftir.moving_average(4, edges="trim").ftir.snv().ftir.resample([1500, 1705])
    assert list(result.columns) == ["1500", "1705"]
    np.testing.assert_allclose(result, expected)


def test_a_missing_axis_or_a_short_spectrum_is_never_silent():
    spectra = make_spectra()
    with pytest.raises(FtirflowError, match="needs the spectra's axis"):
        pp.TrimSpectrum((10, 100)).fit(spectra.values)
    with pytest.warns(UserWarning, match="needs 11 points"):
        pp.SavitzkyGolaySmoother().fit(spectra.values.T)
    with pytest.raises(FtirflowError, match="needs 11 points"):
        spectra[:, :5].ftir.savgol_smooth()


def test_a_dataset_keeps_its_other_variables():
    spectra = make_spectra()
    dataset = xr.Dataset({"a": spectra, "b": 2 * spectra[0].drop_vars("spectrum"), "n": 3})
    result = dataset.ftir.trim((1000, 2000)).ftir.snv()
    np.testing.assert_allclose(result.a[0], result.b)
    assert result.n == 3
    assert result.sizes["wavenumber"] == 51


def test_every_step_is_listed_and_under_contract():
    assert {name for name, _, _ in STEPS} == set(step.STEPS)
    assert {"Recipe", "Peaks", "find_peaks", *step.TRANSFORMERS} == set(pp.__all__)


def test_every_public_name_has_an_example_that_runs():
    for package in (pp, labelled):
        assert all(">>>" in getattr(package, name).__doc__ for name in package.__all__)
    modules = pkgutil.walk_packages(pp.__path__, "ftirflow.preprocess.")
    outcomes = [doctest.testmod(import_module(each.name)) for each in modules]
    assert sum(each.failed for each in outcomes) == 0
    assert sum(each.attempted for each in outcomes) >= len(pp.__all__) + len(labelled.__all__)


@every_step
def test_a_fitted_class_survives_pickle_and_dask(name, kind, arguments):
    values = make_spectra().values
    fitted = kind(**arguments).fit(values, wavenumbers=AXIS)
    assert (type(clone(fitted)), kind.__module__) == (kind, "ftirflow.preprocess.transformers")
    assert issubclass(kind, BaseEstimator)
    assert set(arguments) <= set(inspect.signature(kind).parameters)
    # Saved models name the record so.
    record = type(fitted.recipe_.steps[0])
    assert getattr(import_module("ftirflow.preprocess.steps"), record.__name__) is record
    for copy in (pickle.loads(pickle.dumps(fitted)), dask.compute(fitted, dask.delayed(0))[0]):
        np.testing.assert_array_equal(copy.transform(values), fitted.transform(values))


def test_a_class_may_be_subclassed():
    class Gentle(pp.MovingAverageSmoother):
        def __init__(self, window_size=3):
            super().__init__(window_size, edges="trim")

    assert clone(Gentle()).fit_transform([[0, 3, 0, 6]]).tolist() == [[1, 3]]
