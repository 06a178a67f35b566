"""The options that `calibrate`, `predict` and `search` share."""

import argparse


def add_results_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "results", metavar="RESULTS", help="what `batch` wrote, or a folder of files to read now"
    )
    parser.add_argument(
        "--stored",
        choices=("final", "raw"),
        help="for a folder of files: which stored result to take, as in `batch`",
    )
    parser.add_argument(
        "--paths", nargs="+", metavar="PATTERN", help="only these inputs, folders or patterns"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
