"""A model as a folder: `model.json` and `arrays.npz`. Nothing in it is ever run or unpickled.

Every release opens every earlier format. To change what a field means, raise `FORMAT_VERSION`,
go on reading the old one, and add a model of the new one to tests/models/formats.
"""

import hashlib
import json
import math
import os
import zipfile
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.models.calibration import MAX_COMPONENTS, MAX_NEIGHBOURS, MAX_TARGETS
from ftirflow.models.local import LocalPls
from ftirflow.models.model import Model, Target, Validation, column_names
from ftirflow.models.pls import Pls
from ftirflow.preprocess import parameters as check
from ftirflow.preprocess.arrays import checked_axis
from ftirflow.preprocess.recipe import Recipe
from ftirflow.results.export.staging import refuse_to_replace, staged

FORMAT, FORMAT_VERSION = "ftirflow model", 1
DESCRIPTION, ARRAYS = "model.json", "arrays.npz"
MAX_DESCRIPTION_BYTES = 2**26
MAX_ARRAY_BYTES = 2**35
_FIGURES = ("half_width", "t2_limit", "q_limit", "rmsecv")
_LOCAL_SETTINGS = {
    "neighbours": MAX_NEIGHBOURS,
    "least_components": MAX_COMPONENTS,
    "most_components": MAX_COMPONENTS,
}


