"""The package as users get it: built, installed elsewhere, and run outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import brukeropus
import pytest
from support.processes import finished
from support.stores import run, table

from ftirflow import open_shots

ROOT = Path(__file__).parents[2]


def install(what, target):
    words = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*words, "--target", target, what], check=True, capture_output=True)
    return {"PYTHONPATH": str(target)}


def test_the_demo_runs_from_a_wheel(tmp_path):
    env = install(ROOT, tmp_path / "site")
    assert (tmp_path / "site/ftirflow/dask_config.yaml").read_bytes() == (
        ROOT / "dask_config.yaml"
    ).read_bytes()
    where = [sys.executable, "-c", "import ftirflow; print(ftirflow.__file__)"]
    assert str(tmp_path / "site") in finished(where, tmp_path / "log", env=env, cwd=tmp_path)[1]

    demo = [sys.executable, "-m", "ftirflow.pipelines", "demo"]
    status, output = finished(demo, tmp_path / "log", env=env, cwd=tmp_path)
    assert status == 0, output
    results = tmp_path / "Demo" / "Results"
    assert output.rstrip().endswith("report.html")
    assert (results / "report.html").exists()
    soils = [row for row in table(results / "batch_metrics.csv") if row["scans"] == "1"]
    assert len(soils) == 96
    assert max(float(row["rms_vs_opus"]) for row in soils) < 1e-3
    assert brukeropus.read_opus(str(tmp_path / "Demo/Data" / soils[0]["path"])).igsm.y.size > 10_000
    assert "pump_wavenumber" in open_shots(results).dims
    assert run("verify", results) == 0
    assert run("demo", "--out", tmp_path / "Demo") == 2


@pytest.mark.skipif(not (shutil.which("git") and (ROOT / ".git").exists()), reason="needs git")
def test_what_is_committed_installs_and_imports(tmp_path):
    env = install(f"git+{ROOT.as_uri()}", tmp_path / "site")
    code = (
        "import ftirflow, importlib, pkgutil\n"
        "for module in pkgutil.walk_packages(ftirflow.__path__, 'ftirflow.'):\n"
        "    if not module.name.endswith('__main__'): importlib.import_module(module.name)\n"
        "print([getattr(ftirflow, name) for name in ftirflow.__all__], ftirflow.__file__)"
    )
    status, output = finished([sys.executable, "-c", code], tmp_path / "log", env=env, cwd=tmp_path)
    assert status == 0, output
    assert os.fspath(tmp_path / "site") in output
