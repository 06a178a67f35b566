"""What Windows, macOS and network drives do, injected."""

import errno
import ntpath
import os
import shutil
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.inline import run_tasks_inline
from support.stores import assert_whole_rows, batch, run, small_files

from ftirflow import StoreError, disk, open_store
from ftirflow.store.location import Folder, locate
from ftirflow.store.media.lock import exclusive


@pytest.fixture
def data(tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    monkeypatch.setattr(disk, "_PAUSES", (0, 0, 0))
    small_files(tmp_path / "data", 3)
    return tmp_path / "data"


@pytest.fixture
def out(data, tmp_path):
    assert batch(data, tmp_path / "out") == 0
    return tmp_path / "out"


def refuse(monkeypatch, is_held):
    """Windows neither moves, replaces nor deletes what another program has open."""

    def change(real, *paths, **options):
        if any(is_held(os.fspath(path)) for path in paths):
            raise PermissionError(errno.EACCES, "The file is in use")
        return real(*paths, **options)

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, partial(change, getattr(os, name)))


def test_a_file_browsers_files_are_ignored(data, out, tmp_path):
    for folder in [out, *(path for path in out.rglob("*") if path.is_dir())]:
        for name in (".DS_Store", "._zarr.json", "Thumbs.db", "desktop.ini"):
            (folder / name).write_bytes(b"\0\0\0\1")
    (out / "spectra.zarr/raw/notes").write_bytes(b"mine")
    assert run("verify", out) == 0
    small_files(data / "more", 1, seed=1)
    assert batch(data, out, "--resume") == run("verify", out) == 0
    assert batch(out, tmp_path / "again") == 0
    assert len(assert_whole_rows(tmp_path / "again", out)) == 4
    assert batch(data / "more", out, "--overwrite") == run("verify", out) == 0


def test_overwriting_where_a_files_companion_goes_with_it(data, out, monkeypatch):
    for file in [path for path in out.rglob("*") if path.is_file()]:
        file.with_name(f"._{file.name}").touch()

    def unlink(path, *, dir_fd=None, real=os.unlink):
        real(path, dir_fd=dir_fd)
        name = Path(path).name
        twin = Path(path).with_name(name[2:] if name.startswith("._") else f"._{name}")
        if dir_fd is not None and twin.name in os.listdir(dir_fd):  # noqa: PTH208
            real(twin, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", unlink)
    assert batch(data / "plate1/A01.0", out, "--overwrite") == 0
    assert list(open_store(out).catalog.path) == ["A01.0"]


def test_a_table_that_is_open_in_excel(data, out, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        refuse(patch, lambda path: path.endswith("batch_metrics.csv"))
        assert batch(data / "plate1/A01.0", out, "--overwrite") == 2
        assert "close it" in capsys.readouterr().err
        assert len(open_store(out).catalog) == 3
        small_files(data / "more", 1, seed=1)
        assert batch(data, out, "--resume") == 2
        assert len(open_store(out).catalog) == 4
    assert batch(data, out, "--resume") == 0
    assert len((out / "batch_metrics.csv").read_bytes().splitlines()) == 5


def test_a_virus_scanner_holds_every_new_file_for_a_moment(data, tmp_path, monkeypatch):
    asked = {}

    def is_held(path):
        asked[path] = asked.get(path, 0) + 1
        return path.endswith(".partial") and asked[path] % 3 != 0

    refuse(monkeypatch, is_held)
    assert batch(data, tmp_path / "out") == run("verify", tmp_path / "out") == 0
    assert any(path.endswith(".partial") and ".zarr." in path for path in asked)


def test_a_drive_without_locks_gets_a_lease(data, out, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_locks)
    store = out / "spectra.zarr"
    with exclusive(locate(store)), pytest.raises(StoreError, match="another run"):
        exclusive(locate(store)).__enter__()
    shutil.copy(data / "plate1/A01.0", data / "new.0")
    assert batch(data, out, "--resume") == 0


@pytest.mark.parametrize(
    ("address", "start"),
    [(r"C:\lab", r"\\?\C:\lab"), (r"\\nas\lab", r"\\?\UNC\nas\lab"), (r"\\?\C:\a", r"\\?\C:\a")],
)
def test_windows_is_given_paths_that_may_be_long(address, start, monkeypatch):
    windows = SimpleNamespace(sep="\\", path=ntpath, fspath=os.fspath)
    monkeypatch.setattr(disk, "os", windows)
    assert Folder(address)._native("raw/c/0") == start + r"\raw\c\0"
