"""The spectrum that OPUS shows: final results, stray light, and the ends of the window."""

from dataclasses import replace

import numpy as np
import pytest
from brukeropus import read_opus
from hypothesis import given
from hypothesis import strategies as st

import ftirflow
from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.kernels import ratio as ratios
from ftirflow.fourier.methods.options import FirstRules, Options
from ftirflow.fourier.methods.opus.history import edits_of
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import POST_PROCESSED, Block, Measurement
from ftirflow.pipelines.outcomes import Outcome, idle_options
from ftirflow.simulate.samples import SMALL

SPHERES = {  # the RMS allowed; a Tango's result is compared on the axis that OPUS resampled it to
    "opus_special/matrix_sphere.0": 1e-6,
    "opus_special/tango_sphere.0": 1e-5,
    "opus/MMP_2107_Test1.001": 1e-5,
}


@pytest.fixture
def load(real_data):
    return lambda name: read_file(real_data / name)[0]


def spectrum_of(measurement, kind=Options, **options):
    return compute_spectra([measurement], kind(**options))[0]


def without(measurement, *words):
    blocks = {n: b for n, b in measurement.blocks.items() if not any(word in n for word in words)}
    return replace(measurement, blocks=blocks)


def with_history(measurement, old, new):
    assert old in measurement.extras["history"]
    return replace(measurement, extras={"history": measurement.extras["history"].replace(old, new)})


def plain_ratio(spectrum):
    beams = spectrum.variables
    return -np.log10(beams["sample_single_beam"] / beams["reference_single_beam"])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_every_soil_gives_what_an_independent_reader_shows(real_data):
    paths = sorted((real_data / "yamsys/opus").iterdir())
    assert len(paths) == 284
    for path in paths:
        [measurement], shown = read_file(path), read_opus(str(path)).a
        final, raw = spectrum_of(measurement), spectrum_of(measurement, stored="raw")
        np.testing.assert_array_equal(final.variables["absorbance"], shown.y)
        np.testing.assert_allclose(final.wavenumber, shown.x, rtol=1e-12)
        np.testing.assert_allclose(raw.variables["absorbance"], plain_ratio(raw), atol=1e-6)
        assert final.metrics["opus_edits"] == "atmospheric compensation"
        assert raw.metrics["edits_left_out"] == "atmospheric compensation"


def test_raw_is_the_ratio_of_the_beams_where_opus_kept_only_the_edited_result(load):
    measurement = load("opus/issue82_Opus_test.0")
    final, raw = spectrum_of(measurement), spectrum_of(measurement, stored="raw")
    stored = measurement.blocks["stored_absorbance"].values
    np.testing.assert_array_equal(final.variables["absorbance"], stored)  # not corrected twice
    np.testing.assert_allclose(raw.variables["absorbance"], plain_ratio(raw), atol=1e-6)
    assert raw.metrics["edits_left_out"] == "stray-light correction"
    first = spectrum_of(measurement, FirstRules)
    np.testing.assert_array_equal(first.variables["absorbance"], stored)


def test_a_recomputed_spectrum_names_the_edits_that_method_stored_gives(load):
    measurement = load("opus_special/tuber.0")
    ours, shown = spectrum_of(measurement), spectrum_of(measurement, method="stored")
    final = measurement.blocks["stored_absorbance"].values
    np.testing.assert_array_equal(shown.variables["absorbance"], final)
    assert ours.metrics["edits_left_out"] == "atmospheric compensation"
    distance = np.abs(ours.variables["absorbance"] - final).max()
    assert ours.metrics["maxabs_vs_final"] == pytest.approx(distance)
    assert ours.metrics["rms_vs_opus"] < 1e-6 < 1e-3 < ours.metrics["rms_vs_final"]


def test_method_stored_refuses_a_file_with_nothing_stored():
    error = spectrum_of(SMALL.measure(stored=False), method="stored")
    assert isinstance(error, InputError)
    assert "--method opus" in str(error)


