"""`dask_config.yaml` is what a run loads, beneath the user's own settings."""

import json
import sys

from support.processes import FTIRFLOW, finished
from support.stores import assert_same_results

SHOW = """
import json, os, dask
from ftirflow.pipelines.cluster.starting import ClusterOptions, connect
if __name__ == "__main__":
    with connect(ClusterOptions(workers=1), 1) as client:
        (threshold,) = client.run(os.getenv, "MALLOC_TRIM_THRESHOLD_").values()
        print(json.dumps([dask.config.get("distributed.scheduler.allowed-failures"), threshold]))
"""


def in_force(tmp_path, **env):
    status, output = finished([sys.executable, "-c", SHOW], tmp_path / "log", env=env)
    assert status == 0, output
    return json.loads(output.splitlines()[-1])


def test_our_settings_reach_scheduler_and_workers(tmp_path):
    assert in_force(tmp_path) == [1, "268435456"]


def test_the_users_settings_win(tmp_path):
    own = tmp_path / "dask.yaml"
    own.write_text(
        "distributed:\n  scheduler: {allowed-failures: 3}\n"
        "  worker: {multiprocessing-method: spawn}\n",
        encoding="utf-8",
    )
    assert in_force(tmp_path, DASK_CONFIG=str(own), MALLOC_TRIM_THRESHOLD_="4096") == [3, "4096"]


def test_spawned_workers_as_on_windows_give_the_same_results(undisturbed, tmp_path):
    words = [*FTIRFLOW, "batch", "--data", undisturbed / "data", "--out", tmp_path / "out"]
    env = {
        "DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD": "spawn",
        "PYTHONIOENCODING": "cp1252",
    }
    status, output = finished(words, tmp_path / "log", env=env)
    assert status == 0, output
    assert_same_results(tmp_path / "out", undisturbed / "out")
    assert "Warning" not in output
