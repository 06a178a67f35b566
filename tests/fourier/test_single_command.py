"""`ftirflow single`, as a user runs it."""

import csv
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from ftirflow.pipelines.cli import main
from ftirflow.pipelines.single import COLUMNS
from ftirflow.results.spectra.catalog import LEADING_COLUMNS
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import SMALL, write_reaction
from ftirflow.simulate.spectrometer import Band

BAND = Band(1500, 0.8, 500)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "soil.0").write_bytes(opus_bytes(SMALL.measure([BAND])))
    return tmp_path


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in (folder / "Results").iterdir()}


def assert_curves_are_drawn(folder):
    pictures = list((folder / "Results").glob("*.png"))
    assert len(pictures) == 2
    for path in pictures:
        coloured = np.ptp(imread(path)[..., :3], axis=-1) > 0.2
        assert coloured.any(axis=0).mean() > 0.5


def test_two_pictures_and_the_metrics(folder, capsys):
    assert main(["single", "soil.0"]) == 0
    assert sorted(contents(folder)) == [
        "absorb_soil_apodb3_zf2.png",
        "compare_soil_apodb3_zf2.png",
        "metrics_soil.csv",
    ]
    assert_curves_are_drawn(folder)
    [row] = rows(folder / "Results" / "metrics_soil.csv")
    assert float(row["peak_A"]) == pytest.approx(BAND.height, abs=0.02)
    assert float(row["rms_vs_opus"]) < 1e-3
    assert "rms_vs_opus" in capsys.readouterr().out
    assert COLUMNS[:15] == tuple(LEADING_COLUMNS)[:15]


def test_other_settings_add_a_row_and_the_same_are_refused(folder, capsys):
    assert main(["single", "soil.0"]) == 0
    assert main(["single", "soil.0", "--apod", "kaiser:8", "--zf", "4"]) == 0
    before = contents(folder)
    assert "absorb_soil_apodkaiser-8_zf4.png" in before
    assert main(["single", "soil.0", "--method", "pw"]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert contents(folder) == before
    assert main(["single", "soil.0", "--method", "pw", "--overwrite"]) == 0
    table = rows(folder / "Results" / "metrics_soil.csv")
    assert [row["method"] + row["zf"] for row in table] == ["opus2", "opus4", "pw2"]


def test_a_table_with_other_columns_is_left_alone(folder, capsys):
    (folder / "Results").mkdir()
    (folder / "Results" / "metrics_soil.csv").write_bytes(b"file,rms\nsoil.0,1\n")
    assert main(["single", "soil.0"]) == 2
    assert "has other columns" in capsys.readouterr().err
    assert contents(folder) == {"metrics_soil.csv": b"file,rms\nsoil.0,1\n"}


def test_text_interferograms(folder, capsys):
    for role in ("sample", "reference"):
        values = SMALL.measure([BAND]).blocks[f"{role}_interferogram"].values
        np.savetxt(f"{role}.dpt", np.column_stack([np.arange(values.size), values]), delimiter=",")
    assert main(["single", "sample.dpt"]) == 2
    assert "--hfl" in capsys.readouterr().err
    assert main(["single", "sample.dpt", "--hfl", "15798", "--reference", "reference.dpt"]) == 0
    [row] = rows(folder / "Results" / "metrics_sample.csv")
    assert float(row["peak_cm-1"]) == pytest.approx(BAND.centre, abs=20)
    assert_curves_are_drawn(folder)


@pytest.mark.filterwarnings("error")
def test_a_series_with_an_awkward_name(folder):
    [path] = write_reaction(folder / "=$x^$ 試料.0", SMALL, scans=3)
    assert main(["single", path.name]) == 0
    assert rows(folder / "Results" / f"metrics_{path.stem}.csv")[0]["path"] == f"'{path.name}"
    assert_curves_are_drawn(folder)


@pytest.mark.parametrize(
    "name", ["Quarz.0", "BF_lo_01_soil_cal.1", "test_raman_map.0", "test.0000", "peach_juice.0"]
)
def test_each_kind_of_real_file(folder, real_data, name):
    assert main(["single", str(real_data / "opus" / name)]) == 0
    assert_curves_are_drawn(folder)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["missing.0"], "missing.0"),
        (["."], "ftirflow batch"),
        (["cut.0"], "cut.0"),
        (["soil.0", "--reference", "cut.0"], "--reference"),
        (["soil.0", "--apod", "b9"], "Choose from"),
    ],
)
def test_bad_input_writes_nothing(folder, capsys, words, message):
    (folder / "cut.0").write_bytes((folder / "soil.0").read_bytes()[:3000])
    assert main(["single", *words]) == 2
    assert message in capsys.readouterr().err
    assert not (folder / "Results").exists()


def test_it_needs_no_cluster_and_no_heavy_library():
    code = "import sys; from ftirflow.pipelines.cli import main; main(['single', 'soil.0']); "
    code += "print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"ftirflow.plots.print.single" in loaded.split()
    assert not {b"distributed", b"xarray", b"pandas", b"holoviews"} & set(loaded.split())


def test_the_cure_for_a_missing_sampling_works_on_an_opus_file(folder, capsys):
    content = (folder / "soil.0").read_bytes()
    (folder / "old.0").write_bytes(content.replace(b"HFL\0", b"XXX\0"))
    assert main(["single", "old.0"]) == 2
    assert "--hfl" in capsys.readouterr().err
    assert main(["single", "old.0", "--hfl", str(SMALL.measure([]).parameters["hfl"])]) == 0
    [row] = rows(folder / "Results" / "metrics_old.csv")
    assert float(row["peak_cm-1"]) == pytest.approx(1500, abs=100)
