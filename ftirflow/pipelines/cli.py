"""The command line. Only the chosen command's module is imported, so `--help` is instant."""

import argparse
import gc
import os
import re
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from itertools import chain
from pathlib import Path

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.pipelines.cluster.interrupts import Interrupts

COULD_NOT_RUN = 2
INTERRUPTED = 130
# `~` or `~/x`, or `~name/x` for another user. A file such as Excel's `~$table.xlsx` is neither.
_HOME = re.compile(rf"^(--[\w-]+=)?(~$|~[\w.-]*(?=[/{re.escape(os.sep)}]))")

# Each is a module in `commands`, with `add_arguments(parser)` and `run(arguments) -> exit status`.
COMMANDS = {
    "demo": "simulate a small data set and run the real pipeline on it",
    "batch": "turn many files into spectra, in a Zarr store with a table of metrics",
    "single": "process one file: metrics and two plots",
    "shots": "turn a run of ADC shots into sorted states and signals",
    "kinetics": "integrate a band over a series and fit a rate law",
    "peaks": "write a table of every spectrum's peaks",
    "bands": "write a table of band areas and heights, with a row a spectrum",
    "process": "subtract a spectrum, cut out regions or correct spectra, and write them",
    "calibrate": "fit a model that predicts laboratory values from spectra",
    "predict": "predict each sample's values with a saved model",
    "search": "rank your own library of spectra for every spectrum",
    "ingest": "archive raw data in a Zarr store, unprocessed",
    "export": "write a store's spectra as CSV, Parquet, .dpt, JCAMP-DX or netCDF",
    "dashboard": "browse results in a web browser",
    "report": "write results as one HTML file to send on",
    "info": "say what a file or a store holds",
    "verify": "check that a store is whole",
    "simulate": "write synthetic raw data with a known truth",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ftirflow",
        description="Raw infrared data to spectra, at any scale.",
        epilog="Exit status: 0 all done; 1 finished, but some inputs failed; 2 could not run.",
    )
    parser.add_argument("--version", action="version", version=f"ftirflow {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        description = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=description)
        if name == chosen:
            module = import_module(f"ftirflow.pipelines.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    return parser


def program() -> int:
    """Run `main` in a process that does nothing else, which may therefore be tuned."""
    # Imports and ledgers make millions of objects and no cycles, and at exit all go anyway.
    gc.set_threshold(100_000)
    # Arrow's own allocator takes huge pages, which cost more to clear than our tables to fill.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Python would add a file and a line of source, which make a remark look like a crash.
    warnings.formatwarning = lambda message, *_, **__: f"ftirflow: warning: {message}\n"
    interrupts = Interrupts()
    try:
        interrupts.take_over()
        status = main(own_process=True)
    except (Exception, KeyboardInterrupt):
        if not interrupts.pressed:  # a library may turn Ctrl-C into an error of its own
            raise
        status = _interrupted()
    finally:
        interrupts.let_exit()
    gc.freeze()
    return status


def main(argv: Sequence[str] | None = None, own_process: bool = False) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    for stream in (sys.stdout, sys.stderr):
        # A Windows console's code page may lack a character of a sample's name.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = argparse.Namespace(own_process=own_process)
        _parser(words[0]).parse_args(list(map(_with_home, words)), arguments)
        _refuse_to_replace_input(vars(arguments))
        return arguments.run_command(arguments)
    except FtirflowError as error:
        print(f"ftirflow: {error}", file=sys.stderr)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"ftirflow: {where}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt as advice:
        return _interrupted(str(advice))
    return COULD_NOT_RUN


def _refuse_to_replace_input(given: Mapping[str, object]) -> None:
    """--overwrite is for earlier results, and not for a file that the command is to read."""

    def words(value: object) -> Iterator[str]:
        if isinstance(value, list | tuple):
            yield from chain.from_iterable(map(words, value))
        elif isinstance(value, str):
            yield value

    if isinstance(out := given.get("out"), str) and Path(out).is_file():
        others = words([value for name, value in given.items() if name != "out"])
        if any(os.path.isfile(word) and Path(out).samefile(word) for word in others):  # noqa: PTH113
            raise FtirflowError(f"{out} is also an input, and would be lost. Choose another name.")


def _interrupted(advice: str = "") -> int:
    print(f"ftirflow: interrupted. {advice}".rstrip(), file=sys.stderr)
    return INTERRUPTED


def _with_home(word: str) -> str:
    """Expand `~`, which Windows' shells never do, and others not in quotes or after `--out=`."""
    return _HOME.sub(lambda found: (found[1] or "") + os.path.expanduser(found[2]), word)  # noqa: PTH111
