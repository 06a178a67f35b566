"""The options that describe a headerless binary stream of ADC values."""

import argparse

from ftirflow.ingest.adc.streams import ORDERS, StreamOptions


def add_stream_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a binary stream of shots")
    group.add_argument("--channels", type=int, metavar="N", help="the values in one shot")
    group.add_argument("--dtype", metavar="TYPE", help="such as int16, float32, or '>i2'")
    group.add_argument(
        "--order",
        choices=ORDERS,
        help="shot: one whole shot after another (default); channel: one channel after another",
    )
    group.add_argument("--offset", type=int, metavar="BYTES", help="bytes to skip at the start")


def stream_options(arguments: argparse.Namespace) -> StreamOptions:
    """Return the options, which are false if none was given."""
    return StreamOptions(arguments.channels, arguments.dtype, arguments.order, arguments.offset)
