"""Feeding tasks to fit workers a few at a time, and telling a bad input from a bad worker."""

import asyncio
import concurrent.futures
import itertools
import operator
import time
import uuid
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster.roster import Roster, Wait, Worker
from ftirflow.pipelines.cluster.starting import in_background
from ftirflow.pipelines.cluster.worker_check import can_read

if TYPE_CHECKING:
    from distributed import Client, Future

# Enough that no worker idles while a result travels, and few enough for any scheduler.
_TASKS_A_THREAD = 16
_PARTS_OF_A_SUSPECT_TASK = 10
_DEATHS_THAT_BLAME = 2
_ROUND_SECONDS = 0.5
_POLL_SECONDS = 0.01

# The paths that a task's result says could not be read.
Unread = Callable[[Any], Iterable[str]]


class Outcome(NamedTuple):
    inputs: Sequence[Any]
    result: Any
    killed_workers: bool = False  # then there is one input, and no result


def run_tasks(
    roster: Roster,
    name: str,
    work: Callable[[Sequence[Any]], Any],
    tasks: Iterable[Sequence[Any]],
    unread: Unread = lambda result: (),
) -> Iterator[Outcome]:
    """Call `work` on each list of inputs, yielding outcomes in the order they finish.

    `name` is what Dask's dashboard calls the tasks. An exception in a task ends the run, unless
    its worker is to blame.
    """
    with scheduler_loss_reported(roster.client):
        yield from _Feeder(roster, name, work, tasks, unread).outcomes()


@dataclass
class _Task:
    inputs: Sequence[Any]
    allowed: frozenset[str] = frozenset()  # the workers that may run it; if empty, any
    deaths: int = 0
    repeated: bool = False
    # Only a suspect has these: the workers that it was given to, alone.
    tried: list[Worker] = field(default_factory=list)


