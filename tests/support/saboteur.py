"""ftirflow with faults, as SABOTAGE_* variables say. Run it as a script; workers preload it.

KILL_AT      "client 7" or "worker 7": kill the whole job at that process's seventh change to disk
DIE_ON       a worker dies whenever it reads a file of this name
DIE_ONCE     ... but only while this file does not exist, which it then makes
PAUSE_ON     a worker that is about to read a file of this name makes PAUSE_FILE, and waits
PAUSE_FILE   ... until that is gone
VERSION      the version of ftirflow that workers claim to have
"""

import itertools
import os
import signal
import sys
import time
from pathlib import Path

_CHANGES = ("os.rename", "os.remove", "os.link", "os.mkdir", "os.rmdir")
_paused_on = set()


def _plan(name):
    return os.environ.get(f"SABOTAGE_{name}", "")


def _kill_at_a_change(role):
    victim, _, moment = _plan("KILL_AT").partition(" ")
    count = itertools.count(1)

    def audit(event, arguments):
        writes = event == "open" and isinstance(arguments[1], str) and "r" not in arguments[1]
        ours = (writes or event in _CHANGES) and "Results" in str(arguments[0])
        if ours and next(count) == int(moment):
            os.killpg(0, signal.SIGKILL)

    if victim == role:
        sys.addaudithook(audit)


def _on_reading(event, arguments):
    if event != "open" or not isinstance(arguments[0], str):
        return
    name = Path(arguments[0]).name
    if name == _plan("DIE_ON") and not (_plan("DIE_ONCE") and Path(_plan("DIE_ONCE")).exists()):
        if _plan("DIE_ONCE"):
            Path(_plan("DIE_ONCE")).touch()
        os._exit(9)
    if name == _plan("PAUSE_ON") and arguments[0] not in _paused_on:
        _paused_on.add(arguments[0])  # a file is opened twice, once to read ahead
        Path(_plan("PAUSE_FILE")).touch()
        while Path(_plan("PAUSE_FILE")).exists():
            time.sleep(0.02)


def dask_setup(worker):
    if _plan("VERSION"):
        import ftirflow

        ftirflow.__version__ = _plan("VERSION")
    _kill_at_a_change("worker")
    sys.addaudithook(_on_reading)


if __name__ == "__main__":
    from ftirflow.pipelines.cli import main

    _kill_at_a_change("client")
    sys.exit(main())
