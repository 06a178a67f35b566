"""What a line plot and its scores hold, on spectra whose values are known."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.decomposition import PCA

from ftirflow import FtirflowError
from ftirflow.plots.contents import open_contents
from ftirflow.plots.dashboard.spectra import downloads
from ftirflow.plots.lines import curves, drawing
from ftirflow.plots.lines.colours import RAMP, colouring
from ftirflow.plots.lines.drawing import Reading
from ftirflow.plots.lines.scores import scores_of
from ftirflow.plots.palette import MISSING
from ftirflow.preprocess.recipe import Recipe

AXIS = np.arange(600.0, 4001, 4)
NAMES = [f"s{number:02}.dpt" for number in range(30)]


def bands(x, first, second):
    return (
        0.1 + first * np.exp(-(((x - 1700) / 20) ** 2)) + second * np.exp(-(((x - 2900) / 30) ** 2))
    )


TRUTH = np.array([bands(AXIS, *pair) for pair in np.random.default_rng(0).uniform(0.5, 1, (30, 2))])


@pytest.fixture(scope="module")
def contents(tmp_path_factory, make_store):
    """Thirty spectra on one axis, and one that is far wider and stronger."""
    data, out = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("out")
    for name, values in zip(NAMES, TRUTH, strict=True):
        np.savetxt(data / name, np.c_[AXIS, values], delimiter=",")
    wide = np.arange(600.0, 12001, 10)
    np.savetxt(data / "wide.dpt", np.c_[wide, bands(wide, 0.7, 0.7) + wide / 3000], delimiter=",")
    make_store(data, out)
    return open_contents(out)


def reading(contents, count=31, **options):
    return Reading(contents.spectra, contents.table.rows[:count], "absorbance", **options)


def test_the_spread_and_its_peaks_are_those_of_the_spectra(contents):
    drawn = reading(contents, 30).draw()
    expected = np.quantile(TRUTH, [0.05, 0.95, 0.25, 0.75, 0.5], axis=0)
    np.testing.assert_allclose([*drawn.spread.bounds, drawn.spread.median], expected, atol=1e-6)
    assert sorted(drawn.peaks().text) == ["1700", "2900"]
    assert drawn.peaks((1500, 2000)).text.tolist() == ["1700"]


@pytest.mark.parametrize(("order", "labels"), [(1, []), (2, ["1700", "2900"])])
def test_a_derivative_is_labelled_only_where_the_bands_are(contents, order, labels):
    recipe = Recipe.from_steps([{"savgol_derivative": {"deriv": order}}])
    assert sorted(reading(contents, 30, recipe=recipe).draw().peaks().text) == labels


def test_one_wide_spectrum_sets_the_frame_only_when_it_is_chosen(contents):
    read = reading(contents)
    assert read.draw().limits()[0] == (600, 4000)
    across, up = read.draw(["wide.dpt"]).limits()
    assert across == (600, 12000)
    assert up[1] > 4.1


def test_the_scores_are_scikit_learns(contents):
    scores = scores_of(reading(contents, 30))
    expected = PCA(2).fit_transform(TRUTH)
    found = np.array([scores.values[name][:2] for name in NAMES])
    np.testing.assert_allclose(found * np.sign(found[0] * expected[0]), expected, atol=1e-4)


def test_of_many_only_a_sample_and_the_chosen_are_read(contents, monkeypatch):
    asked, read = [], contents.spectra.blocks
    monkeypatch.setattr(drawing, "MOST_READ", 4)
    monkeypatch.setattr(
        contents.spectra, "blocks", lambda name, paths: asked.append(paths) or read(name, paths)
    )
    (line,) = reading(contents).draw(["s07.dpt"]).lines
    assert asked == [["s00.dpt", "s10.dpt", "s20.dpt", "wide.dpt"], ["s07.dpt"]]
    np.testing.assert_allclose(line.y, TRUTH[7], rtol=1e-6)


def test_a_recipe_that_fails_on_some_names_one_and_draws_the_rest(contents):
    read = reading(contents, recipe=Recipe.from_steps([{"trim": [5000, 6000]}]))
    assert read.problem.startswith("The recipe fails on 30 of 31. s00.dpt:")
    assert [line.path for line in read.draw(["s01.dpt", "wide.dpt"]).lines] == ["wide.dpt"]


@given(st.integers(1, 12), st.integers(0, 2**32 - 1))
def test_quantiles_pass_over_what_was_not_measured(count, seed):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(count, 6))
    rows[1:][rng.random((count - 1, 6)) < 0.4] = np.nan
    shares = [0.05, 0.5, 0.75]
    np.testing.assert_allclose(curves.quantiles(rows, shares), np.nanquantile(rows, shares, axis=0))


def test_a_ramp_runs_from_the_lowest_to_the_highest_and_marks_no_value():
    by = colouring("C", pd.Series([3.0, np.nan, 1.0], list("abc")))
    assert [by.colour(path) for path in "abc"] == [RAMP[-1], MISSING, RAMP[0]]
    assert (by.ends, by.key("abc")) == (("1", "3"), {"no value": MISSING})


def test_a_download_of_different_axes_is_interpolated_and_says_so(contents):
    _, text, said = downloads.csv_text(contents, ["s03.dpt", "wide.dpt"], "absorbance", False, True)
    table = pd.read_csv(io.StringIO(text), index_col="path")
    assert "interpolated linearly" in said[1]
    values = table.loc["s03.dpt", [name for name in table if name.isdigit()]].dropna().astype(float)
    expected = np.interp(values.index.astype(float), AXIS, TRUTH[3])
    np.testing.assert_allclose(values, expected, rtol=1e-5)
    assert 3990 < max(map(int, values.index)) < 4010


def test_a_download_too_large_for_a_browser_names_the_command(contents, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_VALUES", 10_000)
    with pytest.raises(FtirflowError, match=r"ftirflow export .* --average"):
        downloads.csv_text(contents, NAMES, "absorbance", True, True)
