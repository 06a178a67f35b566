"""From the steps typed on a command line to a recipe."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.fourier.methods.options import options_of
from ftirflow.ingest.text.options import TextOptions
from ftirflow.ingest.text.recipes import read_recipe
from ftirflow.pipelines.given_spectra import read_spectrum
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.step import Step
from ftirflow.preprocess.steps import (
    CorrectAtr,
    CutOut,
    Emsc,
    KubelkaMunk,
    SubtractSpectrum,
    Trim,
)
from ftirflow.preprocess.steps.sampling import require_plain_absorbance, source_of
from ftirflow.results.images.opening import image_paths
from ftirflow.results.spectra.reader import MissingPathError, SpectraStore

Typed = Sequence[tuple[str, Any]]  # options with their values, in order

_OF_SUBTRACT = ("--factor", "--fit-range")


class Plan(NamedTuple):
    recipe: Recipe
    variable: str  # what the result is
    lines: list[str]  # for the user


def as_typed(typed: Typed) -> str:
    """Return the steps in the words of a command line, without the dashes."""
    return "; ".join(
        " ".join(
            [option[2:], *(f"{w:g}" if isinstance(w, float) else str(w) for w in np.ravel(value))]
        )
        for option, value in typed
    )


def plan(typed: Typed, store: SpectraStore, name: str, units: str) -> Plan:
    """Return the recipe for the variable `name`."""
    steps: list[Step] = []
    lines, variable = [], name
    for option, value, details in _grouped(typed):
        if option == "--subtract":
            if variable != name:
                raise FtirflowError(f"the spectra are {variable} by then. Put --subtract first.")
            other, axis, where = _other_spectrum(value, store, name)
            fit_range = details.get("--fit-range")
            factor = details.get("--factor", "fit" if fit_range else 1)
            steps.append(SubtractSpectrum(other, axis, factor, fit_range))
            lines.append(f"Subtracted {value}, {where}.")
        elif option == "--cut-out":
            steps.append(CutOut(value))
        elif option == "--trim":
            steps.append(Trim(value))
        elif option == "--emsc":
            steps.append(Emsc(degree=value))
        elif option == "--kubelka-munk":
            if variable == "kubelka_munk":
                raise FtirflowError("the spectra are in Kubelka-Munk units already.")
            steps.append(KubelkaMunk(source_of(variable, units)))
            variable = "kubelka_munk"
            lines.append("Kubelka-Munk is negative where the reflectance is above 1.")
        elif option == "--atr":
            require_plain_absorbance(option, variable)
            steps.append(CorrectAtr())
            lines.append("The ATR correction is the simple one, unchecked against any vendor's.")
        else:
            steps += read_recipe(value).steps
            variable = "preprocessed"
    return Plan(Recipe(tuple(steps)), variable, lines)


def _grouped(typed: Typed) -> list[tuple[str, Any, dict[str, Any]]]:
    """Give each `--subtract` the options that follow it."""
    groups: list[tuple[str, Any, dict[str, Any]]] = []
    details = None
    for option, value in typed:
        if option not in _OF_SUBTRACT:
            groups.append((option, value, {}))
            details = groups[-1][2] if option == "--subtract" else details
        elif details is None or option in details:
            raise FtirflowError(f"give {option} once, after the --subtract that it belongs to.")
        else:
            details[option] = value
    return groups


def _other_spectrum(name: str, store: SpectraStore, variable: str) -> tuple[Any, Any, str]:
    """Return the values and axis of one of the results, or else of a file, and say which."""
    if name.partition("#")[0] in image_paths(store):
        raise FtirflowError(
            f"--subtract {name} is an image, or part of one. Give a file with one spectrum."
        )
    try:
        found = list(store.blocks(variable, [name]))
        where = "as the results hold it"
    except MissingPathError as error:
        if not Path(name).exists():
            raise FtirflowError(f"--subtract {name} is no file, and {error}") from None
        found, where = _from_file(name, store, variable), "read from that file"
    if not found:
        raise FtirflowError(f"--subtract {name} has no {variable}. Give a spectrum that has.")
    _, axis, values = found[0]
    if len(values) > 1:
        raise FtirflowError(f"--subtract {name} holds {len(values)} scans. Give one spectrum.")
    known = np.isfinite(values[0])
    return values[0, known], axis[known], where


def _from_file(path: str, store: SpectraStore, variable: str) -> list[Any]:
    """Compute the file as the batch did the results, so that the two are alike."""
    settings = store.settings
    text = TextOptions(**settings.get("text") or {})
    spectrum = read_spectrum("--subtract", path, options_of(settings), text)
    if settings.get("atmosphere"):
        from ftirflow.pipelines.batch.atmosphere import compensate_spectra

        compensate_spectra(settings["atmosphere"], [spectrum])
    values = spectrum.variables.get(variable)
    return [] if values is None else [(path, spectrum.wavenumber, values[None])]
