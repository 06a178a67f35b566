"""Which of a cluster's workers may have a run's tasks, and what a run without any waits for."""

import sys
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster.worker_check import WorkerCheck, can_read
from ftirflow.store.location import Location

if TYPE_CHECKING:
    from distributed import Client

_QUIET_SECONDS = 5.0  # a shorter wait is not worth a line
_REMINDER_SECONDS = 60.0
_RECHECK_SECONDS = 5.0  # a mount may come back, and NFS shows a new file late
_GATHERING_SECONDS = 2.0  # how long the first fit worker waits for the checks of the others
_POLL_SECONDS = 0.02
_MISSED_PATHS_KEPT = 64
_NAMES_SHOWN = 3


class Worker(NamedTuple):
    label: str
    host: str
    lineage: str  # its nanny's address, which stays when the worker is restarted
    threads: int
    status: str
    executing: bool


class Roster:
    """The workers as last seen. Only the client keeps anything: the cluster is not ours."""

    def __init__(
        self, client: "Client", store: Location, modules: Sequence[str], trusted: bool
    ) -> None:
        """Local workers are `trusted`: they share this process's installation and disks."""
        self.client, self.trusted = client, trusted
        self.workers: dict[str, Worker] = {}
        self._store, self._modules = store, modules
        self._paths: list[str] = []
        self._missed: deque[str] = deque(maxlen=_MISSED_PATHS_KEPT)
        self._checks: dict[str, WorkerCheck] = {}
        self._fit: set[str] = set()
        self._unfit: dict[str, float] = {}  # when each is asked again
        self._named: set[str] = set()
        self._ever_fit = self._gathered = False

    @property
    def fit(self) -> frozenset[str]:
        return frozenset(self.workers if self.trusted else self._fit)

    @property
    def ready(self) -> frozenset[str]:
        """The fit workers that would start a task."""
        return frozenset(one for one in self.fit if self.workers[one].status == "running")

    def is_stuck(self, address: str) -> bool:
        """Whether the tasks that a worker holds had better go to another."""
        worker = self.workers.get(address)
        resting = worker is not None and worker.status == "paused" and not worker.executing
        return resting or address in self._unfit

    def require(self, paths: Sequence[str]) -> None:
        """Check every worker anew if these are other paths than before."""
        if paths and list(paths) != self._paths:
            self._paths = list(paths)
            self.close()
            self._fit.clear()
            self._gathered = False
            self._unfit = dict.fromkeys(self._unfit, 0.0)

    def refresh(self) -> None:
        """See who has joined and left, begin their checks, and take the verdicts that are in."""
        found = self.client.sync(self.client.scheduler.identity, n_workers=-1)["workers"]
        self.workers = {
            address: Worker(
                address if one["name"] == address else f"{one['name']} ({address})",
                one["host"],
                one["nanny"] or address,
                one["nthreads"],
                one["status"],
                bool(one["metrics"].get("task_counts", {}).get("executing")),
            )
            for address, one in found.items()
        }
        if self.trusted:
            return
        self._fit &= self.workers.keys()
        self._unfit = {one: due for one, due in self._unfit.items() if one in self.workers}
        for address, check in list(self._checks.items()):
            if address not in self.workers:
                self._checks.pop(address).close()
            elif check.done():
                self._judge(address)
        for address in self.workers.keys() - self._fit - self._checks.keys():
            if self._unfit.get(address, 0.0) <= time.monotonic():
                self._check(address)

    def wait_for_workers(self) -> None:
        """Return once a worker is ready, and those that came with it have been checked."""
        wait = Wait(self)
        self.refresh()
        while not self.ready:
            wait.go_on()
            time.sleep(_POLL_SECONDS + min(wait.seconds / 10, 0.5))
            self.refresh()
        deadline = time.monotonic() + (0 if self._gathered else _GATHERING_SECONDS)
        self._gathered = True
        while self._checks.keys() - self._unfit.keys() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self.refresh()

    def still_fit(self, address: str, missed: str | None) -> bool:
        """Check again a worker whose task went wrong, or which missed a path that exists."""
        if address in self._fit:
            if missed and missed not in self._missed:
                self._missed.append(missed)
            self._fit.remove(address)
            self.refresh()
        while address in self._checks and address not in self._unfit:
            time.sleep(_POLL_SECONDS)
            self.refresh()
        return address in self._fit

    def lack(self) -> tuple[str, str, str]:
        """With no worker ready: what is awaited, what the cluster lacks, and the cure."""
        if paused := [one for one in self.fit if self.workers[one].status == "paused"]:
            return (
                f"workers that Dask has paused for want of memory: {self.labels(paused)}",
                "only paused workers",
                "Give each worker more memory, or use fewer --workers",
            )
        if self._checks.keys() - self._unfit.keys():
            awaited = f"workers to answer their check: {self.labels(self._checks)}"
            return awaited, "no worker that answers", "Look at the workers' logs"
        if self._unfit:
            return (
                "a fit worker: all that have joined are unfit",
                "only unfit workers",
                f"Every worker needs ftirflow {__version__}, and must see the data and the output "
                "under the same paths. Mend those named above",
            )
        return "a worker to join the cluster", "no worker", "Start workers with `dask worker`"

    def patience(self) -> str:
        """How long to wait while no worker is ready."""
        import dask.config
        from dask.utils import parse_timedelta

        limits = [dask.config.get("ftirflow.worker-wait")]
        if self._unfit and not self._ever_fit and self._unfit.keys() == self.workers.keys():
            limits.append(dask.config.get("ftirflow.unfit-wait"))
        return min(limits, key=parse_timedelta)

    def labels(self, addresses: Iterable[str]) -> str:
        labels = sorted(self.workers[one].label for one in addresses if one in self.workers)
        more = len(labels) - _NAMES_SHOWN
        return ", ".join(labels[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")

    def close(self) -> None:
        while self._checks:
            self._checks.popitem()[1].close()

    def _check(self, address: str) -> None:
        paths = list(filter(can_read, [*self._missed, *self._paths]))
        self._checks[address] = WorkerCheck(self.client, address, self._store, self._modules, paths)

    def _judge(self, address: str) -> None:
        fault = self._checks[address].verdict()
        self._checks.pop(address).close()
        worker = self.workers[address]
        if fault:
            self._unfit[address] = time.monotonic() + _RECHECK_SECONDS
            if worker.lineage not in self._named:
                self._named.add(worker.lineage)
                say(f"Worker {worker.label} gets no work: it {fault}.")
        elif fault is not None:
            self._fit.add(address)
            self._ever_fit = True
            if self._unfit.pop(address, None) is not None:
                self._named.discard(worker.lineage)
                say(f"Worker {worker.label} is fit now, and gets work.")


class Wait:
    """A time in which no task ends. It says why, and gives up if no worker can go on."""

    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._start = self._last_hope = time.monotonic()
        self._told, self._told_at = "", self._start

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start

    def go_on(self, holders: Iterable[str] = (), shared: Iterable[str] = ()) -> None:
        """`holders` have this run's tasks, and the `shared` workers have other tasks."""
        from dask.utils import parse_timedelta

        roster, now = self._roster, time.monotonic()
        if roster.ready or any(roster.workers[one].executing for one in roster.fit):
            self._last_hope = now
        if not roster.ready:
            awaited, lack, cure = roster.lack()
            if now - self._last_hope > parse_timedelta(patience := roster.patience()):
                raise FtirflowError(
                    f"the cluster has had {lack} for {patience}. {cure}, "
                    "then run again with --resume."
                )
            self._tell(awaited, _QUIET_SECONDS)
        elif (awaited_workers := set(holders) or set(roster.ready)) <= set(shared):
            labels = roster.labels(awaited_workers)
            self._tell(f"workers that are busy with others' tasks: {labels}", _QUIET_SECONDS)
        else:
            self._tell(f"long tasks on {roster.labels(awaited_workers)}", _REMINDER_SECONDS)

    def _tell(self, awaited: str, after: float) -> None:
        if awaited == self._told:
            after = _REMINDER_SECONDS
        if time.monotonic() - self._told_at > after:
            so_far = f" ({self.seconds / 60:.0f} min so far)" if awaited == self._told else ""
            say(f"Waiting for {awaited}{so_far}.")
            self._told, self._told_at = awaited, time.monotonic()


def say(line: str) -> None:
    """Print above the progress bar, if there is one."""
    from tqdm import tqdm

    tqdm.write(line, file=sys.stderr)
    sys.stderr.flush()
