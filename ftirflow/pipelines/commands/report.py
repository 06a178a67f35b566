"""`ftirflow report`."""

import argparse

from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results",
        nargs="?",
        default="Results",
        metavar="RESULTS",
        help="a folder of results, or a store (default: Results)",
    )
    parser.add_argument(
        "--out", metavar="FILE", help="where to write it (default: RESULTS/report.html)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an existing report")
    parser.add_argument(
        "--colour",
        "--color",
        metavar="COLUMN",
        help="also draw the spectra coloured by this column of the sheet or the catalog",
    )
    parser.add_argument(
        "--predictions",
        metavar="FILE",
        help="a table that `predict` wrote, to colour spectra by (default: any in RESULTS)",
    )
    add_sample_arguments(parser, skipping=False)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.plots.contents import Additions, open_contents
    from ftirflow.plots.report import report_on

    additions = Additions(sample_options(arguments), arguments.predictions)
    contents = open_contents(arguments.results, additions).checked()
    report = report_on(contents, arguments.overwrite, arguments.out, arguments.colour)
    print(*contents.table.notes, f"Report: {report}", sep="\n")
    return 0
