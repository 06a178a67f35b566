"""`verify` finds damage and names the inputs, and `--resume` mends it."""

import json
import shutil

import pytest
from support.stores import assert_same_results, batch, run, small_files

from ftirflow import StoreError, open_store


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    small_files(folder / "data", 130)
    assert batch(folder / "data", folder / "out") == 0
    return folder


@pytest.fixture
def out(whole, tmp_path):
    return shutil.copytree(whole / "out", tmp_path / "out")


def delete(file):
    file.unlink()


def alter(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 4
    file.write_bytes(data)


def truncate(file):
    file.write_bytes(file.read_bytes()[:-9])


@pytest.mark.parametrize(
    ("pattern", "harm", "affected"),
    [
        ("spectra/*/absorbance/c/1/0", delete, 30),
        ("spectra/*/absorbance/c/0/0", alter, 100),
        ("raw/*/reference_interferogram/c/1/0", truncate, 30),
    ],
)
def test_damage_is_found_named_and_mended(pattern, harm, affected, whole, out, capsys):
    (file,) = (out / "spectra.zarr").glob(pattern)
    harm(file)
    assert run("verify", out / "spectra.zarr") == 1
    said = capsys.readouterr().out
    assert f"{affected} inputs affected" in said
    assert ("plate1/A01.0" in said) == (affected != 30)
    assert ("plate2/C10.0" in said) == (affected != 100)
    assert batch(whole / "data", out, "--resume") == 0
    assert_same_results(out, whole / "out")


def test_a_damaged_row_is_an_error_and_never_a_value(out):
    (file,) = (out / "spectra.zarr").glob("spectra/*/absorbance/c/1/0")
    file.unlink()
    store = open_store(out)
    assert store.spectrum("plate1/A01.0").absorbance.notnull().all()
    with pytest.raises(StoreError, match="ftirflow verify"):
        store.spectrum("plate2/C10.0")
    with pytest.raises(StoreError, match="ftirflow verify"):
        store.spectra().compute()


def test_damage_that_cannot_be_mended_is_still_reported(whole, out):
    (file,) = (out / "spectra.zarr").glob("raw/*/sample_interferogram/c/1/0")
    alter(file)
    assert run("verify", out) == 1
    batch(whole / "data" / "plate1" / "A01.0", out, "--resume")
    assert run("verify", out) == 1


def test_a_newer_format_is_refused_by_name(out):
    root = out / "spectra.zarr" / "zarr.json"
    metadata = json.loads(root.read_bytes())
    metadata["attributes"]["ftirflow_format"] = 99
    root.write_text(json.dumps(metadata), encoding="utf-8")
    with pytest.raises(StoreError, match="version 99"):
        open_store(out)
    assert batch(out, out.with_name("new")) == 2


def test_what_is_not_a_store_is_refused(tmp_path, capsys):
    assert run("verify", tmp_path) == 2
    assert "is not an ftirflow store" in capsys.readouterr().err
