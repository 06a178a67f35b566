"""Feeding tasks to the cluster a few at a time, and finding the inputs that kill workers."""

import itertools
import operator
import time
import uuid
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import contextmanager
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster import wait_for_a_worker

if TYPE_CHECKING:
    from distributed import Client, Future

# Enough that no worker idles while a result travels, and few enough for any scheduler.
_TASKS_A_THREAD = 16
_PARTS_OF_A_SUSPECT_TASK = 10
_ROUND_SECONDS = 0.5
_POLL_SECONDS = 0.01


class Outcome(NamedTuple):
    inputs: Sequence[Any]
    result: Any
    killed_workers: bool = False  # then there is one input, and no result


def run_tasks(
    client: "Client",
    name: str,
    work: Callable[[Sequence[Any]], Any],
    tasks: Iterable[Sequence[Any]],
) -> Iterator[Outcome]:
    """Call `work` on each list of inputs, yielding outcomes in the order they finish.

    `name` is what Dask's dashboard calls the tasks. An exception in a task ends the run.
    """
    from distributed import KilledWorker

    waiting = deque(tasks)
    suspects: list[Sequence[Any]] = []
    running: dict[Future, Sequence[Any]] = {}

    def submit(some: Sequence[Sequence[Any]]) -> None:
        # In an opaque wrapper, so that Dask does not search the inputs for futures.
        calls = [_Call(work, list(inputs)) for inputs in some]
        keys = [f"{name}-{run_id}{next(numbers):08x}" for _ in some]
        futures = client.map(operator.call, calls, key=keys, fifo_timeout="0ms")
        running.update(zip(futures, some, strict=True))

    run_id, numbers = uuid.uuid4().hex[:24], itertools.count()
    with _scheduler_loss_reported(client):
        while waiting or running:
            if count := min(len(waiting), max(0, _room(client) - len(running))):
                submit([waiting.popleft() for _ in range(count)])
            for future, result in _results(client, _some_finished(client, running)):
                inputs = running.pop(future)
                if not isinstance(result, KilledWorker):
                    yield Outcome(inputs, result)
                elif len(inputs) == 1:
                    suspects.append(inputs)
                else:
                    size = -(-len(inputs) // _PARTS_OF_A_SUSPECT_TASK)
                    waiting.extend(inputs[i : i + size] for i in range(0, len(inputs), size))
        # Dask blames every task that was on a dying worker, so each suspect gets a run alone.
        for inputs in suspects:
            submit([inputs])
            while not _some_finished(client, running):
                wait_for_a_worker(client)
            ((_, result),) = _results(client, [running.popitem()[0]])
            killed = isinstance(result, KilledWorker)
            yield Outcome(inputs, None if killed else result, killed)


class _Call:
    def __init__(self, work: Callable[[Sequence[Any]], Any], inputs: Sequence[Any]) -> None:
        self.work, self.inputs = work, inputs

    def __call__(self) -> SimpleNamespace:
        # Dask would serialise each member of a dictionary by itself.
        return SimpleNamespace(result=self.work(self.inputs))

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex  # else Dask pickles the inputs three times to name them


def _room(client: "Client") -> int:
    return _TASKS_A_THREAD * wait_for_a_worker(client)


def _some_finished(client: "Client", futures: Collection["Future"]) -> list["Future"]:
    """Let half of them finish, or a moment pass: a message costs the same for one task as ten."""
    deadline = time.monotonic() + _ROUND_SECONDS
    while client.status == "running":
        finished = [future for future in futures if future.done()]
        if 2 * len(finished) >= len(futures) or time.monotonic() > deadline:
            return finished
        time.sleep(_POLL_SECONDS)
    raise ConnectionError


def _results(client: "Client", futures: list["Future"]) -> list[tuple["Future", Any]]:
    """Return each future with its result, or with the KilledWorker that it raised."""
    from distributed import KilledWorker

    try:
        return list(zip(futures, (one.result for one in client.gather(futures)), strict=True))
    except KilledWorker as error:
        if len(futures) == 1:
            return [(futures[0], error)]
        return [pair for future in futures for pair in _results(client, [future])]


@contextmanager
def _scheduler_loss_reported(client: "Client") -> Iterator[None]:
    from distributed.comm import CommClosedError

    try:
        yield
    except (Exception, CancelledError) as error:
        lost = isinstance(error, CancelledError | FutureCancelled | CommClosedError)
        if lost or client.status != "running":
            raise FtirflowError(
                "the connection to the Dask scheduler was lost. What was finished is kept: "
                "start the cluster again, then run again with --resume."
            ) from error
        raise
