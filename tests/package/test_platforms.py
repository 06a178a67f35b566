"""What differs on Windows and macOS, with that system's behaviour injected."""

import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from support.stores import run, small_files

from ftirflow.pipelines.cluster import interrupts
from ftirflow.pipelines.commands import info

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))


def allows(name, version, system, machine):
    where = {"sys_platform": system, "platform_machine": machine}
    return all(
        version in one.specifier
        for one in map(Requirement, PROJECT["project"]["dependencies"])
        if one.name == name and (not one.marker or one.marker.evaluate(where))
    )


@pytest.mark.parametrize(
    ("name", "last", "newer"),
    [("numba", "0.62.1", "0.63.0"), ("numpy", "2.3.5", "2.4.0")],
)
def test_only_an_intel_mac_is_held_to_its_last_wheels(name, last, newer):
    assert allows(name, last, "darwin", "x86_64")
    assert not allows(name, newer, "darwin", "x86_64")
    for other in [("darwin", "arm64"), ("linux", "x86_64"), ("win32", "AMD64")]:
        assert allows(name, newer, *other)


def test_every_mac_gets_a_netcdf_with_wheels_for_older_systems():
    for machine in ("x86_64", "arm64"):
        assert allows("netCDF4", "1.7.4", "darwin", machine)
        assert not allows("netCDF4", "1.7.6", "darwin", machine)
    assert allows("netCDF4", "1.7.6", "linux", "x86_64")


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("home", "here"):
        (tmp_path / name).mkdir()
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "here")
    return tmp_path / "home"


@pytest.mark.parametrize("out", [["--out", "~/x"], ["--out=~/x"]], ids=str)
def test_a_tilde_that_the_shell_left_is_the_home_folder(out, home):
    (file,) = small_files(home / "data", 1)
    assert run("single", f"~/{Path(file).relative_to(home).as_posix()}", *out) == 0
    assert list((home / "x").iterdir())
    assert not list(Path.cwd().iterdir())


def test_other_tildes_are_left_alone(home, monkeypatch):
    seen = []
    monkeypatch.setattr(info, "run", lambda arguments: seen.append(arguments.path))
    names = ["~$table.xlsx", "~draft.0", "./~/x", "PROGRA~1/x", "a=~/x"]
    for name in ["~", *names]:
        run("info", name)
    assert seen == [str(home), *names]


def test_on_windows_workers_start_out_of_reach_of_ctrl_c(monkeypatch):
    windows = SimpleNamespace(CreateProcess=lambda *arguments: arguments)
    monkeypatch.setitem(sys.modules, "_winapi", windows)
    monkeypatch.setattr(interrupts, "sys", SimpleNamespace(platform="win32"))
    as_multiprocessing_does = ("python", "command", None, None, False, 0, None, None, None)
    with interrupts.starting_processes():
        assert windows.CreateProcess(*as_multiprocessing_does)[5] == 0x200
    assert windows.CreateProcess(*as_multiprocessing_does) == as_multiprocessing_does
