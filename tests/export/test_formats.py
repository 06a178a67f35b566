"""Each export, read back by a library that did not write it."""

import csv
import io
import json
from dataclasses import replace

import h5netcdf
import jcamp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ftirflow.pipelines.cli import main
from ftirflow.results.export import selection, tables
from ftirflow.results.export.files import FileNames
from ftirflow.results.export.tables import number_lines
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.spectrometer import Band, Spectrometer

INSTRUMENT = Spectrometer(resolution=64, noise=1e-5)
NAMES = ["=1+1", 'Böden, "A";=2', "$$ x\n##END=", "-5"]
TABLE_AXIS = np.arange(1100, 2500, 50)
ABSORBANCES = [f"plate/s.{number}" for number in range(4)]


@pytest.fixture(scope="module")
def results(tmp_path_factory, make_store):
    """Two lasers, a series, a background, a table on an uneven axis, and a broken file."""
    data, out = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("results")
    (data / "plate").mkdir()
    for number, (path, name) in enumerate(zip(ABSORBANCES, NAMES, strict=True)):
        sample = INSTRUMENT.measure([Band(1700, 0.1 + number / 10, 300)], name=name)
        (data / path).write_bytes(opus_bytes(sample))
    series = INSTRUMENT.measure_series([[Band(1700, h, 300)] for h in (0.3, 0.2, 0.1)], [0, 2, 7])
    (data / "run.0").write_bytes(opus_bytes(series))
    (data / "other.0").write_bytes(opus_bytes(replace(INSTRUMENT, laser=15700.0).measure()))
    (data / "background.0").write_bytes(opus_bytes(INSTRUMENT.background()))
    (data / "broken.0").write_bytes(b"")
    rows = [
        f"{name},{carbon},{kind},{','.join(map(str, np.sin(TABLE_AXIS / (300 + carbon))))}"
        for name, carbon, kind in (("a/b", 1.5, "@x"), ("A?B", 2.5, "clay"), ("../up", 4, ""))
    ]
    heading = f"name,C (%),path,{','.join(f'{x} nm' for x in TABLE_AXIS)}"
    (data / "soil.csv").write_text("\n".join([heading, *rows]), encoding="utf-8")
    return out, make_store(data, out)


def export(results, *words):
    return main(["export", str(results[0]), *map(str, words)])


def truth(store, path, scan, variable="absorbance"):
    array = store.spectrum(path)[variable]
    return array if pd.isna(scan) else array[int(scan)]


def read_table(path):
    frame = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
    numbers = [name for name in frame if name[0].isdigit()]
    return frame.drop(columns=numbers), np.array(numbers, float), frame[numbers].to_numpy()


@pytest.mark.parametrize("name", ["wide.csv", "wide.parquet"])
def test_a_table_holds_every_bit(results, tmp_path, monkeypatch, name):
    monkeypatch.setattr(selection, "_VALUES_A_BLOCK", 200)
    monkeypatch.setattr(tables, "_VALUES_A_ROW_GROUP", 400)
    assert export(results, tmp_path / name, "--paths", "plate", "run.*") == 0
    labels, axis, values = read_table(tmp_path / name)
    assert labels["path"].tolist() == [*ABSORBANCES, *["run.0"] * 3]
    np.testing.assert_array_equal(labels["time_s"], [np.nan] * 4 + [0, 2, 7])
    for path, scan, row in zip(labels["path"], labels["scan"], values, strict=True):
        expected = truth(results[1], path, scan)
        np.testing.assert_array_equal(axis, expected.wavenumber)
        np.testing.assert_array_equal(row.astype(np.float32), expected)
    first = "'=1+1" if name.endswith("csv") else "=1+1"
    assert labels["sample_name"][:4].tolist() == [first, *NAMES[1:]]
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["wide.csv", "wide.parquet"])
def test_mixed_axes_need_a_grid_and_nothing_is_extrapolated(results, tmp_path, capsys, name):
    assert export(results, tmp_path / name) == 2
    assert "different axes" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    assert export(results, tmp_path / name, "--grid", 5000, 700, 12.5) == 0
    printed = capsys.readouterr().out
    assert "Wrote 11 spectra" in printed
    assert "They have --variable reference_single_beam" in printed
    assert "failed in the batch: 1" in printed
    assert "no values beyond: 11" in printed
    labels, grid, values = read_table(tmp_path / name)
    np.testing.assert_array_equal(grid, np.arange(5000, 699, -12.5))
    for path, scan, row in zip(labels["path"], labels["scan"], values, strict=True):
        expected = truth(results[1], path, scan).interp(wavenumber=grid)
        np.testing.assert_allclose(row, expected, atol=1e-6)
    own = labels.set_index("path").loc["soil.csv#A?B"]
    assert (own["C (%)"], own["table_path"]) == (2.5, "clay")


