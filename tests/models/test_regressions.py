"""PLS, local PLS and their cross-validation, against scikit-learn and plain loops."""

import numpy as np
import pytest
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.utils.estimator_checks import check_estimator
from support.mixtures import AXIS, mixtures

from ftirflow.errors import FtirflowError
from ftirflow.models import LocalPLSRegressor, PLSRegressor, PLSRegressorCV, calibrate
from ftirflow.preprocess import Recipe

UNTREATED = Recipe(())


def theirs(spectra, values, unknowns, components, scale=False):
    return PLSRegression(components, scale=scale).fit(spectra, values).predict(unknowns)


@pytest.mark.parametrize("estimator", [PLSRegressor(), PLSRegressorCV(cv=2), LocalPLSRegressor()])
def test_scikit_learns_checks(estimator):
    check_estimator(estimator, on_skip=None)


@pytest.mark.parametrize("scale", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_pls_equals_scikit_learns(seed, scale):
    spectra, values = mixtures(50, seed)
    ours = PLSRegressor(3 + 3 * seed, scale=scale).fit(spectra[:40], values[:40])
    expected = theirs(spectra[:40], values[:40], spectra[40:], 3 + 3 * seed, scale)
    np.testing.assert_allclose(ours.predict(spectra[40:]), expected, atol=1e-8)
    assert np.mean(ours.vip_**2) == pytest.approx(1)


def test_components_are_chosen_as_a_grid_search_does():
    spectra, values = mixtures(40)
    grid = {"n_components": range(1, 8)}
    search = GridSearchCV(PLSRegression(scale=False), grid, cv=4, scoring="neg_mean_squared_error")
    errors = np.sqrt(-search.fit(spectra, values).cv_results_["mean_test_score"])
    ours = PLSRegressorCV(7, cv=KFold(4)).fit(spectra, values)
    np.testing.assert_allclose(ours.rmse_, errors, rtol=1e-8)
    assert ours.n_components_ == search.best_params_["n_components"]
    grouped = PLSRegressorCV(7, cv=GroupKFold(4)).fit(spectra, values, np.arange(40) % 4)
    assert not np.allclose(grouped.rmse_, errors)


def test_local_pls_equals_its_definition():
    spectra, values = mixtures(80)
    ours = LocalPLSRegressor(30, max_components=8).fit(spectra[3:], values[3:]).predict(spectra[:3])
    for unknown, found in zip(spectra[:3], ours, strict=True):
        near = 3 + np.argsort(np.corrcoef(unknown, spectra[3:])[0, 1:])[-30:]
        mean, spread = spectra[near].mean(axis=0), spectra[near].std(axis=0)
        rows, own = (spectra[near] - mean) / spread, [(unknown - mean) / spread]
        fits = [PLSRegression(count, scale=False).fit(rows, values[near]) for count in range(3, 9)]
        misfits = [np.linalg.norm(own - fit.inverse_transform(fit.transform(own))) for fit in fits]
        weights = 1 / (np.array(misfits) * [np.linalg.norm(fit.coef_) for fit in fits])
        expected = np.average([fit.predict(own)[0] for fit in fits], weights=weights)
        assert found == pytest.approx(expected, rel=1e-7)


def test_the_error_is_that_of_a_nested_loop_which_refits_msc():
    spectra, values = mixtures(24, noise=0.02)
    recipes, folds = [UNTREATED, Recipe.from_steps(["msc"])], np.arange(24) % 4

    def predicted(recipe, count, train, test):
        rows = recipe.fit(spectra[train], AXIS).apply(spectra, AXIS)[0]
        return theirs(rows[train], values[train], rows[test], count)

    def inner_error(choice, outer):
        tests = [folds == fold for fold in range(4) if fold != outer]
        misses = [
            predicted(*choice, ~test & (folds != outer), test) - values[test] for test in tests
        ]
        return np.sum(np.square(misses))

    expected, chosen = np.empty(24), []
    for outer in range(4):
        choices = [(recipe, count) for recipe in recipes for count in range(1, 6)]
        chosen.append(min(choices, key=lambda choice: inner_error(choice, outer)))
        expected[folds == outer] = predicted(*chosen[-1], folds != outer, folds == outer)
    options = {"scale": False, "max_components": 5, "folds": 4}
    model = calibrate(spectra, AXIS, {"y": values}, recipe=recipes, **options)
    assert any(recipe.needs_fitting for recipe, _ in chosen)
    np.testing.assert_allclose(model.validation["predicted"], expected, atol=1e-8)
    errors, row = expected - values, model.metrics.loc["y"]
    assert row.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert row.bias == pytest.approx(errors.mean())
    assert row.r2 == pytest.approx(1 - np.mean(errors**2) / values.var())
    assert row.rpiq == pytest.approx(np.ptp(np.percentile(values, [25, 75])) / row.rmse)
    assert row.half_width == pytest.approx(np.sort(abs(errors))[22])  # rank ceil(0.9 * 25)


def test_choosing_among_many_models_finds_nothing_in_noise():
    rng = np.random.default_rng(0)
    models = [
        calibrate(rng.normal(size=(30, AXIS.size)), AXIS, {"y": rng.normal(size=30)}, folds=5)
        for _ in range(6)
    ]
    honest, flattering = np.mean([m.metrics[["rmse", "rmsecv"]].iloc[0] for m in models], axis=0)
    assert honest > 1.03 * flattering
    assert np.mean([model.metrics.r2.iloc[0] for model in models]) < 0


def test_replicates_and_groups_stay_in_one_fold():
    spectra, values = mixtures(36)
    names, sites = [f"s{row // 2}" for row in range(36)], np.arange(36) // 6
    options = {"recipe": UNTREATED, "max_components": 3, "samples": names}
    folds = calibrate(spectra, AXIS, {"y": values}, **options).folds
    assert (folds[::2] == folds[1::2]).all()
    assert (calibrate(spectra, AXIS, {"y": values}, groups=sites, **options).folds == sites).all()
    with pytest.raises(FtirflowError, match="s0 lies in several folds"):
        calibrate(spectra, AXIS, {"y": values}, folds=np.arange(36) % 5, **options)


def test_intervals_cover_and_strangers_are_marked():
    spectra, values = mixtures(1100)
    model = calibrate(spectra[:100], AXIS, {"y": values[:100]}, possible={"y": (0, 9)})
    found = model.predict(spectra[100:], AXIS)
    covered = (found["y_low"] <= values[100:]) & (values[100:] <= found["y_high"])
    assert 0.83 < covered.mean() < 0.97
    assert found["unlike_calibration"].mean() < 0.08
    assert found["y"].max() > 9
    assert (found["y_impossible"] == ((found["y"] > 9) | (found["y"] < 0))).all()
    foreign = spectra[100:] + 0.1 * np.exp(-(((AXIS - 1350) / 10) ** 2))
    assert model.predict(foreign, AXIS)["unlike_calibration"].all()
    mirrored = model.predict(spectra[100:, ::-1], AXIS[::-1])
    np.testing.assert_allclose(mirrored["y"], found["y"], atol=1e-9)
    flat = model.predict(np.ones(AXIS.size), AXIS)
    assert np.isnan(flat["y"]) and flat["unlike_calibration"]


@pytest.mark.parametrize(
    ("targets", "options", "message"),
    [
        ({"y": np.ones(20)}, {}, "in every sample"),
        ({"y": [1, 2, 3] + [np.nan] * 17}, {}, "at least 10"),
        ({"y": range(19)}, {}, "one for each of the 20"),
        ({"y": range(20), "y_low": range(20)}, {}, "two columns"),
        ({"y": range(20)}, {"components": 19}, "components at most"),
        ({"y": range(20)}, {"groups": [0, 1] * 10}, "finer grouping"),
        ({"y": range(20)}, {"method": "forest"}, "Choose from"),
        ({"y": range(20)}, {"possible": {"z": (0, 1)}}, "unknown target"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(targets, options, message):
    with pytest.raises(FtirflowError, match=message):
        calibrate(mixtures(20)[0], AXIS, targets, **options)
