"""One run against one store: what is left to do, doing it on the cluster, and committing it."""

import errno
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from ftirflow.errors import InputError, StoreError
from ftirflow.pipelines.cluster import starting as cluster
from ftirflow.pipelines.cluster.roster import Roster
from ftirflow.pipelines.cluster.scheduling import (
    Outcome,
    Unread,
    run_tasks,
    scheduler_loss_reported,
)
from ftirflow.pipelines.cluster.starting import ClusterOptions
from ftirflow.pipelines.runs.tasks import (
    Assignment,
    Delivery,
    RowsOf,
    Work,
    bundled,
    one_new_row,
    run_on_worker,
)
from ftirflow.store.ledger import receipts
from ftirflow.store.ledger.rows import mark_failed, to_columns
from ftirflow.store.location import Location

if TYPE_CHECKING:
    from distributed import Client

    from ftirflow.store.writing import Writer

_COMMIT_SECONDS = 1.0  # the most finished work that a kill can cost
_CAUSES_OF_UNREAD = ("missing file", "unreadable file", "unreadable folder")


@dataclass(frozen=True)
class RunOptions:
    cluster: ClusterOptions = ClusterOptions()  # noqa: RUF009
    resume: bool = False
    overwrite: bool = False


@contextmanager
def open_run(
    location: Location,
    kind: str,
    settings: Mapping[str, Any],
    options: RunOptions,
    worker_modules: Sequence[str] = (),
) -> Iterator["Run"]:
    """Lock a store for a run. A cluster starts only if a task is submitted.

    `worker_modules` are imported ahead by local workers.
    """
    from ftirflow.store.writing import writing

    try:
        with (
            writing(
                location, kind, settings, resume=options.resume, overwrite=options.overwrite
            ) as writer,
            ExitStack() as cleanup,
        ):
            if not location.arbitrates:
                print(f"{location} does not honour conditional writes, so tasks run one at a time.")
            yield Run(writer, options.cluster, worker_modules, cleanup)
    except KeyboardInterrupt:
        raise KeyboardInterrupt("What was finished is kept: run again with --resume.") from None
    except OSError as error:
        if error.errno not in (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC), errno.EFBIG):
            raise
        raise StoreError(
            f"{location}: the disk is full ({error.strerror}). What was finished is kept: "
            "make room, then run again with --resume."
        ) from error


class Run:
    def __init__(
        self, writer: "Writer", options: ClusterOptions, modules: Sequence[str], cleanup: ExitStack
    ) -> None:
        self.writer = writer
        self.location = writer.location
        self.ledger = writer.ledger
        self.done: Counter[str] = Counter()  # rows by status that `execute` has committed
        self.shows_progress = True
        self._options, self._modules, self._cleanup = options, modules, cleanup
        self._roster: Roster | None = None

    def start(self, tasks: int, must_see: Sequence[str] = ()) -> "Client":
        """Get workers that see these paths, and only then clear any results to be overwritten.

        Paths given in a later call replace these. The first call's `tasks` sizes a local cluster.
        """
        return self._workers(tasks, must_see).client

    def bundled(self, tasks: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
        """Return fewer and longer tasks, if the scheduler has to share the workers' cores."""
        if self._options.scheduler:
            return tasks
        return bundled(tasks, self._options.workers or os.cpu_count() or 1)

    def commit(self, rows: Sequence[dict[str, Any]]) -> None:
        """Commit rows made by the client itself."""
        self.writer.begin()
        attributes, number = self.writer.store.attributes, self.ledger.last + 1
        self._commit([Delivery(receipts.write_for_task(self.location, rows, attributes, number))])

    def execute(
        self,
        name: str,
        work: Work,
        tasks: Sequence[Sequence[Any]],
        must_see: Sequence[str] = (),
        rows_of: RowsOf | None = one_new_row,
        progress: bool = True,
    ) -> None:
        """Run `work(location, inputs) -> rows` on every list of inputs and commit the rows."""
        if not tasks:
            return
        self.start(len(tasks), must_see)
        store_id, is_local = self.writer.store.attributes["id"], not self._options.scheduler
        assignment = Assignment(self.location, store_id, self.ledger.last + 1, is_local)
        task = partial(run_on_worker, work, rows_of, assignment)
        finished: list[Delivery] = []
        due = 0.0
        try:
            for inputs, delivery, killed in self.outcomes(name, task, tasks, progress, _unread):
                if killed:
                    rows = rows_of(inputs[0]) if rows_of else []
                    delivery = Delivery(to_columns(list(map(_killer, rows))))
                if delivery.columns:
                    finished.append(delivery)
                    self.done.update(delivery.columns["status"])
                if time.monotonic() >= due:
                    finished, ready = [], finished
                    due = time.monotonic() + _COMMIT_SECONDS
                    self._commit(ready)
        finally:
            self._commit(finished)

    def outcomes(
        self,
        name: str,
        work: Callable[[Sequence[Any]], Any],
        tasks: Sequence[Sequence[Any]],
        progress: bool = True,
        unread: Unread = lambda result: (),
    ) -> Iterator[Outcome]:
        """Run `work(inputs)` on every list of inputs, committing nothing."""
        from tqdm import tqdm

        roster = self._workers(len(tasks))
        label = name.replace("-", " ").capitalize()
        interval = 0.2 if sys.stderr.isatty() else 10  # a log file needs few lines
        total, shown = sum(map(len, tasks)), progress and self.shows_progress
        with tqdm(total=total, desc=label, unit="", mininterval=interval, disable=not shown) as bar:
            # Where two workers could claim one chunk, a task begins when the last has ended.
            for some in [tasks] if self.location.arbitrates else ([task] for task in tasks):
                for outcome in run_tasks(roster, name, work, some, unread):
                    yield outcome
                    bar.update(len(outcome.inputs))

    def finish(self) -> None:
        """Mark the store as up to date, once all of it is on the disk."""
        self.writer.begin()
        self.writer.finish()

    def _workers(self, tasks: int, must_see: Sequence[str] = ()) -> Roster:
        roster = self._roster
        if roster is None:
            connection = cluster.connect(self._options, tasks, self._modules)
            client = self._cleanup.enter_context(connection)
            roster = Roster(client, self.location, self._modules, not self._options.scheduler)
            self._cleanup.callback(roster.close)
        roster.require(must_see)
        with scheduler_loss_reported(roster.client):
            roster.wait_for_workers()
        if self._roster is None:
            self.writer.begin()
            self._roster = roster
        return roster

    def _commit(self, parts: Sequence[Delivery]) -> None:
        from ftirflow.store.ledger.commits import table_of

        if parts:
            self.location.sync(key for part in parts for key in part.unsynced)
            self.ledger.commit(table_of([part.columns for part in parts]))


def _unread(delivery: Delivery) -> Iterator[str]:
    """Yield the sources that a worker could not open, which may be its own fault."""
    columns = delivery.columns
    for cause, path in zip(
        columns.get("cause", ()), columns.get("source_location", ()), strict=False
    ):
        if cause in _CAUSES_OF_UNREAD and path:
            yield path


def _killer(row: dict[str, Any]) -> dict[str, Any]:
    message = (
        "the worker died each time it took this input, most likely for want of memory. "
        "Run again with --resume and fewer --workers."
    )
    return mark_failed(row, InputError(message, "killed its worker"))
