"""The recipes and regressions that a calibration chooses among."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields

import numpy as np

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess.recipe import Recipe

METHODS = ("auto", "pls", "local")
LEAST_LOCAL_COMPONENTS = 3
_POINTS_A_WINDOW = 100  # a standard derivative spans a hundredth of the axis
_SMALLEST_WINDOW = 7


@dataclass(frozen=True)
class Candidate:
    """A recipe with a regression. PLS takes one of `components`; local PLS averages over them."""

    recipe: Recipe
    scale: bool
    components: range
    neighbours: int = 0  # of local PLS; 0 for PLS

    @property
    def variants(self) -> int:
        return 1 if self.neighbours else len(self.components)

    @property
    def regression(self) -> str:
        if self.neighbours:
            return f"local PLS, {self.neighbours} neighbours"
        return "PLS, scaled" if self.scale else "PLS, unscaled"


def describe_recipe(recipe: Recipe) -> str:
    """Return the steps with their main arguments: "snv, detrend(2)"."""
    words = []
    for step in recipe.unfitted().steps:
        shown = []
        for each in fields(step):
            value = getattr(step, each.name)
            if type(value) in (int, float) and value:
                shown.append(f"{value:g}")
            elif isinstance(value, tuple) and len(value) == 2:  # limits, and not a whole axis
                shown += [f"{limit:g}" for limit in value if type(limit) in (int, float)]
            elif each.name == "method" and value != each.default:
                shown.append(str(value))
        words.append(f"{step.name}({', '.join(shown)})" if shown else step.name)
    return ", ".join(words) or "none"


def standard_recipes(axis: np.ndarray) -> list[Recipe]:
    """Return those of the usual recipes that suit this axis. The last two suit local PLS."""
    window = max(_SMALLEST_WINDOW, axis.size // _POINTS_A_WINDOW | 1)
    # Counting points treats spectra that were measured in nm as near-infrared programs do.
    options = {"window_length": window, "polyorder": 2, "edges": "trim", "per": "point"}
    derivative, detrend = {"savgol_derivative": options}, {"detrend": {"per": "point"}}
    recipes = [Recipe(())]
    for steps in (["snv"], [derivative], ["snv", detrend, derivative]):
        with suppress(FtirflowError):
            recipe = Recipe.from_steps(steps)
            if recipe.axis_after(axis).size >= _SMALLEST_WINDOW:
                recipes.append(recipe)
    return recipes


def candidates(
    recipes: Sequence[Recipe],
    method: str,
    scale: bool | None,
    components: range,
    neighbours: int,
    samples: int,
) -> list[Candidate]:
    """Return what is to be tried on this many samples, the simplest first."""
    if method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    if method == "local" and scale is False:
        raise FtirflowError("local PLS always scales its columns. Leave the scaling open.")
    found = []
    if method != "local":
        scalings = (False, True) if scale is None else (scale,)
        found += [Candidate(recipe, each, components) for recipe in recipes for each in scalings]
    # Neighbours that make up most of the set would only give the global model again.
    if method == "local" or (method == "auto" and scale is not False and samples >= 2 * neighbours):
        averaged = components
        if len(components) > 1:
            averaged = range(min(LEAST_LOCAL_COMPONENTS, components[-1]), components.stop)
        tried = recipes if method == "local" else recipes[-2:]
        found += [Candidate(recipe, True, averaged, min(neighbours, samples)) for recipe in tried]
    return found
