"""Resuming, overwriting, references, and inputs that are bad or awkward."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from support.stores import assert_same_results, batch, plain_rows, run, small_files, table

from ftirflow import open_store
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import SMALL
from ftirflow.simulate.spectrometer import Band


@pytest.fixture
def data(tmp_path):
    small_files(tmp_path / "data", 6)
    return tmp_path / "data"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def snapshot(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_results_are_replaced_only_when_asked(data, out, capsys):
    batch(data, out)
    before = snapshot(out)
    assert batch(data, out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert batch(data, out, "--resume", "--apod", "hg") == 2
    assert 'apod is not set there and "hg" here' in capsys.readouterr().err
    assert batch(out / "spectra.zarr", out, "--overwrite") == 2
    assert batch(data / "nowhere", out, "--overwrite") == 2
    assert batch(data, out, "--overwrite", "--scheduler", "nonsense://127.0.0.1:1") == 2
    assert snapshot(out) == before
    assert batch(data / "plate1/A01.0", out, "--overwrite", "--apod", "hg") == 0
    assert [(row["path"], row["apod"]) for row in table(out / "batch_metrics.csv")] == [
        ("A01.0", "hg")
    ]
    assert list(plain_rows(out / "spectra.zarr")) == ["A01.0"]


@pytest.mark.parametrize("name", ["batch_metrics.csv", "spectra.zarr/notes.txt"])
def test_files_that_are_not_ours_are_left_alone(name, data, out):
    (out / name).parent.mkdir(parents=True)
    (out / name).write_bytes(b"mine")
    assert batch(data, out, "--resume") == 2
    assert snapshot(out) == {out / name: b"mine"}


def test_resume_does_only_new_changed_and_failed_files(data, out, tmp_path, capsys):
    plate = data / "plate1"
    whole = (plate / "A02.0").read_bytes()
    (plate / "A02.0").write_bytes(whole[:5000])
    assert batch(data, out) == 1
    (plate / "A02.0").write_bytes(whole)
    shutil.copy(plate / "A04.0", plate / "A03.0")
    shutil.copy(plate / "A05.0", plate / "new.0")
    os.utime(plate / "A06.0", (1, 1))
    capsys.readouterr()
    assert batch(data, out, "--resume") == 0
    assert "7 OK (4 from earlier runs)" in capsys.readouterr().out
    batch(data, tmp_path / "fresh")
    assert_same_results(out, tmp_path / "fresh")


def test_resume_with_nothing_to_do_changes_nothing_and_starts_no_cluster(data, out, capsys):
    (data / "notes.md").write_text("plate 1", encoding="utf-8")
    batch(data, out)
    before = snapshot(out)
    capsys.readouterr()
    assert batch(data, out, "--resume") == 0
    assert "dashboard" not in capsys.readouterr().out
    assert snapshot(out) == before
    (out / "batch_metrics.csv").unlink()
    assert batch(data, out, "--resume") == 0
    assert snapshot(out) == before


def test_a_moved_folder_resumes_but_another_with_the_same_names_is_refused(data, out, capsys):
    batch(data, out)
    moved = shutil.copytree(data, data.with_name("moved"), copy_function=shutil.copy)
    capsys.readouterr()
    assert batch(moved, out, "--resume") == 0
    assert "dashboard" not in capsys.readouterr().out
    small_files(data.with_name("other"), 6, seed=5)
    assert batch(data.with_name("other"), out, "--resume") == 2
    assert "is not the file that the store has" in capsys.readouterr().err


def test_a_result_outlives_its_file_but_a_failure_does_not(data, out):
    (data / "empty.0").touch()
    assert batch(data, out) == 1
    (data / "empty.0").unlink()
    (data / "plate1/A01.0").unlink()
    assert batch(data, out, "--resume") == 0
    assert len(table(out / "batch_metrics.csv")) == 6


def test_bad_files_fail_by_cause_and_others_are_counted(data, out, capsys):
    whole = (data / "plate1/A01.0").read_bytes()
    (data / "empty.0").touch()
    (data / "cut.1").write_bytes(whole[:7000])
    (data / "noise.2").write_bytes(bytes(range(256)) * 9)
    (data / "photo.jpg").write_bytes(b"\xff\xd8\xff")
    (data / "no extension").write_bytes(whole)
    assert batch(data, out) == 1
    said = capsys.readouterr().out
    assert "7 OK, 3 failed, 1 other file skipped" in said
    failures = table(out / "batch_failures.csv")
    assert [row["cause"] for row in failures] == [
        "truncated file",
        "empty file",
        "not an OPUS file",
    ]
    assert all(row["path"] in row["error"] and row["error"] in said for row in failures)


def test_results_inside_the_data_are_not_inputs(data, capsys):
    for options in ((), ("--resume",)):
        assert batch(data, data / "Results", *options) == 0
        assert "skipped" not in capsys.readouterr().out


def test_a_folder_without_spectra_is_an_error(tmp_path, out, capsys):
    (tmp_path / "data").mkdir()
    assert batch(tmp_path / "data", out) == 2
    assert not out.exists()
    (tmp_path / "data" / "notes.md").touch()
    assert batch(tmp_path / "data", out) == 2
    assert "holds no OPUS file" in capsys.readouterr().err
    small_files(tmp_path / "right", 1)
    assert batch(tmp_path / "right", out) == 0
    assert batch(tmp_path / "right", out) == 2


@pytest.mark.parametrize(
    ("option", "listed"), [("--apod", "nbm"), ("--method", "pw"), ("--phase", "mertz")]
)
def test_a_mistyped_option_lists_the_choices(option, listed, data, out, capsys):
    assert batch(data, out, option, "blah") == 2
    assert listed in capsys.readouterr().err
    assert not out.exists()


def test_awkward_names_stay_text(tmp_path, out):
    names = ["=1+1", "a,b", 'say "hi"', "two\nlines", "Žluť µ", "-20 C", " @sum", "-20"]
    (tmp_path / "data").mkdir()
    for number, name in enumerate(names):
        file = tmp_path / "data" / f"é {number},x.0"
        file.write_bytes(opus_bytes(SMALL.measure(name=name)))
    batch(tmp_path / "data", out)
    kept = list(open_store(out).catalog.sample_name)
    assert [name.strip() for name in kept] == [name.strip() for name in names]
    guarded = [f"'{name}" if number in (0, 5, 6) else name for number, name in enumerate(kept)]
    assert [row["sample_name"] for row in table(out / "batch_metrics.csv")] == guarded


def test_a_given_reference_is_used_archived_and_inherited(data, out, tmp_path):
    band = Band(2000, 0.3, 400)
    reference = tmp_path / "tinted.0"
    reference.write_bytes(opus_bytes(SMALL.background(bands=[band])))
    batch(data, tmp_path / "own")
    assert batch(data, out, "--reference", reference) == 0
    store = open_store(out)
    assert set(store.catalog.reference) == {"given file"}
    change = open_store(tmp_path / "own").spectra().absorbance - store.spectra().absorbance
    np.testing.assert_allclose(change.sel(wavenumber=2000, method="nearest"), 0.3, atol=0.01)
    assert batch(data, out, "--resume") == 2
    reference.unlink()
    assert batch(out, tmp_path / "again") == 0
    xr.testing.assert_identical(open_store(tmp_path / "again").spectra(), store.spectra())


def test_slightly_different_lasers_share_a_group_and_keep_their_axes(tmp_path, out):
    lasers = 15798 + 0.01 * np.arange(12)
    for number, laser in enumerate(lasers):
        small_files(tmp_path / "data" / f"{number:02}", 1, replace(SMALL, laser=laser))
    batch(tmp_path / "data", out)
    store = open_store(out)
    firsts = np.array([store.spectrum(path).wavenumber[0] for path in store.catalog.path])
    np.testing.assert_allclose(firsts / lasers, firsts[0] / lasers[0], rtol=1e-9)
    tree = xr.open_datatree(out / "spectra.zarr", engine="zarr", consolidated=False)
    (group,) = tree["spectra"].children.values()
    assert "wavenumber" not in group.coords
    np.testing.assert_array_equal(group["row_wavenumber"][:, 0], firsts)


def test_a_new_axis_never_relabels_earlier_rows(data, out):
    batch(data, out)
    before = open_store(out).spectrum("plate1/A01.0")
    small_files(data / "later", 1, replace(SMALL, laser=15798.3))
    batch(data, out, "--resume")
    xr.testing.assert_identical(open_store(out).spectrum("plate1/A01.0"), before)
    tree = xr.open_datatree(out / "spectra.zarr", engine="zarr", consolidated=False)
    assert all("wavenumber" not in group.coords for group in tree["spectra"].children.values())
    assert run("verify", out) == 0


def test_a_pattern_may_be_expanded_by_the_shell(data, out, tmp_path):
    files = sorted((data / "plate1").iterdir())
    assert run("batch", "--data", *files, "--out", out, "--workers", 1) == 0
    batch(data / "plate1" / "*.0", tmp_path / "quoted")
    assert_same_results(out, tmp_path / "quoted")


def test_a_high_zero_fill_gets_smaller_chunks(data, out):
    assert batch(data, out, "--zf", 256) == 0
    assert len(list(out.glob("spectra.zarr/spectra/*/absorbance/c/*"))) == 2
    assert len(plain_rows(out / "spectra.zarr")) == 6
