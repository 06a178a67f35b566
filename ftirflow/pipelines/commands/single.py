"""`ftirflow single`."""

import argparse

from ftirflow.pipelines.commands._processing_options import (
    add_atmosphere_arguments,
    add_processing_arguments,
    atmosphere_setting,
    processing_options,
)
from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="an instrument's file, or a text export")
    parser.add_argument(
        "--out", default="Results", metavar="DIR", help="where to write (default: Results)"
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="replace pictures of the same name"
    )
    add_processing_arguments(parser)
    add_atmosphere_arguments(parser)
    add_text_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    atmosphere = atmosphere_setting(arguments, text_options(arguments))
    options, text = processing_options(arguments), text_options(arguments)
    from ftirflow.pipelines.single import process_one

    process_one(
        arguments.file,
        arguments.out,
        options,
        text,
        reference=arguments.reference,
        window_as_typed=arguments.apod,
        overwrite=arguments.overwrite,
        atmosphere=atmosphere,
    )
    return 0
