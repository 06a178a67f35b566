"""Ctrl-C at each stage of a run's start."""

import os
import signal
import sys

import pytest
from support.processes import FTIRFLOW, Job, wait_until
from support.stores import small_files

pytestmark = pytest.mark.skipif(os.name != "posix", reason="signals a process group")

# Every Python process of the job loads this. The first to import or list the name presses Ctrl-C.
PRESSER = """
import os, signal, sys, time

def press():
    try:
        os.mkdir(os.environ["PRESSED"])
    except FileExistsError:
        return
    os.killpg(0, signal.SIGINT)
    time.sleep(0.2)

class Finalised:
    __del__ = lambda self: press()

def disguised():
    try:
        press()
    except KeyboardInterrupt:
        raise ImportError("as an extension module would") from None

who, name, how = os.environ["MOMENT"].split()
here = "client" if os.getpid() == os.getpgrp() else "child"

def audit(event, arguments):
    if event in ("import", "os.scandir") and str(arguments[0]).endswith(name) and who == here:
        eval(how)

sys.addaudithook(audit)
"""


@pytest.mark.parametrize(
    ("moment", "method"),
    [
        ("client ftirflow.pipelines.commands._run_options press()", None),
        ("client numpy disguised()", None),
        ("client /data Finalised()", None),
        ("client /data disguised()", None),
        ("client distributed.scheduler press()", None),
        ("child distributed press()", None),
        ("client multiprocessing.popen_forkserver press()", None),
        ("child distributed press()", "spawn"),
    ],
)
def test_ctrl_c_while_starting(moment, method, tmp_path):
    if "forkserver" in moment and sys.platform != "linux":
        pytest.skip("only Linux forks its workers")
    small_files(tmp_path / "data", 2)
    (tmp_path / "sitecustomize.py").write_text(PRESSER, encoding="utf-8")
    env = {"MOMENT": moment, "PRESSED": str(tmp_path / "pressed")}
    env["PYTHONPATH"] = os.pathsep.join([str(tmp_path), *sys.path])
    if method:
        env["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = method
    words = [*FTIRFLOW, "batch", "--data", tmp_path / "data", "--out", tmp_path / "out"]
    with Job(words, tmp_path / "log", env=env) as job:
        assert job.wait() == 128 + signal.SIGINT, job.output
        wait_until(lambda: not job.living(), 10)
        (line,) = (line for line in job.output.splitlines() if "Dask dashboard" not in line)
        assert line.startswith("ftirflow: interrupted.")
