"""Spectra of real files against what OPUS stored in them, and against the published recipe."""

from dataclasses import replace

import numpy as np
import pytest
from brukeropus import read_opus

from ftirflow.errors import InputError
from ftirflow.fourier.kernels import sweeps
from ftirflow.fourier.kernels.geometry import locate_sweep
from ftirflow.fourier.kernels.nonlinearity import linearise
from ftirflow.fourier.kernels.phase import sweep_phase
from ftirflow.fourier.methods.headers import read_settings
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.measurement import Block, Measurement

FISH = "Fish Meal - RM_M359_12062019_MIX3_20190612_170936.0"
# The most error allowed: sample, reference, absorbance. Single precision alone costs about 5e-8.
ERRORS = {
    "617262_1TP_C-1_A5.0": (2e-7, 2e-7, 1e-6),
    "617262_1TP_C-1_D4.0": (2e-7, 2e-7, 1e-6),
    "MMP_2107_Test1.001": (2e-7, 2e-7, None),
    "ftir_ps.0": (2e-7, 2e-7, 1e-6),
    "file.0": (2e-7, 2e-7, 1e-6),
    "peach_juice.0": (1.5e-5, 1.6e-5, 1e-6),  # its window's edge is unexplained
    "so20170608.ifg.000": (2e-7, None, None),
    **{f"test.000{number}": (2e-7, 2e-7, 1e-6) for number in range(4)},
    "example_opus.0": (2e-7, 2e-7, 1e-6),
    "629266_1TP_A-1_C1.0": (2e-7, 2e-7, 1e-6),
    "629266_1TP_A-1_D1.0": (2e-7, 2e-7, 1e-6),
    "example.0": (2e-7, 2e-7, 1e-6),
    "icr_087266_B2.0": (2e-7, None, None),
    FISH: (2e-7, 2e-7, None),
    "Quarz.0": (None, 2e-7, None),
    "202012348_PS1_interior (1).2": (None, 2e-7, None),
    "background.0": (None, 2e-7, None),
}


@pytest.fixture(scope="module")
def files(real_data):
    paths = sorted(path for path in (real_data / "opus").iterdir() if path.name != "b211145.0")
    return {path.name: read_file(path)[0] for path in paths}


@pytest.fixture(scope="module")
def spectra(files):
    return dict(zip(files, compute_spectra(list(files.values())), strict=True))


def stored_at(measurement, name, wavenumber):
    block = measurement.blocks[name]
    order = np.argsort(block.axis())
    return np.interp(wavenumber, block.axis()[order], block.scaled()[order])


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("name", ERRORS)
def test_agreement_with_opus(files, spectra, name):
    spectrum, beams = spectra[name], []
    assert spectrum.origin == "recomputed"
    for role, expected in zip(("sample", "reference"), ERRORS[name], strict=False):
        if expected:
            beams.append(stored_at(files[name], f"stored_{role}_single_beam", spectrum.wavenumber))
            error = rms(spectrum.variables[f"{role}_single_beam"] - beams[-1]) / beams[-1].max()
            assert error < expected
            reported = spectrum.metrics[f"{role}_single_beam_error"]
            assert reported == pytest.approx(error, rel=0.1, abs=3e-8)
    if expected := ERRORS[name][2]:
        sample, reference = beams
        lit = (reference > 0.05 * reference.max()) & (sample > 0.01 * sample.max())
        difference = spectrum.variables["absorbance"][lit] + np.log10(sample[lit] / reference[lit])
        assert rms(difference) < expected


@pytest.mark.parametrize(
    ("name", "origin", "reference", "variables"),
    [
        ("BF_lo_01_soil_cal.1", "stored", "stored spectrum", "absorbance sample reference"),
        ("issue82_Opus_test.0", "stored", "stored spectrum", "absorbance sample reference"),
        ("MMP_2107_Test1.001", "recomputed", "interferogram", "absorbance sample reference"),
        ("Si.0", "recomputed", "stored spectrum", "absorbance sample reference"),
        ("so20170608.ifg.000", "recomputed", "none", "sample sample_channel2"),
        ("Quarz.0", "recomputed", "interferogram", "reference"),
        ("test_raman_map.0", "stored", "none", "raman"),
    ],
)
def test_what_each_kind_of_file_yields(spectra, name, origin, reference, variables):
    spectrum = spectra[name]
    assert (spectrum.origin, spectrum.reference) == (origin, reference)
    assert " ".join(spectrum.variables).replace("_single_beam", "") == variables
    assert "note" not in spectrum.metrics


