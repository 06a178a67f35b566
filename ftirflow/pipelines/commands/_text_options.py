"""The options for text inputs, shared by the commands that read them."""

import argparse

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text.options import KINDS, X_UNITS, Y_UNITS, TextOptions


def add_text_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options that say what a text file holds."""
    group = parser.add_argument_group("text inputs (.dpt, CSV, xlsx, OPUS XML)")
    sampling = group.add_mutually_exclusive_group()
    sampling.add_argument(
        "--hfl",
        type=float,
        metavar="CM-1",
        help="sampling of a text interferogram, as OPUS's high folding limit: the laser wavenumber "
        "for two points a fringe, half of it for one",
    )
    sampling.add_argument(
        "--sampling-step",
        type=float,
        metavar="CM",
        help="the same, as the path difference between points: 1 / (2 HFL)",
    )
    group.add_argument(
        "--sweeps",
        metavar="MODE",
        help="DD or SD: double- or single-sided, forward then backward; DN or SN: one sweep "
        "(default: from where the centre bursts lie)",
    )
    group.add_argument(
        "--resolution",
        type=float,
        metavar="CM-1",
        help="of a text interferogram (default: the best that its length allows)",
    )
    group.add_argument(
        "--text-kind", metavar="KIND", help=f"what the values are: {', '.join(KINDS)}"
    )
    group.add_argument("--x-units", metavar="UNIT", help=f"of the axis: {', '.join(X_UNITS)}")
    group.add_argument("--y-units", metavar="UNIT", help=f"of the values: {', '.join(Y_UNITS)}")
    group.add_argument(
        "--spectra-in", metavar="WAY", help="columns or rows, where a table could be read both ways"
    )
    group.add_argument("--sheet", help="of a workbook, by name or counted from 1")
    group.add_argument(
        "--scan-interval",
        type=float,
        metavar="SECONDS",
        help="time between the scans of a series that has no times",
    )
    group.add_argument("--encoding", help="of files with no byte-order mark, such as cp1251")
    group.add_argument("--decimal", metavar="MARK", help="'.' or ',', where a file leaves it open")


def text_options(arguments: argparse.Namespace) -> TextOptions:
    """Return the options given on the command line."""
    step = arguments.sampling_step
    if step is not None and not step > 0:
        raise FtirflowError(f"--sampling-step must be above 0, not {step}.")
    return TextOptions(
        kind=arguments.text_kind,
        x_units=arguments.x_units,
        hfl=arguments.hfl if step is None else 1 / (2 * step),
        sweeps=arguments.sweeps,
        resolution=arguments.resolution,
        scan_interval=arguments.scan_interval,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        y_units=arguments.y_units,
        spectra_in=arguments.spectra_in,
        sheet=arguments.sheet,
    )
