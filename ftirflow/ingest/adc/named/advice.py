"""A setup file for a laboratory's own file, proposed from its arrays' names and shapes."""

import json
import math
import re
from collections.abc import Iterable

import numpy as np

from ftirflow.ingest.adc.named.containers import MOST_VALUES, ArrayFile

RAW_EXAMPLE = (
    "probe: 0-31  # the channels of the pixels, counted from 0",
    "reference: 32-63  # if there are any",
    "choppers: {pump: {channel: 64}}",
)
_MOST_AXIS_VALUES = 2**17
_FEWEST_BINS = 128
_DELAY = re.compile(r"t|t_?[2w]|tw|.*(delay|waiting|population).*", re.I)
_TIME = re.compile(r"t_?1?|times?|tau", re.I)
_WAVELENGTH = re.compile(r"wl.*|.*(wavelength|lambda|_nm).*|nm", re.I)
_PUMP = re.compile(r"w_?1|.*pump.*", re.I)
_PYRO = re.compile(r".*(gram|pyro|ifg|interf).*", re.I)


def proposed_setup(file: ArrayFile) -> str:
    """Return the text of a setup file. It is shown to the user, and never used unseen."""
    if file.kind == "npy" and math.prod(file.shapes.get("array", ())) > MOST_VALUES:
        return _indented(RAW_EXAMPLE)  # as (channel, shot), it is read in parts
    lists = {
        name: file.read(name).ravel().astype(float)
        for name, shape in file.shapes.items()
        if math.prod(shape) == max(shape, default=1) <= _MOST_AXIS_VALUES
    }
    tables = sorted(set(file.shapes) - set(lists), key=lambda n: (-math.prod(file.shapes[n]), n))
    proposals = [_for_signal(name, file.shapes, lists) for name in tables[:50]]
    proposals = sorted(filter(None, proposals), key=lambda lines: "interferogram" not in lines)
    if proposals:
        entries, others = proposals[0], ()
    else:
        entries = {"shots": _quoted(tables[0]) if tables else "NAME"} | _one_delay(lists)
        entries["shots"] += "  # raw readings; for a change of absorbance, write signal:"
        others = RAW_EXAMPLE  # type: ignore[assignment]
    lines = ["arrays:", *(f"  {key}: {value}" for key, value in entries.items()), *others]
    return _indented(lines)


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)


def _for_signal(
    name: str, shapes: dict[str, tuple[int, ...]], lists: dict[str, np.ndarray]
) -> dict[str, str]:
    """Return nothing unless some other array could be one of this one's axes."""
    entries, dims = {"signal": _quoted(name)}, []
    for size in (size for size in shapes[name] if size > 1):
        alike = {own: values for own, values in lists.items() if values.size == size}
        pyros = [own for own in shapes if size in shapes[own] and _PYRO.fullmatch(_last(own))]
        pyros += [own for own, values in alike.items() if _swings(values)] * (size >= _FEWEST_BINS)
        roles = [("interferogram", "bin", own) for own in pyros if own != name]
        roles += [(*role, own) for own, values in alike.items() if (role := _role_of(own, values))]
        key, dim, own = next((role for role in roles if role[1] not in dims), ("", "0", ""))
        dims.append(dim)
        if key:
            entries[key] = _quoted(own)
        if key == "interferogram" and (times := [t for t in alike if _TIME.fullmatch(_last(t))]):
            entries["bin_step"] = f"{_quoted(times[0])}  # each bin's time in fs"
    if not {"pixel", "bin"} & {*dims}:
        return {}
    if "pixel" not in dims and "0" in dims:
        dims[dims.index("0")] = "pixel"
    if "delay" not in entries:
        entries |= _one_delay(lists)
    if "delay" in entries:
        entries["delay_unit"] = "fs  # or ps, ns"
    if "0" in dims or len({*shapes[name]} - {1}) < len(dims):
        entries["dims"] = f"[{', '.join(dims)}]  # a number takes one position; scan averages all"
    return entries


def _role_of(name: str, values: np.ndarray) -> tuple[str, str] | None:
    """Return the key and the dimension of which a list could be the axis."""
    word, steps = _last(name), np.diff(values)
    if _DELAY.fullmatch(word) or _TIME.fullmatch(word):
        return "delay", "delay"
    if not ((steps > 0).all() or (steps < 0).all()):
        return None
    if _PUMP.fullmatch(word):
        return "pump_wavenumbers", "pump"
    if values.min() < 100:
        return None
    return "wavelengths" if _WAVELENGTH.fullmatch(word) else "wavenumbers", "pixel"


def _one_delay(lists: dict[str, np.ndarray]) -> dict[str, str]:
    found = [name for name in lists if lists[name].size == 1 and _DELAY.fullmatch(_last(name))]
    return {"delay": _quoted(found[0])} if found else {}


def _swings(values: np.ndarray) -> bool:
    return bool(0.3 < (np.diff(values) > 0).mean() < 0.7)


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else json.dumps(name)
