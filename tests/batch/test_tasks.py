import errno
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow.ingest.sources.finding import Source
from ftirflow.pipelines.runs.tasks import (
    Assignment,
    Packed,
    bundled,
    cut_into_tasks,
    one_new_row,
    run_on_worker,
)
from ftirflow.store.ledger.rows import new_row
from ftirflow.store.location import locate
from ftirflow.store.writing import writing


def sources(sizes):
    return [Source(f"{n}.0", f"/{n}.0", "", size, 0) for n, size in enumerate(sizes)]


@given(st.lists(st.sampled_from([0, 5000, 290_000, 300_000, 8_000_000, 10**9]), max_size=400))
def test_every_input_is_in_one_task_of_bounded_size(sizes):
    tasks = cut_into_tasks(sources(sizes))
    assert sorted(source for task in tasks for source in task) == sorted(sources(sizes))
    for task in tasks:
        assert len(task) == 1 or (len(task) <= 100 and sum(s.size for s in task) <= 48 * 2**20)


@given(st.lists(st.sampled_from([5000, 300_000, 8_000_000]), max_size=900), st.integers(1, 3))
def test_a_worker_cuts_a_bundle_into_the_tasks_that_it_was_made_of(sizes, workers):
    tasks = cut_into_tasks(sources(sizes * 9))
    bundles = pickle.loads(pickle.dumps(bundled(Packed.all_of(Source, tasks.copy()), workers)))
    assert [task for bundle in bundles for task in cut_into_tasks(list(bundle))] == tasks
    assert all(len(bundle) <= 100 for bundle in bundles[-4 * workers :])


def run_raising(error, folder):
    def work(location, inputs):
        if any(source.path == "37.0" for source in inputs):
            raise error
        return [new_row(source) for source in inputs]

    with writing(locate(folder / "store"), "test", {}) as writer:
        writer.begin()
        assignment = Assignment(writer.location, writer.store.attributes["id"], 1, True)
        return run_on_worker(work, one_new_row, assignment, sources([1] * 100)).columns


def test_a_fault_of_ours_costs_only_the_input_that_meets_it(tmp_path):
    columns = run_raising(ZeroDivisionError("oops"), tmp_path)
    assert columns["status"] == ["OK"] * 37 + ["FAIL"] + ["OK"] * 62
    assert "37.0: ZeroDivisionError: oops" in columns["error"][37]


def test_a_full_disk_is_not_blamed_on_an_input(tmp_path):
    with pytest.raises(OSError, match="full"):
        run_raising(OSError(errno.ENOSPC, "full"), tmp_path)
