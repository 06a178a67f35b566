"""The nonlinearity estimator: on a known detector, against OPUS, and where it must not act."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow import open_opus
from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.kernels import sweeps
from ftirflow.fourier.kernels.nonlinearity import sweep_coefficients
from ftirflow.fourier.methods.headers import read_settings
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.opus.header import CODES
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Spectrum
from ftirflow.simulate.spectrometer import Band, Spectrometer, true_absorbance

BANDS = [Band(1500, 0.8, 300), Band(3000, 0.4, 400)]
SATURATING = Spectrometer(nonlinearity=0.3, stores_correction=False, noise=1e-6)
CORRECTED = ["629266_1TP_A-1_D1.0", "example.0", "icr_087266_B2.0", "test.0000"]


@pytest.fixture
def real(real_data):
    return lambda name: read_file(real_data / "opus" / name)[0]


def one(measurement, mode="estimate", **options):
    return compute_spectra([measurement], Options(nonlinearity=mode, **options))[0]


def worst(spectrum):
    truth = true_absorbance(BANDS, spectrum.wavenumber)
    return np.abs(spectrum.variables["absorbance"] - truth).max()


def pairs(measurement, mode="estimate", **options):
    settings = read_settings(measurement.parameters, Options(nonlinearity=mode, **options))
    rows = sweeps.split(measurement.blocks["sample_interferogram"].scaled(), settings.sweeps)
    return sweep_coefficients(sweeps.remove_offset(rows), settings)


def drop(measurement, *codes):
    for parameters in (measurement.parameters, measurement.reference_parameters):
        for code in codes:
            parameters.pop(code, None)
    return measurement


def assert_left_alone(measurement):
    spectrum = one(measurement)
    assert spectrum.metrics["nonlinearity"] == "none found"
    for name, values in one(measurement, "off").variables.items():
        if "beam" in name:
            np.testing.assert_allclose(spectrum.variables[name], values, 0, 1e-6 * values.max())


@pytest.mark.parametrize("mode", ["DD", "SD", "DN", "SN"])
@pytest.mark.parametrize("curve", [0.1, 0.3, 1.0])
def test_a_known_curve_is_found_and_undone(mode, curve):
    instrument = replace(SATURATING, mode=mode, nonlinearity=curve)
    truth = replace(instrument, stores_correction=True).measure(BANDS, stored=False).parameters
    measurement = instrument.measure(BANDS, stored=False)
    assert "nlb" not in measurement.parameters
    for gain, curvature in pairs(measurement):
        assert curvature == pytest.approx(truth["nlb"], rel=0.08)
        # The gain is of first order, so it falls short on the strongest curve.
        assert gain - 1 == pytest.approx(truth["nla"] - 1, rel=0.1 if curve < 1 else 0.2)
    corrected = one(measurement)
    assert corrected.metrics["nonlinearity"] == "estimate"
    assert corrected.metrics["nonlinearity_gain"] == pytest.approx(pairs(measurement)[0][0])
    uncorrected = one(measurement, "off")
    assert worst(corrected) < worst(uncorrected) / 3
    assert corrected.metrics["below_cutoff"] < uncorrected.metrics["below_cutoff"] / 3


def test_neither_the_polarity_nor_the_cut_off_need_be_known():
    measurement = drop(SATURATING.measure(BANDS, stored=False), "inc", "ine")
    upright = pairs(measurement)[0]
    for block in measurement.blocks.values():
        block.scale = -1.0
    assert pairs(measurement)[0] == pytest.approx((upright[0], -upright[1]), rel=1e-5)
    assert worst(one(measurement)) < worst(one(measurement, "off")) / 3


@pytest.mark.parametrize("name", CORRECTED)
def test_the_estimate_is_the_pair_that_opus_stored(real, name):
    measurement = real(name)
    stored = measurement.parameters["nla"], measurement.parameters["nlb"]
    measurement.parameters.setdefault("inc", 600.0)  # what other files of that detector state
    gain, curvature = pairs(drop(measurement, "nla", "nlb"))[0]
    assert (gain - 1, curvature) == pytest.approx((stored[0] - 1, stored[1]), rel=1e-4)


@pytest.mark.parametrize("name", CORRECTED[:2])
def test_the_backward_pair_needs_no_stated_cut_off_and_ignores_overrides(real, name):
    expected = pairs(real(name), "file")
    assert expected[0] != expected[1]
    np.testing.assert_allclose(pairs(drop(real(name), "inc", "ine"), "file"), expected, 1e-9)
    assert pairs(real(name), "file", apod="boxcar", zf=8, phase="mertz") == expected


@pytest.mark.parametrize("codes", [(), ("inc",)])
def test_a_pair_from_elsewhere_serves_both_sweeps(real, codes):
    measurement = drop(real("example.0"), *codes)
    measurement.parameters |= {"nla": 1.1, "nlb": -0.3}
    assert pairs(measurement, "file") == [(1.1, -0.3)] * 2


@pytest.mark.parametrize("mode", ["DD", "SN"])
@pytest.mark.parametrize("noise", [0, 1e-6, 1e-4, 1e-2])
def test_a_linear_detector_is_left_alone(mode, noise):
    for seed in range(5):
        instrument = Spectrometer(resolution=8, mode=mode, noise=noise)
        assert_left_alone(instrument.measure(BANDS, seed=seed, stored=False))


@pytest.mark.parametrize(
    "change",
    [
        {"cutoff": 20, "low": 50, "high": 700},  # far infrared: no dark range
        {"cutoff": 0, "high": 2000},  # light where none is expected
        {"cutoff": 100, "high": 1500},
        {"folding_limits": (7899, 15798), "low": 11000, "high": 15000, "cutoff": 10700},
        {"resolution": 128, "nonlinearity": 0.3, "stores_correction": False},
    ],
)
def test_without_a_resolved_dark_range_nothing_is_corrected(change):
    assert_left_alone(Spectrometer(**change).measure(BANDS, stored=False))


@pytest.mark.parametrize(
    "name", ["ftir_ps.0", "file.0", "example_opus.0", "MMP_2107_Test1.001", "so20170608.ifg.000"]
)
def test_real_dtgs_and_ingaas_detectors_are_left_alone(real, name):
    assert_left_alone(real(name))


@pytest.mark.parametrize("name", ["617262_1TP_C-1_A5.0", "peach_juice.0"])
def test_real_uncorrected_mct_data_lose_their_false_signal(real, name):
    before, after = (one(real(name), mode).metrics["below_cutoff"] for mode in ("file", "estimate"))
    assert after < before / 5


def test_a_correction_of_only_one_beam_is_noted():
    both = SATURATING.measure(BANDS)
    assert "note" not in one(both).metrics
    del both.blocks["reference_interferogram"]
    assert "stored spectrum" in one(both).metrics["note"]
    linear = replace(SATURATING, nonlinearity=0)
    assert "sample only" in one(SATURATING.measure(BANDS, linear.background())).metrics["note"]
    assert "reference only" in one(linear.measure(BANDS, SATURATING.background())).metrics["note"]


def test_an_estimate_does_not_depend_on_its_neighbours():
    instruments = [replace(SATURATING, nonlinearity=curve) for curve in (0.1, 0, 0.5)]
    batch = [instrument.measure(BANDS, stored=False) for instrument in instruments] * 3
    together = compute_spectra(batch, Options(nonlinearity="estimate"))
    for measurement, spectrum in zip(batch, together, strict=True):
        alone = one(measurement).variables["sample_single_beam"]
        assert alone.tobytes() == spectrum.variables["sample_single_beam"].tobytes()


@given(
    mode=st.sampled_from(["file", "estimate"]),
    changes=st.dictionaries(
        st.sampled_from([*CODES, *3 * ("inc", "nla", "nlb")]),
        st.one_of(st.floats(), st.integers(-5, 10**5), st.sampled_from(["", 0, 1, 1e-9, 1e300])),
        min_size=1,
        max_size=3,
    ),
)
def test_any_header_gives_a_spectrum_or_a_clear_error(mode, changes):
    measurement = Spectrometer(resolution=16, nonlinearity=0.3).measure(stored=False)
    measurement.parameters.update(changes)
    assert isinstance(one(measurement, mode), Spectrum | InputError)


def test_pw_refuses_to_estimate():
    with pytest.raises(FtirflowError, match="method opus"):
        Options("pw", nonlinearity="estimate")


@pytest.mark.parametrize("name", ["617262_1TP_C-1_A5.0", "test.0000", "ftir_ps.0"])
def test_the_lazy_step_estimates_as_the_batch_does(real_data, real, name):
    fused = one(real(name))
    rows = open_opus(real_data / "opus" / name).sample_interferogram.ftir.split()
    rows = rows.ftir.remove_offset().ftir.correct_nonlinearity("estimate")
    beam = rows.ftir.apodize().ftir.ramp().ftir.fft().ftir.correct_phase().ftir.average_sweeps()
    lazy = beam.sel(wavenumber=fused.wavenumber, method="nearest").values[0]
    expected = fused.variables["sample_single_beam"]
    np.testing.assert_allclose(lazy, expected, 0, 2e-6 * expected.max())