def test_no_cell_of_a_csv_is_a_formula_whatever_the_list_separator(results, tmp_path):
    export(results, tmp_path / "wide.csv", "--grid", 5000, 700, 100)
    text = (tmp_path / "wide.csv").read_text(encoding="utf-8")
    cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
    assert {"'=1+1", "'@x"} <= set(cells)
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]


def test_netcdf_on_one_axis(results, tmp_path):
    words = ["--paths", "plate", "--variable", "sample_single_beam"]
    assert export(results, tmp_path / "a.nc", *words) == 0
    expected = results[1].spectra(paths=ABSORBANCES).sample_single_beam
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as dataset:
        beams = dataset.sample_single_beam
        np.testing.assert_array_equal(beams, expected)
        np.testing.assert_array_equal(beams.indexes["wavenumber"], expected.wavenumber)
        assert beams.sample_name.values.tolist() == NAMES
        assert (beams.units, beams.wavenumber.units) == ("arbitrary", "cm-1")
        assert json.loads(dataset.settings)["method"] == "opus"


def test_netcdf_keeps_each_spectrums_own_axis(results, tmp_path):
    assert export(results, tmp_path / "a.nc") == 0
    with h5netcdf.File(tmp_path / "a.nc", decode_vlen_strings=True) as file:
        columns = [file[name][:] for name in ("path", "scan", "wavenumber", "absorbance")]
        assert file["C"].attrs["long_name"] == "C (%)"
    assert len(columns[0]) == 11
    for path, scan, axis, values in zip(*columns, strict=True):
        expected = truth(results[1], path, scan)
        np.testing.assert_array_equal(axis[np.isfinite(axis)], expected.wavenumber)
        np.testing.assert_array_equal(values[np.isfinite(axis)], expected)
        assert np.isnan(values[np.isnan(axis)]).all()


def check_files(folder, store, form):
    """Compare every file in the index with the store, and return the index."""
    index = pd.read_csv(folder / "index.csv")
    for name, path, scan, variable in index[["file", "path", "scan", "variable"]].to_numpy():
        expected = truth(store, path, scan, variable).dropna("wavenumber")
        if form == "dpt":
            x, y = np.loadtxt(folder / name, delimiter=",", unpack=True)
            np.testing.assert_array_equal(y.astype(expected.dtype), expected)
        else:
            read = jcamp.readfile(str(folder / name))
            x, y = read["x"], read["y"]
            np.testing.assert_allclose(y, expected, 0, 1e-9 * float(abs(expected).max()))
            assert (read["yunits"] == "ABSORBANCE") == (variable == "absorbance")
            assert read["data type"].startswith("RAMAN") == (variable == "raman")
            lines = (folder / name).read_text(encoding="utf-8").splitlines()
            assert max(map(len, lines)) <= 80
            assert [line for line in lines if line.startswith("##END") or "$$" in line] == [
                "##END="
            ]
        np.testing.assert_allclose(x, expected.wavenumber, 0, 1e-6)
    return index


@pytest.mark.parametrize("form", ["dpt", "jcamp"])
def test_a_file_for_each_spectrum_of_every_kind(results, tmp_path, capsys, form):
    assert export(results, tmp_path / "out", "--format", form) == 0
    index = check_files(tmp_path / "out", results[1], form)
    assert "Check failed" not in capsys.readouterr().out
    stems = {name.rpartition(".")[0] for name in index["file"]}
    assert {"plate/s.0", "run.0.00002", "background.0.reference_single_beam"} <= stems
    assert {"soil.csv_a_b", "soil.csv_A_B~2", "soil.csv_.._up"} <= stems
    assert len(index) == 12 == sum(path.is_file() for path in tmp_path.rglob("*")) - 1