@pytest.mark.parametrize("edited", [False, True])
def test_an_atr_result_is_given_as_shown_beside_its_absorbance(edited):
    x = np.linspace(4000, 600, 200)
    absorbance = 0.2 + 0.1 * np.sin(x / 200)
    shown = (absorbance - 0.05 * edited) * x / 1000
    blocks = {
        "stored_atr": Block(
            shown, "atr", 4000, 600, processing=POST_PROCESSED if edited else "raw"
        ),
        "stored_sample_single_beam": Block(10**-absorbance, "single_beam", 4000, 600),
        "stored_reference_single_beam": Block(np.ones(200), "single_beam", 4000, 600),
    }
    final, raw = (spectrum_of(Measurement(blocks), stored=kind) for kind in ("final", "raw"))
    np.testing.assert_allclose(final.variables["atr"], shown)
    np.testing.assert_allclose(final.variables["absorbance"], absorbance - 0.05 * edited)
    np.testing.assert_allclose(raw.variables["absorbance"], absorbance)


@pytest.mark.parametrize(
    ("commands", "known", "possible"),
    [
        ("H2Ocomp Save Baseline", ("atmospheric compensation", "baseline correction"), ()),
        ("H2Ocomp Save Baseline Restore", ("atmospheric compensation",), ()),
        ("Smooth Smooth Quant2 Novelty", ("smoothing",), ("Novelty",)),
        ("StrayCorr Restore", (), ()),
    ],
)
def test_the_history_names_the_edits_that_were_not_undone(commands, known, possible):
    lines = [f'COMMAND_LINE {name} (["::this::":AB], {{}});' for name in commands.split()]
    assert edits_of(Measurement({}, extras={"history": "\n".join(lines)})) == (known, possible)


@pytest.mark.parametrize("name", SPHERES)
@pytest.mark.parametrize("dropped", [["absorbance"], ["absorbance", "interferogram"]], ids=str)
def test_stray_light_is_corrected_as_by_opus_without_its_result(load, name, dropped):
    from scipy.interpolate import CubicSpline

    measurement = load(name)
    spectrum, final = (
        spectrum_of(without(measurement, *dropped)),
        measurement.blocks["stored_absorbance"],
    )
    ours = CubicSpline(spectrum.wavenumber[::-1], spectrum.variables["absorbance"][::-1])
    assert rms(ours(final.axis()) - final.values) < SPHERES[name]
    assert spectrum.metrics["stray_light"].startswith("corrected")
    assert spectrum_of(measurement).metrics["rms_vs_final"] < SPHERES[name]


@pytest.mark.parametrize(
    ("kind", "options"),
    [(Options, {"stray_light": "off"}), (Options, {"method": "pw"}), (FirstRules, {})],
)
def test_stray_light_can_be_left_in(load, kind, options):
    spectrum = spectrum_of(load("opus_special/matrix_sphere.0"), kind, **options)
    np.testing.assert_allclose(spectrum.variables["absorbance"], plain_ratio(spectrum), atol=1e-6)
    assert spectrum.metrics["edits_left_out"] == "stray-light correction"


def test_a_correction_that_cannot_be_made_says_why(load):
    whole = load("opus_special/matrix_sphere.0")
    empty = whole.blocks["stored_match_channel2"]
    cases = {
        "lacks": without(whole, "match"),
        "does not know": with_history(whole, "MAT=0", "MAT=1"),
        "damaged": replace(whole, blocks=whole.blocks | {"stored_match": empty}),
    }
    spectra = {reason: spectrum_of(measurement) for reason, measurement in cases.items()}
    [spectra["internal"]] = compute_spectra([whole], reference=without(whole, "reference"))
    for reason, spectrum in spectra.items():
        assert reason in spectrum.metrics["stray_light"]
        np.testing.assert_allclose(
            spectrum.variables["absorbance"], plain_ratio(spectrum), atol=1e-6
        )


@given(st.floats(0.3, 0.9), st.floats(0, 0.02), st.floats(0, 3))
def test_the_sphere_maps_its_calibration_to_white_and_black(standard, empty, absorbance):
    found = ratios.sphere_reflectance(np.array([standard, empty]), standard, empty)
    np.testing.assert_allclose(found, [1, 0], atol=1e-12)
    seen = 1.0315 * absorbance - 0.0105 * absorbance**2
    assert ratios.tango_linearised(np.array(10**-seen)) == pytest.approx(10**-absorbance)


