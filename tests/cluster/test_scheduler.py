"""Runs on a real `dask scheduler`, with workers started separately."""

import json
import os
import shutil
import subprocess
import sys
import uuid
from contextlib import ExitStack

import dask.config
import pytest
import xarray as xr
from support.processes import FTIRFLOW, finished, free_port, sabotaged, scheduler, worker
from support.stores import assert_same_results, batch, run

from ftirflow import open_shots
from ftirflow.simulate.shots_files import write_run


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with (
        scheduler(tmp_path_factory.mktemp("cluster")) as (_, file),
        worker(file, "one"),
        worker(file, "two"),
    ):
        yield file


@pytest.mark.parametrize("by", ["file", "address"])
def test_relative_paths_reach_workers_elsewhere(by, cluster, undisturbed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    where = cluster if by == "file" else json.loads(cluster.read_bytes())["address"]
    assert batch(os.path.relpath(undisturbed / "data"), "out", "--scheduler", where) == 0
    assert_same_results(tmp_path / "out", undisturbed / "out")


@pytest.mark.skipif(sys.platform != "linux", reason="needs a path that differs by process")
def test_workers_that_cannot_see_the_data_are_named(cluster, undisturbed, tmp_path):
    words = [*FTIRFLOW, "batch", "--data", "/proc/self/cwd/data", "--out", tmp_path / "out"]
    words, env = [*words, "--scheduler", cluster], {"DASK_FTIRFLOW__UNFIT_WAIT": "3s"}
    status, output = finished(words, tmp_path / "log", cwd=undisturbed, env=env)
    assert status == 2
    assert output.count("cannot see /proc/self/cwd/data") == 2
    assert "Process files" not in output


def test_a_worker_of_another_version_is_named(undisturbed, tmp_path, capsys):
    with (
        scheduler(tmp_path) as (_, file),
        worker(file, "old", env=sabotaged(version="0.0.1")[1]),
        dask.config.set({"ftirflow.unfit-wait": "1s"}),
    ):
        assert batch(undisturbed / "data", tmp_path / "out", "--scheduler", file) == 2
    assert "has ftirflow 0.0.1" in capsys.readouterr().err
    assert batch(undisturbed / "data/plate1/A01.0", tmp_path / "out") == 0


def test_no_scheduler_and_no_workers_are_clear_errors(undisturbed, tmp_path):
    words = [*FTIRFLOW, "batch", "--data", undisturbed / "data", "--out", tmp_path / "out"]
    env = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "1s"}
    address = f"tcp://127.0.0.1:{free_port()}"
    status, output = finished([*words, "--scheduler", address], tmp_path / "log", env=env)
    assert (status, "cannot reach a Dask scheduler" in output) == (2, True)
    with scheduler(tmp_path) as (_, file):
        env = {"DASK_FTIRFLOW__WORKER_WAIT": "1s"}
        status, output = finished([*words, "--scheduler", file], tmp_path / "log", env=env)
    assert (status, "has had no worker for 1s" in output) == (2, True)


def test_tls(undisturbed, tmp_path, monkeypatch):
    from distributed.security import Security

    pair = Security.temporary()
    pem = tmp_path / "cluster.pem"
    pem.write_text(pair.tls_client_key + pair.tls_client_cert, encoding="ascii")
    env = {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "true"}
    for name in ("CA_FILE", "SCHEDULER__CERT", "WORKER__CERT", "CLIENT__CERT"):
        env[f"DASK_DISTRIBUTED__COMM__TLS__{name}"] = str(pem)
    for name, value in env.items():
        monkeypatch.setenv(name, value)
    tls = ["--protocol", "tls"]
    with scheduler(tmp_path, options=tls) as (_, file), worker(file, "one", options=tls):
        assert json.loads(file.read_bytes())["address"].startswith("tls://")
        words = [*FTIRFLOW, "batch", "--data", undisturbed / "data", "--out", tmp_path / "out"]
        status, output = finished([*words, "--scheduler", file], tmp_path / "log")
    assert status == 0, output
    assert_same_results(tmp_path / "out", undisturbed / "out")


@pytest.fixture
def hosts():
    """Three network namespaces on a bridge of their own: (command prefix, address) of each."""
    names = [f"ftirflow-{uuid.uuid4().hex[:8]}" for _ in range(3)]

    def ip(words):
        subprocess.run(["ip", *words.split()], check=True, capture_output=True)

    if not shutil.which("ip"):
        pytest.skip("network namespaces need Linux and the program ip")
    with ExitStack() as cleanup:
        for name in names:
            try:
                ip(f"netns add {name}")
            except subprocess.CalledProcessError:
                pytest.skip("network namespaces need root")
            cleanup.callback(ip, f"netns delete {name}")
            ip(f"-n {name} link set lo up")
        head = names[0]
        ip(f"-n {head} link add lan type bridge")
        for number, name in enumerate(names, 1):
            if name != head:
                ip(f"-n {head} link add port{number} type veth peer name lan netns {name}")
                ip(f"-n {head} link set port{number} master lan up")
            ip(f"-n {name} address add 192.0.2.{number}/24 dev lan")
            ip(f"-n {name} link set lan up")
        yield [(["ip", "netns", "exec", n], f"192.0.2.{i}") for i, n in enumerate(names, 1)]


def test_workers_on_other_hosts(hosts, undisturbed, tmp_path):
    (head, head_address), *others = hosts
    shots = write_run(tmp_path / "run", "pump-probe", pixels=8, scans=3, delays=4)
    with ExitStack() as running:
        _, file = running.enter_context(scheduler(tmp_path, head_address, head))
        for prefix, address in others:
            running.enter_context(worker(file, address, address, prefix))
        words = [*head, *FTIRFLOW, "batch", "--data", "data", "--out", tmp_path / "out"]
        status, output = finished([*words, "--scheduler", file], tmp_path / "log", cwd=undisturbed)
        assert status == 0, output
        words = [*head, *FTIRFLOW, "shots", "run", "--out", "shots"]
        status, output = finished([*words, "--scheduler", file], tmp_path / "log", cwd=tmp_path)
        assert status == 0, output
    assert_same_results(tmp_path / "out", undisturbed / "out")
    assert run("shots", shots.folder, "--out", tmp_path / "local", "--workers", 1) == 0
    xr.testing.assert_equal(open_shots(tmp_path / "shots"), open_shots(tmp_path / "local"))