def test_second_channel_agrees_with_opus(files, spectra):
    stored = files["so20170608.ifg.000"].blocks["stored_sample_single_beam_channel2"].scaled()
    ours = spectra["so20170608.ifg.000"].variables["sample_single_beam_channel2"]
    assert rms(ours - stored) < 2e-7 * stored.max()


def test_the_raw_result_is_compared_and_post_processing_is_flagged(spectra):
    assert spectra["629266_1TP_A-1_C1.0"].metrics["compared_with"] == "stored_absorbance_2"
    flagged = {name[:6] for name, one in spectra.items() if one.metrics.get("opus_post_processed")}
    assert flagged == {"617262", "MMP_21", "Bmore_", "issue8", "BF_lo_"}


def test_stored_values_never_reach_a_recomputed_spectrum(files, spectra):
    for name in ERRORS.keys() - {"icr_087266_B2.0"}:
        blocks = {
            key: replace(block, values=np.ones_like(block.values))
            if "stored" in key and block.kind != "match"  # a sphere's calibration
            else block
            for key, block in files[name].blocks.items()
        }
        [blind] = compute_spectra([replace(files[name], blocks=blocks)])
        for variable, values in spectra[name].variables.items():
            np.testing.assert_array_equal(blind.variables[variable], values)


def test_a_result_does_not_depend_on_its_neighbours(files, spectra, monkeypatch):
    shuffled = np.random.default_rng(0).permutation(3 * list(ERRORS)[:6] + list(files)).tolist()
    for names in (shuffled, *([name] for name in files)):
        monkeypatch.setattr("ftirflow.fourier.stacks.references._cache", {})
        for name, again in zip(names, compute_spectra([files[n] for n in names]), strict=True):
            assert again.metrics == spectra[name].metrics
            for variable, values in spectra[name].variables.items():
                assert again.variables[variable].tobytes() == values.tobytes()


@pytest.mark.parametrize("phase", ["mertz", "signed-mertz", "magnitude", "stored"])
@pytest.mark.parametrize("name", ["example_opus.0", "peach_juice.0", "example.0"])
def test_phase_corrections_agree_on_a_bright_spectrum(files, name, phase):
    [spectrum] = compute_spectra([files[name]], Options(phase=phase))
    assert spectrum.metrics["phase"] == phase
    assert spectrum.metrics["sample_single_beam_error"] < 5e-4


def published_beam(interferogram):
    halves = np.array(np.split(interferogram.astype(float), 2))
    size = halves.shape[1]
    turn = np.linspace(0, 2 * np.pi, size)
    halves -= halves.mean(axis=1, keepdims=True)
    halves *= 0.42323 - 0.49755 * np.cos(turn) + 0.07922 * np.cos(2 * turn)
    return np.abs(np.fft.rfft(halves, 2 * 2 ** int(np.ceil(np.log2(size))))).mean(axis=0)


@pytest.mark.parametrize(
    "name",
    [name for name, errors in ERRORS.items() if errors[2] and name[:4] not in ("test", "file")]
    + ["MMP_2107_Test1.001"],
)
def test_pw_is_the_published_recipe(real_data, files, name):
    opus = read_opus(str(real_data / "opus" / name))
    expected = -np.log10(published_beam(opus.igsm.y) / published_beam(opus.igrf.y))
    wavenumber = np.linspace(0, opus.params.hfl, expected.size)
    low, high = sorted((opus.params.hfq, opus.params.lfq))
    kept = (low <= wavenumber) & (wavenumber <= high)
    [spectrum] = compute_spectra([files[name]], Options("pw"))
    np.testing.assert_allclose(spectrum.wavenumber[::-1], wavenumber[kept], rtol=1e-12)
    np.testing.assert_allclose(spectrum.variables["absorbance"][::-1], expected[kept], 0, 1e-5)


