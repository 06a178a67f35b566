import pickle
import subprocess
import sys

import numpy as np
import pytest

from ftirflow import FtirflowError
from ftirflow.ingest.text.recipes import read_recipe
from ftirflow.preprocess import Recipe

AXIS = np.linspace(4000, 600, 120)
ROWS = np.random.default_rng(0).normal(size=(30, 120)) + 5 * np.sin(AXIS / 300)
CLEAN = """\
steps:
  - trim: {wavenumber_range: [700, 3900]}
  - correct_baseline: {method: asls, lam: 1e6}
  - resample: {start: 800, stop: 3800, step: 2.5}
  - vector_normalize
"""
LOOSE = """\
# Böden

- TrimSpectrum: [700, 3900]
- Name: Baseline
  Method: ASLS
  Options: {LAM: 1000000.0}
- RESAMPLE:
  start: 800
  stop: 3800
  step: 2.5
- Vector-Normalise:
"""


@pytest.mark.filterwarnings("ignore::UnicodeWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_recipe_as_people_type_it(tmp_path, encoding):
    (tmp_path / "clean.yaml").write_text(CLEAN)
    (tmp_path / "loose.yaml").write_text(LOOSE, encoding, newline="\r\n")
    recipe = read_recipe(tmp_path / "loose.yaml")
    assert recipe == read_recipe(tmp_path / "clean.yaml")
    assert recipe.steps[1].options == {"lam": 1e6}
    assert recipe.axis_after(AXIS).size == 1201


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- svn", "step 1: unknown step 'svn'. Choose from: snv"),
        ("- snv\n- detrend: {order: 2}", "step 2: unknown argument of detrend 'order'"),
        ("- savgol_smooth: {window_length: 10}", "must be odd"),
        ("- savgol_derivative: {deriv: 3}", "Raise polyorder"),
        ("- resample:\n    start: 1\n    stop: 9\n    step: 0,5", "decimals with a point"),
        ("- resample: {start: 1, stop: 9, step: 1e-12}", "larger step"),
        ("- resample", "give either"),
        ("- trim", "wavenumber_range is missing"),
        ("- baseline: {method: asl}", "unknown baseline method"),
        ("- baseline: {lambda: 5}", "unknown option of arpls"),
        ("- wavelet: {wavelet: db99}", "unknown wavelet"),
        ("- snv:\n  msc:", "stand in one entry"),
        ("steps: []", "a list of 1 to 100 steps"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    (tmp_path / "steps.yaml").write_text(text)
    with pytest.raises(FtirflowError, match=rf"steps\.yaml.*{message}"):
        read_recipe(tmp_path / "steps.yaml")


def test_fitting_in_chunks_equals_fitting_the_whole_set():
    blank = Recipe.from_steps(["msc", "savgol_smooth", "msc"])
    recipe = blank
    chunks = [(ROWS[:1], AXIS), (ROWS[1:20, ::-1], AXIS[::-1]), (ROWS[20:], AXIS), (ROWS[:0], AXIS)]
    while recipe.needs_fitting:
        sums = [pickle.loads(pickle.dumps(recipe.partial_sum(*chunk))) for chunk in chunks]
        recipe = recipe.fitted_from(sums)
    np.testing.assert_allclose(recipe.steps[0].reference, ROWS.mean(axis=0))
    whole = blank.fit(ROWS, AXIS).apply(ROWS, AXIS)[0]
    later = Recipe.from_json(recipe.to_json()).apply(ROWS[7], AXIS)[0]
    np.testing.assert_allclose(later, whole[7])
    assert recipe != blank
    assert recipe.unfitted() == blank


def test_msc_across_axes_asks_for_resampling():
    recipe = Recipe.from_steps(["msc"])
    with pytest.raises(FtirflowError, match="resample step before msc"):
        recipe.fitted_from([recipe.partial_sum(ROWS, AXIS), recipe.partial_sum(ROWS, AXIS + 0.1)])
    with pytest.raises(FtirflowError, match="no reference yet"):
        recipe.apply(ROWS, AXIS)


def test_applying_a_recipe_loads_neither_xarray_nor_scikit_learn():
    code = (
        "import sys; from ftirflow.preprocess import Recipe;"
        "Recipe.from_steps(['snv', 'moving_average']).apply([[1, 5, 2, 4, 3]], range(5));"
        "assert not {'xarray', 'sklearn', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
