"""`batch --recipe`, against a fit of the whole set done here by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.signal import savgol_filter

from ftirflow.pipelines.batch import recipe_stage
from ftirflow.pipelines.cli import main
from ftirflow.simulate.samples import SMALL, write_samples

GRID = np.arange(3800, 799, -20)
STEPS = """\
- resample: {start: 3800, stop: 800, step: 20}
- msc
- savgol_derivative: {window_length: 7}
"""


def resampled(store):
    return store.spectra().absorbance.astype(float).interp(wavenumber=GRID).values


def by_hand(rows, reference):
    slopes, levels = np.polyfit(reference, rows.T, 1)
    return savgol_filter((rows - levels[:, None]) / slopes[:, None], 7, 2, 1, delta=-20)


def preprocessed(store):
    return store.spectra(variable="preprocessed").preprocessed


@pytest.fixture(scope="module")
def first_run(tmp_path_factory, make_store):
    root = tmp_path_factory.mktemp("recipe")
    write_samples(root / "data", 20, SMALL)
    write_samples(root / "later", 5, SMALL, seed=9)
    (root / "steps.yaml").write_text(STEPS, encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipe_stage, "capacity_for", lambda _: 6)  # several chunks to fit across
        return root, make_store(root / "data", root / "out", "--recipe", root / "steps.yaml")


def test_msc_is_fitted_on_the_whole_set_and_stored_beside_the_absorbance(first_run):
    _, store = first_run
    rows, result = resampled(store), preprocessed(store)
    np.testing.assert_allclose(result, by_hand(rows, rows.mean(axis=0)), atol=1e-7)
    np.testing.assert_array_equal(result.wavenumber, GRID)
    assert result.units == "cm"
    assert store.recipe.steps[1].fitted_on == 20
    assert {"absorbance", "preprocessed"} <= set(store.spectrum(store.catalog["path"][0]))


def test_the_kept_reference_serves_a_new_batch(first_run, make_store, tmp_path):
    root, store = first_run
    (tmp_path / "fitted.json").write_text(store.recipe.to_json(), encoding="utf-8")
    later = make_store(root / "later", tmp_path, "--recipe", tmp_path / "fitted.json")
    expected = by_hand(resampled(later), resampled(store).mean(axis=0))
    np.testing.assert_allclose(preprocessed(later), expected, atol=1e-7)
    lazy = later.spectra().absorbance.ftir.apply_recipe(store.recipe)
    np.testing.assert_allclose(lazy, expected, atol=1e-7)


def test_resume_keeps_the_reference_and_the_earlier_results(
    first_run, make_store, tmp_path, capsys
):
    root, store = first_run
    reference, before = resampled(store).mean(axis=0), preprocessed(store).values
    shutil.copytree(root / "data", tmp_path / "data")
    shutil.copytree(root / "later", tmp_path / "data" / "z")
    out = shutil.copytree(root / "out", tmp_path / "out")
    resumed = make_store(tmp_path / "data", out, "--recipe", root / "steps.yaml", "--resume")
    after = preprocessed(resumed).values
    assert len(after) == 25
    np.testing.assert_array_equal(after[:20], before)
    np.testing.assert_allclose(after, by_hand(resampled(resumed), reference), atol=1e-7)

    assert (
        main(["export", str(out), str(tmp_path / "a.parquet"), "--variable", "preprocessed"]) == 0
    )
    np.testing.assert_array_equal(pd.read_parquet(tmp_path / "a.parquet").loc[:, "3800":], after)

    (tmp_path / "other.yaml").write_text("- snv", encoding="utf-8")
    words = ["--data", tmp_path / "data", "--out", out, "--recipe", tmp_path / "other.yaml"]
    assert main(["batch", *map(str, words), "--workers", "1", "--resume"]) == 2
    assert "recipe" in capsys.readouterr().err


def test_real_soils_reach_the_grid_of_the_soil_libraries(real_data, make_store, tmp_path, capsys):
    (tmp_path / "data").mkdir()
    for path in sorted((real_data / "yamsys" / "opus").iterdir())[:3]:
        shutil.copy(path, tmp_path / "data")
    (tmp_path / "steps.yaml").write_text("- resample: {start: 600, stop: 4000, step: 2}")
    store = make_store(tmp_path / "data", tmp_path / "out", "--recipe", tmp_path / "steps.yaml")
    said = "the edge's value held from 3997.4 to 4000 cm-1"
    assert store.catalog["note"].str.contains(said).tolist() == [True] * 3
    own, grid = store.spectra().absorbance, np.arange(600, 4001, 2)
    expected = [np.interp(grid, own.wavenumber[::-1], row[::-1]) for row in own.values]
    np.testing.assert_allclose(preprocessed(store), expected, atol=1e-6)
    with pytest.warns(UserWarning, match=f"{said}.*2 more"):
        on_grid = store.spectra(grid, variable="absorbance").absorbance
    np.testing.assert_array_equal(on_grid, preprocessed(store))
    assert int(store.spectra(grid, hold_edges=False).absorbance.isnull().sum()) == 6
    for words in (["--grid", "600", "4000", "2"], ["--variable", "preprocessed"]):
        capsys.readouterr()
        table = tmp_path / "a.parquet"
        assert main(["export", str(tmp_path / "out"), str(table), "--overwrite", *words]) == 0
        assert "the edge's value held" in capsys.readouterr().out
        np.testing.assert_array_equal(pd.read_parquet(table).loc[:, "600":], on_grid)
