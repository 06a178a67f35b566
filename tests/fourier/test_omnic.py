"""OMNIC's transform, against what OMNIC stored and against a simulated truth."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support.inline import run_tasks_inline

import ftirflow
from ftirflow.errors import InputError
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Block, Measurement
from ftirflow.pipelines.cli import main
from ftirflow.plots.stages import compute_stages

# The window, the column with the error, and its bound.
UNEDITED = {
    "BG1-BCKG_0.SPA": ("nbs", "sample_single_beam_error", 2e-7),
    "spectre.SPA": ("hg", "sample_single_beam_error", 2e-7),
    "diamond.map": ("nbs", "reference_single_beam_error", 2e-7),
    "0min-1-97C.SPA": ("nbs", "rms_vs_opus", 4e-7),
    "diamond.spa": ("nbs", "rms_vs_opus", 4e-7),
    "pixel.spa": ("nbs", "rms_vs_opus", 4e-7),
    "polyethylene_reflectance.spa": ("hg", "rms_vs_opus", 4e-7),
    "2-BaSO4_0.SPA": ("nbs", "rms_vs_opus", 6e-6),
}


@pytest.fixture(scope="module")
def find(real_data):
    return lambda name: next((real_data / "vendors").rglob(name))


@pytest.fixture(scope="module")
def load(find):
    return lambda name: read_file(find(name))[0]


def spectrum_of(measurement, reference=None, **options):
    [outcome] = compute_spectra([measurement], Options(**options), reference)
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


def without_results(measurement):
    blocks = {name: block for name, block in measurement.blocks.items() if "stored" not in name}
    return replace(measurement, blocks=blocks)


def simulated(before=1024, **changes):
    """A Gaussian band at 2000 cm-1 with a constant phase, of height 1 in OMNIC's units."""
    t, width = np.arange(-before, 1024), 60
    values = np.exp(-((t / width) ** 2)) * np.cos(np.pi * t / 4 + 0.3) / (width * np.sqrt(np.pi))
    header = {"vendor": "OMNIC", "hfl": 8000.0, "pkl": before, "long_side": 1024, "gain": 4.0}
    block = Block((4 * values).astype(np.float32), "interferogram", 0, t.size - 1, "point")
    header |= {"transform_points": 4096} | changes
    return Measurement({"sample_interferogram": block}, header)


@pytest.mark.parametrize("before", [1024, 256])
def test_a_band_has_its_true_place_and_height(before):
    spectrum = spectrum_of(simulated(before), apod="boxcar")
    beam = spectrum.variables["sample_single_beam"]
    assert spectrum.wavenumber[beam.argmax()] == pytest.approx(2000)
    assert beam.max() == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("key", ["hfl", "pkl", "long_side", "transform_points", "gain", "res"])
@pytest.mark.parametrize("value", [0, -1, 1, 3, 2**32 - 1, 1e30, np.inf, "x"])
def test_a_damaged_header_gives_a_spectrum_or_a_named_error(key, value):
    measurement = simulated(**{key: value})
    measurement.blocks["stored_sample_single_beam"] = Block(np.ones(99), "single_beam", 2200, 1800)
    [outcome] = compute_spectra([measurement])
    if isinstance(outcome, InputError):
        assert outcome.cause
    else:
        assert np.isfinite(outcome.variables["sample_single_beam"]).all()


@pytest.mark.parametrize("name", UNEDITED)
def test_the_stored_spectrum_is_reproduced_and_the_row_names_the_window(load, name):
    window, column, bound = UNEDITED[name]
    metrics = spectrum_of(load(name)).metrics
    assert metrics[column] < bound
    assert f"window {window} chosen, as it reproduces" in metrics["note"]
    other = spectrum_of(load(name), apod="hg" if window == "nbs" else "nbs").metrics
    assert other[column] > 100 * metrics[column]
    assert other["overrides"] == "apod"
    assert "note" not in other


def test_stored_values_choose_the_window_and_nothing_else(load):
    whole = load("pixel.spa")
    stored = whole.blocks["stored_absorbance"]
    ones = {"stored_absorbance": replace(stored, values=np.ones_like(stored.values))}
    blind = spectrum_of(replace(whole, blocks=whole.blocks | ones), apod="nbs")
    assert np.array_equal(blind.variables["absorbance"], spectrum_of(whole).variables["absorbance"])


def test_an_edited_spectrum_keeps_its_whole_error(load):
    metrics = spectrum_of(load("CO@Mo_Al2O3.SPG")).metrics
    assert metrics["rms_vs_opus"] > 0.5
    assert metrics["edits_left_out"]
    assert "no window reproduces" in metrics["note"]


