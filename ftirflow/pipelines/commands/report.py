"""`ftirflow report`."""

import argparse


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


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.plots.report import write_report

    print(f"Report: {write_report(arguments.results, arguments.overwrite, arguments.out)}")
    return 0
