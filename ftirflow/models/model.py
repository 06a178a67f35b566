"""A finished calibration, and what it says of new spectra."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ftirflow.errors import FtirflowError, InputError
from ftirflow.models.candidates import describe_recipe
from ftirflow.models.local import LocalPls
from ftirflow.models.pls import Pls
from ftirflow.preprocess.arrays import as_floats, checked_axis, gaps, is_informative
from ftirflow.preprocess.recipe import Recipe
from ftirflow.preprocess.resampling import resample, unmeasured

if TYPE_CHECKING:
    import pandas as pd

UNLIKE = "unlike_calibration"
SHORT_CURE = "Calibrate again on a grid that the spectra cover."
_VALUES_AT_ONCE = 2**20


class Validation(NamedTuple):
    """What cross-validation said of each sample of the calibration; NaN where it has no value."""

    measured: np.ndarray
    predicted: np.ndarray  # by what was chosen and fitted without the sample's fold
    t2: np.ndarray
    q: np.ndarray


@dataclass(frozen=True, eq=False)
class Target:
    """The model of one laboratory value."""

    recipe: Recipe
    pls: Pls  # it gives T2 and Q, and the value too unless there is a local model
    scale: bool
    local: LocalPls | None
    half_width: float  # of the 90 % interval
    t2_limit: float
    q_limit: float
    possible: tuple[float, float]
    validation: Validation
    rmsecv: float
    rmse_by_components: np.ndarray  # of `pls` with 1, 2, ... components
    tried: list[tuple[str, str, float]]  # each candidate's recipe, regression and best RMSE

    @property
    def description(self) -> str:
        if self.local:
            regression = f"local PLS, {self.local.neighbours} neighbours"
        else:
            count = len(self.pls.slopes)
            regression = f"{'scaled ' * self.scale}PLS, {count} component{'s' * (count > 1)}"
        return f"{regression}; recipe: {describe_recipe(self.recipe)}"

    def figures(self) -> dict[str, Any]:
        """Return a row of the table of errors."""
        known = np.isfinite(self.validation.measured)
        measured = self.validation.measured[known]
        errors = self.validation.predicted[known] - measured
        rmse = float(np.sqrt(np.mean(errors**2)))
        quartiles = np.percentile(measured, [25, 75])
        return {
            "samples": measured.size,
            "rmse": rmse,
            "r2": float(1 - rmse**2 / measured.var()),
            "bias": float(errors.mean()),
            "rpiq": float(quartiles[1] - quartiles[0]) / rmse if rmse else np.inf,
            "rmsecv": self.rmsecv,
            "half_width": self.half_width,
            "method": "local" if self.local else "pls",
            "components": self.local.most_components if self.local else len(self.pls.slopes),
            "scaled": self.scale,
            "recipe": describe_recipe(self.recipe),
        }

    def estimate(self, spectra: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Return (3, rows): the value, T2 and Q. They are NaN where the recipe gives no numbers."""
        prepared = self.recipe.apply(spectra, axis, warn=False)[0]
        usable = np.isfinite(prepared).all(axis=1)
        prepared = prepared[usable]
        result = np.full((3, len(spectra)), np.nan)
        result[0, usable] = (
            self.local.predict(prepared) if self.local else self.pls.predictions(prepared)[:, -1]
        )
        result[1:, usable] = self.pls.distances(prepared)
        return result


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """What `calibrate` makes and `ftirflow.open_model` opens: a model for each of its `targets`.

    `wavenumber` (points,) is its axis in cm-1, and `kind` what its spectra were. `samples` names
    those that it was made from, and `folds` gives the fold of each.

    >>> import ftirflow
    >>> model = ftirflow.open_model(example / "Model")
    >>> spectrum = ftirflow.open_store(example / "Results").spectrum("plate1/A01.0")
    >>> found = model.predict(spectrum.absorbance, spectrum.wavenumber)
    >>> round(float(found["carbon"])), list(model.metrics.index)
    (4, ['carbon'])
    """

    wavenumber: np.ndarray
    kind: str
    targets: Mapping[str, Target]
    samples: list[str]
    folds: np.ndarray
    # How the spectra were measured and processed: the values that each setting had among them.
    conditions: Mapping[str, list[str]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<ftirflow model of {', '.join(self.targets)} from {len(self.samples)} samples>"

    @property
    def metrics(self) -> "pd.DataFrame":
        """A row a target. `rmse`, `r2`, `bias` and `rpiq` allow for the choice of the model."""
        import pandas as pd

        rows = [{"target": name, **each.figures()} for name, each in self.targets.items()]
        return pd.DataFrame(rows).set_index("target")

    @property
    def validation(self) -> "pd.DataFrame":
        """A row a target and sample: its `fold`, and its `measured` and `predicted` value.

        The prediction is by a model that was chosen and fitted without that fold. `t2` and `q` are
        multiples of their limits.
        """
        import pandas as pd

        tables = [
            pd.DataFrame(
                {"target": name, "sample": self.samples, "fold": self.folds}
                | each.validation._asdict()
                | {"t2": each.validation.t2 / each.t2_limit, "q": each.validation.q / each.q_limit}
            )
            for name, each in self.targets.items()
        ]
        return pd.concat(tables).dropna(subset="measured").reset_index(drop=True)

    def predict(self, spectra: ArrayLike, wavenumber: ArrayLike) -> dict[str, np.ndarray]:
        """Return arrays (...,) for untreated spectra (..., points) on an axis (points,) in cm-1.

        For each target they are NAME, and NAME_low and NAME_high of its 90 % interval, in the
        laboratory's units; NAME_impossible; and NAME_unlike, with the NAME_t2 and NAME_q behind it
        as multiples of their limits. `unlike_calibration` is true if any NAME_unlike is. A spectrum
        that is flat or has a gap gives NaN, and is unlike.

        >>> import ftirflow
        >>> scans = ftirflow.open_store(example / "Results").spectrum("reaction.0")
        >>> model = ftirflow.open_model(example / "Model")
        >>> bool(model.predict(scans.absorbance, scans.wavenumber)["unlike_calibration"].all())
        True
        """
        values = as_floats(spectra)
        axis = checked_axis(wavenumber, values.shape[-1])
        if reason := shortfall(axis, self.wavenumber):
            raise InputError(f"{reason}. {SHORT_CURE}", "range not measured")
        rows = values.reshape(-1, axis.size)
        found = np.empty((len(self.targets), 3, len(rows)))
        size = max(1, _VALUES_AT_ONCE // max(axis.size, self.wavenumber.size))
        for start in range(0, len(rows), size):
            block = rows[start : start + size].astype(np.float64)
            if not np.array_equal(axis, self.wavenumber):
                block = resample(block, axis, self.wavenumber, hold_edges=True)
            block[~is_informative(block)] = np.nan
            for own, target in zip(found, self.targets.values(), strict=True):
                own[:, start : start + size] = target.estimate(block, self.wavenumber)
        columns: dict[str, np.ndarray] = {}
        unlike = np.zeros(len(rows), bool)
        for (value, t2, q), (name, target) in zip(found, self.targets.items(), strict=True):
            t2, q = t2 / target.t2_limit, q / target.q_limit
            columns |= {
                name: value,
                f"{name}_low": value - target.half_width,
                f"{name}_high": value + target.half_width,
                f"{name}_impossible": (value < target.possible[0]) | (value > target.possible[1]),
                f"{name}_unlike": ~((t2 <= 1) & (q <= 1)),
                f"{name}_t2": t2,
                f"{name}_q": q,
            }
            unlike |= columns[f"{name}_unlike"]
        columns[UNLIKE] = unlike
        return {n: columns[n].reshape(values.shape[:-1]) for n in column_names(self.targets)}


def shortfall(axis: np.ndarray, needed: np.ndarray) -> str:
    """Say how an axis falls short of a model's, or return "" if it does not."""
    if not unmeasured(axis, needed, hold_edges=True).any():
        return ""
    holes = "".join(f", without {low:g} to {high:g}" for low, high in gaps(axis)[:3])
    return (
        f"the model needs {needed.min():g} to {needed.max():g} cm-1, but the range measured is "
        f"{axis.min():g} to {axis.max():g}{holes}"
    )


def column_names(targets: Iterable[str]) -> list[str]:
    """Return what `predict` gives, in order, unless two columns of its table would share a name."""
    names = list(targets)
    columns = [name + end for name in names for end in ("", "_low", "_high")]
    columns.append(UNLIKE)
    columns += [name + end for name in names for end in ("_impossible", "_unlike", "_t2", "_q")]
    taken = {
        "sample",
        "replicates",
        "paths",
        "note",
        "scan",
        "time_s",
        "checksum",
        "wavenumber",
        "",
    }
    for column in columns:
        if column in taken:
            raise FtirflowError(f"predictions would have two columns {column!r}. Rename a target.")
        taken.add(column)
    return columns
