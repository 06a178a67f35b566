"""`ftirflow export`."""

import argparse
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options
from ftirflow.results.export.formats import ENVI, ENVI_HEADER, SUFFIXES, choose_format


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a store, or the folder of results")
    parser.add_argument(
        "out",
        metavar="OUT",
        help="a .csv, .parquet or .nc file; or, for dpt and jcamp, a folder for a file a spectrum. "
        "An image goes to .nc, or to ENVI's .hdr",
    )
    parser.add_argument(
        "--format",
        metavar="|".join([*SUFFIXES, ENVI]),
        help="default: as the end of OUT's name says",
    )
    parser.add_argument(
        "--variable",
        metavar="NAME",
        help="such as transmittance, sample_single_beam, preprocessed, or a block of the files, "
        "such as stored_absorbance (default: absorbance)",
    )
    parser.add_argument(
        "--grid",
        nargs=3,
        type=float,
        metavar=("START", "STOP", "STEP"),
        help="interpolate linearly onto these wavenumbers; an edge is held for up to two steps",
    )
    parser.add_argument(
        "--paths", nargs="+", metavar="PATTERN", help="only these inputs, folders or patterns"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    parser.add_argument(
        "--average",
        action="store_true",
        help="a row a sample: the mean of its replicates, with their count and spread",
    )
    add_sample_arguments(parser)
    parser.add_argument_group(
        "the results of shots", "OUT is a .csv, .parquet, .nc or .mat; or a .png, .pdf or .svg"
    ).add_argument(
        "--log-delay",
        action=argparse.BooleanOptionalAction,
        help="a picture's delay axis is logarithmic (default: if the delays are spaced so)",
    )


def run(arguments: argparse.Namespace) -> int:
    out = Path(arguments.out).expanduser()
    from ftirflow.pipelines.shots.export import export_shots, shots_to_export

    if shots := shots_to_export(arguments.store, out):
        for name in ("grid", "paths", "average", "samples"):
            if getattr(arguments, name):
                raise FtirflowError(f"--{name} is for spectra, and not for the results of shots.")
        if arguments.format:
            choose_format(out, arguments.format)  # refuses one that the name contradicts
        print(
            export_shots(shots, out, arguments.variable, arguments.log_delay, arguments.overwrite)
        )
        return 0
    is_envi = (arguments.format or "").lower() == ENVI or out.suffix.lower() == ENVI_HEADER
    form = ENVI if is_envi else choose_format(out, arguments.format)

    from ftirflow.ingest.images.finding import may_be_of_an_image
    from ftirflow.pipelines.images.export import export_image, has_only_images
    from ftirflow.preprocess.resampling import even_grid
    from ftirflow.results.export.writing import export_store
    from ftirflow.results.spectra.reader import open_store

    grid = even_grid(*arguments.grid) if arguments.grid else None
    store = None if may_be_of_an_image(arguments.store) else open_store(arguments.store)
    if store is None or is_envi or has_only_images(store, arguments.paths):
        if arguments.average or sample_options(arguments):
            raise FtirflowError("an image has no replicates, and takes no sample sheet.")
        how = arguments.variable, arguments.paths, grid, arguments.overwrite
        print(*export_image(store or arguments.store, out, *how), sep="\n")
        return 0
    outcome = export_store(
        store,
        out,
        form,
        arguments.variable,
        arguments.paths,
        grid,
        arguments.overwrite,
        samples=sample_options(arguments),
        average=arguments.average,
    )
    print(*outcome.lines, sep="\n")
    return 0 if outcome.is_complete else 1