@pytest.mark.parametrize("name", ["test.0000", "file.0", "Quarz.0"])
def test_pw_refuses_other_layouts(files, name):
    [error] = compute_spectra([files[name]], Options("pw"))
    assert isinstance(error, InputError)
    assert "two double-sided sweeps" in str(error)


def test_a_given_background_replaces_the_files_own(files, spectra):
    [spectrum] = compute_spectra([files["test.0000"]], reference=files["background.0"])
    assert spectrum.reference == "given file"
    background = spectra["background.0"]
    expected = np.interp(
        spectrum.wavenumber,
        background.wavenumber[::-1],
        background.variables["reference_single_beam"][::-1],
    )
    np.testing.assert_allclose(spectrum.variables["reference_single_beam"], expected, 1e-5, 1e-8)


def test_an_interferogram_without_a_header_finds_its_own_layout(files, spectra):
    for name, layout in (("ftir_ps.0", "DD"), ("test.0000", "SN"), ("Quarz.0", "SD")):
        whole = files[name]
        role = "sample" if "sample_interferogram" in whole.blocks else "reference"
        values = whole.blocks[f"{role}_interferogram"].scaled().astype(float)
        bare = Measurement(
            {"sample_interferogram": Block(values, "interferogram", 0, values.size - 1, "point")},
            {"hfl": (whole.parameters | whole.reference_parameters)["hfl"]},
        )
        [spectrum] = compute_spectra([bare])
        assert spectrum.metrics["layout"] == layout
        known = spectra[name]
        expected = known.variables[f"{role}_single_beam"]
        found = np.interp(
            known.wavenumber,
            spectrum.wavenumber[::-1],
            spectrum.variables["sample_single_beam"][::-1],
        )
        assert np.corrcoef(found, expected)[0, 1] > 0.999


@pytest.mark.parametrize("name", ["file.0", "example_opus.0", "peach_juice.0", "test.0000"])
def test_the_forward_phase_is_the_one_that_opus_stored(files, name):
    settings = read_settings(files[name].parameters, Options())
    values = files[name].blocks["sample_interferogram"].scaled().astype(float)
    rows = linearise(sweeps.remove_offset(sweeps.split(values, settings.sweeps)), settings)
    ours = sweep_phase(rows[0], locate_sweep(rows[0], 0, settings), settings)[:-1]
    stored = files[name].blocks["stored_sample_phase"]
    lit = ((stored.axis() > 900) & (stored.axis() < 2200))[::-1]
    turn = np.angle(np.exp(1j * (ours - stored.scaled()[::-1])))
    assert np.abs(turn[lit]).max() < 3e-6


@pytest.mark.parametrize(
    ("name", "phase"), [("file.0", None), ("Si.0", None), ("test.0000", "signed-mertz")]
)
def test_a_difference_in_the_dark_does_not_count(files, name, phase):
    [spectrum] = compute_spectra([files[name]], Options(phase=phase))
    stored = stored_at(files[name], "stored_absorbance", spectrum.wavenumber)
    assert rms(spectrum.variables["absorbance"] - stored) > 1e-4
    assert spectrum.metrics["rms_vs_opus"] < 1e-5
    assert spectrum.metrics["peak_A"] < 4


def test_a_difference_in_the_light_is_not_excused(files):
    [spectrum] = compute_spectra([files["ftir_ps.0"]], Options(apod="boxcar"))
    assert spectrum.metrics["rms_vs_opus"] > 1e-3
    assert "note" not in spectrum.metrics


@pytest.mark.parametrize("name", ["Si.0", "test.0000", "file.0", "ftir_ps.0", "example.0"])
def test_signed_mertz_is_mertz_wherever_there_is_light(files, name):
    plain, signed = (
        compute_spectra([files[name]], Options(phase=phase))[0].variables["sample_single_beam"]
        for phase in ("mertz", "signed-mertz")
    )
    lit = plain > 0.02 * plain.max()
    assert np.allclose(signed[lit], plain[lit], rtol=1e-4, atol=0)
