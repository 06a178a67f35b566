"""The whole job is killed at seeded moments, and resumed."""

import os
import random
import shutil
import signal
import time

import numpy as np
import pytest
from support.processes import FTIRFLOW, Job, finished, sabotaged
from support.stores import assert_same_results, assert_whole_rows, batch, plain_rows

from ftirflow import open_store

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="kills a process group"),
    # Until a run ends, zarr does not know the groups that it has begun.
    pytest.mark.filterwarnings("ignore:Object at .* is not recognized"),
]


def killed_at(moment, data, out, *options):
    """Run until that change to disk, and say whether the run got so far."""
    command, env = sabotaged(kill_at=moment)
    words = [*command, "batch", "--data", data, "--out", out, "--workers", 2, *options]
    status, output = finished(words, out.with_name("log"), env=env)
    assert status in (0, -signal.SIGKILL), output
    return status != 0


def check_in_between(out, truth):
    if (out / "spectra.zarr").exists():
        paths = assert_whole_rows(out, truth)
        for path, values in list(plain_rows(out / "spectra.zarr").items())[::20]:
            assert path in paths
            np.testing.assert_array_equal(values, open_store(truth).spectrum(path).absorbance)


@pytest.mark.parametrize("seed", range(4))
def test_five_kills_in_a_row_lose_and_repeat_nothing(seed, data, out, truth):
    rng = random.Random(seed)
    # Workers writing chunks; the client creating and committing; the client publishing.
    moments = [f"worker {rng.randint(1, 50)}", f"client {rng.randint(1, 24)}"]
    moments += [f"worker {rng.randint(1, 30)}", f"client {rng.randint(3, 10)}"]
    moments = [*rng.sample(moments, 4), f"client {rng.randint(15, 90)}"]
    for moment in moments:
        if not killed_at(moment, data, out, "--resume"):  # too little was left to do
            assert_same_results(out, truth)
            shutil.rmtree(out)
            assert killed_at(moment, data, out, "--resume")
        check_in_between(out, truth)
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, truth)


def test_kills_by_the_clock(data, out, truth, tmp_path):
    rng = random.Random(1)
    words = [*FTIRFLOW, "batch", "--data", data, "--out", out, "--workers", 2, "--resume"]
    for _ in range(4):
        with Job(words, tmp_path / "log") as job:
            job.wait_until(lambda: "Dask dashboard" in job.output or " OK" in job.output)
            time.sleep(rng.uniform(0, 0.4))
        check_in_between(out, truth)
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, truth)


@pytest.mark.parametrize("moment", [8, 40])
def test_a_kill_while_overwriting_never_mixes_old_and_new(moment, data, out, truth):
    batch(data / "plate1", out, "--apod", "boxcar")
    assert killed_at(f"client {moment}", data, out, "--overwrite")
    assert_whole_rows(out, truth)
    assert batch(data, out, "--resume") == 0
    assert_same_results(out, truth)


def test_kills_while_reprocessing_with_a_fitted_recipe(data, out, truth, tmp_path):
    recipe = tmp_path / "steps.yaml"
    recipe.write_text("- msc\n- snv\n", encoding="utf-8")
    assert batch(truth, tmp_path / "whole", "--recipe", recipe) == 0
    shutil.rmtree(data)
    for moment in ("worker 40", "client 9", "client 12"):
        assert killed_at(moment, truth, out, "--recipe", recipe, "--resume")
        assert open_store(out).catalog.path.is_unique
    assert batch(truth, out, "--recipe", recipe, "--resume") == 0
    assert_same_results(out, tmp_path / "whole")
