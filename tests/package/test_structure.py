"""Imports stay light and point one way."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import ftirflow
from ftirflow.pipelines.cli import COMMANDS

HEAVY = {"numpy", "scipy", "xarray", "pandas", "dask", "distributed", "zarr", "pyarrow"}
HEAVY |= {"matplotlib", "bokeh", "panel", "holoviews", "numba", "sklearn"}
NUMERIC = {"fourier", "hardware", "kinetics", "preprocess", "quality", "ultrafast"}
PACKAGE = Path(ftirflow.__file__).parent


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


def packages_used_by(package):
    used = set()
    for file in (PACKAGE / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("ftirflow."):
                used.add(node.module.split(".")[1])
    return {name for name in used - {package} if (PACKAGE / name).is_dir()}


@pytest.mark.parametrize("package", sorted(NUMERIC))
def test_numerics_know_no_files_store_or_cluster(package):
    setup_files = {"ingest"} if package == "hardware" else set()
    assert packages_used_by(package) <= NUMERIC | setup_files


def test_the_store_knows_nothing_else_and_nothing_knows_the_pipelines():
    assert not packages_used_by("store")
    for folder in PACKAGE.iterdir():
        assert "pipelines" not in packages_used_by(folder.name), folder.name
