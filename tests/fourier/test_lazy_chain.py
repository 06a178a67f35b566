"""The batch's fused path gives what the lazy steps give, one after another."""

from dataclasses import replace

import numpy as np
import pytest

import ftirflow
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import SMALL, write_reaction, write_samples
from ftirflow.simulate.spectrometer import Band, Spectrometer

REAL_FILES = [
    "617262_1TP_C-1_A5.0",
    "629266_1TP_A-1_D1.0",
    "Quarz.0",
    "Si.0",
    "background.0",
    "example.0",
    "example_opus.0",
    "file.0",
    "ftir_ps.0",
    "icr_087266_B2.0",
    "peach_juice.0",
    "so20170608.ifg.000",
    "test.0000",
]


def step_by_step(interferogram, apod=None, zf=None, phase=None, phase_resolution=None, **more):
    return (
        interferogram.ftir.split()
        .ftir.remove_offset()
        .ftir.correct_nonlinearity()
        .ftir.apodize(apod)
        .ftir.ramp(phase_resolution)
        .ftir.fft(zf)
        .ftir.correct_phase(phase, **more)
        .ftir.average_sweeps()
    )


def at(array, wavenumber):
    return array.sel(wavenumber=wavenumber, method="nearest", tolerance=1e-3).values[0]


def assert_same_beam(lazy, fused, variable):
    expected = fused.variables[variable]
    assert lazy.chunks
    np.testing.assert_allclose(at(lazy, fused.wavenumber), expected, 0, 2e-6 * abs(expected).max())


@pytest.mark.parametrize("name", REAL_FILES)
def test_real_files_with_their_own_settings(real_data, name):
    path = real_data / "opus" / name
    files, [fused] = ftirflow.open_opus(path), compute_spectra(read_file(path))
    beams = {}
    for role in ("sample", "reference"):
        if f"{role}_interferogram" in files:
            beams[role] = step_by_step(files[f"{role}_interferogram"])
            assert_same_beam(beams[role], fused, f"{role}_single_beam")
    if "absorbance" in fused.variables:
        reference = beams.get("reference", files.get("stored_reference_single_beam"))
        lazy = at(beams["sample"].ftir.transmittance(reference).ftir.absorbance(), fused.wavenumber)
        sample, empty = (fused.variables[f"{role}_single_beam"] for role in ("sample", "reference"))
        lit = (sample > 0.01 * sample.max()) & (empty > 0.05 * empty.max())
        np.testing.assert_allclose(lazy[lit], fused.variables["absorbance"][lit], 0, 2e-5)


@pytest.mark.parametrize("name", ["example_opus.0", "test.0000"])
@pytest.mark.parametrize(
    "choices",
    [
        {"apod": "nbs", "zf": 4},
        {"apod": "kaiser:6", "phase": "magnitude"},
        {"apod": "boxcar", "phase": "none"},
        {"phase": "signed-mertz"},
        {"phase_resolution": 100},
    ],
    ids=str,
)
def test_real_files_with_overrides(real_data, name, choices):
    path = real_data / "opus" / name
    [fused] = compute_spectra(read_file(path), Options(**choices))
    lazy = step_by_step(ftirflow.open_opus(path).sample_interferogram, **choices)
    assert_same_beam(lazy, fused, "sample_single_beam")


@pytest.mark.parametrize("name", ["example_opus.0", "test.0000"])
def test_the_stored_phase(real_data, name):
    path = real_data / "opus" / name
    files, [fused] = (
        ftirflow.open_opus(path),
        compute_spectra(read_file(path), Options(phase="stored")),
    )
    lazy = step_by_step(files.sample_interferogram, stored=files.stored_sample_phase)
    assert_same_beam(lazy, fused, "sample_single_beam")


def test_method_pw(real_data):
    path = real_data / "opus" / "example.0"
    [fused] = compute_spectra(read_file(path), Options("pw"))
    sweeps = ftirflow.open_opus(path).sample_interferogram.ftir.split().ftir.remove_offset()
    spectrum = sweeps.ftir.apodize("b3", centre="middle").ftir.fft(2)
    lazy = spectrum.ftir.correct_phase("magnitude").mean("sweep").ftir.crop()
    np.testing.assert_allclose(lazy.wavenumber[::-1], fused.wavenumber)
    assert_same_beam(lazy, fused, "sample_single_beam")


def assert_folder_agrees(folder):
    lazy = ftirflow.open_opus(folder).ftir.absorbance()
    assert lazy.chunks
    for path in lazy.spectrum.values:
        [fused] = compute_spectra(read_file(folder / path))
        row = lazy.sel(spectrum=path)
        inside = slice(2, -2)  # OPUS's range can reach a bin beyond HFQ and LFQ
        distance = np.abs(row.wavenumber.values - fused.wavenumber[inside, None])
        assert distance.min(axis=1).max() < 1e-6
        expected = fused.variables["absorbance"][..., inside]
        np.testing.assert_allclose(row.values[..., distance.argmin(axis=1)], expected, 0, 2e-5)


def test_a_simulated_plate(tmp_path):
    write_samples(tmp_path, 5, SMALL, per_reference=2)
    assert_folder_agrees(tmp_path)


def test_a_series(tmp_path):
    write_reaction(tmp_path / "run.0", SMALL, scans=3)
    assert_folder_agrees(tmp_path)


@pytest.mark.parametrize(
    "changes",
    [
        [{"laser": 15798.0}, {"laser": 15798.4}],
        [{"nonlinearity": 0.0}, {"nonlinearity": 0.2}, {"nonlinearity": 0.3}],
        [{"window": "B3", "phase": "PW"}, {"window": "NBM", "phase": "ML"}],
    ],
    ids=["lasers", "detectors", "settings"],
)
def test_each_file_keeps_its_own_settings(tmp_path, changes):
    for number, change in enumerate(changes):
        (tmp_path / f"a.{number}").write_bytes(opus_bytes(replace(SMALL, **change).measure()))
    assert_folder_agrees(tmp_path)


def test_a_folded_band(tmp_path):
    instrument = Spectrometer(
        resolution=32, folding_limits=(7899, 15798), low=11000, high=15000, cutoff=10700
    )
    (tmp_path / "a.0").write_bytes(opus_bytes(instrument.measure([Band(12000, 0.5, 300)])))
    assert_folder_agrees(tmp_path)
