"""`batch --watch`, and a store that grows a file at a time."""

import os
import signal
import sys
import time

import pytest
from support.inline import run_tasks_inline
from support.processes import FTIRFLOW, Job, wait_until
from support.stores import assert_same_results, batch, small_files, table

from ftirflow import open_store
from ftirflow.ingest.sources.finding import find_sources
from ftirflow.pipelines.batch import watching


def size(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_a_watch_follows_an_instrument_until_ctrl_c(tmp_path):
    first, second = (file.read_bytes() for file in small_files(tmp_path / "made", 2))
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()

    def statuses():
        return dict(open_store(out).catalog[["path", "status"]].values)

    words = [*FTIRFLOW, "batch", "--data", data, "--out", out, "--workers", 1, "--watch"]
    with Job(words, tmp_path / "log") as job:
        job.wait_until(lambda: "Watching" in job.output)
        shown = open_store(out)
        (data / "a.0").write_bytes(first)
        (data / "b.0").write_bytes(second[:9000])
        job.wait_until(lambda: statuses() == {"a.0": "OK", "b.0": "FAIL"})
        assert shown.is_stale()
        (data / "b.0").write_bytes(second)
        job.wait_until(lambda: [row["status"] for row in rows(out)] == ["OK", "OK"])
        os.killpg(job.process.pid, signal.SIGINT)
        assert job.wait() == 0, job.output
        wait_until(lambda: not job.living())
        assert "2 OK, 0 failed" in job.output
        assert "Traceback" not in job.output
    batch(data, tmp_path / "truth")
    assert_same_results(out, tmp_path / "truth")


def rows(out):
    file = out / "batch_metrics.csv"
    return table(file) if file.exists() else []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells who writes to a file")
def test_a_table_is_left_while_it_grows_or_its_writer_has_it(tmp_path, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(watching, "_POLL_SECONDS", 0)
    monkeypatch.setattr(time, "monotonic", lambda: now[0])
    rounds = watching.settled_files(lambda: find_sources(tmp_path))

    def settled_after(seconds):
        now[0] += seconds
        return len(next(rounds)[1])

    with (tmp_path / "slow.csv").open("wb", buffering=0) as file:
        for _ in range(3):
            file.write(b"4000,0.1\n")
            assert settled_after(5) == settled_after(5) == 0
        assert settled_after(100) == 0
    assert settled_after(1) == 1
    rounds.close()


@pytest.mark.parametrize("watch", [True, False], ids=["watched", "resumed"])
def test_files_that_come_one_by_one_end_up_packed(watch, tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    made = small_files(tmp_path / "made", 24)
    data, out = tmp_path / "data", tmp_path / "out"
    data.mkdir()

    def arrivals(search):
        for file in made:
            file.rename(data / file.name)
            yield search(), set(search())

    if watch:
        monkeypatch.setattr(watching, "settled_files", arrivals)
        assert batch(data, out, "--watch") == 0
    else:
        for _ in arrivals(list):
            assert batch(data, out, "--resume") == 0
    batch(data, tmp_path / "truth")
    assert_same_results(out, tmp_path / "truth")
    assert size(out) < (1.2 if watch else 1.75) * size(tmp_path / "truth")
    assert len(list(out.glob("*/ledger/chunks/raw/*/*"))) <= (1 if watch else 12)
    assert len(list(out.glob("*/ledger/commits/*"))) <= (1 if watch else 6)
