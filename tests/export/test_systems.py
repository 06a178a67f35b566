"""Exports under what Windows and macOS do, injected, and under a power cut."""

import errno
import io
import os
import unicodedata
from pathlib import Path

import netCDF4
import pandas as pd
import pytest
import xarray as xr

from ftirflow import disk, open_store
from ftirflow.pipelines.cli import main

DECOMPOSED = unicodedata.normalize("NFD", "Böden")
PATHS = ["B.DPT", f"{DECOMPOSED}/c.dpt", "a.dpt"]
FILES = {"index.csv", *(f"{path}.dpt" for path in PATHS)}


@pytest.fixture(scope="module")
def results(tmp_path_factory, make_store):
    data, out = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("results")
    for number, path in enumerate(PATHS, 1):
        (data / path).parent.mkdir(exist_ok=True)
        (data / path).write_text("".join(f"{x},{number * x / 1e4}\n" for x in range(1000, 1040)))
    make_store(data, out)
    return out


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(disk, "_PAUSES", (0,) * 4)


def export(*words):
    return main(["export", *map(str, words)])


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def hold(patch, is_held):
    """Windows renames neither from nor onto a file that another program has open."""
    replace = os.replace

    def guarded(source, target):
        if is_held(Path(source)) or is_held(Path(target)):
            raise PermissionError(errno.EACCES, "The file is used by another process")
        replace(source, target)

    patch.setattr(os, "replace", guarded)


@pytest.mark.parametrize("name", ["a.csv", "a.nc", "many.dpt"])
def test_a_virus_scanner_is_waited_for(results, tmp_path, monkeypatch, name):
    seen = []
    hold(monkeypatch, lambda path: path.exists() and (seen.append(path) or seen.count(path) < 3))
    assert export(results, tmp_path / name) == 0
    assert seen
    assert set(contents(tmp_path)) == ({f"{name}/{f}" for f in FILES} if "dpt" in name else {name})


@pytest.mark.parametrize("earlier", [{}, {"B.DPT.dpt": b"old", "index.csv": b"open in Excel"}])
def test_a_held_file_leaves_all_as_it_was(results, tmp_path, monkeypatch, capsys, earlier):
    for name, data in earlier.items():
        (tmp_path / name).write_bytes(data)
    words = [results, tmp_path, "--format", "dpt", *["--overwrite"] * bool(earlier)]
    with monkeypatch.context() as patch:
        hold(patch, lambda path: path == tmp_path / "index.csv")
        assert export(*words) == 2
    assert "close it. No file was changed." in capsys.readouterr().err
    assert contents(tmp_path) == earlier
    assert export(*words) == 0
    assert set(contents(tmp_path)) == FILES


@pytest.mark.parametrize("edited", [False, True])
def test_an_export_that_could_not_be_undone_may_be_repeated(results, tmp_path, monkeypatch, edited):
    words, first = [results, tmp_path, "--format", "dpt"], tmp_path / "B.DPT.dpt"
    with monkeypatch.context() as patch:
        hold(patch, lambda _: first.exists())
        assert export(*words) == 2
    assert first.exists()
    if edited:
        first.write_bytes(b"mine")
        assert export(*words) == 2
        assert first.read_bytes() == b"mine"
    else:
        assert export(*words) == 0
        assert set(contents(tmp_path)) == FILES
        assert export(*words) == 2


def test_files_are_synced_before_they_appear_and_folders_after(results, tmp_path, monkeypatch):
    out, synced, fsync = tmp_path / "new" / "out", {}, os.fsync

    def watched(descriptor):
        fsync(descriptor)
        synced[os.fstat(descriptor).st_ino] = sum((out / name).exists() for name in FILES)

    monkeypatch.setattr(os, "fsync", watched)
    assert export(results, out, "--format", "dpt") == 0
    assert {synced[(out / name).stat().st_ino] for name in FILES} == {0}
    if os.name != "nt":
        folders = tmp_path, out.parent, out, out / DECOMPOSED
        assert {synced[folder.stat().st_ino] for folder in folders} == {len(FILES)}


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [("*.dpt", PATHS), ("b.dpt", PATHS[:1]), ("BÖDEN\\", PATHS[1:2]), ("B?den/*", PATHS[1:2])],
)
def test_paths_in_other_case_or_unicode_form(results, tmp_path, pattern, expected):
    assert export(results, tmp_path / "a.csv", "--paths", pattern) == 0
    assert pd.read_csv(tmp_path / "a.csv")["path"].tolist() == expected


def test_one_path_in_another_spelling(results):
    assert open_store(results).spectrum("böden\\C.dpt").path == PATHS[1]


def test_netcdf_into_a_folder_whose_name_is_not_ascii(results, tmp_path, monkeypatch):
    dataset, before = netCDF4.Dataset, Path.cwd()

    def ascii_only(path, mode):
        if not os.fspath(path).isascii():
            raise PermissionError(errno.EACCES, "Permission denied")
        return dataset(path, mode)

    monkeypatch.setattr(netCDF4, "Dataset", ascii_only)
    out = tmp_path / "Böden 土" / "Spektren ä.nc"
    assert export(results, out) == 0
    assert xr.load_dataset(out, engine="h5netcdf").absorbance.shape == (3, 40)
    assert (list(out.parent.iterdir()), Path.cwd()) == ([out], before)


@pytest.mark.skipif(os.name == "nt", reason="a link stands in for Windows' prefix")
@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.nc", "many.dx"])
def test_long_paths(results, tmp_path, monkeypatch, name):
    plain, prefixed = tmp_path / "plain", tmp_path / "prefixed"
    plain.mkdir()
    prefixed.symlink_to(plain)

    def limited(function, always):
        def call(*arguments, **options):
            for path in (str(each) for each in arguments if isinstance(each, str | Path)):
                if len(path) > 259 and (always or not path.startswith(str(prefixed))):
                    raise FileNotFoundError(errno.ENOENT, "The path was not found", path)
            return function(*arguments, **options)

        return call

    out = plain / ("x" * 130) / ("y" * 130) / name
    with monkeypatch.context() as patch:
        patch.setattr(disk, "long_path", lambda p: str(p).replace(str(plain), str(prefixed)))
        for function in ("open", "mkdir", "replace", "stat", "scandir", "chdir"):
            patch.setattr(os, function, limited(getattr(os, function), function == "chdir"))
        patch.setattr(io, "open", limited(io.open, False))
        assert export(results, out) == 0
        assert export(results, out) == 2
    assert len(contents(plain)) == (4 if out.is_dir() else 1)
