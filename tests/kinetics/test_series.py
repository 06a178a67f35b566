"""From simulated interferograms, in every form of series, to the known rate constant."""

import shutil
from dataclasses import replace
from datetime import timedelta, timezone

import numpy as np
import pytest
from scipy.stats import binom

from ftirflow import FtirflowError, open_series
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.kinetics import fit_rate, integrate_band
from ftirflow.results.series.scans import LeftOutWarning
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.opus_xml import opus_xml_bytes
from ftirflow.simulate.samples import ROUTINE, write_reaction
from ftirflow.simulate.spectrometer import START, Band, Spectrometer

COARSE = Spectrometer(resolution=32, noise=1e-6)
TIMES = np.array([0, 4, 9, 15, 24, 35, 50, 70, 95, 125, 160, 200.0])
BAND, RATE = (1400, 2000), 0.02


def bands(time, height=0.1):
    return [Band(1700, height * np.exp(-RATE * time), 200)]


def write_scans(folder, change=lambda number, scan: scan):
    """Names run against the clock, and the time zone changes on the way."""
    folder.mkdir(parents=True, exist_ok=True)
    background = COARSE.background()
    for number, time in enumerate(TIMES):
        acquired = (START + timedelta(seconds=time)).astimezone(timezone(-timedelta(hours=number)))
        scan = COARSE.measure(bands(time), background, seed=number, acquired=acquired, stored=False)
        (folder / f"scan.{20 - number}").write_bytes(opus_bytes(change(number, scan)))
    return folder


def with_drifting_reference(number, scan):
    block = scan.blocks["reference_interferogram"]
    drifted = replace(block, values=block.values * np.float32(1 + 0.01 * number))
    return replace(scan, blocks=scan.blocks | {"reference_interferogram": drifted})


def without_reference(number, scan):
    return replace(scan, blocks={"sample_interferogram": scan.blocks["sample_interferogram"]})


def rate_of(series, method="B"):
    fit = series.ftir.integrate_band(*BAND, method).ftir.fit_rate()
    assert (fit.order, fit.determined) == (1, True)
    return fit.rate_constant


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("series")
    write_scans(root / "plain")
    write_scans(root / "drifting", with_drifting_reference)
    write_scans(root / "bare", without_reference)
    (root / "bare" / "background.0").write_bytes(opus_bytes(COARSE.background(stored=False)))
    run = COARSE.measure_series([bands(time) for time in TIMES], TIMES)
    (root / "run.0").write_bytes(opus_bytes(run))
    even = COARSE.measure_series([bands(time) for time in range(0, 200, 10)], range(0, 200, 10))
    untimed = replace(even.blocks["sample_interferogram"], times=None)
    even.blocks["sample_interferogram"] = untimed
    (root / "run.xml").write_bytes(opus_xml_bytes(even))
    return root


@pytest.fixture(scope="module")
def store(data, make_store, tmp_path_factory):
    out = tmp_path_factory.mktemp("results")
    (out / "steps.yaml").write_text("- trim: [1200, 2200]", encoding="utf-8")
    return make_store(data, out, "--recipe", out / "steps.yaml")


@pytest.mark.parametrize("name", ["plain", "drifting", "bare", "run.0"])
def test_files_and_their_store_give_the_known_rate(data, store, name):
    from_files, from_store = open_series(data / name), open_series(store, paths=name)
    assert from_files.chunks
    assert from_store.chunks
    for series in (from_files, from_store):
        np.testing.assert_allclose(series.time, TIMES, atol=1e-3)
        assert bool(series.notes) == (name in ("drifting", "bare"))
        for method in "ABJK":
            assert rate_of(series, method) == pytest.approx(RATE, rel=3e-3)
    np.testing.assert_allclose(from_store, from_files, atol=1e-6)


def test_an_xml_export_is_counted_in_scans_until_it_is_given_an_interval(data, store):
    counted = open_series(data / "run.xml")
    assert counted.time.units == "scan"
    assert "no times" in counted.notes[0]
    assert rate_of(counted) == pytest.approx(10 * RATE, rel=3e-3)
    for src, paths in ((data / "run.xml", None), (store, "run.xml")):
        timed = open_series(src, paths=paths, scan_interval=10)
        assert rate_of(timed) == pytest.approx(RATE, rel=3e-3)
        assert not any("not used" in note for note in timed.notes)


def test_the_bias_of_a_strong_band_is_the_resolutions(tmp_path):
    """Beer's law holds only for a band much wider than the line shape."""
    errors = []
    for resolution in (4, 1):
        path = tmp_path / f"run.{resolution}"
        write_reaction(
            path, replace(ROUTINE, resolution=resolution, noise=0), scans=10, interval=20
        )
        fit = open_series(path).ftir.integrate_band(1745, 1830).ftir.fit_rate(1)
        errors.append(abs(fit.rate_constant / 0.02 - 1))
    assert errors[0] < 6e-3
    assert errors[1] < errors[0] / 10


def test_errors_cover_the_truth_from_noisy_interferograms():
    instrument, trials = replace(COARSE, resolution=64, noise=1e-4), 150
    scans, hits = [bands(time, 0.05) for time in TIMES], {0.683: 0, 0.95: 0}
    for seed in range(trials):
        [spectrum] = compute_spectra([instrument.measure_series(scans, TIMES, seed=seed)])
        areas = integrate_band(spectrum.variables["absorbance"], spectrum.wavenumber, *BAND)
        fit = fit_rate(TIMES, areas, 1)
        for level in hits:
            low, high = fit.interval(level=level)
            hits[level] += low < RATE < high
    for level, count in hits.items():
        least, most = binom.interval(0.999, trials, level)
        assert least <= count <= most


