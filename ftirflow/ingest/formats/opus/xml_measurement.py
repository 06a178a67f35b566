"""What was collected from an XML export, as the blocks and parameters of a binary file."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.ingest.formats.opus.arrays import make_block
from ftirflow.ingest.formats.opus.clocks import scan_times
from ftirflow.ingest.formats.opus.parameters import iso_time
from ftirflow.ingest.text.numerals import Notation, is_number, to_number
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import Block, Measurement

# OPUS's short name: the block's name and kind.
BLOCKS = {
    "IgSm": ("sample_interferogram", "interferogram"),
    "IgRf": ("reference_interferogram", "interferogram"),
    "ScSm": ("stored_sample_single_beam", "single_beam"),
    "ScRf": ("stored_reference_single_beam", "single_beam"),
    "PhSm": ("stored_sample_phase", "phase"),
    "PhRf": ("stored_reference_phase", "phase"),
    "AB": ("stored_absorbance", "absorbance"),
    "TR": ("stored_transmittance", "transmittance"),
    "Refl": ("stored_reflectance", "reflectance"),
    "KM": ("stored_kubelka_munk", "kubelka_munk"),
    "ATR": ("stored_atr", "atr"),
}
_BY_TAG = {short.lower(): block for short, block in BLOCKS.items()}
# Parameters that stay text even if they look like numbers, as a sample called 007 does.
_TEXT_CODES = frozenset("bld cnm cpy dat dpm exp ins lct sfm snm srn tim vsn xpp zff".split())  # noqa: SIM905
_WHOLE = re.compile(r"[+-]?\d{1,18}")


@dataclass(slots=True)
class Scan:
    number: str  # as the file gives it; may be ""
    values: np.ndarray | None = None
    parameters: dict[str, str] = field(default_factory=dict)


@dataclass(slots=True)
class Export:
    """All by lower-case element name."""

    scans: dict[str, list[Scan]] = field(default_factory=dict)
    axes: dict[str, np.ndarray] = field(default_factory=dict)
    groups: dict[str, dict[str, str]] = field(default_factory=dict)
    assumed: list[str] = field(default_factory=list)


def block_element(tag: str) -> tuple[str, str] | None:
    """Return the name and kind of the block in an element such as "igsm__multiple"."""
    return _BY_TAG.get(tag.removesuffix("multiple").rstrip("_"))


def corrupt(problem: str) -> InputError:
    """Return the error for an export that contradicts itself."""
    return InputError(f"{problem}. The file is damaged; export it again.", "corrupt file")


def to_measurement(export: Export, options: TextOptions) -> Measurement:
    """Return the export's one measurement."""
    groups = _typed(export.groups)
    measurement = Measurement({}, options.parameters(), extras={"blocks": {}})
    for name, group in groups.items():
        if not name.startswith("data_parameters"):
            of_reference = name.endswith("rf")
            side = measurement.reference_parameters if of_reference else measurement.parameters
            side.update(group)
    # A series comes before the single block of the same name.
    for tag in sorted(export.scans, key=lambda tag: -len(export.scans[tag])):
        if export.scans[tag]:
            status = groups.pop(f"data_parameters_{tag}", {})
            _add_block(measurement, export, tag, status, options.scan_interval)
    if not measurement.blocks:
        raise InputError(
            "it holds no interferogram or spectrum (no Ydata element). Export it again from OPUS "
            "with its data blocks.",
            "no data",
        )
    extras = measurement.extras
    extras["blocks"] |= {name: g for name, g in groups.items() if name.startswith("data_param")}
    statuses = sorted(extras["blocks"].items(), key=lambda item: "reference" in item[0])
    dated = [status for _, status in statuses] + [measurement.parameters]
    times = (iso_time(status.get("dat"), status.get("tim")) for status in dated)
    measurement.acquired = next(filter(None, times), "")
    if export.assumed:
        extras["assumed"] = list(dict.fromkeys(export.assumed))
    return measurement


def _typed(groups: dict[str, dict[str, str]]) -> dict[str, dict[str, Any]]:
    """OPUS groups no thousands, so a comma in a number is the decimal mark."""

    def typed(code: str, text: str) -> Any:
        if code in _TEXT_CODES or not is_number(text):
            return text
        if _WHOLE.fullmatch(text):
            return int(text)
        return to_number(text, Notation("," if "," in text else "."))

    return {name: {c: typed(c, text) for c, text in g.items()} for name, g in groups.items()}


