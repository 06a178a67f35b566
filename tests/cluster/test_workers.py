"""Workers that are unfit, late, paused or busy, on a cluster that is not the run's own."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from types import SimpleNamespace

import dask.config
import pytest
from distributed import Client, Event
from support import worker_faults
from support.processes import scheduler, wait_until, worker
from support.stores import assert_same_results, batch, table
from support.worker_faults import suffer

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster import roster
from ftirflow.pipelines.cluster.starting import ClusterOptions
from ftirflow.pipelines.runs.run import RunOptions, open_run
from ftirflow.store.location import locate


def faulty_worker(file, name, **faults):
    env = {"WORKER_FAULTS": json.dumps(faults)}
    options = ["--name", name, "--preload", worker_faults.__file__, "--memory-limit", 0]
    return worker(file, name, env=env, options=options)


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with (
        scheduler(tmp_path_factory.mktemp("cluster")) as (_, file),
        faulty_worker(file, "good"),
        faulty_worker(file, "odd"),
        Client(scheduler_file=str(file), set_as_default=False) as client,
    ):
        yield file, client


@pytest.fixture
def cluster(two_workers, monkeypatch):
    monkeypatch.setattr(roster, "_QUIET_SECONDS", 0.2)
    monkeypatch.setattr(roster, "_RECHECK_SECONDS", 0.2)
    monkeypatch.setattr(roster, "_GATHERING_SECONDS", 60)
    file, client = two_workers
    # The scheduler lists a killed worker for a moment, and a restarted one only after a while.
    wait_until(lambda: addresses(client).keys() == {"good", "odd"})
    workers = addresses(client)
    for address in workers.values():
        suffer(client, address)
        set_status(client, address, "running")
    return SimpleNamespace(file=file, client=client, **workers)


@pytest.fixture
def said(monkeypatch):
    lines = []
    monkeypatch.setattr(roster, "say", lines.append)
    return lines


def addresses(client):
    found = client.scheduler_info(n_workers=-1)["workers"]
    return {one["name"]: address for address, one in found.items()}


def set_status(client, address, name):
    """Do what Dask's memory monitor does."""

    def change(dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    client.run(change, workers=[address])
    wait_until(lambda: client.scheduler_info(n_workers=-1)["workers"][address]["status"] == name)


def tasks_done(cluster, address):
    return cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)[address]


@contextmanager
def new_run(cluster, tmp_path):
    options = RunOptions(ClusterOptions(scheduler=str(cluster.file)))
    with open_run(locate(tmp_path / "store"), "spectra", {}, options) as run:
        yield run


def who_works(run, tasks=8, seconds=0.05):
    """Run some tasks, and return the name of the worker that did each."""

    def work(inputs):
        from distributed import get_worker

        time.sleep(seconds)
        return get_worker().name

    outcomes = list(run.outcomes("test", work, [[n] for n in range(tasks)], progress=False))
    assert sorted(outcome.inputs[0] for outcome in outcomes) == list(range(tasks))
    return {outcome.result for outcome in outcomes}


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"blind_to": "/data/plate"}, "cannot see /"),
        ({"blind_to": "spectra.zarr"}, "cannot see this run's store"),
        ({"read_only": "spectra.zarr"}, "cannot write to"),
        ({"lacks": "ftirflow"}, "does not have ftirflow installed"),
        ({"lacks": "batch.worker"}, "has a broken installation"),
    ],
)
def test_an_unfit_worker_is_named_once_and_gets_no_work(
    fault, reason, cluster, said, undisturbed, tmp_path
):
    suffer(cluster.client, cluster.odd, **fault)
    before = tasks_done(cluster, cluster.odd)
    assert batch(undisturbed / "data", tmp_path / "out", "--scheduler", cluster.file) == 0
    (line,) = (line for line in said if line.startswith("Worker"))
    assert line.startswith(f"Worker odd ({cluster.odd}) gets no work: it {reason}")
    assert tasks_done(cluster, cluster.odd) == before
    assert cluster.odd in addresses(cluster.client).values()
    assert not list(tmp_path.rglob("*.partial"))
    assert len(table(tmp_path / "out/batch_metrics.csv")) == 450


def test_files_that_one_worker_misses_do_not_fail(cluster, said, undisturbed, tmp_path):
    """No file of this name is among the few that a worker must see at first."""
    suffer(cluster.client, cluster.odd, blind_to="A02.0")
    assert batch(undisturbed / "data", tmp_path / "out", "--scheduler", cluster.file) == 0
    assert [line for line in said if "odd" in line and line.endswith("A02.0.")]
    assert_same_results(tmp_path / "out", undisturbed / "out")


def test_a_worker_that_loses_the_store_hands_its_tasks_on(cluster, said, tmp_path):
    def work(inputs):
        time.sleep(0.05)
        return (tmp_path / "store/zarr.json").stat().st_size

    with new_run(cluster, tmp_path) as run:
        run.start(8)
        suffer(cluster.client, cluster.odd, blind_to="store")
        assert len(list(run.outcomes("test", work, [[n] for n in range(8)]))) == 8
        assert "cannot see this run's store" in said[-1]
        with pytest.raises(ZeroDivisionError):
            list(run.outcomes("test", lambda inputs: 1 / 0, [[0]]))


