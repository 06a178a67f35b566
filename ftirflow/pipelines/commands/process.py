"""`ftirflow process`."""

import argparse
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._step_options import add_job_arguments, run_job
from ftirflow.results.export.formats import SUFFIXES, choose_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = "a .csv, .parquet or .nc file; or, for dpt and jcamp, a folder"
    add_job_arguments(parser, "processed.csv", what)
    parser.add_argument(
        "--format", metavar="|".join(SUFFIXES), help="default: as the end of --out says"
    )
    parser.epilog = (
        "To remove water vapour and CO2, run `ftirflow batch --data RESULTS/spectra.zarr "
        "--out NEW --compensate-atmosphere`."
    )


def run(arguments: argparse.Namespace) -> int:
    if not arguments.steps:
        raise FtirflowError(
            "give a step, such as --subtract, --cut-out, --emsc, --kubelka-munk, --atr or "
            "--recipe. `ftirflow export` writes spectra as they are."
        )
    from ftirflow.pipelines.answers.files import table_path

    overwrite = arguments.overwrite
    out = Path(arguments.out or table_path(None, arguments.sources[0], "processed.csv", overwrite))
    form = choose_format(out, arguments.format)
    return run_job(arguments, lambda job: job.export(out, form, overwrite))
