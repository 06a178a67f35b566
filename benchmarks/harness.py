"""Timing whole processes, and making folders of many distinct OPUS files."""

import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from ftirflow.ingest.formats.registry import read_file

FTIRFLOW = (sys.executable, "-m", "ftirflow")


class Timing(NamedTuple):
    seconds: float
    client_mb: float  # the most resident memory of the process itself
    worker_mb: float  # and of any process that it started


def timed(*words, watch_memory=False):
    """Run a command to its end, once earlier writes have reached the disk."""
    if hasattr(os, "sync"):
        os.sync()
    peaks, finished = [0, 0], threading.Event()

    def watch(parent):
        while not finished.wait(0.2):
            with suppress(psutil.Error):
                peaks[0] = max(peaks[0], parent.memory_info().rss)
                peaks[1] = max([peaks[1], *(c.memory_info().rss for c in parent.children(True))])

    with tempfile.TemporaryFile() as log:
        start = time.perf_counter()
        process = subprocess.Popen([str(word) for word in words], stdout=log, stderr=log)
        if watch_memory:
            threading.Thread(target=watch, args=[psutil.Process(process.pid)]).start()
        status, seconds = process.wait(), time.perf_counter() - start
        finished.set()
        if status:
            log.seek(0)
            raise SystemExit(f"{words} failed:\n{log.read().decode(errors='replace')}")
    return Timing(seconds, peaks[0] / 1e6, peaks[1] / 1e6)


def batch(data, out, *options, watch_memory=False):
    words = [*FTIRFLOW, "batch", "--data", data, "--out", out, "--workers", 2, *options]
    return timed(*words, watch_memory=watch_memory)


def clone(source, folder, count, per_reference=24, first=0):
    """Write copies of an OPUS file, each with its own faint noise in the sample interferogram.

    The reference gets new noise every `per_reference` copies. Names count from `first`.
    """
    content = bytearray(Path(source).read_bytes())
    blocks = read_file(source)[0].blocks
    rng = np.random.default_rng(first)
    Path(folder).mkdir(parents=True, exist_ok=True)
    parts = []
    for name, period in (("sample_interferogram", 1), ("reference_interferogram", per_reference)):
        values = blocks[name].values
        noise = 1e-6 * np.abs(values).max() * rng.standard_normal(values.size + count, "f4")
        target = np.frombuffer(content, "<f4", values.size, content.find(values.tobytes()))
        parts.append((values, noise, target, [values.argmin(), values.argmax()], period))
    for number in range(count):
        for values, noise, target, extremes, period in parts:
            if number % period == 0:
                np.add(values, noise[number : number + values.size], out=target)
                target[extremes] = values[extremes]  # the header records them
        Path(folder, f"{first + number:07}.0").write_bytes(content)
