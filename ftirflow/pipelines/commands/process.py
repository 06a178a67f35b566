"""`ftirflow process`."""

import argparse
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._step_options import add_job_arguments, run_job
from ftirflow.results.export.formats import ENVI_HEADER, SUFFIXES, choose_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = "a .csv, .parquet or .nc file; a folder for dpt and jcamp; for images, .nc or .hdr"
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
    table = out.with_suffix(".csv") if out.suffix.lower() == ENVI_HEADER else out
    form = choose_format(table, arguments.format)
    return run_job(arguments, out, lambda job, table: job.export(table, form, overwrite))
