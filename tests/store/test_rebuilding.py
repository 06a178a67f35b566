"""Whatever describes the data is rebuilt from the data, with the sources gone."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from support.inline import run_tasks_inline
from support.stores import (
    assert_same_results,
    assert_whole_rows,
    batch,
    plain_rows,
    run,
    small_files,
)

from ftirflow import StoreError, open_shots, open_store


@pytest.fixture(autouse=True)
def inline(monkeypatch):
    run_tasks_inline(monkeypatch)
    monkeypatch.setattr("ftirflow.store.data.chunks.MOST_ROWS", 4)


@pytest.fixture
def data(tmp_path):
    small_files(tmp_path / "data", 7)
    return tmp_path / "data"


@pytest.fixture
def truth(data, tmp_path):
    (tmp_path / "steps.yaml").write_text("- msc\n", encoding="utf-8")
    assert batch(data, tmp_path / "truth", "--recipe", tmp_path / "steps.yaml") == 0
    shutil.rmtree(data)
    return tmp_path / "truth"


@pytest.fixture
def out(truth, tmp_path):
    return shutil.copytree(truth, tmp_path / "out")


@pytest.fixture
def first_format(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("formats") / "1.zip") as archive:
        archive.extractall(tmp_path / "old")
    return tmp_path / "old"


def remove(path):
    shutil.rmtree(path) if path.is_dir() else path.unlink()


@pytest.mark.parametrize(
    "patterns",
    [
        ["*/ledger"],
        ["*/ledger/chunks"],
        ["*/ledger/commits/*1.parquet"],
        ["*/*/*/about"],
        ["*/zarr.json"],
        ["*/*/*/path", "*/*/*/wavenumber"],
        ["*.csv"],
        ["*/ledger", "**/zarr.json", "*/*/*/path", "*.csv"],
    ],
    ids=str,
)
def test_losing_what_describes_the_data_loses_no_spectrum(patterns, out, truth, capsys):
    for pattern in patterns:
        assert [remove(path) for path in list(out.glob(pattern))]
    assert len(assert_whole_rows(out, truth)) == 7
    assert run("verify", out) == 1
    assert "--repair" in capsys.readouterr().out
    assert run("verify", "--repair", out) == 0
    assert_same_results(out, truth)
    assert open_store(out).recipe == open_store(truth).recipe


def test_lost_spectra_are_computed_again_from_the_archive(out, truth):
    remove(next(out.glob("*/spectra/*/absorbance")))
    assert run("verify", "--repair", out) == 0
    assert_same_results(out, truth)


def test_verify_notices_any_one_file(out):
    for file in sorted(path for path in out.rglob("*") if path.is_file() and path.name != "lock"):
        whole = file.read_bytes()
        file.write_bytes(bytes(len(whole)))
        assert run("verify", out) == 1, file
        file.write_bytes(whole)
        (out / "spectra.zarr/ledger/damaged.json").unlink()
    assert run("verify", out) == 0


def test_a_resume_mends_tables_and_metadata_unasked(out, truth, data, tmp_path):
    data.mkdir()
    for name in ("batch_metrics.csv", "spectra.zarr/spectra/zarr.json"):
        (out / name).write_bytes(bytes(50))
    assert batch(data, out, "--resume", "--recipe", tmp_path / "steps.yaml") == 0
    assert_same_results(out, truth)


def test_the_samples_of_one_table_are_rebuilt_together(tmp_path):
    columns = np.c_[np.arange(3000.0, 1000, -20), np.random.default_rng(0).random((100, 6))]
    np.savetxt(tmp_path / "t.csv", columns, delimiter=",", header="cm-1,a,b,c,d,e,f", comments="")
    batch(tmp_path / "t.csv", tmp_path / "out")
    remove(tmp_path / "out/spectra.zarr/ledger")
    found = open_store(tmp_path / "out").spectra().absorbance
    np.testing.assert_allclose(found, columns[:, 1:].T, rtol=1e-6)


def test_a_chunks_number_is_not_given_out_again(data, tmp_path):
    out = tmp_path / "out"
    batch(data, out)
    before = open_store(out).spectra().absorbance.compute()
    for pattern in ("*/ledger/chunks/*/*/*", "*/raw/*/about/[0-9]*", "*/raw/*/*/c/1"):
        assert [remove(path) for path in list(out.glob(pattern))]
    shutil.rmtree(data)
    small_files(data / "more", 7, seed=1)
    assert batch(data, out, "--resume") == 0
    store = open_store(out)
    np.testing.assert_array_equal(store.spectra(paths=before.path.values).absorbance, before)
    with pytest.raises(StoreError, match="verify"):
        store.measurement(before.path.values[-1])
    assert run("verify", out) == 1


@pytest.mark.parametrize("patterns", [["absorbance/c/0/0"], ["*/c/0/0", "about/0", "../0"]])
def test_another_stores_files_are_never_read_as_ours(patterns, data, tmp_path):
    small_files(tmp_path / "other", 7, seed=1)
    for name in ("data", "other"):
        batch(tmp_path / name, tmp_path / f"{name} out")
    ours, theirs = (tmp_path / f"{name} out/spectra.zarr" for name in ("data", "other"))
    for pattern in patterns:
        place = "ledger/chunks/spectra/*/0" if pattern == "../0" else f"spectra/*/{pattern}"
        assert [shutil.copy(file, ours / file.relative_to(theirs)) for file in theirs.glob(place)]
    with pytest.raises(StoreError, match="altered"):
        open_store(ours).spectrum("plate1/A01.0")


def test_a_file_that_goes_bad_does_not_hide_its_good_copy(data, tmp_path, capsys):
    out, file = tmp_path / "out", data / "plate1/A01.0"
    batch(data, out)
    shutil.copytree(out, tmp_path / "truth")
    file.write_bytes(b"")
    assert batch(data, out, "--resume") == 1
    assert "1 file gone bad" in capsys.readouterr().out
    assert len(assert_whole_rows(out, tmp_path / "truth")) == 7
    assert "gone bad: empty file" in open_store(out).catalog.warnings[0]
    file.unlink()
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, tmp_path / "truth")


def test_what_a_file_held_before_it_changed_can_be_read(data, tmp_path, capsys):
    out = tmp_path / "out"
    batch(data, out)
    before = open_store(out).spectrum("plate1/A01.0").absorbance
    shutil.copy(data / "plate1/A02.0", data / "plate1/A01.0")
    batch(data, out, "--resume")
    assert "earlier=True" in capsys.readouterr().out
    earlier = open_store(out, earlier=True)
    assert list(earlier.catalog.path) == ["plate1/A01.0@1"]
    np.testing.assert_array_equal(earlier.spectrum("plate1/A01.0@1").absorbance, before)


def test_a_store_of_format_1_resumes_and_gains_its_receipts(first_format):
    data, out = first_format / "Data", first_format / "Results"
    before = open_store(out).spectra().compute()
    small_files(data / "more", 2, seed=1)
    assert batch(data, out, "--resume", "--recipe", first_format / "steps.yaml") == 1
    assert run("verify", out) == 0
    assert len(plain_rows(out / "spectra.zarr")) == 6
    remove(out / "spectra.zarr/ledger")
    paths = list(dict.fromkeys(before.path.values))
    assert open_store(out).spectra(paths=paths).identical(before)


def test_a_store_of_format_1_outlives_its_commits(first_format):
    out = first_format / "Results"
    before = open_store(out).spectra().absorbance.compute()
    for file in out.glob("spectra.zarr/ledger/commits/*"):
        file.write_bytes(b"")
    with pytest.raises(StoreError, match="verify"):
        open_store(out)
    assert run("verify", "--repair", out) == 0
    np.testing.assert_allclose(open_store(out).spectra().absorbance, before, atol=1e-5)


def test_a_result_of_shots_is_checked_and_outlives_the_ledger(first_format):
    out = first_format / "Results"
    before = open_shots(out).load()
    (out / "shots.zarr/states/zarr.json").unlink()
    assert run("verify", "--repair", out / "shots.zarr") == 0
    remove(out / "shots.zarr/ledger")
    (out / "pump_probe.txt").write_bytes(b"")
    assert run("verify", "--repair", out / "shots.zarr") == 0
    assert open_shots(out).identical(before)
    (out / "shots.zarr/result/signal/c/0/0").unlink()
    with pytest.raises(StoreError, match="signal"):
        open_shots(out)


@pytest.mark.parametrize("packed", ["out", "out/spectra.zarr"])
@pytest.mark.parametrize("with_its_folder", [False, True])
def test_a_zipped_store_is_read(packed, with_its_folder, out, truth, tmp_path, capsys):
    folder = tmp_path / packed
    place = (folder.parent, folder.name) if with_its_folder else (folder,)
    file = shutil.make_archive(tmp_path / "sent", "zip", *place)
    assert len(assert_whole_rows(file, truth)) == 7
    assert run("verify", file) == run("export", file, tmp_path / "s.csv") == 0
    assert batch(file, tmp_path / "again", "--recipe", tmp_path / "steps.yaml") == 0
    assert_same_results(tmp_path / "again", truth)
    assert batch(truth, f"{file}/new") == 2
    assert "can only be read" in capsys.readouterr().err


def test_the_store_of_a_mixed_folder_is_not_much_larger_than_it(real_data, tmp_path, monkeypatch):
    monkeypatch.setattr("ftirflow.store.data.chunks.MOST_ROWS", 100)
    batch(real_data / "opus", tmp_path)
    sizes = [
        sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        for folder in (tmp_path, real_data / "opus")
    ]
    assert sizes[0] <= 1.5 * sizes[1]


def test_spectra_keep_their_rows_without_the_raw_data_and_the_ledger(out, truth):
    for name in ("raw", "ledger"):
        remove(out / "spectra.zarr" / name)
    assert run("verify", "--repair", out) == 1
    ours, expected = (open_store(each).spectra().absorbance for each in (out, truth))
    assert ours.path.values.tolist() == expected.path.values.tolist()
    np.testing.assert_array_equal(ours, expected)
    assert len(plain_rows(out / "spectra.zarr")) == 7
