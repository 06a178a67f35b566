"""The options that group files into samples, shared by the commands that read results."""

import argparse
from typing import Any

from ftirflow.results.samples.names import WAYS

# The arguments of `SpectraStore.samples`, by the options that give them.
_ARGUMENTS = {
    "samples": "sheet",
    "sample_by": "by",
    "sample_pattern": "pattern",
    "sample_column": "column",
    "sample_key": "key",
    "sample_worksheet": "worksheet",
    "skip_flagged": "skip_flagged",
}


def add_sample_arguments(parser: argparse.ArgumentParser, skipping: bool = True) -> None:
    """Add --samples and its companions and, with `skipping`, --skip-flagged."""
    group = parser.add_argument_group("samples (files of one sample are its replicates)")
    group.add_argument(
        "--samples", metavar="SHEET", help="a CSV or xlsx table of values, with a row a sample"
    )
    naming = group.add_mutually_exclusive_group()
    naming.add_argument(
        "--sample-by",
        type=str.lower,
        choices=WAYS,
        help="what a sample's files share: their name without the extension (the default), that "
        "with the folder, the folder, or the name in the header; or each file is a sample",
    )
    naming.add_argument(
        "--sample-pattern",
        metavar="REGEX",
        help='the part of a file\'s name that is the sample, in brackets, such as "(.+)_rep"',
    )
    naming.add_argument(
        "--sample-column", metavar="NAME", help="the sheet's column that gives each file's sample"
    )
    group.add_argument(
        "--sample-key",
        metavar="NAME",
        help="the sheet's column that names the samples or files (default: the one that matches)",
    )
    group.add_argument(
        "--sample-worksheet",
        metavar="NAME",
        help="by name or counted from 1 (default: the first that matches)",
    )
    if skipping:
        group.add_argument("--skip-flagged", action="store_true", help="leave out flagged spectra")


def sample_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that were given, as arguments for `SpectraStore.samples`."""
    given = {name: getattr(arguments, option, None) for option, name in _ARGUMENTS.items()}
    return {name: value for name, value in given.items() if value not in (None, False)}