def test_every_special_beam_agrees_with_opus(real_data):
    errors = [
        value
        for path in (real_data / "opus_special").iterdir()
        for name, value in spectrum_of(read_file(path)[0]).metrics.items()
        if name.endswith("single_beam_error")
    ]
    assert len(errors) == 10
    assert max(errors) < 2e-7


def test_the_build_decides_the_windows_length(load):
    late = load("opus_special/microscope_build_8_7.0010")
    early = spectrum_of(with_history(late, "8, 7, 10", "8, 5, 29"))
    assert early.metrics["sample_single_beam_error"] > 1e-4
    kept = spectrum_of(late, FirstRules).variables["absorbance"]
    np.testing.assert_array_equal(kept, early.variables["absorbance"])


@pytest.mark.parametrize(("beyond", "counts"), [(-1, True), (0, False)])
def test_a_boxcar_has_no_weight_at_its_last_point(beyond, counts):
    measurement = replace(SMALL, mode="SN", window="BX").measure(stored=False)
    header, block = measurement.parameters, measurement.blocks["sample_interferogram"]
    last = header["pkl"] + int(1.8 * header["hfl"] / header["res"])
    values = block.values.copy()
    values[[last + beyond, last + 1]] += np.array([1, -1]) * values.max()  # the mean stays
    blocks = measurement.blocks | {"sample_interferogram": replace(block, values=values)}
    before, after = (
        spectrum_of(one).variables["sample_single_beam"]
        for one in (measurement, replace(measurement, blocks=blocks))
    )
    assert (np.abs(after - before).max() > 1e-4 * before.max()) == counts


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"apod": "b3", "zf": 8}, "--apod b3"),
        ({"nonlinearity": "off"}, "--nonlinearity off"),
        ({"phase": "magnitude", "phase_resolution": 100}, "--phase-resolution 100"),
        ({"stored": "raw", "apod": "hg"}, "--stored raw"),
        ({"method": "stored", "zf": 8}, "--zf 8"),
        ({"stray_light": "off"}, "--stray-light off"),
    ],
    ids=str,
)
def test_only_the_options_that_changed_nothing_are_reported(options, idle):
    spectrum = spectrum_of(replace(SMALL, mode="DD", window="B3", phase="ML").measure(), **options)
    known = {name: spectrum.metrics.get(name) for name in Outcome._fields[2:]}
    [line] = idle_options(
        [Outcome(spectrum.origin, spectrum.reference, **known)], Options(**options)
    )
    assert line.partition(" changed nothing")[0].removesuffix(".0") == idle


@pytest.mark.parametrize("name", [*SPHERES, "opus_special/microscope_build_8_7.0010"])
@pytest.mark.parametrize("mode", ["auto", "off"])
def test_the_lazy_chain_agrees(real_data, load, name, mode):
    fused = spectrum_of(load(name), stray_light=mode)
    lazy = ftirflow.open_opus(real_data / name).ftir.absorbance(stray_light=mode)
    assert lazy.chunks
    assert ("stray_light" in lazy.attrs) == ("stray_light" in fused.metrics)
    lazy = lazy.sel(wavenumber=fused.wavenumber[2:-2], method="nearest", tolerance=1e-3).values[0]
    sample = fused.variables["sample_single_beam"]
    lit = (sample > 0.02 * sample.max())[2:-2]
    np.testing.assert_allclose(lazy[lit], fused.variables["absorbance"][2:-2][lit], 0, 2e-5)


def test_the_lazy_step_corrects_only_the_rows_that_opus_did_and_only_once(real_data, tmp_path):
    content = (real_data / "opus_special/matrix_sphere.0").read_bytes()
    (tmp_path / "a.0").write_bytes(content)
    (tmp_path / "b.0").write_bytes(content.replace(b"LINE StrayCorr", b"LINE PrintPlot"))
    files = ftirflow.open_opus(tmp_path)
    plain = files.ftir.transmittance(stray_light="off")
    corrected = plain.ftir.correct_stray_light(files)
    np.testing.assert_array_equal(corrected[1], plain[1])
    assert (corrected[0] > 1.3 * plain[0]).all()
    with pytest.raises(FtirflowError, match="already"):
        corrected.ftir.correct_stray_light(files)
