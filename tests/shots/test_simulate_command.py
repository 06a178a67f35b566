import numpy as np
import pytest

from ftirflow import open_opus
from ftirflow.pipelines.cli import main


def simulate(folder, *words):
    return main(["simulate", *map(str, words), "--out", str(folder)])


def test_a_run_has_the_labs_layout_and_follows_its_seed(tmp_path):
    for name, seed in {"a": 1, "b": 1, "c": 2}.items():
        assert simulate(tmp_path / name, "fp-viper", "--pump-pixels", 2, "--seed", seed) == 0
    path = (
        "raw_data/pump_pixel001/delay001/s000001_p001_d001_intlv001_20200101_simulated_000_raw.npy"
    )
    a, b, c = (np.load(tmp_path / name / path) for name in "abc")
    assert (a.shape, a.dtype) == ((66, 500), "float32")
    assert (a == b).all() and (a != c).any()
    assert np.load(tmp_path / "a" / "truth.npz")["signal"].shape == (2, 32, 2)


def test_opus_files(tmp_path):
    assert simulate(tmp_path / "plates", "opus", "--files", 3) == 0
    assert open_opus(tmp_path / "plates" / "plate1").sizes["spectrum"] == 3
    assert simulate(tmp_path / "series", "reaction", "--files", 4) == 0
    assert len(list(tmp_path.glob("series/reaction/*"))) == 4


def test_only_an_earlier_simulation_is_ever_replaced(tmp_path):
    folder, words = tmp_path / "run", ("pump-probe", "--delays", 1)
    assert simulate(folder, *words) == 0
    (folder / "notes.txt").touch()
    assert simulate(tmp_path, *words, "--overwrite") == simulate(folder, *words) == 2
    assert simulate(folder, *words, "--scans", 1, "--overwrite") == 0
    assert len(list(folder.rglob("*_raw.npy"))) == 1
    assert (folder / "notes.txt").exists()


@pytest.mark.parametrize(
    "words",
    [
        ("ft-2dir", "--shots", 0),
        ("opus", "--wobbler"),
        ("fp-2dir", "--format", "stream"),
        ("ft-2dir", "--files", 2),
    ],
)
def test_bad_options_write_nothing(tmp_path, words):
    assert simulate(tmp_path / "run", *words) == 2
    assert not (tmp_path / "run").exists()
