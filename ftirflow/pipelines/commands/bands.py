"""`ftirflow bands`."""

import argparse

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._step_options import add_job_arguments, run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--band",
        nargs="+",
        action="append",
        required=True,
        metavar=("LOW HIGH", "NAME"),
        help="a band's limits in cm-1, and a name if you like; repeat it for each band",
    )
    parser.add_argument(
        "--baseline",
        type=str.lower,
        choices=("line", "zero"),
        default="line",
        help="measure from the straight line between the limits (default; OPUS's methods B and "
        "K), or from zero (A and J)",
    )
    add_job_arguments(parser, "bands.csv", "a CSV file; for images also .nc or .hdr")


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.kinetics.bands import band_name
    from ftirflow.pipelines.everyday.tables import write_bands
    from ftirflow.pipelines.images.maps import table_or_maps
    from ftirflow.pipelines.images.measures import banded
    from ftirflow.preprocess.parameters import limits

    bands = {}
    for words in arguments.band:
        typed = f"--band {' '.join(words)}"
        if len(words) not in (2, 3):
            raise FtirflowError(f"{typed}: give two limits and perhaps a name: --band 2800 3000 CH")
        pair = limits(f"the limits in {typed}", words[:2])
        if (name := words[2] if words[2:] else band_name(pair)) in bands:
            raise FtirflowError(f"two bands are called {name}. Give each its own name.")
        bands[name] = pair
    out = table_or_maps(arguments.out, arguments.sources[0], "bands.csv", arguments.overwrite)
    return run_job(
        arguments,
        out,
        lambda job, table: write_bands(job, table, bands, arguments.baseline),
        lambda spectra: banded(spectra, bands, arguments.baseline),
    )
