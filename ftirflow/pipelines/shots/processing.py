"""The processing options of a setup file or the command line, checked and tidied."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from ftirflow.errors import FtirflowError, unknown_choice
from ftirflow.ingest.text.documents import as_number, fold_key, fold_keys
from ftirflow.ultrafast.options import WEIGHTINGS, Processing, Window
from ftirflow.ultrafast.signals.time_domain import check_zero_fill, decay_window

_YES_OR_NO = {"true": True, "yes": True, "false": False, "no": False}


def processing_of(given: Mapping[str, Any]) -> Processing:
    values = asdict(Processing())
    given = fold_keys(given, "processing", values)
    values |= {key: value for key, value in given.items() if value is not None}
    weighting = fold_key(values["weighting"])
    if weighting not in WEIGHTINGS:
        raise unknown_choice("weighting", values["weighting"], WEIGHTINGS)
    complete = _YES_OR_NO.get(fold_key(values["complete_scans"]))
    sign = as_number(values["sign"], "sign")
    if sign not in (1, -1) or complete is None:
        raise FtirflowError("processing: sign is 1 or -1, and complete_scans is true or false.")
    check_zero_fill(zero_fill := as_number(values["zero_fill"], "zero_fill"))
    window, limits = _window(values["window"]), _limits(values["pump_range"])
    return Processing(weighting, complete, window, zero_fill, limits, int(sign))


def _window(value: Any) -> Window:
    window: Window = None if fold_key(value) == "none" else fold_key(value)
    if isinstance(value, list) and value:
        window = (fold_key(value[0]), *(as_number(number, "window") for number in value[1:]))
    decay_window(4, window)
    return window


def _limits(value: Any) -> tuple[float, float]:
    given = value if isinstance(value, list | tuple) else ()
    limits = sorted(as_number(limit, "pump_range") for limit in given)
    if len(limits) != 2 or limits[0] == limits[1]:
        raise FtirflowError("pump_range is two wavenumbers, such as [1900, 2200].")
    return limits[0], limits[1]
