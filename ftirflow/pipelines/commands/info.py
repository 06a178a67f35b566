"""`ftirflow info`."""

import argparse

from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="PATH", help="a file, a folder of files, a run or a store")
    add_text_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.pipelines.info import describe

    print(describe(arguments.path, text_options(arguments)))
    return 0
