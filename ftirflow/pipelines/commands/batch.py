"""`ftirflow batch`."""

import argparse
import sys

from ftirflow.pipelines.batch.request import WORKER_MODULE, Request
from ftirflow.pipelines.commands._processing_options import (
    add_atmosphere_arguments,
    add_processing_arguments,
    atmosphere_setting,
    processing_options,
)
from ftirflow.pipelines.commands._run_options import add_run_arguments, run_options
from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        nargs="+",
        default=["Data"],
        metavar="SRC",
        help="folders, files, patterns or zips, or an earlier store (default: Data)",
    )
    parser.add_argument(
        "--out", default="Results", metavar="DIR", help="a folder or fsspec URL (default: Results)"
    )
    parser.add_argument("--recipe", metavar="FILE", help="preprocessing steps, in YAML or JSON")
    parser.add_argument(
        "--watch",
        action="store_true",
        help="go on taking files as they arrive, until Ctrl-C; it resumes existing results",
    )
    add_processing_arguments(parser)
    add_atmosphere_arguments(parser)
    add_run_arguments(parser)
    add_text_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    atmosphere = atmosphere_setting(arguments, text_options(arguments))
    request = Request(
        tuple(arguments.data),
        arguments.out,
        processing_options(arguments),
        text_options(arguments),
        arguments.reference,
        arguments.recipe,
        atmosphere,
    )
    arguments.resume |= arguments.watch and not arguments.overwrite
    how = run_options(arguments, [WORKER_MODULE])
    if arguments.own_process:
        _start_arrow_without_pandas()
    from ftirflow.pipelines.batch.job import run_batch

    return run_batch(request, how, arguments.watch)


def _start_arrow_without_pandas() -> None:
    """Arrow's first array imports pandas, if it can: 0.4 s for what a batch never uses."""
    import pyarrow

    class NoPandas:
        @staticmethod
        def find_spec(name: str, *_: object) -> None:
            if name == "pandas":
                raise ModuleNotFoundError(name)

    sys.meta_path.insert(0, NoPandas)  # type: ignore[arg-type]
    try:
        pyarrow.array([""])
    finally:
        sys.meta_path.remove(NoPandas)  # type: ignore[arg-type]
