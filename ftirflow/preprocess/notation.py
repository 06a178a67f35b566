"""Steps to and from the lists and mappings that a YAML or JSON recipe holds."""

from dataclasses import fields
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.preprocess import steps
from ftirflow.preprocess.parameters import folded

# A step goes by its `.ftir` method's name, by its scikit-learn class's, or by a short form.
_OTHER_NAMES: dict[type[steps.Step], tuple[str, ...]] = {
    steps.Snv: ("SNVTransformer",),
    steps.Msc: ("MSCTransformer",),
    steps.Detrend: ("DetrendTransformer",),
    steps.SavgolDerivative: ("SavitzkyGolayDerivative",),
    steps.SavgolSmooth: ("SavitzkyGolaySmoother",),
    steps.GapSegment: ("gap_segment",),
    steps.WaveletDenoise: ("WaveletDenoiser", "wavelet"),
    steps.MovingAverage: ("MovingAverageSmoother",),
    steps.Resample: ("SpectralResample",),
    steps.Trim: ("TrimSpectrum",),
    steps.CorrectBaseline: ("BaselineCorrector", "baseline"),
    steps.MinMaxNormalize: ("MinMaxNormalizer", "min_max"),
    steps.VectorNormalize: ("VectorNormalizer",),
}
_KINDS = {
    folded(name): kind for kind, names in _OTHER_NAMES.items() for name in (kind.name, *names)
}
_LISTED_ARGUMENT = {steps.Trim: "wavenumber_range", steps.Resample: "new_wavenumbers"}


def step_entry(step: steps.Step) -> dict[str, Any]:
    """Return a step with all its arguments, defaults too, as JSON types."""
    arguments = {each.name: getattr(step, each.name) for each in fields(step)}
    return {
        step.name: {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in arguments.items()
            if value is not None
        }
    }


def parse_step(entry: Any) -> steps.Step:
    """Read `name`, `{name: {arguments}}` or `{"name": name, arguments}`."""
    name, arguments = _name_and_arguments(entry)
    kind = _KINDS.get(folded(name))
    if kind is None:
        raise unknown_choice("step", name, (each.name for each in _OTHER_NAMES))
    if isinstance(arguments, list) and kind in _LISTED_ARGUMENT:
        arguments = {_LISTED_ARGUMENT[kind]: arguments}
    if not isinstance(arguments, dict):
        raise FtirflowError(f"write the arguments by name, as in '{kind.name}: {{name: value}}'.")
    return kind(**_known_arguments(kind, arguments))


def _name_and_arguments(entry: Any) -> tuple[Any, Any]:
    if isinstance(entry, str):
        return entry, {}
    if not isinstance(entry, dict) or not entry:
        raise FtirflowError("write a step as its name, or as 'name: {argument: value}'.")
    for label in ("name", "step"):
        for key, value in entry.items():
            if folded(key) == label and isinstance(value, str):
                return value, {other: each for other, each in entry.items() if other != key}
    (name, arguments), *rest = entry.items()
    if not rest:
        return name, {} if arguments is None else arguments
    if arguments is None and not any(folded(key) in _KINDS for key, _ in rest):
        return name, dict(rest)  # the arguments are indented as far as the name, and no further
    raise FtirflowError(
        f"{', '.join(map(str, entry))} stand in one entry. "
        "Start each step with '- ', and indent its arguments under it."
    )


def _known_arguments(kind: type[steps.Step], arguments: dict[Any, Any]) -> dict[str, Any]:
    names = {folded(each.name): each.name for each in fields(kind)}
    known: dict[str, Any] = {}
    others = {}
    for key, value in arguments.items():
        if folded(key) not in names:
            others[key] = value
        elif names[folded(key)] in known:
            raise FtirflowError(f"{kind.name} is given {key} twice. Keep one.")
        else:
            known[names[folded(key)]] = value
    if others and kind is steps.CorrectBaseline and "options" not in known:
        return {**known, "options": others}
    if others and not names:
        raise FtirflowError(f"{kind.name} takes no arguments.")
    if others:
        raise unknown_choice(f"argument of {kind.name}", next(iter(others)), names.values())
    return known
