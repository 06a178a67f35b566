"""`ftirflow demo`."""

import argparse
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._run_options import worker_count

_SOILS = 48


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="Demo", metavar="DIR", help="where data and results go (default: Demo)"
    )
    parser.add_argument("--workers", type=worker_count, metavar="N", help="(default: one a core)")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier demo")


def run(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out).expanduser().resolve()
    data, shots, results = out / "Data", out / "Shots", out / "Results"
    sheet, model = out / "samples.csv", out / "Model"
    for place in (data, shots, results, sheet, model):
        if place.exists() and not arguments.overwrite:
            raise FtirflowError(f"{place} exists. Choose another --out, or add --overwrite.")
    options = ["--out", str(results)]
    options += ["--workers", str(arguments.workers)] if arguments.workers else []
    replacing = ["--overwrite"] if arguments.overwrite else []
    options += replacing
    fitting = ["--samples", str(sheet), "--target", "carbon", "--out", str(model)]

    from ftirflow.simulate.samples import write_reaction, write_sample_sheet, write_samples
    from ftirflow.simulate.shots_files import write_run

    print(f"Simulating {_SOILS} soils and a reaction as OPUS files, and an FT-2D-IR run, in {out}")
    write_samples(data, _SOILS, replicates=2)
    write_sample_sheet(sheet, _SOILS)
    write_reaction(data / "reaction.0")
    run = write_run(shots, "ft-2dir")
    for words in (
        ["batch", "--data", str(data), *options],
        ["shots", str(run.folder), "--setup", str(run.setup), *options],
        ["calibrate", str(results), *fitting, *replacing],
        ["predict", str(results), "--model", str(model), *replacing],
    ):
        if status := _show_and_run(words):
            return status

    from ftirflow.plots.report import write_report

    print(f'\nBrowse the results with: ftirflow dashboard "{results}"')
    print(f"Open the report in a browser: {write_report(results, arguments.overwrite)}")
    return 0


def _show_and_run(words: list[str]) -> int:
    from ftirflow.pipelines.cli import main

    print("\n> ftirflow", *(f'"{word}"' if " " in word else word for word in words), flush=True)
    return main(words)
