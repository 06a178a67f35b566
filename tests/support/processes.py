"""Running ftirflow and Dask as real processes, on loopback, and leaving none behind."""

import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

FTIRFLOW = [sys.executable, "-m", "ftirflow.pipelines"]
DASK = [sys.executable, "-m", "dask"]
PATIENCE = 180  # seconds: only a hang takes this long
_MARK = "FTIRFLOW_TEST_JOB"
_SABOTEUR = str(Path(__file__).with_name("saboteur.py"))


def _heed_interrupts():
    """A shell has its background jobs ignore Ctrl-C, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Job:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, words, log, env=None, cwd=None):
        self.log = Path(log)
        self._mark = uuid.uuid4().hex
        with self.log.open("wb") as output:
            self.process = subprocess.Popen(
                [str(word) for word in words],
                env={**os.environ, **(env or {}), _MARK: self._mark},
                cwd=cwd,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                preexec_fn=_heed_interrupts if os.name == "posix" else None,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def output(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def wait(self):
        return self.process.wait(PATIENCE)

    def wait_until(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.output

    def living(self):
        """Every process that the command started, wherever it was re-parented."""
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get(_MARK) == self._mark:
                    found.append(process)
        return found

    def listening(self):
        return {
            connection.laddr.ip
            for process in self.living()
            for connection in process.net_connections()
            if connection.status == psutil.CONN_LISTEN
        }

    def kill(self):
        while living := self.living():
            for process in living:
                with suppress(psutil.Error):
                    process.kill()
            self.process.poll()
        self.process.wait()


def finished(words, log, **options):
    """Run a command to its end, and return its exit status and output."""
    with Job(words, log, **options) as job:
        return job.wait(), job.output


def wait_until(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def sabotaged(**plan):
    """Return the command and the environment of an ftirflow that suffers these faults."""
    env = {f"SABOTAGE_{name.upper()}": str(value) for name, value in plan.items()}
    return [sys.executable, _SABOTEUR], {
        **env,
        "DASK_DISTRIBUTED__WORKER__PRELOAD": repr([_SABOTEUR]),
    }


@contextmanager
def scheduler(folder, host="127.0.0.1", prefix=(), options=()):
    """Yield a running `dask scheduler` and its scheduler file."""
    file = Path(folder, "scheduler.json")
    words = [*prefix, *DASK, "scheduler", "--host", host, "--port", 0, "--scheduler-file", file]
    words += ["--dashboard-address", "127.0.0.1:0", *options]
    with Job(words, Path(folder, "scheduler.log"), cwd=folder) as job:
        job.wait_until(lambda: file.exists() and file.read_bytes().rstrip().endswith(b"}"))
        yield job, file


@contextmanager
def worker(file, name, host="127.0.0.1", prefix=(), env=None, options=()):
    """Yield a running `dask worker`, which has a working directory of its own."""
    home = Path(file).with_name(name)
    home.mkdir()
    words = [*prefix, *DASK, "worker", "--scheduler-file", file, "--host", host, "--nthreads", 1]
    words += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0", *options]
    with Job(words, home / "log", env=env, cwd=home) as job:
        job.wait_until(lambda: "Registered to" in job.output)
        yield job
