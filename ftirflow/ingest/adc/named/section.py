"""The `arrays` section of a setup file: which array of a file is what."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.ingest.text.documents import as_number, fold_key, fold_keys

FEMTOSECONDS = {"fs": 1.0, "ps": 1e3, "ns": 1e6, "us": 1e9, "ms": 1e12}
OPTICAL_DENSITY = {"od": 1.0, "mod": 1e-3, "uod": 1e-6}

Axis = str | list[float]  # the name of an array, or the values
_AXES = ("wavenumbers", "wavelengths", "pump_wavenumbers", "delay", "bin_step")
_ONLY_WITH_SIGNAL = ("interferogram", "pump_wavenumbers", "bin_step", "unit")


@dataclass(frozen=True)
class ArrayNames:
    """None is "not given". docs/ultrafast-arrays.md explains each key."""

    signal: str | None = None
    shots: str | None = None
    interferogram: str | None = None
    dims: tuple[str | int, ...] | None = None
    wavenumbers: Axis | None = None
    wavelengths: Axis | None = None
    pump_wavenumbers: Axis | None = None
    delay: Axis | dict[str, float] | None = None  # the last by the name of each file
    delay_unit: str | None = None
    bin_step: Axis | None = None
    unit: str | None = None

    @classmethod
    def of(cls, section: Any) -> "ArrayNames":
        entries = fold_keys(section, "arrays", [field.name for field in fields(cls)])
        names = cls(**{key: _tidy(key, v) for key, v in entries.items() if v is not None})
        names._check()
        return names

    @property
    def main(self) -> str:
        return self.signal or self.shots or ""

    @property
    def in_file(self) -> list[str]:
        """The names of all arrays that a file must have."""
        named = (self.main, self.interferogram, *(getattr(self, key) for key in _AXES))
        return [name for name in named if isinstance(name, str)]

    @property
    def own_dims(self) -> tuple[str, ...]:
        """The dimensions of one measurement, at one delay."""
        if self.shots:
            return "channel", "shot"
        return ("pixel", "bin") if self.interferogram else ("pixel", "pump")

    def _check(self) -> None:
        if bool(self.signal) == bool(self.shots):
            raise FtirflowError(
                "arrays: name either `signal`, for a change of absorbance, or `shots`, for raw "
                "readings. `ftirflow info FILE` lists a file's arrays."
            )
        pairs = [("wavenumbers", "wavelengths"), ("interferogram", "pump_wavenumbers")]
        for first, second in pairs + [("shots", key) for key in _ONLY_WITH_SIGNAL]:
            if getattr(self, first) and getattr(self, second):
                raise FtirflowError(f"arrays: `{first}` and `{second}` exclude each other.")
        if not self.interferogram and (self.bin_step or "bin" in (self.dims or ())):
            raise FtirflowError("arrays: a signal on bins needs `interferogram`, to be phased.")
        dims = [dim for dim in self.dims or () if isinstance(dim, str) and dim != "scan"]
        for dim in dims:
            if dim not in ("delay", *self.own_dims):
                raise unknown_choice("axis under `dims`:", dim, ("scan", "delay", *self.own_dims))
            if dims.count(dim) > 1:
                raise FtirflowError(f"arrays, dims: {dim} is given twice. Only scan may be.")


def _tidy(key: str, value: Any) -> Any:
    where = f"arrays, {key}"
    if key == "dims":
        words = value if isinstance(value, list) else str(value).replace(",", " ").split()
        return tuple(int(word) if word.isdecimal() else word for word in map(fold_key, words))
    if key in ("delay_unit", "unit"):
        unit = fold_key(value).replace("\N{MICRO SIGN}", "u").replace("\u03bc", "u")
        if unit not in (FEMTOSECONDS if key == "delay_unit" else OPTICAL_DENSITY):
            raise unknown_choice(
                key, value, ("OD", "mOD", "uOD") if key == "unit" else FEMTOSECONDS
            )
        return unit
    if key == "delay" and isinstance(value, Mapping):
        return {str(file).lower(): as_number(delay, where) for file, delay in value.items()}
    if key in _AXES and not (isinstance(value, str) and _is_name(value)):
        values = value if isinstance(value, list) and value else [value]
        return [as_number(number, where) for number in values]
    if not isinstance(value, str):
        raise FtirflowError(f"{where}: give the name of an array, such as data.{key}.")
    return value


def _is_name(text: str) -> bool:
    """A number with a decimal comma reaches us as text too."""
    return bool(text.strip(" +-.,0123456789"))