def test_late_workers_are_checked_and_a_fit_one_takes_over_tasks(cluster, said, tmp_path):
    with new_run(cluster, tmp_path) as run, ThreadPoolExecutor(1) as thread:
        run.start(1, [__file__])
        brake = tmp_path / "brake"
        brake.touch()

        def work(inputs):
            from distributed import get_worker

            if get_worker().name == "late":
                brake.unlink(missing_ok=True)
            while brake.exists():
                time.sleep(0.02)
            return get_worker().name

        outcomes = thread.submit(list, run.outcomes("test", work, [[n] for n in range(20)]))
        try:
            with faulty_worker(cluster.file, "blind", blind_to="test_workers.py"):
                wait_until(lambda: any("Worker blind" in line for line in said))
                with faulty_worker(cluster.file, "late"):
                    assert {one.result for one in outcomes.result(60)} == {"good", "odd", "late"}
        finally:
            brake.unlink(missing_ok=True)


def test_new_paths_are_checked_and_removed_ones_condemn_nobody(cluster, said, tmp_path, capsys):
    first, second = tmp_path / "first.0", tmp_path / "second.0"
    first.touch(), second.touch()
    suffer(cluster.client, cluster.odd, blind_to=second.name)
    with new_run(cluster, tmp_path) as run:
        run.start(1, [str(first)])
        assert who_works(run) == {"good", "odd"}
        first.unlink()
        run.start(1, [str(first), str(second)])
        assert who_works(run) == {"good"}
        second.unlink()
        wait_until(lambda: who_works(run) == {"good", "odd"})
    assert [line for line in said if line.startswith("Worker")] == [
        f"Worker odd ({cluster.odd}) gets no work: it cannot see {second}.",
        f"Worker odd ({cluster.odd}) is fit now, and gets work.",
    ]
    assert "%" not in capsys.readouterr().err  # no progress bar


def test_with_only_unfit_workers_no_result_is_replaced(
    cluster, said, undisturbed, tmp_path, capsys
):
    out = shutil.copytree(undisturbed / "out", tmp_path / "out")
    for address in (cluster.good, cluster.odd):
        suffer(cluster.client, address, blind_to="/data/plate")
    with dask.config.set({"ftirflow.unfit-wait": "3s"}):
        assert batch(undisturbed / "data", out, "--overwrite", "--scheduler", cluster.file) == 2
    assert "Waiting for a fit worker: all that have joined are unfit." in said
    assert "only unfit workers for 3s" in capsys.readouterr().err
    assert_same_results(out, undisturbed / "out")


def test_a_paused_workers_tasks_go_to_another(cluster, tmp_path):
    def work(inputs):
        from distributed import get_worker

        me = get_worker()
        if me.name == "odd":
            me.loop.add_callback(setattr, me, "status", type(me.status).paused)
        time.sleep(0.1)
        return me.name

    with new_run(cluster, tmp_path) as run:
        names = [one.result for one in run.outcomes("test", work, [[n] for n in range(8)])]
    assert sorted(names) == ["good"] * 7 + ["odd"]


def test_a_run_says_that_all_workers_are_paused_and_gives_up(cluster, said, tmp_path):
    with new_run(cluster, tmp_path) as run:
        outcomes = run.outcomes("test", lambda _: time.sleep(0.1), [[n] for n in range(60)])
        next(outcomes)
        for address in (cluster.good, cluster.odd):
            set_status(cluster.client, address, "paused")
        with (
            dask.config.set({"ftirflow.worker-wait": "2s"}),
            pytest.raises(FtirflowError, match="only paused workers for 2s"),
        ):
            list(outcomes)
    assert "paused for want of memory: good" in said[-1]


def test_a_run_says_that_workers_are_busy_and_takes_the_first_free_one(cluster, said, tmp_path):
    client = cluster.client
    gates = {name: Event(name, client) for name in ("good", "odd")}
    theirs = [client.submit(Event.wait, gate, workers=[name]) for name, gate in gates.items()]
    wait_until(lambda: all(client.processing().values()))
    with new_run(cluster, tmp_path) as run, ThreadPoolExecutor(1) as thread:
        names = thread.submit(who_works, run)
        try:
            wait_until(lambda: any("busy with others' tasks: good" in line for line in said), 60)
            gates["good"].set()
            assert names.result(60) == {"good"}
        finally:
            for gate in gates.values():
                gate.set()
    assert client.gather(theirs) == [True, True]


@pytest.mark.parametrize("dying", [["odd"], ["good", "odd"]], ids=["one worker", "all workers"])
def test_an_input_is_blamed_only_if_it_kills_different_workers(dying, cluster, tmp_path):
    def work(inputs):
        import os

        from distributed import get_worker

        if get_worker().name in dying:
            os._exit(9)

    with new_run(cluster, tmp_path) as run:
        outcomes = list(run.outcomes("test", work, [[0], [1]][: 3 - len(dying)]))
    assert {one.killed_workers for one in outcomes} == {len(dying) == 2}
