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
    parser.add_argument("--out", metavar="FILE.csv", help="(default: RESULTS/predictions.csv)")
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
    from ftirflow.pipelines.answers.files import failures, spectra_in, table_path, write_table
    from ftirflow.pipelines.cluster.starting import ClusterOptions, connect
    from ftirflow.results.answers.predicting import predict_samples
    from ftirflow.results.export.staging import staged
    from ftirflow.results.models import open_model

    model = open_model(arguments.model)
    out = table_path(arguments.out, arguments.results, "predictions.csv", arguments.overwrite)
    cluster = ClusterOptions(scheduler=arguments.scheduler)
    with (
        spectra_in([arguments.results], arguments.stored) as store,
        connect(cluster, 1) if cluster.scheduler else nullcontext() as client,
    ):
        samples = store.samples(**sample_options(arguments))
        found = predict_samples(samples, model, arguments.workers, client)
    with staged(out.parent) as folder:
        write_table(folder / out.name, [found.table])
    failed = failures(store.catalog)
    print(*found.lines, *failed, sep="\n  ")
    print(f"The predictions are in {out}")
    return 0 if found.is_complete and not failed else 1