@pytest.mark.parametrize("form", ["dpt", "jcamp"])
def test_real_files(real_data, real_results, tmp_path, form):
    assert export(real_results, tmp_path, "--format", form) == 0
    index = check_files(tmp_path, real_results[1], form)
    assert len(index) == real_results[1].catalog["scans"].sum()


@pytest.fixture(scope="module")
def real_results(real_data, tmp_path_factory, make_store):
    out = tmp_path_factory.mktemp("real")
    return out, make_store(real_data / "opus", out)


def test_one_spectrum_goes_into_the_named_file_and_is_not_replaced_unasked(results, tmp_path):
    words = [tmp_path / "one.JDX", "--paths", "other.0", "--grid", 5000, 1000, 10]
    assert export(results, *words) == 0
    read = jcamp.readfile(str(words[0]))
    assert (read["lastx"], read["deltax"]) == (1000, -10)
    assert read["firstx"] <= 4000
    words[0].write_bytes(b"mine")
    assert export(results, *words) == 2
    assert words[0].read_bytes() == b"mine"
    assert export(results, *words, "--overwrite") == 0
    assert words[0].read_bytes().startswith(b"##TITLE")


def test_a_spectrum_wholly_off_the_grid_is_reported(results, tmp_path):
    assert export(results, tmp_path, "--format", "dpt", "--grid", 700, 900, 10) == 1
    index = pd.read_csv(tmp_path / "index.csv")
    assert index["file"].isna().tolist() == index["path"].str.startswith("soil").tolist()


def test_a_failed_export_leaves_the_earlier_file(results, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_bytes(b"earlier")
    monkeypatch.setattr(tables, "number_lines", full_disk)
    assert export(results, tmp_path / "a.csv", "--paths", "plate", "--overwrite") == 2
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"earlier"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a"], "does not tell the format"),
        (["a", "--format", "spc"], "Choose from: csv"),
        (["a.csv", "--format", "parquet"], "named like csv"),
        (["a.csv", "--variable", "preprocessed"], "Choose from: absorbance"),
        (["a.csv", "--paths", "broken.0"], "no spectra"),
        (["a.csv", "--grid", 1, 9, 1], "no spectrum reaches the grid"),
        (["a.csv", "--grid", 1, 9, 0], "step above zero"),
    ],
)
def test_mistakes_are_named(results, tmp_path, capsys, words, message):
    assert export(results, tmp_path / words[0], *words[1:]) == 2
    assert message in capsys.readouterr().err


@given(st.sampled_from(["f4", "f8"]).flatmap(lambda kind: arrays(kind, (2, 3))))
def test_any_number_survives_as_text(values):
    rows = [[float(cell) for cell in line.split(b",")] for line in number_lines(values, b"nan")]
    np.testing.assert_array_equal(np.array(rows, values.dtype), values)


@given(st.lists(st.sampled_from(["a", "A", "a~2", "a.", "a:", "a_", "..", "CON", "é" * 200])))
def test_file_names_are_distinct_and_legal_on_windows(stems):
    names = FileNames(".dpt")
    given_out = [names.new(f"{stem}/{stem}", "", []) for stem in stems]
    assert len({name.lower() for name in given_out}) == len(stems)
    for part in (part for name in given_out for part in name.split("/")):
        assert ":" not in part
        assert not part.endswith(".")
        assert part.partition(".")[0] != "CON"
        assert len(part.encode()) < 255


def test_what_the_batch_assumed_is_said_again(results, tmp_path, capsys):
    assert export(results, tmp_path / "soil.csv", "--paths", "soil.csv") == 0
    assert "values taken as absorbance (--text-kind): 3." in capsys.readouterr().out
    assert export(results, tmp_path / "plate.csv", "--paths", "plate") == 0
    assert "taken as" not in capsys.readouterr().out