def test_own_and_given_references(data, store, tmp_path):
    plain = open_series(data / "plain")
    for src, paths in ((data / "drifting", None), (store, "drifting/*")):
        own = open_series(src, paths=paths, own_references=True)
        shift = (own - plain).mean("wavenumber")
        np.testing.assert_allclose(shift, np.log10(1 + 0.01 * np.arange(12)), atol=1e-5)
        given = open_series(src, paths=paths, reference=data / "drifting" / "scan.10")
        np.testing.assert_allclose((given - plain).mean("wavenumber"), np.log10(1.1), atol=1e-5)
    folder = shutil.copytree(data / "plain", tmp_path / "run")
    (folder / "empty.0").write_bytes(opus_bytes(without_reference(0, COARSE.measure([]))))
    assert len(open_series(folder, reference=folder / "empty.0")) == 12


def test_a_store_gives_its_preprocessed_spectra_or_is_computed_again(data, store):
    trimmed = open_series(store, paths="plain", variable="preprocessed")
    assert trimmed.wavenumber.max() <= 2200
    assert rate_of(trimmed) == pytest.approx(RATE, rel=3e-3)
    finer = open_series(store, paths="plain", options=Options(zf=8))
    assert finer.wavenumber.size > 3 * open_series(data / "plain").wavenumber.size


def test_a_bad_file_costs_only_its_own_scan(data, tmp_path):
    folder = shutil.copytree(data / "plain", tmp_path / "run")
    (folder / "scan.15").write_bytes((folder / "scan.15").read_bytes()[:3000])
    with pytest.warns(LeftOutWarning, match=r"scan\.15"):
        series = open_series(folder)
    shutil.copy(folder / "scan.20", folder / "scan.14")
    with pytest.warns(LeftOutWarning, match=r"scan\.14: it has changed"):
        values = series.compute()
    assert values.path[values.isnull().any("wavenumber")].values.tolist() == ["scan.14"]
    assert rate_of(values) == pytest.approx(RATE, rel=3e-3)


def test_a_scan_on_another_axis_is_resampled_not_relabelled(data, tmp_path):
    folder = shutil.copytree(data / "plain", tmp_path / "run")
    moved = replace(COARSE, laser=16200.0)
    scan = moved.measure(bands(0), acquired=START + timedelta(seconds=300))
    (folder / "scan.0").write_bytes(opus_bytes(scan))
    series = open_series(folder, own_references=True).sel(wavenumber=slice(2000, 1400))
    np.testing.assert_allclose(series[-1], series[0], atol=1e-3)


def test_text_spectra_are_ordered_by_name_and_a_table_by_its_time_column(tmp_path, make_store):
    axis = np.arange(2200, 1200, -10)
    rows = np.exp(-np.outer(0.2 * np.arange(12), np.ones(100)) - ((axis - 1700) / 100) ** 2)
    (tmp_path / "run").mkdir()
    for number, row in enumerate(rows):
        np.savetxt(tmp_path / "run" / f"s{number}.dpt", np.c_[axis, row], delimiter=",")
    assert rate_of(open_series(tmp_path / "run", scan_interval=10)) == pytest.approx(RATE)
    lines = [f"s{n},{10 * n},{','.join(map(str, row))}" for n, row in enumerate(rows)]
    heading = f"name,Time (min),{','.join(map(str, axis))}"
    (tmp_path / "wide.csv").write_text("\n".join([heading, *lines[::-1]]), encoding="utf-8")
    untimed = [f"s{99 - n},{','.join(map(str, row))}" for n, row in enumerate(rows)]
    heading = heading.replace("Time (min),", "")
    (tmp_path / "rows.csv").write_text("\n".join([heading, *untimed]), encoding="utf-8")
    store = make_store(tmp_path, tmp_path / "out")
    for name, units in (("wide.csv", "min"), ("rows.csv", "s")):
        for src, paths in ((tmp_path / name, None), (store, name)):
            table = open_series(src, paths=paths, scan_interval=10)
            assert (rate_of(table), table.time.units) == (pytest.approx(RATE), units)
            assert "Assumed: values taken as absorbance (--text-kind)." in table.notes


def test_what_is_not_one_run_is_refused(data, store, tmp_path):
    other = shutil.copytree(data / "plain", tmp_path / "other")
    (other / "fine.0").write_bytes(opus_bytes(replace(COARSE, resolution=16).measure([])))
    two = shutil.copytree(data / "bare", tmp_path / "two")
    (two / "background.1").write_bytes(opus_bytes(COARSE.background(5)))
    for src, options, message in [
        (data, {}, "is a series by itself"),
        (store, {}, "is a series by itself"),
        (store, {"paths": "nothing"}, "no input that matches"),
        (data / "plain" / "scan.20", {}, "only one"),
        (data / "plain", {"variable": "raman"}, "Choose from: absorbance"),
        (other, {}, "not of one run"),
        (two, {}, "could be it"),
    ]:
        with pytest.raises(FtirflowError, match=message):
            open_series(src, **options)


def test_a_real_series_follows_the_spectra_that_opus_stored(real_data):
    series = open_series(real_data / "opus" / "test.000*")
    assert series.path.values.tolist() == [f"test.000{number}" for number in range(4)]
    np.testing.assert_allclose(np.diff(series.time), 4.14, atol=0.01)
    ours = series.ftir.integrate_band(2000, 2200).values
    for path, area in zip(series.path.values, ours, strict=True):
        measurement = read_file(real_data / "opus" / path)[0]
        block = measurement.blocks["stored_absorbance"]
        assert area == pytest.approx(integrate_band(block.scaled(), block.axis(), 2000, 2200), 1e-3)
