"""The batch path on a simulated spectrometer, whose truth is known."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.header import CODES
from ftirflow.fourier.stacks.metrics import METRIC_COLUMNS
from ftirflow.fourier.stacks.spectra import check_reference, compute_spectra
from ftirflow.measurement import Spectrum
from ftirflow.simulate.spectrometer import SOIL, Band, Spectrometer, true_absorbance

QUICK = Spectrometer(resolution=16)
BROAD = [Band(1500, 0.8, 300), Band(3000, 0.4, 400)]


def one(measurement, reference=None, **options):
    return compute_spectra([measurement], Options(**options), reference)[0]


def worst(spectrum, bands):
    truth = true_absorbance(bands, spectrum.wavenumber)
    return np.abs(spectrum.variables["absorbance"] - truth).max()


def without(measurement, word):
    blocks = {name: block for name, block in measurement.blocks.items() if word not in name}
    return replace(measurement, blocks=blocks)


def with_values(measurement, name, values):
    block = replace(measurement.blocks[name], values=values)
    return replace(measurement, blocks=measurement.blocks | {name: block})


@pytest.mark.parametrize("mode", ["DD", "DN", "DF", "SD", "SN", "SF"])
@pytest.mark.parametrize("phase", ["ML", "MS"])
def test_every_layout_recovers_the_truth(mode, phase):
    spectrum = one(Spectrometer(mode=mode, phase=phase).measure(BROAD, stored=False))
    assert worst(spectrum, BROAD) < 3e-4
    assert spectrum.metrics["layout"] == mode.replace("F", "N")
    assert spectrum.metrics.keys() <= METRIC_COLUMNS.keys()


@pytest.mark.parametrize("window", ["B3", "B4", "NBW", "NBM", "NBS", "HG", "TR", "TP", "BX"])
def test_every_window_code_gives_the_convolved_truth(window):
    metrics = one(Spectrometer(window=window).measure(SOIL)).metrics
    assert metrics["sample_single_beam_error"] < 1.5e-3
    assert metrics["opus_post_processed"] is False


@pytest.mark.parametrize("limits", [(7899, 15798), (10532, 15798)])
def test_a_folded_band_is_put_back(limits):
    instrument = Spectrometer(folding_limits=limits, low=11000, high=15000, cutoff=10700)
    bands = [Band(11800, 0.5, 300)]
    assert worst(one(instrument.measure(bands, stored=False)), bands) < 2e-4


def test_nonlinearity_is_corrected_unless_switched_off():
    measurement = Spectrometer(nonlinearity=0.3).measure(BROAD)
    assert (
        worst(one(measurement), BROAD) < 1e-3 < worst(one(measurement, nonlinearity="off"), BROAD)
    )


def test_overrides_are_applied_and_recorded():
    measurement = QUICK.measure()
    plain, changed = one(measurement), one(measurement, apod="BX", zf=8, phase="PW")
    assert [changed.metrics[name] for name in ("apod", "zf", "phase")] == ["boxcar", 8, "magnitude"]
    assert changed.metrics["mean_dnu_cm-1"] == pytest.approx(plain.metrics["mean_dnu_cm-1"] / 4)
    assert worst(changed, SOIL) < worst(plain, SOIL) / 5


def test_the_reference_falls_back_in_order():
    whole = QUICK.measure(BROAD)
    stored, bare = without(whole, "reference_interferogram"), without(whole, "reference")
    found = [one(whole), one(stored), one(bare, QUICK.background()), one(bare)]
    labels = ["interferogram", "stored spectrum", "given file", "none"]
    assert [spectrum.reference for spectrum in found] == labels
    assert max(worst(spectrum, BROAD) for spectrum in found[:3]) < 3e-3
    assert list(found[3].variables) == ["sample_single_beam"]


@pytest.mark.parametrize("change", [{"laser": 15801.0}, {"resolution": 8}, {"zero_fill": 8}])
def test_a_reference_on_another_grid_is_interpolated(change):
    background = replace(Spectrometer(), **change).background()
    assert worst(one(Spectrometer().measure(BROAD), background), BROAD) < 2e-3


def test_stored_beams_are_divided_by_a_given_reference():
    spectra_only = without(QUICK.measure(BROAD), "interferogram")
    assert one(spectra_only).origin == "stored"
    spectrum = one(spectra_only, QUICK.background(bands=BROAD[:1]))
    assert (spectrum.origin, spectrum.reference) == ("stored", "given file")
    assert worst(spectrum, BROAD[1:]) < 2e-3


def test_a_useless_reference_is_refused_at_once():
    check_reference(QUICK.background(), Options(phase="stored"))
    with pytest.raises(InputError, match="neither an interferogram nor a single beam"):
        check_reference(without(without(QUICK.measure(), "interferogram"), "beam"), Options())
    with pytest.raises(InputError, match="double-sided"):
        check_reference(replace(QUICK, mode="SN").background(), Options("pw"))


def test_a_series_keeps_its_times_and_survives_a_dead_scan():
    scans = [[Band(1500, height, 300)] for height in (0.2, 0.4, 0.6)]
    series = QUICK.measure_series(scans, [0, 5, 10])
    series.blocks["sample_interferogram"].values[1] = 0
    spectrum = one(series)
    heights = spectrum.variables["absorbance"].max(axis=1)
    np.testing.assert_allclose(heights, [0.2, np.nan, 0.6], atol=3e-3)
    assert spectrum.times.tolist() == [0, 5, 10]
    assert "1 of 3 scans" in spectrum.metrics["note"]


def test_a_second_channel_has_its_own_absorbance():
    first, second = QUICK.measure(BROAD[:1]), QUICK.measure(BROAD[1:])
    first.blocks |= {f"{name}_channel2": block for name, block in second.blocks.items()}
    spectrum = one(first)
    truth = true_absorbance(BROAD[1:], spectrum.wavenumber)
    np.testing.assert_allclose(spectrum.variables["absorbance_channel2"], truth, atol=2e-3)
    assert worst(spectrum, BROAD[:1]) < 3e-3


@pytest.mark.parametrize("points", [slice(100, 101), slice(None)])
def test_post_processing_is_flagged_however_local(points):
    measurement = QUICK.measure()
    measurement.blocks["stored_absorbance"].values[points] += 0.01
    assert one(measurement).metrics["opus_post_processed"] is True
    assert one(without(measurement, "interferogram")).metrics["opus_post_processed"] is True


def test_metrics_follow_their_definitions():
    measurement = replace(QUICK, noise=1e-5).measure()
    spectrum = one(measurement)
    ours = spectrum.variables["absorbance"]
    distance = np.abs(ours - measurement.blocks["stored_absorbance"].values).astype(float)
    expected = {
        "rms_vs_opus": np.sqrt(np.mean(distance**2)),
        "mae_vs_opus": distance.mean(),
        "maxabs_vs_opus": distance.max(),
        "peak_A": ours.max(),
        "peak_cm-1": spectrum.wavenumber[ours.argmax()],
        "mean_dnu_cm-1": np.abs(np.diff(spectrum.wavenumber)).mean(),
        "points": ours.size,
    }
    assert {name: spectrum.metrics[name] for name in expected} == pytest.approx(expected, rel=1e-5)


def test_without_a_range_the_peak_is_not_sought_in_the_dark():
    measurement = replace(QUICK, noise=1e-6).measure(BROAD, stored=False)
    measurement.parameters, measurement.reference_parameters = {"hfl": QUICK.laser}, {}
    assert one(measurement).metrics["peak_cm-1"] == pytest.approx(1500, abs=10)


def test_an_impossible_burst_position_is_replaced_with_a_note():
    measurement = QUICK.measure(BROAD)
    measurement.parameters["pkl"] = 0
    spectrum = one(measurement)
    assert worst(spectrum, BROAD) < 3e-3
    assert "not 0 as the header says" in spectrum.metrics["note"]


@pytest.mark.parametrize("role", ["sample", "reference"])
@pytest.mark.parametrize(
    ("value", "cause"), [(0, "flat"), (np.nan, "non-finite"), (np.inf, "non-finite")]
)
def test_a_bad_interferogram_fails_alone(role, value, cause):
    good, name = QUICK.measure(), f"{role}_interferogram"
    bad = with_values(good, name, np.full_like(good.blocks[name].values, value))
    before, error, after = compute_spectra([good, bad, good])
    assert error.cause == f"{cause} interferogram"
    assert before.metrics == after.metrics == one(good).metrics


@given(
    mode=st.sampled_from(["DD", "SN"]),
    side=st.sampled_from(["parameters", "reference_parameters"]),
    changes=st.dictionaries(
        st.sampled_from(CODES),
        st.one_of(st.floats(), st.integers(-5, 10**9), st.sampled_from(["", "x", "SD", 0, 1e-9])),
        min_size=1,
        max_size=3,
    ),
)
def test_any_header_gives_a_spectrum_or_a_clear_error(mode, side, changes):
    measurement = Spectrometer(resolution=64, mode=mode).measure()
    getattr(measurement, side).update(changes)
    assert isinstance(one(measurement), Spectrum | InputError)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"apod": "blackmann"}, "b3, b4.*kaiser"),
        ({"apod": "kaiser"}, "kaiser:8"),
        ({"phase": "merz"}, "magnitude, mertz"),
        ({"method": "fast"}, "opus, pw"),
        ({"zf": "1.5"}, "whole number"),
        ({"method": "pw", "phase": "mertz"}, "magnitude"),
    ],
)
def test_a_mistyped_option_names_the_cure(options, message):
    with pytest.raises(FtirflowError, match=message):
        Options(**options)


def test_the_batch_path_imports_no_heavy_library():
    code = "import sys, ftirflow.fourier.stacks.spectra; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert not {b"scipy", b"xarray", b"pandas", b"dask", b"numba"} & set(loaded.split())


def test_a_stored_reference_that_cannot_follow_the_options_is_noted():
    measurement = without(QUICK.measure(BROAD), "reference_interferogram")
    for options in ({}, {"apod": "b3"}, {"zf": 4}, {"nonlinearity": "off"}):
        assert "note" not in one(measurement, **options).metrics
    for options in ({"apod": "boxcar"}, {"method": "pw"}):
        assert "made with other settings" in one(measurement, **options).metrics["note"]


def test_a_given_reference_of_another_setup_is_noted():
    measurement = QUICK.measure(BROAD, stored=False)
    assert "note" not in one(measurement, QUICK.measure([])).metrics
    other = Spectrometer(resolution=8, window="NBM").measure([])
    assert "another resolution and window than" in one(measurement, other).metrics["note"]
    assert "another resolution than" in one(measurement, other, apod="b3").metrics["note"]


def test_a_single_beam_points_to_the_result_that_its_file_stores():
    spectrum = one(without(QUICK.measure(BROAD), "reference"))
    assert spectrum.reference == "none"
    assert spectrum.metrics["note"].endswith("stored_absorbance")
