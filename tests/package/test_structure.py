"""Imports stay light."""

import subprocess
import sys

import pytest

from ftirflow.pipelines.cli import COMMANDS

HEAVY = {"numpy", "scipy", "xarray", "pandas", "dask", "distributed", "zarr", "pyarrow"}
HEAVY |= {"matplotlib", "bokeh", "panel", "holoviews", "numba", "sklearn"}


def imported_by(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"
    done = subprocess.run([sys.executable, "-c", report + code], capture_output=True, check=True)
    return {name.partition(".")[0] for name in done.stderr.decode().split()}


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS)], ids=str)
def test_help_imports_no_heavy_library(words):
    code = f"from ftirflow.pipelines.cli import main; main({[*words, '--help']})"
    assert not imported_by(code) & HEAVY


def test_a_batch_worker_imports_little():
    assert imported_by("import ftirflow.pipelines.batch.worker") & HEAVY <= {"numpy", "scipy"}
