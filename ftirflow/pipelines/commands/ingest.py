"""`ftirflow ingest`."""

import argparse

from ftirflow.pipelines.commands._run_options import add_run_arguments, run_options
from ftirflow.pipelines.commands._stream_options import add_stream_arguments, stream_options
from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="SRC",
        help="OPUS or text files (a folder, file, quoted pattern or zip), or a run of ADC shots",
    )
    parser.add_argument("store", metavar="STORE", help="the Zarr store to write: a path or URL")
    add_run_arguments(parser)
    add_text_arguments(parser)
    add_stream_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.ingest.adc.runs import is_adc_source

    text, stream = text_options(arguments), stream_options(arguments)
    if stream or is_adc_source(arguments.source):
        from ftirflow.pipelines.shots.archive import ingest_run

        return ingest_run(arguments.source, arguments.store, stream, run_options(arguments))
    from ftirflow.pipelines.batch.job import run_ingest

    return run_ingest(arguments.source, arguments.store, text, run_options(arguments))
