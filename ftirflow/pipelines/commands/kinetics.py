"""`ftirflow kinetics`."""

import argparse
import sys
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.fourier.methods.options import Options
from ftirflow.pipelines.commands._processing_options import (
    add_processing_arguments,
    processing_options,
)
from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options
from ftirflow.results.export.staging import refuse_to_replace

if TYPE_CHECKING:
    from ftirflow.pipelines.kinetics import Measured

_INTEGRALS = ("A", "B", "J", "K")
_TRACE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".prn", ".dpt", ".xy", ".xlsx", ".xls", ".gz")
_SERIES_ONLY = (
    "integral",
    "subtract",
    "variable",
    "paths",
    "own_references",
    "reference",
    "time_pattern",
)
_TRACE_ONLY = ("columns", "time_unit")
_MAX_LINES = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "src",
        nargs="+",
        metavar="SRC",
        help="a folder, pattern or zip of scans, an OPUS 3D file or XML export, or a store; "
        "without --band, a CSV or xlsx table of times and values",
    )
    parser.add_argument("--out", default="Results", metavar="DIR", help="default: Results")
    parser.add_argument("--overwrite", action="store_true", help="replace earlier results")
    fit = parser.add_argument_group("the fit")
    fit.add_argument(
        "--order",
        default="auto",
        type=str.lower,
        choices=("0", "1", "2", "auto"),
        help="of the rate law (default: auto, the one that the data favour)",
    )
    fit.add_argument(
        "--offset",
        type=float,
        metavar="VALUE",
        help="the value that the trace tends to, if you know it (default: it is fitted)",
    )
    fit.add_argument(
        "--times", nargs=2, type=float, metavar=("FROM", "TO"), help="fit only this part"
    )
    series = parser.add_argument_group("a series")
    series.add_argument(
        "--band", nargs=2, type=float, metavar=("LOW", "HIGH"), help="its limits, in cm-1"
    )
    series.add_argument(
        "--integral",
        type=str.upper,
        choices=_INTEGRALS,
        help="OPUS's integration method. A: area; B (default): area above the line between the "
        "limits; J: height; K: height above that line",
    )
    series.add_argument(
        "--subtract", type=int, metavar="SCAN", help="from all scans: 0 is the first, -1 the last"
    )
    series.add_argument(
        "--own-references",
        action="store_true",
        help="divide each scan by its own reference (default: all by the first scan's)",
    )
    series.add_argument(
        "--variable", metavar="NAME", help="what to integrate, such as preprocessed in a store"
    )
    series.add_argument(
        "--paths", nargs="+", metavar="PATTERN", help="the inputs of a store that form the series"
    )
    series.add_argument(
        "--time-pattern",
        metavar="PATTERN",
        help="take the times from the file names: write the text round the number, and its unit "
        "in braces, as in 'cure_{s}-s' or 't_{h}h'; {} finds a number with its own unit",
    )
    trace = parser.add_argument_group("a trace")
    trace.add_argument(
        "--columns", nargs=2, metavar=("TIME", "VALUE"), help="by name, or counted from 1"
    )
    trace.add_argument("--time-unit", metavar="UNIT", help="if the heading gives none")
    add_processing_arguments(parser)
    add_text_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.kinetics.labelled import fit_rate
    from ftirflow.pipelines import kinetics

    # The letters are "methods" in OPUS, so they are taken under that option too.
    if arguments.method.upper() in _INTEGRALS:
        arguments.integral, arguments.method = arguments.method.upper(), "opus"
    out = Path(arguments.out).expanduser()
    outputs = [out / name for name in kinetics.OUTPUTS]
    if not arguments.overwrite:
        refuse_to_replace(outputs)
    measured = _series(arguments, out) if arguments.band else _trace(arguments)
    if arguments.times:
        measured = kinetics.within(measured, arguments.times)
    for line in measured.left_out[:_MAX_LINES]:
        print(line, file=sys.stderr)
    if len(measured.left_out) > _MAX_LINES:
        print(f"... {len(measured.left_out)} in all; the workbook lists them.", file=sys.stderr)
    offset = "fit" if arguments.offset is None else arguments.offset
    fit = fit_rate(measured.trace, arguments.order, offset)
    kinetics.write_results(out, measured, fit, _settings(arguments))
    time = measured.trace["time"]
    span = f"{float(time.min()):g} to {float(time.max()):g} {fit.time_units}".rstrip()
    print(f"{time.size} points, {span}", *measured.notes, fit, sep="\n")
    print(f"Wrote {', '.join(kinetics.OUTPUTS)} in {out}")
    return 1 if measured.left_out else 0


def _series(arguments: argparse.Namespace, out: Path) -> "Measured":
    from ftirflow.pipelines.kinetics import OUTPUTS, measure_band

    _refuse(arguments, _TRACE_ONLY, "is for a table of times and values. Leave out --band, or it")
    arguments.integral = arguments.integral or "B"
    options = processing_options(arguments)
    return measure_band(
        arguments.src[0] if len(arguments.src) == 1 else arguments.src,
        arguments.band,
        arguments.integral,
        arguments.subtract,
        reference=arguments.reference,
        own_references=arguments.own_references,
        variable=arguments.variable,
        paths=arguments.paths,
        options=None if options == Options() else options,
        text_options=text_options(arguments),
        time_pattern=arguments.time_pattern,
        exclude=[out / name for name in OUTPUTS],
    )


def _trace(arguments: argparse.Namespace) -> "Measured":
    from ftirflow.pipelines.kinetics import Measured
    from ftirflow.results.series.traces import read_trace

    path = Path(arguments.src[0]).expanduser()
    if len(arguments.src) > 1 or path.suffix.lower() not in _TRACE_SUFFIXES or path.is_dir():
        raise FtirflowError(
            f"{path} is not a CSV or xlsx table of times and values. "
            "For a series of spectra, give --band LOW HIGH."
        )
    _refuse(arguments, _SERIES_ONLY, "is for a series of spectra. Give --band, or leave it out")
    text = text_options(arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UnicodeWarning)
        trace = read_trace(path, arguments.columns, text.encoding, text.decimal, text.sheet)
    guesses = [str(each.message) for each in caught if each.category is UnicodeWarning]
    own, given = trace["time"].attrs["units"], arguments.time_unit
    if own and given and own != given:
        raise FtirflowError(f"{path} gives its times in {own}, not {given}. Leave out --time-unit.")
    trace["time"].attrs["units"] = own or given or ""
    return Measured(trace, None, [*guesses, *trace.attrs["notes"]], [])


def _refuse(arguments: argparse.Namespace, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        value = getattr(arguments, name)
        if value is not None and value is not False:
            raise FtirflowError(f"--{name.replace('_', '-')} {reason}.")


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return what is needed to run this again."""
    names = ["src", "band", "order", "offset", "times", *_SERIES_ONLY, *_TRACE_ONLY]
    given = {name: getattr(arguments, name) for name in names}
    if (options := processing_options(arguments)) != Options():
        given |= options.as_settings()
    given |= asdict(text_options(arguments))
    settings = {
        name.replace("_", " "): " ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in given.items()
        if value is not None and value is not False
    }
    return {**settings, "ftirflow version": __version__}
