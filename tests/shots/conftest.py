import pytest
from support.inline import run_tasks_inline

from ftirflow.pipelines.cli import main
from ftirflow.simulate.shots_files import write_run


@pytest.fixture
def command(monkeypatch):
    """Run a command with its tasks in this process. tests/cluster has `shots` on real workers."""
    run_tasks_inline(monkeypatch)
    return lambda *words: main(list(map(str, words)))


@pytest.fixture
def simulate(tmp_path):
    def simulate(kind="pump-probe", *format, name="run", **changes):
        small = {"pixels": 8, "scans": 2} | ({} if format == ("stream",) else {"delays": 2})
        small |= {"pump_pixels": 3} if kind.startswith("fp") else {}
        return write_run(tmp_path / name, kind, *format, **small | changes)

    return simulate


@pytest.fixture
def shots(command, tmp_path):
    """Run `shots`, check its exit status, and return the result if there is one."""
    from ftirflow.results.shots.opening import open_shots

    def shots(source, *options, out="out", status=0):
        assert command("shots", source, *options, "--out", tmp_path / out) == status
        if status < 2 and (tmp_path / out / "shots.zarr" / "result").exists():
            return open_shots(tmp_path / out).load()

    return shots
