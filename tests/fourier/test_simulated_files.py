"""The simulated experiments are true OPUS files that hold what they claim."""

import numpy as np
import pytest
from brukeropus import read_opus

from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.simulate.samples import REACTANT, SMALL, write_reaction, write_samples
from ftirflow.simulate.spectrometer import true_absorbance


def test_samples_hold_their_truth_and_brukeropus_reads_them(tmp_path):
    for path, bands in write_samples(tmp_path, 2):
        [spectrum] = compute_spectra(read_file(path))
        truth = true_absorbance(bands, spectrum.wavenumber)
        np.testing.assert_allclose(spectrum.variables["absorbance"], truth, atol=0.01)
        np.testing.assert_allclose(read_opus(str(path)).a.y, truth, atol=0.01)
        assert spectrum.metrics["rms_vs_opus"] < 1e-4


def test_samples_differ_share_backgrounds_and_repeat(tmp_path):
    samples = write_samples(tmp_path / "a", 98, SMALL, per_reference=40)
    assert samples[-1].path == tmp_path / "a" / "plate2" / "A02.0"
    blocks = [read_file(sample.path)[0].blocks for sample in samples]
    for name, distinct in (("sample_interferogram", 98), ("reference_interferogram", 3)):
        assert len({block[name].values.tobytes() for block in blocks}) == distinct
    [again] = write_samples(tmp_path / "b", 1, SMALL, per_reference=40)
    assert again.path.read_bytes() == samples[0].path.read_bytes()


@pytest.mark.parametrize("name", ["run.0", "run"])
def test_the_reaction_decays_at_its_rate(tmp_path, name):
    paths = write_reaction(tmp_path / name, scans=5, interval=10, rate=0.03)
    spectra = compute_spectra([read_file(path)[0] for path in paths])
    at = np.abs(spectra[0].wavenumber - REACTANT.centre).argmin()
    heights = np.vstack([spectrum.variables["absorbance"] for spectrum in spectra])[:, at]
    assert -np.polyfit(10 * np.arange(5), np.log(heights), 1)[0] == pytest.approx(0.03, rel=0.01)
