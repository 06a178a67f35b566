"""Workers die, the scheduler is lost, the user presses Ctrl-C, the disk fills, files change."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest
from support.processes import FTIRFLOW, Job, finished, sabotaged, scheduler, wait_until, worker
from support.stores import assert_same_results, assert_whole_rows, batch, table

from ftirflow import open_store

LATE_FILE = "late.0"


@pytest.fixture
def marked(data, tmp_path):
    """A uniquely named file in a late task, and the undisturbed results with it."""
    (data / "plate4/H12.0").rename(data / "plate4" / LATE_FILE)
    assert batch(data, tmp_path / "truth") == 0
    return data / "plate4" / LATE_FILE, tmp_path / "truth"


@contextmanager
def paused_run(data, out, *options):
    """Yield a run that has committed rows and is about to read the late file, and its brake."""
    brake = out.with_name("paused")
    command, env = sabotaged(pause_on=LATE_FILE, pause_file=brake)
    words = [*command, "batch", "--data", data, "--out", out, "--workers", 1, *options]
    with Job(words, out.with_name("log"), env=env) as job:
        job.wait_until(lambda: brake.exists() and len(open_store(out).catalog))
        yield job, brake


def test_a_run_survives_the_death_of_a_worker(data, out, marked, tmp_path):
    command, env = sabotaged(die_on=LATE_FILE, die_once=tmp_path / "died")
    words = [*command, "batch", "--data", data, "--out", out, "--workers", 2]
    status, output = finished(words, tmp_path / "log", env=env)
    assert (tmp_path / "died").exists()
    assert status == 0, output
    assert_same_results(out, marked[1])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_file_that_always_kills_its_worker_is_one_failure(workers, data, out, marked, tmp_path):
    command, env = sabotaged(die_on=LATE_FILE)
    words = [*command, "batch", "--data", data, "--out", out, "--workers", workers]
    status, output = finished(words, tmp_path / "log", env=env)
    assert status == 1, output
    assert "Traceback" not in output
    failures = table(out / "batch_failures.csv")
    assert [(row["path"], row["cause"]) for row in failures] == [
        (f"plate4/{LATE_FILE}", "killed its worker")
    ]
    assert len(assert_whole_rows(out, marked[1])) == 449
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, marked[1])


def test_a_lost_scheduler_ends_the_run_with_advice(data, out, marked, tmp_path):
    brake = tmp_path / "paused"
    _, env = sabotaged(pause_on=LATE_FILE, pause_file=brake)
    with scheduler(tmp_path) as (server, file), worker(file, "one", env=env):
        words = [*FTIRFLOW, "batch", "--data", data, "--out", out, "--scheduler", file]
        with Job(words, tmp_path / "log") as job:
            job.wait_until(brake.exists)
            server.kill()
            assert job.wait() == 2
            assert "scheduler was lost" in job.output
            assert "Traceback" not in job.output
        brake.unlink()  # the orphaned worker may write on while the run resumes
        assert_whole_rows(out, marked[1])
        assert batch(data, out, "--resume") == 0
    assert_same_results(out, marked[1])


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_stops_a_busy_run_and_leaves_no_process(data, out, marked):
    with paused_run(data, out) as (job, _):
        os.killpg(job.process.pid, signal.SIGINT)
        assert job.wait() == 130  # the paused task never ends, so nothing waited for it
        wait_until(lambda: not job.living())
        assert "--resume" in job.output
        assert "Traceback" not in job.output
    assert 0 < len(assert_whole_rows(out, marked[1])) < 450
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, marked[1])


def test_workers_end_when_only_the_client_is_killed(data, out, marked):
    with paused_run(data, out) as (job, _):
        job.process.kill()
        job.wait()
        wait_until(lambda: not job.living())
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, marked[1])


def test_a_second_run_is_refused_only_while_the_first_lives(data, out, marked, capsys):
    with paused_run(data, out) as (job, _):
        assert job.listening() == {"127.0.0.1"}
        for option in ("--resume", "--overwrite"):
            assert batch(data, out, option) == 2
            assert "another run is writing" in capsys.readouterr().err
        assert_whole_rows(out, marked[1])
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, marked[1])


def test_sources_that_change_during_the_run(data, out, marked):
    late, truth = marked
    early, removed = data / "plate1/A01.0", data / "plate5/A01.0"
    contents = {path: path.read_bytes() for path in (early, late, removed)}
    early.write_bytes((data / "plate1/A02.0").read_bytes())
    with paused_run(data, out) as (job, brake):
        early.write_bytes(contents[early])  # already read, and of the same size
        late.write_bytes(contents[late][:9000])  # still being written
        removed.unlink()
        brake.unlink()
        assert job.wait() == 1
    causes = {row["path"]: row["cause"] for row in table(out / "batch_failures.csv")}
    assert causes == {f"plate4/{LATE_FILE}": "truncated file", "plate5/A01.0": "missing file"}
    late.write_bytes(contents[late])
    assert batch(data, out, "--resume") == 0
    assert len(open_store(out).catalog) == 449
    removed.write_bytes(contents[removed])
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, truth)


@pytest.fixture
def small_disk(tmp_path):
    """A disk of its own, and a function that sets its size."""
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs Linux and root")
    yield disk, lambda kb: subprocess.run(["mount", "-o", f"remount,size={kb}k", disk], check=True)
    subprocess.run(["umount", "--lazy", disk], check=True)


def test_a_full_disk(data, truth, small_disk, capsys):
    disk, resize = small_disk
    out = disk / "Results"
    for kilobytes in (300, 3000):
        resize(kilobytes)
        assert batch(data, out, "--resume") == 2
        assert "the disk is full" in capsys.readouterr().err
        assert len(assert_whole_rows(out, truth)) < 450
    resize(100_000)
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, truth)
