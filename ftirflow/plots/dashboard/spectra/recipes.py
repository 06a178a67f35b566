"""Controls for trying a recipe: a menu of the usual ones, and a line to type any."""

from collections.abc import Callable

import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.ingest.text.documents import parse_yaml
from ftirflow.preprocess.recipe import Recipe

_TYPED = "As typed"
_USUAL = {
    "None": "",
    "SNV": "snv",
    "MSC": "msc",
    "SNV and detrend": "snv, detrend: {degree: 2}",
    "Baseline": "correct_baseline: {method: arpls}",
    "Scale from 0 to 1": "min_max_normalize",
    "Smooth": "savgol_smooth: {window_length: 11}",
    "First derivative": "savgol_derivative: {deriv: 1, window_length: 11}",
    "Second derivative": "savgol_derivative: {deriv: 2, window_length: 15}",
}


class RecipeControls:
    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._menu = pn.widgets.Select(label="Try a recipe", options=list(_USUAL), width=160)
        self._steps = pn.widgets.TextInput(
            label="Steps", placeholder="such as  trim: [600, 1800], snv", width=340
        )
        self._menu.param.watch(self._picked, "value")
        self._steps.param.watch(self._typed, "value")
        self.widgets = self._menu, self._steps

    @property
    def text(self) -> str:
        """The steps as a recipe file holds them, or "" for none."""
        steps = (self._steps.value or "").strip()
        return steps and (f"{steps}\n" if steps.startswith("[") else f"[{steps}]\n")

    def recipe(self) -> Recipe | None:
        try:
            steps = parse_yaml(self.text)
        except FtirflowError:  # its advice is for a file of many lines
            raise FtirflowError(
                "the steps cannot be read. Close each bracket, and put commas between steps, as in "
                "trim: [600, 1800], detrend: {degree: 2}, snv"
            ) from None
        return Recipe.from_steps(steps) if self.text else None

    def _picked(self, event: object) -> None:
        self._steps.value = _USUAL.get(self._menu.value, self._steps.value)

    def _typed(self, event: object) -> None:
        name = next((name for name, steps in _USUAL.items() if steps == self._steps.value), _TYPED)
        self._menu.param.update(options=list(dict.fromkeys([*_USUAL, name])), value=name)
        self._changed()
