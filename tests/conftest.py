import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real instrument files, which is not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("FTIRFLOW_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip(f"no real instrument files at {folder}; set FTIRFLOW_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def make_store():
    """Run `batch` in this process on one worker, and return the opened store."""
    from ftirflow import open_store
    from ftirflow.pipelines.cli import main

    def make(data, out, *options):
        words = ["batch", "--data", data, "--out", out, "--workers", 1, *options]
        assert main([str(word) for word in words]) in (0, 1)
        return open_store(out)

    return make


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """Simulated files for five tasks in `data`, and the results of a local run in `out`."""
    from support.stores import batch, small_files

    folder = tmp_path_factory.mktemp("undisturbed")
    small_files(folder / "data", 450)
    assert batch(folder / "data", folder / "out") == 0
    return folder


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The folder that `ftirflow demo` makes. All test processes share it, so it is only read."""
    from filelock import FileLock
    from support.processes import FTIRFLOW, finished

    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with FileLock(shared / "demo.lock"):
        if not (shared / "Demo").exists():
            status, output = finished([*FTIRFLOW, "demo"], shared / "demo.log", cwd=shared)
            assert status == 0, output
    return shared / "Demo"
