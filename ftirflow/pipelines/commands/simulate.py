"""`ftirflow simulate`."""

import argparse
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ftirflow.errors import FtirflowError
from ftirflow.simulate.shots_experiment import DTYPES, EXPERIMENTS, FORMATS

_LISTING = ".ftirflow-simulated"
_MOST_FILES, _WELLS = 10**6, 96
_SHOT_OPTIONS: dict[str, dict[str, Any]] = {
    "format": {"choices": FORMATS, "help": "raw npy (default) or npz, state means, or one stream"},
    "scans": {"type": int, "metavar": "N"},
    "delays": {"type": int, "metavar": "N"},
    "pump_pixels": {"type": int, "metavar": "N", "help": "settings of the Fabry-Perot filter"},
    "interleaves": {"type": int, "metavar": "N"},
    "shots": {"type": int, "metavar": "N", "help": "in each file"},
    "pixels": {
        "type": int,
        "metavar": "N",
        "help": "in each of the detector's two rows; of an image, a tile's side (default: 32)",
    },
    "wobbler": {"action": "store_true", "default": None, "help": "add a wobbler"},
    "noise": {
        "type": float,
        "metavar": "SHARE",
        "help": "of the brightest pixel (default: 0.001); of an image, of the centre burst (5e-5)",
    },
    "scatter": {"type": float, "metavar": "SHARE", "help": "of IR pump light on the probe"},
    "drops": {"type": int, "metavar": "N", "help": "shots that each file loses"},
    "dtype": {"choices": DTYPES},
}
_IMAGE_DEFAULTS: dict[str, Any] = {"tiles": (3, 2), "pixels": 32, "points": 1024, "noise": 5e-5}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        choices=[*EXPERIMENTS, "opus", "soils", "reaction", "image"],
        metavar="KIND",
        help=f"a run of shots ({', '.join(EXPERIMENTS)}); OPUS files: "
        "opus (plates of samples), soils (a plate in duplicate, with a sample sheet) or "
        "reaction (a time series); or image (an Agilent mosaic)",
    )
    parser.add_argument(
        "--out", default="Simulated", metavar="DIR", help="a new folder (default: Simulated)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier simulation")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise")
    parser.add_argument(
        "--files", type=int, metavar="N", help="of OPUS files (default: 48), or of soils (96)"
    )
    group = parser.add_argument_group("a run of shots")
    for name, options in _SHOT_OPTIONS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **options)
    group = parser.add_argument_group("an image, which also takes --pixels and --noise")
    group.add_argument(
        "--tiles", type=int, nargs=2, metavar=("ACROSS", "DOWN"), help="default: 3 2"
    )
    group.add_argument(
        "--points", type=int, metavar="N", help="of each interferogram (default: 1024)"
    )


def run(arguments: argparse.Namespace) -> int:
    names = ("files", *_SHOT_OPTIONS, *_IMAGE_DEFAULTS)
    given = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    is_shots, is_image = arguments.kind in EXPERIMENTS, arguments.kind == "image"
    own = _SHOT_OPTIONS if is_shots else _IMAGE_DEFAULTS if is_image else ("files",)
    if stray := [name for name in given if name not in own]:
        raise FtirflowError(f"--{stray[0].replace('_', '-')} does not apply to {arguments.kind}.")
    folder = Path(arguments.out).expanduser()
    if is_shots or is_image:
        following = (_write_shots if is_shots else _write_image)(arguments, folder, given)
    else:
        following = _write_opus(arguments, folder)
    print(f"Simulated data is in {folder}. Next: ftirflow {following} --out Results")
    return 0


def _write_shots(arguments: argparse.Namespace, folder: Path, given: dict[str, Any]) -> str:
    from ftirflow.simulate.shots_files import plan_run, write_run

    plan_run(arguments.kind, seed=arguments.seed, **given)  # refuses before anything is replaced
    with _claimed(folder, arguments.overwrite):
        written = write_run(folder, arguments.kind, seed=arguments.seed, **given)
    return f'shots "{written.source}" --setup "{written.setup}"'


def _write_image(arguments: argparse.Namespace, folder: Path, given: dict[str, Any]) -> str:
    from ftirflow.simulate.image import check_mosaic, write_mosaic

    how = _IMAGE_DEFAULTS | given | {"seed": arguments.seed}
    how["tiles"] = tuple(how["tiles"])
    check_mosaic(**how)  # before anything is replaced
    with _claimed(folder, arguments.overwrite):
        mosaic = write_mosaic(folder, **how)
    return f'batch --data "{mosaic}"'


def _write_opus(arguments: argparse.Namespace, folder: Path) -> str:
    from ftirflow.simulate.samples import write_reaction, write_samples, write_soils

    usual, most = (_WELLS, _WELLS) if arguments.kind == "soils" else (48, _MOST_FILES)
    count = usual if arguments.files is None else arguments.files
    if not 1 <= count <= most or arguments.seed < 0:
        raise FtirflowError(f"--files is from 1 to {most}, and --seed is 0 or more.")
    with _claimed(folder, arguments.overwrite):
        if arguments.kind == "opus":
            write_samples(folder, count, seed=arguments.seed)
            return f'batch --data "{folder}"'
        if arguments.kind == "soils":
            write_soils(folder, count, seed=arguments.seed)
            return f'batch --data "{folder / "plate1"}"'
        write_reaction(folder / "reaction", scans=count, seed=arguments.seed)
    return f'kinetics "{folder / "reaction"}" --band 1745 1830 --order 1'


@contextmanager
def _claimed(folder: Path, overwrite: bool) -> Iterator[None]:
    """Make room for a simulation, and list what it writes. Only what was listed is ever deleted."""
    listing = folder / _LISTING
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        if not listing.is_file():
            raise FtirflowError(f"{folder} holds other data, and is left alone. Give a new folder.")
        if not overwrite:
            raise FtirflowError(f"{folder} holds a simulation. Add --overwrite to replace it.")
        ours = listing.read_text(encoding="utf-8").splitlines()
        for path in [path for path in folder.iterdir() if path.name in ours]:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    others = set(folder.iterdir())
    try:
        yield
    finally:
        names = sorted(path.name for path in set(folder.iterdir()) - others)
        listing.write_text("\n".join(names), encoding="utf-8")
