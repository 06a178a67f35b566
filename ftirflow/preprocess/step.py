"""What a step is made of: a checked record, a `.ftir` function and a scikit-learn class.

Workers load every step, so nothing here imports xarray or scikit-learn until it is used.
"""

from dataclasses import Field, dataclass, field, fields
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.preprocess.arrays import describe_axis, pieces
from ftirflow.preprocess.parameters import Check

if TYPE_CHECKING:
    import xarray as xr

    from ftirflow.preprocess.transformers import StepTransformer as _Estimator
else:
    _Estimator = object

Spectra = TypeVar("Spectra", "xr.DataArray", "xr.Dataset")
DIM = "wavenumber"

# Each class enters itself, by name, when its family is imported.
STEPS: dict[str, type["Step"]] = {}
TRANSFORMERS: dict[str, type["Transformer"]] = {}


def require_wavenumbers(spectra: Any, dim: object, what: str) -> None:
    """Refuse labelled spectra whose axis is a wavelength."""
    if dim == "wavelength" or spectra[dim].attrs.get("units") in ("nm", "um"):
        raise FtirflowError(
            f"{what} must be on wavenumbers, not wavelengths. Run `ftirflow batch` on the files: "
            "its results are in cm-1."
        )


def axis_of_given(spectrum: Any, dim: str) -> Any:
    """Return a given spectrum's coordinate, or None if it is to be taken point by point."""
    if dim in getattr(spectrum, "coords", ()):
        return spectrum[dim]
    for own in getattr(spectrum, "dims", ()):
        require_wavenumbers(spectrum, own, "the given spectrum")
    return None


def parameter(default: Any, check: Check) -> Any:
    """Declare a field of a step. One whose default is None may stay None."""
    return field(default=default, metadata={"check": check})


@dataclass_transform(frozen_default=True)
class Step:
    """A step with its arguments. A subclass is a frozen dataclass of `parameter` fields."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    name: ClassVar[str]  # in a recipe, and of the `.ftir` function
    short_name: ClassVar[str] = ""
    # The argument that a recipe may give as a bare list. A transformer without it does nothing.
    bare_list: ClassVar[str] = ""
    removes_units: ClassVar[bool] = False
    # A step that mixes neighbouring points is given each stretch between gaps on its own.
    mixes_neighbours: ClassVar[bool] = False
    # A step that has a meaning for absorbance alone leaves a Dataset's other variables as they are.
    for_absorbance: ClassVar[bool] = False
    needs_wavenumbers: ClassVar[bool] = False  # and would be wrong on wavelengths

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True)
        if "name" in vars(cls):
            STEPS[cls.name] = cls

    def __post_init__(self) -> None:
        try:
            for each in fields(self):
                value = getattr(self, each.name)
                if value is not None or each.default is not None:
                    object.__setattr__(self, each.name, each.metadata["check"](each.name, value))
            self._check_together()
        except FtirflowError as error:
            raise FtirflowError(f"{self.name}: {error}") from None

    def _check_together(self) -> None:
        """Refuse arguments that are each valid but do not go together."""

    @property
    def fewest_points(self) -> int:
        return 1

    @property
    def derivative_order(self) -> int:
        """The power of the axis's unit by which the step divides."""
        return 0

    def axis_after(self, axis: np.ndarray) -> np.ndarray:
        """Return the result's axis, or raise what `apply` would raise for this axis."""
        parts = [axis[piece] for piece in self._pieces(axis)]
        if (short := min(parts, key=len)).size < self.fewest_points:
            has = f"{axis.size}" if len(parts) == 1 else f"only {describe_axis(short)} beside a gap"
            raise InputError(
                f"{self.name} needs {self.fewest_points} points with these settings, and the "
                f"spectrum has {has}. Choose a smaller window or degree, or a wider range.",
                "too few points",
            )
        return np.concatenate([self._new_axis(part) for part in parts])

    def _pieces(self, axis: np.ndarray) -> list[slice]:
        return pieces(axis) if self.mixes_neighbours else [slice(None)]

    def _new_axis(self, axis: np.ndarray) -> np.ndarray:
        return axis

    def remark(self, axis: np.ndarray) -> str:
        """Return what a user must be told of the result on this axis, if anything."""
        return ""

    def apply(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Return new values for floats (rows, points), on an axis that `axis_after` accepted."""
        raise NotImplementedError

    def apply_between_gaps(self, values: np.ndarray, axis: np.ndarray) -> np.ndarray:
        """Call `apply` so that no value reaches across a gap in the axis."""
        parts = [self.apply(values[:, piece], axis[piece]) for piece in self._pieces(axis)]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def on(self, spectra: Spectra, dim: str) -> Spectra:
        """Apply the step to an xarray object, lazily."""
        from ftirflow.preprocess.labelled import apply_step, each_variable, on_absorbance

        where = on_absorbance if self.for_absorbance else each_variable
        return where(spectra, lambda array: apply_step(array, self, dim), dim)


@dataclass_transform(eq_default=False)
class Transformer(_Estimator):
    """Declares a scikit-learn class. Its fields are arguments of `step`, and `wavenumbers`.

    `transformers` joins it with scikit-learn's base classes, and calling it gives that class.
    """

    def __init_subclass__(cls, step: type[Step] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if step:
            dataclass(cls, eq=False, repr=False, match_args=False)
            cls._kind, cls._arguments = step, [each.name for each in fields(cls)]  # type: ignore[arg-type]
            # Dask copies a dataclass by its fields, which would lose what `fit` has learnt.
            delattr(cls, "__dataclass_fields__")
            TRANSFORMERS[cls.__name__] = cls

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        if TRANSFORMERS.get(cls.__name__) is cls:
            cls = getattr(import_module("ftirflow.preprocess.transformers"), cls.__name__)
        return super().__new__(cls)