class _Feeder:
    def __init__(
        self,
        roster: Roster,
        name: str,
        work: Callable[[Sequence[Any]], Any],
        tasks: Iterable[Sequence[Any]],
        unread: Unread,
    ) -> None:
        self._roster, self._client = roster, roster.client
        self._work, self._unread = work, unread
        self._prefix = prefix = f"{name}-{uuid.uuid4().hex[:24]}"
        self._keys = (f"{prefix}{number:08x}" for number in itertools.count())
        self._waiting = deque(map(_Task, tasks))
        self._suspects: deque[_Task] = deque()
        self._running: dict[Future, _Task] = {}

    def outcomes(self) -> Iterator[Outcome]:
        wait, survey_due = Wait(self._roster), 0.0
        while self._waiting or self._running or self._suspects:
            if time.monotonic() >= survey_due:
                self._roster.refresh()
                if self._running and (not self._roster.trusted or wait.seconds > _ROUND_SECONDS):
                    yield from self._tend(wait)
                elif not self._roster.ready:
                    wait.go_on()
                survey_due = time.monotonic() + _ROUND_SECONDS
            self._feed()
            if not self._running and not self._roster.ready:
                time.sleep(_ROUND_SECONDS / 5)
            for future, answer in _answers(self._client, self._some_finished()):
                yield from self._settle(self._running.pop(future), answer)
                wait = Wait(self._roster)

    def _feed(self) -> None:
        roster = self._roster
        if self._waiting:
            threads = sum(roster.workers[one].threads for one in roster.ready)
            count = min(len(self._waiting), _TASKS_A_THREAD * threads - len(self._running))
            some = [self._waiting.popleft() for _ in range(count)]
            # Idle workers can begin while the other tasks are being packed.
            first = 0 if self._running else threads
            for part in (some[:first], some[first:]):
                self._submit(part, frozenset() if roster.trusted else roster.fit)
        elif self._suspects and not self._running:
            # Dask blames every task that was on a dying worker, so each suspect gets a run alone.
            roster.refresh()
            if roster.ready:
                task = self._suspects.popleft()
                address = min(roster.ready, key=lambda one: _kinship(roster.workers[one], task))
                task.tried.append(roster.workers[address])
                self._submit([task], frozenset([address]))

    def _submit(self, tasks: Sequence[_Task], allowed: frozenset[str]) -> None:
        if not tasks:
            return
        # In an opaque wrapper, so that Dask does not search the inputs for futures.
        calls = [_Call(self._work, task.inputs) for task in tasks]
        keys = list(itertools.islice(self._keys, len(tasks)))
        futures = self._client.map(
            operator.call, calls, key=keys, workers=list(allowed) or None, fifo_timeout="0ms"
        )
        for future, task in zip(futures, tasks, strict=True):
            task.allowed = allowed
            self._running[future] = task

    def _some_finished(self) -> list["Future"]:
        """Let half finish, or a moment pass: a message costs the same for one task as for ten."""
        deadline = time.monotonic() + _ROUND_SECONDS
        while self._client.status == "running":
            finished = [future for future in self._running if future.done()]
            if 2 * len(finished) >= len(self._running) or time.monotonic() > deadline:
                return finished
            time.sleep(_POLL_SECONDS)
        raise ConnectionError

    def _settle(self, task: _Task, answer: Any) -> Iterator[Outcome]:
        from distributed import KilledWorker

        if isinstance(answer, KilledWorker):
            yield from self._after_deaths(task, 1 if task.tried else _DEATHS_THAT_BLAME)
        elif self._deserves_another_try(task, answer):
            self._put_back(task)
        elif isinstance(answer, Exception):
            raise answer
        else:
            yield Outcome(task.inputs, answer.result)

    def _deserves_another_try(self, task: _Task, answer: Any) -> bool:
        """Whether the worker may be why a task raised, or why it missed files that exist."""
        if self._roster.trusted or not hasattr(answer, "worker"):
            return False
        missed = None
        if not isinstance(answer, Exception):
            missed = next(filter(can_read, self._unread(answer.result)), None)
            if not missed:
                return False
        if not self._roster.still_fit(answer.worker, missed):
            return True
        first, task.repeated = not task.repeated, True  # the fault may have passed since
        return first

    def _after_deaths(self, task: _Task, deaths: int) -> Iterator[Outcome]:
        task.deaths += deaths
        inputs = task.inputs
        if task.deaths < _DEATHS_THAT_BLAME:
            self._put_back(task)
        elif task.tried:
            yield Outcome(inputs, None, killed_workers=True)
        elif len(inputs) == 1:
            self._suspects.append(_Task(inputs))
        else:
            size = -(-len(inputs) // _PARTS_OF_A_SUSPECT_TASK)
            self._waiting.extend(_Task(inputs[i : i + size]) for i in range(0, len(inputs), size))

    def _put_back(self, task: _Task) -> None:
        (self._suspects if task.tried else self._waiting).append(task)

    def _tend(self, wait: Wait) -> Iterator[Outcome]:
        """Take back the tasks that would wait for ever, and open the others to new workers."""
        roster = self._roster
        holders, shared = {}, set()
        for address, keys in self._client.processing().items():
            for key in keys:
                if str(key).startswith(self._prefix):
                    holders[key] = address
                else:
                    shared.add(address)
        fit, ready, reopened = roster.fit, roster.ready, {}
        for future, task in list(self._running.items()):
            if future.done():
                continue
            holder = holders.get(future.key)
            homeless = not holder and task.allowed and task.allowed.isdisjoint(ready)
            if homeless or (holder and ready and roster.is_stuck(holder)):
                del self._running[future]
                future.release()
                died = bool(homeless and task.allowed - roster.workers.keys())
                yield from self._after_deaths(task, int(died))
            elif holder and task.allowed and not task.tried and fit and task.allowed != fit:
                task.allowed, reopened[future.key] = fit, list(fit)
        if reopened:
            self._client.sync(self._client.scheduler.set_restrictions, worker=reopened)
        wait.go_on(holders.values(), shared)


def _kinship(worker: Worker, task: _Task) -> tuple[int, int]:
    """An input is blamed only after it has failed on workers as unlike as can be had."""
    return (
        sum(worker.host == other.host for other in task.tried),
        sum(worker.lineage == other.lineage for other in task.tried),
    )


class _Call:
    def __init__(self, work: Callable[[Sequence[Any]], Any], inputs: Sequence[Any]) -> None:
        self.work, self.inputs = work, inputs

    def __call__(self) -> SimpleNamespace:
        from distributed import get_worker

        worker = get_worker().address
        try:
            # Dask would serialise each member of a dictionary by itself.
            return SimpleNamespace(result=self.work(list(self.inputs)), worker=worker)
        except Exception as error:
            vars(error)["worker"] = worker
            raise

    def __dask_tokenize__(self) -> str:
        return uuid.uuid4().hex  # else Dask pickles the inputs three times to name them


def _answers(client: "Client", futures: Collection["Future"]) -> list[tuple["Future", Any]]:
    """Pair futures with what they returned or raised, leaving out those lost with a worker."""
    from distributed import KilledWorker

    async def fetch() -> list[tuple["Future", Any]]:
        failed = [future for future in futures if future.status == "error"]
        others = [future for future in futures if future not in failed]
        answers = [await future.exception() for future in failed]
        with suppress(KilledWorker):  # lost on the way, and the next round finds it failed
            answers += await client.gather(others)
        return list(zip(failed + others, answers, strict=False))

    if not futures:
        return []
    fetching = in_background(client, fetch())
    try:
        # Dask would wait until a lost result is made again, though no worker may be allowed to.
        while not concurrent.futures.wait([fetching], _ROUND_SECONDS).done:
            if client.status != "running" or not all(future.done() for future in futures):
                return []
        return fetching.result()
    finally:
        fetching.cancel()


@contextmanager
def scheduler_loss_reported(client: "Client") -> Iterator[None]:
    from distributed.comm import CommClosedError

    cancelled = (asyncio.CancelledError, concurrent.futures.CancelledError)
    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        if isinstance(error, (*cancelled, CommClosedError)) or client.status != "running":
            raise FtirflowError(
                "the connection to the Dask scheduler was lost. What was finished is kept: "
                "start the cluster again, then run again with --resume."
            ) from error
        raise
