"""`ftirflow calibrate`."""

import argparse
from pathlib import Path

from ftirflow.errors import FtirflowError
from ftirflow.pipelines.commands._answer_options import add_results_argument
from ftirflow.pipelines.commands._sample_options import add_sample_arguments, sample_options

_PASSED_ON = ("method", "scale", "components", "max_components", "neighbours", "folds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--target", nargs="+", required=True, metavar="NAME", help="the sheet's columns to predict"
    )
    parser.add_argument("--out", default="Model", metavar="MODEL", help="a folder (default: Model)")
    add_results_argument(parser)
    add_sample_arguments(parser, skipping=True)
    testing = parser.add_argument_group("cross-validation")
    testing.add_argument(
        "--group", metavar="COLUMN", help="leave out whole groups of samples, such as sites"
    )
    testing.add_argument("--folds", type=int, default=10, metavar="N", help="(default: 10)")
    model = parser.add_argument_group("the model (what is left open is chosen by cross-validation)")
    model.add_argument(
        "--recipe", nargs="+", default=[], metavar="FILE", help="preprocessing steps to choose from"
    )
    model.add_argument("--method", choices=("auto", "pls", "local"), default="auto")
    model.add_argument(
        "--scale",
        action=argparse.BooleanOptionalAction,
        help="divide each point by its standard deviation over the samples",
    )
    count = model.add_mutually_exclusive_group()
    count.add_argument("--components", type=int, metavar="N", help="exactly this many")
    count.add_argument("--max-components", type=int, default=25, metavar="N", help="(default: 25)")
    model.add_argument(
        "--neighbours", type=int, default=80, metavar="N", help="of local PLS (default: 80)"
    )
    model.add_argument(
        "--grid",
        nargs=3,
        type=float,
        metavar=("START", "STOP", "STEP"),
        help="the model's wavenumbers (default: the commonest axis of the spectra)",
    )
    model.add_argument(
        "--variable", metavar="NAME", help="such as kubelka_munk or raman (default: absorbance)"
    )
    model.add_argument(
        "--possible",
        nargs=3,
        action="append",
        default=[],
        metavar=("NAME", "LOW", "HIGH"),
        help="mark predictions of NAME beyond these values (default: below 0, if no sample is)",
    )


def run(arguments: argparse.Namespace) -> int:
    from ftirflow.ingest.text.recipes import read_recipe
    from ftirflow.pipelines.answers import calibrate as job
    from ftirflow.pipelines.answers.files import spectra_in
    from ftirflow.preprocess.resampling import even_grid
    from ftirflow.results.export.staging import refuse_to_replace

    out = Path(arguments.out).expanduser()
    if out.is_file():
        raise FtirflowError(f"{out} is a file, and a model is a folder. Choose another --out.")
    if not arguments.overwrite:
        refuse_to_replace(out / name for name in job.OUTPUTS)
    options = {name: getattr(arguments, name) for name in _PASSED_ON}
    request = job.Request(
        list(dict.fromkeys(arguments.target)),
        arguments.group,
        arguments.variable,
        even_grid(*arguments.grid) if arguments.grid else None,
        [read_recipe(path) for path in arguments.recipe],
        dict(map(_limits, arguments.possible)),
        options | {"progress": lambda name: print(f"Calibrating {name}", flush=True)},
    )
    with spectra_in([arguments.results], arguments.stored) as store:
        samples = store.samples(**sample_options(arguments), paths=arguments.paths)
        model, notes = job.fit_model(store, samples, request)
    job.write_outputs(model, notes, out)
    print(*(f"  {note}" for note in notes), *job.summary(model), sep="\n")
    print(f"The model is in {out}. Open its page in a browser: {out / job.PAGE}")
    return 0


def _limits(words: list[str]) -> tuple[str, tuple[float, float]]:
    try:
        return words[0], (float(words[1]), float(words[2]))
    except ValueError:
        raise FtirflowError("--possible takes a target and two numbers, as in pH 0 14.") from None