def _add_block(
    measurement: Measurement,
    export: Export,
    tag: str,
    status: dict[str, Any],
    interval: float | None,
) -> None:
    plain_tag = re.sub(r"\W+", "_", tag)
    name, kind = block_element(tag) or (f"other_{plain_tag}", "unknown")
    scans, numbers = _in_order(export.scans[tag], tag)
    values = _stacked(scans, tag, status.get("npt"))
    block = _block(values, kind, status, export.axes.get(tag))
    _apply_scale(block, status, export.assumed)
    unique, copy = name, 1
    while unique in measurement.blocks:
        copy += 1
        unique = f"{name}_{copy}"
    if values.ndim == 2:
        own = list(_typed({str(at): scan.parameters for at, scan in enumerate(scans)}).values())
        codes = dict.fromkeys(code for parameters in own[:1] for code in parameters)
        records = {code: [parameters.get(code) for parameters in own] for code in codes}
        measurement.extras.setdefault("scans", {})[unique] = {"block": numbers, **records}
        if interval:
            block.times = interval * (np.array(numbers, float) - numbers[0])
        else:
            numeric = {c: v for c, v in records.items() if all(type(t) in (int, float) for t in v)}
            block.times, assumed = scan_times(numeric, measurement.parameters.get("dur"))
            export.assumed += [assumed] if assumed else []
    measurement.blocks[unique], measurement.extras["blocks"][unique] = block, status


def _in_order(scans: list[Scan], tag: str) -> tuple[list[Scan], list[int]]:
    if not any(scan.number for scan in scans) or len(scans) == 1:
        return scans, list(range(len(scans)))
    by_number: dict[int, Scan] = {}
    for scan in scans:
        number = scan.number.removesuffix(".0")
        if not _WHOLE.fullmatch(number) or int(number) in by_number:
            raise corrupt(f"the scan number {scan.number[:20]!r} of {tag} is bad or repeated")
        by_number[int(number)] = scan
    numbers = sorted(by_number)
    return [by_number[number] for number in numbers], numbers


def _stacked(scans: list[Scan], tag: str, claimed: object) -> np.ndarray:
    rows = [scan.values for scan in scans if scan.values is not None]
    sizes = {row.size for row in rows}
    if len(rows) < len(scans) or len(sizes) > 1:
        raise corrupt(f"the scans of {tag} differ in length, or one has no values")
    if isinstance(claimed, int) and claimed > rows[0].size:
        raise corrupt(f"{tag} claims {claimed} points but holds {rows[0].size}")
    points = claimed if isinstance(claimed, int) and claimed > 0 else None
    return rows[0][:points] if len(rows) == 1 else np.stack([row[:points] for row in rows])


def _block(values: np.ndarray, kind: str, status: dict[str, Any], x: np.ndarray | None) -> Block:
    points = values.shape[-1]
    given: dict[str, Any] = {code: status[code] for code in ("fxv", "lxv", "dxu") if code in status}
    if kind == "interferogram" or kind == "unknown":
        given = {}
    elif "fxv" not in given and x is not None and x.size == points:
        given |= {"fxv": float(x[0]), "lxv": float(x[-1])}
    if "fxv" not in given:
        given = {"fxv": 0.0, "lxv": points - 1.0, "dxu": "PNT"}
    try:
        return make_block(values, kind, given, None)
    except ValueError as error:
        raise corrupt(f"its {kind.replace('_', ' ')} {error}") from None


def _apply_scale(block: Block, status: dict[str, Any], assumed: list[str]) -> None:
    """An export may or may not have applied CSF; the recorded maximum shows which."""
    scale, top = status.get("csf", 1), status.get("mxy")
    if not isinstance(scale, int | float) or scale in (0, 1) or not math.isfinite(scale):
        return
    with np.errstate(all="ignore"):
        found = float(block.values.max())
    recorded = top if isinstance(top, int | float) else math.nan
    if math.isclose(found * scale, recorded, rel_tol=1e-3):
        block.scale = float(scale)
    elif not math.isclose(found, recorded, rel_tol=1e-3):
        assumed.append("values taken as already scaled by CSF")
