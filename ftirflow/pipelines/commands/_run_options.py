"""The options of every command that writes a store on a cluster."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ftirflow.pipelines.runs.run import RunOptions

_MOST_WORKERS = 1024


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--workers",
        type=worker_count,
        metavar="N",
        help="processes of the local cluster (default: one a core)",
    )
    group.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use a running Dask cluster: its address or scheduler file",
    )
    existing = group.add_mutually_exclusive_group()
    existing.add_argument(
        "--resume", action="store_true", help="do only new, changed and failed inputs"
    )
    existing.add_argument("--overwrite", action="store_true", help="replace existing results")


def run_options(arguments: argparse.Namespace, worker_modules: Sequence[str] = ()) -> "RunOptions":
    """Return the options. Local workers begin to import `worker_modules`, if sure to be needed."""
    from ftirflow.pipelines.cluster.starting import ClusterOptions, warm_up

    cluster = ClusterOptions(arguments.workers, arguments.scheduler)
    if worker_modules and not arguments.resume:
        warm_up(cluster, worker_modules)
    from ftirflow.pipelines.runs.run import RunOptions

    return RunOptions(cluster, arguments.resume, arguments.overwrite)


def worker_count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= _MOST_WORKERS):
        raise argparse.ArgumentTypeError(f"give a whole number from 1 to {_MOST_WORKERS}")
    return int(text)
