"""The notebook's figures: what they draw, and that they cope with any store."""

import re

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ftirflow
from ftirflow import FtirflowError, open_store, plots
from ftirflow.plots.figures import all_spectra, overview, series
from ftirflow.plots.figures.spectrum import stage_figures
from ftirflow.plots.figures.style import thinned
from ftirflow.plots.stages import chosen_options, compute_stages
from ftirflow.simulate.samples import REACTANT


@pytest.fixture(scope="module")
def store(results):
    return open_store(results)


def stages_of(store, path, **changes):
    return compute_stages(store.measurement(path), chosen_options(store, **changes))


def test_every_axis_has_a_unit_and_wavenumber_falls(store):
    run = ftirflow.open_series(store, paths="reaction.0")
    trace = run.ftir.integrate_band(1745, 1820)
    figures = [
        plots.plot_agreement(store),
        plots.plot_lines(store, colour="acquired"),
        plots.plot_quality(store, "co2"),
        plots.plot_spectra(store, minus_median=True),
        *plots.plot_spectrum(store, "reaction.0", scan=3),
        plots.plot_series(run, (1745, 1820)),
        plots.plot_trace(trace, trace.ftir.fit_rate()),
    ]
    spectral = 0
    for drawn in map(hv.render, figures):
        assert all(re.search(r"\(.+\)$", axis.axis_label) for axis in drawn.axis), drawn.title.text
        if drawn.xaxis.axis_label.startswith("Wavenumber"):
            spectral += 1
            assert drawn.x_range.start > drawn.x_range.end
    assert spectral == 6


def test_counts_are_those_of_the_catalog(store):
    assert plots.plot_failures(store).dframe().values.tolist() == [["truncated file", 1]]
    reasons = dict(plots.plot_flags(store.catalog).dframe().values)
    assert reasons["carbon dioxide"] == reasons["spike in the interferogram"] == 1
    (histogram,) = plots.plot_agreement(store)
    assert histogram.dimension_values(1).sum() == store.catalog.rms_vs_opus.count()


def test_each_row_of_the_map_is_the_spectrum_that_it_names(store):
    paths = ["plate1/B05.0", "plate1/A02.0", "plate1/A07.0"]
    image, names = plots.plot_spectra(store, paths=paths)
    assert names["path"].tolist() == sorted(paths)
    grid, values = image.dimension_values(0, False), image.dimension_values(2, flat=False)
    for path, row in zip(names["path"], values, strict=True):
        own = store.spectrum(path).absorbance.sortby("wavenumber")
        np.testing.assert_allclose(row[1:-1], np.interp(grid, own.wavenumber, own)[1:-1], atol=0.01)


def test_the_one_reference_of_a_series_is_a_row_like_any_other(store):
    _, names = plots.plot_spectra(store, "reference_single_beam")
    assert sorted(names["path"]) == store.catalog.path[store.catalog.status == "OK"].tolist()


def test_the_map_reads_only_the_rows_that_it_shows(store, monkeypatch):
    asked, read = [], store.blocks
    monkeypatch.setattr(all_spectra, "MOST_ROWS", 5)
    monkeypatch.setattr(
        store, "blocks", lambda name, paths: asked.append(paths) or read(name, paths)
    )
    paths = all_spectra.paths_in_order(store.catalog, "absorbance")
    whole = all_spectra.draw_heat_map(store, "absorbance", paths)
    all_spectra.draw_heat_map(store, "absorbance", paths, y_range=(9.6, 13.4))
    assert hv.render(whole).title.text == "5 of 24 spectra, evenly sampled"
    assert [len(asked[0]), asked[1]] == [5, paths[9:13].tolist()]


def test_thinning_many_points_keeps_the_flagged_and_the_extreme():
    rng = np.random.default_rng(0)
    columns = {"snr": rng.normal(5000, 100, 50_000), "flagged": rng.random(50_000) < 0.01}
    catalog = pd.DataFrame(columns).assign(path=np.arange(50_000), acquired="", flag_reasons="")
    shown = set(plots.plot_quality(catalog)["path"])
    assert len(shown) <= overview.MOST_POINTS
    assert {*catalog.path[catalog.flagged], catalog.snr.idxmin(), catalog.snr.idxmax()} <= shown


@given(st.integers(1, 3000), st.integers(0, 2**32 - 1))
def test_thinning_a_curve_keeps_its_extremes(size, seed):
    x, y = thinned(np.arange(size), values := np.random.default_rng(seed).normal(size=size), 100)
    assert len(y) <= 100
    assert (y.min(), y.max()) == (values.min(), values.max())
    np.testing.assert_array_equal(values[x], y)


def test_the_window_ends_at_the_path_difference_of_the_resolution(store):
    distance, weights = stages_of(store, "plate1/A01.0", apod="boxcar").window
    assert distance[weights > 0].max() == pytest.approx(0.9 / 4 * 10, rel=1e-3)  # mm at 4 cm-1


@pytest.mark.parametrize("count", [48, 61, 150])
def test_the_spectra_of_a_long_series_are_drawn_at_a_regular_stride(store, count):
    run = ftirflow.open_series(store, paths="reaction.0")[:, :5].compute()
    run = run.isel(time=np.zeros(count, int)).assign_coords(time=np.arange(count))
    (lines,) = plots.plot_series(run).traverse(specs=[hv.Path])
    times = [line.dimension_values(2)[0] for line in lines.split()]
    assert 30 < len(times) <= 60
    assert len(set(np.diff(times))) == 1


def test_the_band_offered_first_is_the_reactants(store):
    low, high = series.most_changing_band(series.load_run(store, ["reaction.0"]).series)
    assert (
        1720
        < low
        < REACTANT.centre - REACTANT.width
        < REACTANT.centre + REACTANT.width
        < high
        < 1850
    )


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda store: plots.plot_quality(store, "nosie"), "Choose from: snr"),
        (lambda store: plots.plot_lines(store, colour="carbon"), "carbon"),
        (lambda store: plots.plot_lines(store, colour=store.catalog.snr), "indexed by"),
        (lambda store: plots.plot_spectra(store, "raman"), "Choose from: absorbance"),
        (lambda store: plots.plot_spectra(store, paths=["nowhere.0"]), "nowhere.0"),
        (lambda store: plots.plot_spectrum(store, "plate1/B09.0"), "It failed"),
        (lambda store: plots.plot_spectrum(store, "reaction.0", scan=24), "from 0 to 23"),
    ],
)
def test_a_wrong_choice_is_explained(store, draw, words):
    with pytest.raises(FtirflowError, match=words):
        draw(store)


def test_every_real_file_is_drawn_as_the_batch_stored_it(real_results):
    store = open_store(real_results)
    for row in store.catalog[store.catalog.status == "OK"].itertuples():
        stages = stages_of(store, row.path)
        stored = np.atleast_2d(store.spectrum(row.path)[row.kind])[0]
        np.testing.assert_array_equal(stages.spectrum.variables[row.kind], stored, row.path)
        figures = stage_figures(stages)
        assert {"result", "beams"} & set(figures)
        assert ("interferogram" in figures) == (row.origin == "recomputed")
        assert ("residual" in figures) == np.isfinite(row.rms_vs_opus)


def test_the_phase_drawn_is_the_one_that_opus_stored(real_results):
    phases = stages_of(open_store(real_results), "file.0").phases
    ours, theirs = phases["forward"], phases["OPUS"]
    order = np.argsort(theirs.x)
    difference = ours.y - np.interp(ours.x, theirs.x[order], theirs.y[order])
    assert np.median(np.abs(difference)) < 1e-3
