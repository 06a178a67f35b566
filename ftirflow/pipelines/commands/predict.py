"""`ftirflow predict`."""

import argparse
from contextlib import nullcontext

from ftirflow.pipelines.commands._answer_options import add_results_argument
from ftirflow.pipelines.commands._run_options import worker_count
from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", required=True, metavar="MODEL", help="the folder that `calibrate` wrote"
    )
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="a .csv; for images also .nc or .hdr (default: RESULTS/predictions.csv)",
    )
    add_results_argument(parser)
    add_sample_arguments(parser, skipping=True)
    running = parser.add_argument_group("running")
    running.add_argument("--workers", type=worker_count, metavar="N", help="(default: one a core)")
    running.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="use a running Dask cluster: its address or scheduler file",
    )


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.pipelines.answers.files import failures, spectra_in, write_table
    from ftirflow.pipelines.cluster.starting import ClusterOptions, connect
    from ftirflow.pipelines.images.maps import Maps, table_or_maps
    from ftirflow.pipelines.images.measures import predicted
    from ftirflow.results.answers.predicting import predict_samples
    from ftirflow.results.export.staging import staged
    from ftirflow.results.models import open_model
    from ftirflow.results.spectra.patterns import matching_rows

    model = open_model(arguments.model)
    out = table_or_maps(arguments.out, arguments.results, "predictions.csv", arguments.overwrite)
    cluster = ClusterOptions(scheduler=arguments.scheduler)
    with (
        spectra_in([arguments.results], arguments.stored, lean=True) as store,
        connect(cluster, 1) if cluster.scheduler else nullcontext() as client,
    ):
        maps, is_complete = Maps(store, arguments.paths, out, arguments.overwrite), True
        failed = failures(matching_rows(store.catalog, arguments.paths))
        if table := maps.table:
            samples = store.samples(**sample_options(arguments), paths=arguments.paths)
            found = predict_samples(samples, model, arguments.workers, client)
            with staged(table.parent) as folder:
                write_table(folder / table.name, [found.table])
            print(*found.lines, sep="\n  ")
            is_complete = found.is_complete
        mapped = maps.write(lambda image: predicted(image, model, maps.rows), client)
    said = [f"The predictions are in {table}"] if table else []
    print(*failed, *said, *mapped.lines, sep="\n")
    return 0 if is_complete and mapped.is_complete and not failed else 1
