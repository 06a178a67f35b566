"""`ftirflow shots`."""

import argparse

from ftirflow.pipelines.commands._run_options import add_run_arguments, run_options
from ftirflow.pipelines.commands._stream_options import add_stream_arguments, stream_options
from ftirflow.pipelines.shots.request import WORKER_MODULE, Request
from ftirflow.ultrafast.options import WEIGHTINGS

_PROCESSING = ("weighting", "complete_scans", "window", "zero_fill", "pump_range", "sign")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="RUN",
        nargs="+",
        help="a run folder, an npy file, a binary stream, or a store that `ingest` wrote; or your "
        "own npz, .mat or HDF5 files, or their folder",
    )
    parser.add_argument(
        "--setup",
        metavar="FILE",
        help="says which channel or array is what (default: setup.yaml or the hwconfig zip in RUN)",
    )
    parser.add_argument(
        "--out", default="Results", metavar="DIR", help="a folder or fsspec URL (default: Results)"
    )
    parser.add_argument(
        "--means", action="store_true", help="use the state means in scans/, not the raw shots"
    )
    group = parser.add_argument_group("processing, in place of the setup file's")
    group.add_argument("--weighting", choices=WEIGHTINGS, help="of the scans (default: counts)")
    group.add_argument(
        "--complete-scans",
        action="store_true",
        default=None,
        help="leave out every scan that lacks a file",
    )
    group.add_argument(
        "--window",
        type=_window,
        metavar="NAME",
        help="none (default), cos, cos_square, or SciPy's, such as hann or gaussian,800",
    )
    group.add_argument("--zero-fill", type=float, metavar="FACTOR", help="(default: 2)")
    group.add_argument(
        "--pump-range",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="where the pump is sought, in cm-1 (default: 1000 4000)",
    )
    group.add_argument(
        "--sign", type=int, choices=(1, -1), help="-1 if the pyro is dark at zero delay"
    )
    add_run_arguments(parser)
    add_stream_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    given = {name: value for name in _PROCESSING if (value := getattr(arguments, name)) is not None}
    stream = stream_options(arguments)
    source, *more = arguments.source
    request = Request(source, arguments.out, arguments.setup, stream, given, arguments.means, more)
    how = run_options(arguments, [WORKER_MODULE])
    from ftirflow.pipelines.shots.job import run_shots

    return run_shots(request, how)


def _window(text: str) -> str | list[str]:
    return text.split(",") if "," in text else text
