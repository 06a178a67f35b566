"""Starting a local Dask cluster or joining a running one."""

import logging
import os
import sys
import time
import warnings
from collections.abc import Coroutine, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster.interrupts import starting_processes
from ftirflow.pipelines.cluster.settings import apply_dask_settings, load_dask_settings

if TYPE_CHECKING:
    from concurrent.futures import Future

    from distributed import Client

Answer = TypeVar("Answer")

_CLOSE_SECONDS = 3


@dataclass(frozen=True)
class ClusterOptions:
    workers: int | None = None  # of a local cluster; None is one a core
    scheduler: str | None = None  # the address or scheduler file of a running one


def warm_up(options: ClusterOptions, modules: Sequence[str]) -> None:
    """Begin importing what local workers need, once for all of them, while the caller goes on.

    Linux only: elsewhere, forking a process that has loaded system libraries is unsafe.
    """
    if options.scheduler or not _forks():
        return
    import multiprocessing
    from multiprocessing import forkserver

    environment = load_dask_settings()["distributed"]["nanny"]["pre-spawn-environ"]
    os.environ.update(
        {name: str(value) for name, value in environment.items() if value is not None}
    )
    multiprocessing.set_forkserver_preload(["distributed", *modules, f"{__package__}.preload"])
    with starting_processes():
        forkserver.ensure_running()


@contextmanager
def connect(options: ClusterOptions, tasks: int, modules: Sequence[str] = ()) -> Iterator["Client"]:
    """Yield a client whose tasks need these modules."""
    warm_up(options, modules)
    apply_dask_settings()
    # It logs a traceback, as mere information, for a message that was under way at the end.
    logging.getLogger("distributed.batched").setLevel(logging.WARNING)
    with _join(options.scheduler) if options.scheduler else _local(options, tasks) as client:
        print(f"Dask dashboard: {client.dashboard_link}", flush=True)
        yield client


def in_background(client: Any, request: Coroutine[Any, Any, Answer]) -> "Future[Answer]":
    """Start a request on the client's event loop, so that the caller can give up on it."""
    import asyncio

    return asyncio.run_coroutine_threadsafe(request, client.loop.asyncio_loop)


def _forks() -> bool:
    import dask.config

    chosen = dask.config.get(
        "distributed.worker.multiprocessing-method", None, dask.config.collect()
    )
    return sys.platform == "linux" and chosen is None


@contextmanager
def _local(options: ClusterOptions, tasks: int) -> Iterator["Client"]:
    import dask.config
    import distributed
    from dask.system import CPU_COUNT

    from ftirflow.pipelines.cluster.dashboard import serve_on_demand

    settings = {}
    if _forks():
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
        # `warm_up` has chosen the modules; Dask would import its own list, pandas among them.
        distributed.utils._forkserver_preload_set = True
    with dask.config.set(settings), ExitStack() as cleanup:
        with starting_processes(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")
            cluster = distributed.LocalCluster(
                n_workers=options.workers or max(1, min(CPU_COUNT, tasks)),
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=dask.config.get("ftirflow.dashboard-address"),
                scheduler_kwargs={"dashboard": False},
                silence_logs="CRITICAL",  # the run reports lost workers and failed tasks itself
            )
            cleanup.callback(_stop, cluster)
            serve_on_demand(cluster.scheduler)
            client = distributed.Client(cluster, set_as_default=False)
            cleanup.enter_context(_closing(client))
        yield client


def _stop(cluster: Any) -> None:
    """Workers hold nothing that is not committed, so they need not finish their tasks."""
    import psutil

    for nanny in cluster.workers.values():
        nanny.status = type(nanny.status).closing_gracefully  # so that it starts no new worker
        if pid := nanny.pid:
            with suppress(psutil.Error):
                psutil.Process(pid).kill()
    with suppress(Exception):
        cluster.close(timeout=_CLOSE_SECONDS)


@contextmanager
def _join(scheduler: str) -> Iterator["Client"]:
    from distributed import Client

    address = scheduler
    if Path(scheduler).suffix == ".json" or os.path.isfile(scheduler):  # noqa: PTH113
        address = _address_in(Path(scheduler))
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise FtirflowError(
            f"cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "`dask scheduler` prints, such as tcp://host:8786, or its scheduler file."
        ) from error
    logging.getLogger("distributed.client").disabled = True  # the run reports a lost scheduler
    with _closing(client):
        yield client


def _address_in(scheduler_file: Path) -> str:
    """Wait for the file, since a job script starts the scheduler and the run together."""
    import json

    import dask.config
    from dask.utils import parse_timedelta

    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + patience
    while time.monotonic() < deadline:
        with suppress(FileNotFoundError, ValueError, KeyError, TypeError):
            return json.loads(scheduler_file.read_bytes())["address"]
        time.sleep(0.1)
    raise FtirflowError(
        f"{scheduler_file} is missing or is not a scheduler file. "
        "Give the file that `dask scheduler --scheduler-file` writes."
    )


@contextmanager
def _closing(client: "Client") -> Iterator["Client"]:
    try:
        yield client
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.close(timeout=_CLOSE_SECONDS)
