"""`ftirflow peaks`."""

import argparse

from ftirflow.pipelines.commands._step_options import add_job_arguments, run_job


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--prominence",
        type=float,
        metavar="HEIGHT",
        help="how far a peak must rise above its surroundings (default: 2%% of the spectrum's "
        "range, or 8 times its noise if that is more)",
    )
    parser.add_argument(
        "--limit", type=int, metavar="N", help="only the N most prominent of each spectrum"
    )
    parser.add_argument(
        "--dips",
        action="store_true",
        help="find minima, as is done anyway in a transmittance or reflectance",
    )
    add_job_arguments(
        parser, "peaks.csv", "a CSV file, with a row a peak; for images also .nc or .hdr"
    )


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.pipelines.everyday.tables import write_peaks
    from ftirflow.pipelines.images.maps import table_or_maps
    from ftirflow.pipelines.images.measures import peaked

    how = arguments.prominence, arguments.limit, arguments.dips
    out = table_or_maps(arguments.out, arguments.sources[0], "peaks.csv", arguments.overwrite)
    return run_job(
        arguments,
        out,
        lambda job, table: write_peaks(job, table, *how),
        lambda spectra: peaked(spectra, *how),
    )
