import pytest

from ftirflow.pipelines.cli import main
from ftirflow.simulate.shots_files import write_run


@pytest.fixture(scope="module")
def command():
    """Run a command on one cluster inside this process, which saves starting one for each."""
    from distributed import LocalCluster

    where = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **where) as cluster:
        yield lambda *words: main([*map(str, words), "--scheduler", cluster.scheduler_address])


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
        assert command("shots", source, "--out", tmp_path / out, *options) == status
        if status < 2 and (tmp_path / out / "shots.zarr" / "result").exists():
            return open_shots(tmp_path / out).load()

    return shots