def save_model(model: Model, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a model into a folder, whole or not at all.

    >>> import ftirflow
    >>> ftirflow.save_model(ftirflow.open_model(example / "Model"), "Copy")
    >>> ftirflow.open_model("Copy")
    <ftirflow model of carbon from 48 samples>
    """
    place = Path(folder).expanduser()
    if not overwrite:
        refuse_to_replace([place / DESCRIPTION, place / ARRAYS])
    with staged(place) as stage:
        write_model(model, stage)


def write_model(model: Model, folder: Path) -> None:
    """Write the two files into a folder that exists."""
    arrays: dict[str, Any] = {"wavenumber": model.wavenumber}
    targets = []
    for place, (name, target) in enumerate(model.targets.items()):
        own = target.pls._asdict() | target.validation._asdict()
        own["rmse_by_components"] = target.rmse_by_components
        if local := target.local:
            own |= {"local_spectra": local.spectra, "local_values": local.values}
        arrays |= {f"{place}_{key}": array for key, array in own.items()}
        targets.append(
            {
                "name": name,
                "recipe": json.loads(target.recipe.to_json())["steps"],
                "scale": target.scale,
                "local": local and {key: getattr(local, key) for key in _LOCAL_SETTINGS},
                **{key: getattr(target, key) for key in _FIGURES},
                "possible": [each if math.isfinite(each) else None for each in target.possible],
                "tried": target.tried,
            }
        )
    np.savez(folder / ARRAYS, **arrays)
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"ftirflow {__version__}",
        "arrays_sha256": _digest(folder / ARRAYS),
        "kind": model.kind,
        "conditions": model.conditions,
        "targets": targets,
        "samples": model.samples,
        "folds": model.folds.tolist(),
    }
    text = json.dumps(document, indent=1, allow_nan=False)
    if len(text) >= MAX_DESCRIPTION_BYTES:
        raise FtirflowError(
            f"the model's {DESCRIPTION} would be over {MAX_DESCRIPTION_BYTES >> 20} MB. "
            "Give fewer samples, or shorter names."
        )
    (folder / DESCRIPTION).write_text(f"{text}\n", encoding="ascii", newline="\n")


def open_model(folder: str | os.PathLike[str]) -> Model:
    """Open the folder that `ftirflow calibrate` or `save_model` wrote, checking all of it.

    >>> import ftirflow
    >>> ftirflow.open_model(example / "Model")
    <ftirflow model of carbon from 48 samples>
    """
    place = Path(folder).expanduser()
    place = place.parent if place.name == DESCRIPTION else place
    for name, limit in ((DESCRIPTION, MAX_DESCRIPTION_BYTES), (ARRAYS, MAX_ARRAY_BYTES)):
        if not (place / name).is_file():
            raise FtirflowError(
                f"{place} is no model: it has no {name}. Give the whole folder that "
                "`ftirflow calibrate` wrote."
            )
        if (place / name).stat().st_size > limit:
            raise FtirflowError(f"{place / name} is over {limit >> 20:,} MB, the limit for it.")
    try:
        document = json.loads((place / DESCRIPTION).read_bytes())
        _require(document["format"] == FORMAT, f"{DESCRIPTION} is another program's")
        version = check.whole(1, 2**31)("format_version", document["format_version"])
        if version <= FORMAT_VERSION:
            is_whole = _digest(place / ARRAYS) == document["arrays_sha256"]
            _require(is_whole, f"{ARRAYS} is changed, cut short or from another model")
            return _model(document, _read_arrays(place / ARRAYS))
    except (
        *(ValueError, TypeError, LookupError, AttributeError),
        *(RuntimeError, ArithmeticError, EOFError, SyntaxError, TokenError, zipfile.BadZipFile),
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise FtirflowError(
            f"the model {place} is damaged: {cause}. Copy its folder again, or calibrate again."
        ) from None
    raise FtirflowError(
        f"the model {place} has format {version}, and ftirflow {__version__} reads up to "
        f"{FORMAT_VERSION}. Install a newer ftirflow."
    )


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _read_arrays(path: Path) -> dict[str, np.ndarray]:
    """Read floats alone, and never more bytes than the file has."""
    arrays, room = {}, path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            is_plain = member.compress_type == zipfile.ZIP_STORED and member.header_offset >= 0
            _require(is_plain, f"{member.filename} is compressed or misplaced")
            with archive.open(member) as file:
                _require(np.lib.format.read_magic(file) == (1, 0), "an array has another format")
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
                _require(dtype.kind == "f", f"{member.filename} does not hold numbers")
                room -= abs(math.prod(shape)) * dtype.itemsize
                _require(room >= 0, f"{member.filename} is larger than the file")
                file.seek(0)
                array = np.lib.format.read_array(file, allow_pickle=False)
            arrays[member.filename.removesuffix(".npy")] = array
    return arrays


def _texts(name: str, given: Any) -> list[str]:
    is_text = isinstance(given, list) and all(isinstance(each, str) for each in given)
    _require(is_text, f"{name} must be text")
    return given


def _model(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    axis = checked_axis(arrays["wavenumber"], arrays["wavenumber"].size)
    samples, folds = _texts("samples", document["samples"]), np.array(document["folds"])
    _require(folds.shape == (len(samples),) and folds.dtype.kind == "i", "the folds do not fit")
    entries = document["targets"]
    _require(0 < len(entries) <= MAX_TARGETS, f"it must have 1 to {MAX_TARGETS} targets")
    column_names(_texts("a target's name", [entry["name"] for entry in entries]))
    targets = {}
    for place, entry in enumerate(entries):
        start = f"{place}_"
        own = {key.removeprefix(start): arrays[key] for key in arrays if key.startswith(start)}
        targets[entry["name"]] = _target(entry, own, axis, len(samples))
    conditions = {key: _texts(key, each) for key, each in document["conditions"].items()}
    return Model(axis, check.word("kind", document["kind"]), targets, samples, folds, conditions)


def _target(
    entry: dict[str, Any], arrays: dict[str, np.ndarray], axis: np.ndarray, samples: int
) -> Target:
    def array(name: str, *shape: int) -> np.ndarray:
        found = arrays[name]
        _require(found.shape == shape, f"{name} has the shape {found.shape}, not {shape}")
        _require(name in Validation._fields or np.isfinite(found).all(), f"{name} has gaps")
        return found

    recipe = Recipe.from_steps(entry["recipe"]) if entry["recipe"] != [] else Recipe(())
    _require(not recipe.needs_fitting, "its recipe is not fitted")
    points = recipe.axis_after(axis).size
    count = check.whole(1, MAX_COMPONENTS)("components", arrays["slopes"].size)
    shapes = [(points,)] * 2 + [(count, points)] * 3 + [(count,)] * 2 + [()]
    pls = Pls(*(array(name, *shape) for name, shape in zip(Pls._fields, shapes, strict=True)))
    figures = {key: check.number(key, entry[key]) for key in _FIGURES}
    divisors = pls.scale.min(), figures["t2_limit"], figures["q_limit"]
    _require(min(divisors) > 0 and figures["half_width"] >= 0, "a scale or limit is not positive")
    local = None
    if entry["local"] is not None:
        rows = check.whole(2, samples)("the number of local spectra", arrays["local_values"].size)
        settings = [
            check.whole(1, n)(key, entry["local"][key]) for key, n in _LOCAL_SETTINGS.items()
        ]
        local = LocalPls(
            array("local_spectra", rows, points), array("local_values", rows), *settings
        )
    low, high = (
        default if given is None else check.number("possible", given)
        for given, default in zip(entry["possible"], (-math.inf, math.inf), strict=True)
    )
    validation = Validation(*(array(name, samples) for name in Validation._fields))
    _require(np.isfinite(validation).all(axis=0).sum() > 1, "its validation is empty")
    return Target(
        recipe=recipe,
        pls=pls,
        scale=check.flag("scale", entry["scale"]),
        local=local,
        possible=(low, high),
        validation=validation,
        rmse_by_components=array("rmse_by_components", arrays["rmse_by_components"].size),
        tried=[(str(a), str(b), check.number("an error", c)) for a, b, c in entry["tried"]],
        **figures,
    )
