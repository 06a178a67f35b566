"""Dask's own dashboard and ours, while a job is under way."""

import os
import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil
import pytest
from browsing import serving

from ftirflow.simulate.samples import SMALL, write_samples
from ftirflow.simulate.shots_files import write_run

# Loaded by each worker: no task starts until the test has made the file.
GATE = """
import os, time
from distributed import WorkerPlugin

class Gate(WorkerPlugin):
    def setup(self, worker):
        worker.executor.submit(self.wait)

    def wait(self):
        while not os.path.exists(os.environ["GATE"]):
            time.sleep(0.1)

async def dask_setup(worker):
    await worker.plugin_add(plugin=Gate(), name="gate")
"""
TASK_NAMES = "figure.renderers.flatMap((one) => Array.from(one.data_source.data.name ?? []))"


@contextmanager
def held_job(folder, *words):
    """Start a command whose tasks wait; yield the URL of Dask's dashboard, and how to go on."""
    (folder / "gate.py").write_text(GATE, encoding="utf-8")
    environment = os.environ | {
        "GATE": str(folder / "open"),
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(folder / "gate.py")]),
        "DASK_FTIRFLOW__DASHBOARD_ADDRESS": "127.0.0.1:0",
    }
    command = [sys.executable, "-m", "ftirflow", *words, "--out", folder / "out", "--workers", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as job:

        def finish():
            (folder / "open").touch()
            job.communicate(timeout=120)
            assert job.returncode == 0

        try:
            yield next(line for line in job.stdout if "dashboard" in line).split()[-1], finish
        finally:
            (folder / "open").touch()
            if job.poll() is None:
                for process in (*psutil.Process(job.pid).children(recursive=True), job):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()


def wait_for_task(visit, url, name):
    assert url.startswith("http://127.0.0.1:")
    visit.page.goto(url)
    visit.wait_for_plot("Progress")
    visit.page.wait_for_function(
        f"(name) => ((figure) => {TASK_NAMES})(plot('Progress').model).includes(name)", arg=name
    )
    visit.page.goto("about:blank")


@pytest.mark.parametrize("command", ["batch", "shots"])
def test_both_dashboards_follow_a_job(command, tmp_path, visit):
    if command == "batch":
        write_samples(tmp_path / "data", 6, SMALL)
        words, task = ["--data", tmp_path / "data"], "process-files"
    else:
        words, task = [write_run(tmp_path / "data", "pump-probe").folder], "sort-shots"
    with held_job(tmp_path, command, *words) as (url, finish), serving(tmp_path / "out") as server:
        wait_for_task(visit, url, task)
        visit.page.goto(server.url)
        visit.see("not finished any inputs" if command == "batch" else "no signals yet")
        finish()
        if command == "shots":
            visit.page.get_by_role("button", name="New results").click()
        visit.wait_for_plot("6 spectra" if command == "batch" else "Pump-probe signal")
        assert server.errors() == ""
