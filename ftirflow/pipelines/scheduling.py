"""Feeding tasks to the cluster a few at a time, and finding the inputs that kill workers."""

import uuid
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError as FutureCancelled
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster import wait_for_a_worker

if TYPE_CHECKING:
    from distributed import Client, Future

# Enough that no worker idles while a result travels, and few enough for any scheduler.
_TASKS_A_THREAD = 4
_PARTS_OF_A_SUSPECT_TASK = 10
_POLL_SECONDS = 1.0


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

    def submit(inputs: Sequence[Any]) -> "Future":
        # In an opaque wrapper, so that Dask does not search the inputs for futures.
        call, key = _Call(work, list(inputs)), f"{name}-{uuid.uuid4().hex}"
        return client.submit(call, key=key, fifo_timeout="0ms")

    with _scheduler_loss_reported(client):
        room = _room(client)
        while waiting or running:
            while waiting and len(running) < room:
                inputs = waiting.popleft()
                running[submit(inputs)] = inputs
            finished = _some_finished(client, running)
            if not finished or len(waiting) % 16 == 1:
                room = _room(client)
            for future in finished:
                inputs = running.pop(future)
                try:
                    yield Outcome(inputs, future.result())
                except KilledWorker:
                    if len(inputs) == 1:
                        suspects.append(inputs)
                    else:
                        size = -(-len(inputs) // _PARTS_OF_A_SUSPECT_TASK)
                        waiting.extend(inputs[i : i + size] for i in range(0, len(inputs), size))
        # Dask blames every task that was on a dying worker, so each suspect gets a run alone.
        for inputs in suspects:
            future = submit(inputs)
            while not _some_finished(client, [future]):
                wait_for_a_worker(client)
            try:
                yield Outcome(inputs, future.result())
            except KilledWorker:
                yield Outcome(inputs, None, killed_workers=True)


class _Call:
    def __init__(self, work: Callable[[Sequence[Any]], Any], inputs: Sequence[Any]) -> None:
        self.work, self.inputs = work, inputs

    def __call__(self) -> Any:
        return self.work(self.inputs)


def _room(client: "Client") -> int:
    wait_for_a_worker(client)
    return _TASKS_A_THREAD * max(1, sum(client.nthreads().values()))


def _some_finished(client: "Client", futures: Iterable["Future"]) -> list["Future"]:
    from distributed import wait

    futures = list(futures)
    if not any(future.done() for future in futures):
        with suppress(TimeoutError), client.as_current():
            wait(futures, timeout=_POLL_SECONDS, return_when="FIRST_COMPLETED")
    if client.status != "running":
        raise ConnectionError
    return [future for future in futures if future.done()]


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