def test_zero_fill_adds_points_between_the_same_ones(load):
    coarse, fine = (spectrum_of(load("pixel.spa"), zf=zf) for zf in (2, 8))
    assert fine.wavenumber[::4] == pytest.approx(coarse.wavenumber, abs=1e-3)
    difference = fine.variables["absorbance"][::4] - coarse.variables["absorbance"]
    assert np.median(np.abs(difference)) < 1e-4


def test_a_given_reference_shares_the_window(load):
    sample, background = load("2-BaSO4_0.SPA"), load("BG1-BCKG_0.SPA")
    assert spectrum_of(sample, without_results(background)).metrics["rms_vs_opus"] < 6e-6
    assert "nbs chosen, as for" in spectrum_of(without_results(sample), background).metrics["note"]
    assert "hg assumed" in spectrum_of(without_results(sample)).metrics["note"]


def test_a_file_without_its_background_keeps_its_absorbance(load):
    spectrum = spectrum_of(load("soil.spa"))
    assert (spectrum.origin, *spectrum.variables) == ("stored", "absorbance")
    assert "--reference" in spectrum.metrics["note"]


def test_each_scan_of_a_series_is_as_it_is_alone(load):
    one = load("pixel.spa")
    stacked = {
        name: replace(block, values=np.stack([block.values] * 3), times=np.arange(3.0))
        for name, block in one.blocks.items()
        if "reference" not in name
    }
    series = spectrum_of(replace(one, blocks=one.blocks | stacked))
    assert np.array_equal(
        series.variables["absorbance"][2], spectrum_of(one).variables["absorbance"]
    )


@pytest.mark.parametrize("name", ["pixel.spa", "polyethylene_reflectance.spa", "spectre.SPA"])
def test_the_lazy_chain_equals_the_batch(find, load, name):
    files, spectrum = xr.open_dataset(find(name), engine="ftirflow"), spectrum_of(load(name))
    beam = files.sample_interferogram.ftir.single_beam().ftir.crop().values.ravel()[::-1]
    expected = spectrum.variables["sample_single_beam"]
    assert beam == pytest.approx(expected, abs=1e-6 * float(expected.max()))
    if "absorbance" in spectrum.variables:
        absorbance = files.ftir.absorbance().values.ravel()[::-1]
        assert absorbance == pytest.approx(spectrum.variables["absorbance"], abs=1e-4)


def test_lazy_steps_take_the_options_and_a_reference_as_the_batch_does(find, load):
    names = "2-BaSO4_0.SPA", "BG1-BCKG_0.SPA"
    expected = spectrum_of(*map(load, names), apod="b3", zf=4)
    sample, reference = (
        ftirflow.open_files(find(name)).sample_interferogram.ftir.single_beam("b3", 4).squeeze()
        for name in names
    )
    found = sample.ftir.transmittance(reference).ftir.crop()
    assert found.wavenumber.values[::-1] == pytest.approx(expected.wavenumber, abs=1e-3)
    beams = expected.variables
    ratio = beams["sample_single_beam"] / beams["reference_single_beam"]
    assert found.values[::-1] == pytest.approx(ratio, abs=1e-4)


@pytest.mark.parametrize("name", ["diamond.map", "CO@Mo_Al2O3.SPG"])
def test_the_last_row_of_a_map_or_group_is_the_same_lazily(find, name):
    lazy = ftirflow.open_files(find(name)).ftir.transmittance()[-1]
    spectrum = spectrum_of(read_file(find(name))[-1])
    lazy, beams = lazy.sel(wavenumber=spectrum.wavenumber, method="nearest"), spectrum.variables
    ratio = beams["sample_single_beam"] / beams["reference_single_beam"]
    assert np.median(np.abs(lazy / ratio - 1)) < 1e-6


def test_single_takes_one_member_of_a_map(find, tmp_path, capsys):
    path = find("diamond.map")
    assert main(["single", str(path), "--out", str(tmp_path)]) != 0
    assert "diamond.map#1" in capsys.readouterr().err
    for member in "12":
        assert main(["single", f"{path}#{member}", "--out", str(tmp_path)]) == 0
    tables = sorted(table.name for table in tmp_path.glob("*.csv"))
    assert tables == ["metrics_diamond_1.csv", "metrics_diamond_2.csv"]


def test_the_summary_and_the_page_name_omnic(find, load, tmp_path, monkeypatch, capsys):
    run_tasks_inline(monkeypatch)
    (tmp_path / "data").mkdir()
    for name in ("CO@Mo_Al2O3.SPG", "pixel.spa", "soil.spa"):
        (tmp_path / "data" / name).write_bytes(find(name).read_bytes())
    assert main(["batch", "--data", str(tmp_path / "data"), "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr().out
    assert "19 without OMNIC's edits" in said
    assert "1 with the window nbs chosen, as it reproduces" in said
    assert "1 kept as stored, lacking their background" in said
    assert "OPUS" not in said
    assert compute_stages(load("pixel.spa"), Options()).vendor == "OMNIC"
