"""The options of the commands that work on finished spectra: which spectra, and which steps."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options

if TYPE_CHECKING:
    import xarray as xr

    from ftirflow.pipelines.everyday.processing import Job
    from ftirflow.results.export.writing import Outcome

_LIMITS: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("LOW", "HIGH")}
_STEPS: dict[str, dict[str, Any]] = {
    "--subtract": {
        "metavar": "SPECTRUM",
        "help": "subtract this spectrum: a path in the results, or else a file",
    },
    "--factor": {
        "metavar": "NUMBER|fit",
        "help": "after --subtract: how much of it (default: 1), or fit that to each spectrum",
    },
    "--fit-range": {**_LIMITS, "help": "after --subtract: fit the factor in this range"},
    "--cut-out": {**_LIMITS, "help": "drop a region, in cm-1; may be repeated"},
    "--trim": {**_LIMITS, "help": "keep only this range"},
    "--emsc": {
        "nargs": "?",
        "type": int,
        "const": 2,
        "metavar": "DEGREE",
        "help": "correct scatter against the mean spectrum, with a polynomial (default degree: 2)",
    },
    "--kubelka-munk": {"nargs": 0, "help": "turn diffuse reflection into (1 - R)^2 / 2R"},
    "--atr": {"nargs": 0, "help": "the simple ATR correction, unchecked against any vendor's"},
    "--recipe": {"metavar": "FILE", "help": "any other steps, in YAML or JSON"},
}


class _InOrder(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        namespace.steps = [*namespace.steps, (self.option_strings[0], values)]


def add_job_arguments(parser: argparse.ArgumentParser, out: str, what: str) -> None:
    """Add the options that `run_job` reads. `what` describes the output, `out` by default."""
    parser.add_argument(
        "sources", nargs="+", metavar="RESULTS", help="results of a batch, or files and folders"
    )
    parser.add_argument(
        "--out", metavar="FILE", help=f"{what} (default: {out}, among the results or else here)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")
    group = parser.add_argument_group(
        "steps (done in the order given; the results stay as they are)"
    )
    for option, details in _STEPS.items():
        group.add_argument(option, action=_InOrder, dest="steps", default=[], **details)
    group = parser.add_argument_group("which spectra")
    group.add_argument(
        "--paths", nargs="+", metavar="PATTERN", help="only these inputs, folders or patterns"
    )
    group.add_argument(
        "--variable", metavar="NAME", help="such as preprocessed or raman (default: absorbance)"
    )
    group.add_argument(
        "--grid",
        nargs=3,
        type=float,
        metavar=("START", "STOP", "STEP"),
        help="first interpolate linearly onto these wavenumbers",
    )
    group.add_argument(
        "--average", action="store_true", help="after the steps, average each sample's replicates"
    )
    add_sample_arguments(parser)


def run_job(
    arguments: argparse.Namespace,
    out: Path,
    work: "Callable[[Job, Path], Outcome]",
    measure: "Callable[[xr.DataArray], xr.Dataset] | None" = None,
) -> int:
    """Open the spectra, do the work, say what came of it, and return the exit status.

    `measure` makes the maps of an image. Without one, its whole spectra are written.
    """
    from ftirflow.pipelines.answers.files import failures, spectra_in
    from ftirflow.pipelines.everyday.processing import Job
    from ftirflow.pipelines.images.maps import MAP_SUFFIXES, Maps
    from ftirflow.pipelines.images.measures import processed
    from ftirflow.preprocess.resampling import even_grid
    from ftirflow.results.export.formats import ENVI_HEADER
    from ftirflow.store.data.schema import STORE_NAME
    from ftirflow.store.root import find_store

    grid = even_grid(*arguments.grid) if arguments.grid else None
    chosen = arguments.variable, arguments.paths, grid, sample_options(arguments)
    with spectra_in(arguments.sources) as store:
        job = Job(store, arguments.steps, *chosen, arguments.average)
        # No table could hold the whole spectra of an image.
        suits = measure or out.suffix.lower() in MAP_SUFFIXES
        place = out if suits else (out if out.name else out.absolute()).with_suffix(".nc")
        table = None if measure or out.suffix.lower() == ENVI_HEADER else out
        maps = Maps(store, job.patterns, place, arguments.overwrite, table)
        outcomes = [work(job, maps.table)] if maps.table else []
        outcomes.append(maps.write(lambda image: processed(image, job, measure)))
        # A batch has told of its own failures. Of files that were read just now, nobody has.
        failed = [] if find_store(arguments.sources[0], STORE_NAME) else failures(store.catalog)
    print(*(line for each in outcomes for line in each.lines), *failed, sep="\n")
    return 0 if all(each.is_complete for each in outcomes) and not failed else 1
