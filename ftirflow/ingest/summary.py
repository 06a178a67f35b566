"""What a file holds, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from brukeropus.file.params import get_param_label

from ftirflow.fourier.methods.headers import stated
from ftirflow.ingest.formats.interface import InputFile
from ftirflow.ingest.formats.registry import chosen_members, files_of, load, split_member
from ftirflow.ingest.sources.finding import PathLike, file_source
from ftirflow.ingest.text.options import TextOptions
from ftirflow.measurement import UNKNOWN, Block, Measurement

_MOST_NAMED = 8
_LONGEST_VALUE = 60
_LABELS = {  # of the parameters for which OPUS has no code
    "gain": "Amplifier Gain",
    "long_side": "Points from the Peak",
    "transform_points": "Transform Length",
}


def describe_file(path: PathLike, text_options: TextOptions | None = None) -> str:
    """Return a file's blocks, parameters and history."""
    file, member = split_member(path)
    source = file_source(file)
    loaded = load(InputFile(source, text_options, by_name=True), hashed=False)
    measurements = chosen_members(loaded.measurements, member, file)
    first = measurements[0]
    sisters = _some([sister.path for sister in files_of(source)[1:]])
    lines = [str(path), *_facts(first, {"Format": loaded.format, "Read with": sisters})]
    if first.member and not member:
        members = [measurement.member for measurement in measurements]
        lines += ["", f"{len(members)} samples, of which the first is shown: {_some(members)}"]
    lines += _section("Data", _aligned([_block_row(*item) for item in first.blocks.items()]))
    extras = first.extras
    columns = extras.get("columns", {})
    lines += _section("Columns", _aligned([(name, _shown(v)) for name, v in columns.items()]))
    lines += _section("Assumed", extras.get("assumed", []))
    lines += _section("Warnings", extras.get("warnings", []))
    lines += _section("Parameters", _parameter_lines(first.parameters, first.reference_parameters))
    kept = [block["label"] for block in extras.get("uninterpreted", ())]
    lines += _section("Kept as bytes", [_some(kept)] if kept else [])
    lines += _section("Notes", [note[:100] for note in extras.get("notes", [])[:_MOST_NAMED]])
    lines += _section("History", _history_lines(extras.get("history", ""), "vendor" in extras))
    return "\n".join(map(_printable, lines))


def _printable(line: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(sign if sign.isprintable() else " " for sign in line).rstrip()


def _facts(measurement: Measurement, of_file: dict[str, Any]) -> list[str]:
    given = measurement.reference_parameters | measurement.parameters
    resolution = stated(given, "resolution")
    facts = of_file | {
        "Sample": stated(given, "sample_name"),
        "Instrument": stated(given, "instrument"),
        "Acquired": measurement.acquired,
        "Resolution": resolution and f"{_shown(resolution)} cm-1",
    }
    if any(block.kind == "interferogram" for block in measurement.blocks.values()):
        limit = stated(given, "high_limit")
        facts["Sampled to"] = f"{_shown(limit)} cm-1" if limit else "unknown; give --hfl"
    return [f"  {line}" for line in _aligned([(k, str(v)) for k, v in facts.items() if v])]


def _block_row(name: str, block: Block) -> tuple[str, ...]:
    *scans, points = block.values.shape
    size = f"{scans[0]} scans of {points} points" if scans else f"{points} points"
    if block.times is not None:
        size += f" over {block.times[-1] - block.times[0]:g} s"
    span = f"{block.first:.6g} to {block.last:.6g} {block.x_units}"
    states = ["in percent"] * (block.units == "%") + ["uneven axis"] * (block.x is not None)
    state = ", ".join(states + [block.processing] * (block.processing != UNKNOWN))
    return name, size, "" if block.x_units == "point" else span, state


def _parameter_lines(sample: Mapping[str, Any], reference: Mapping[str, Any]) -> list[str]:
    rows = []
    for code in {*sample, *reference} - {"vendor"}:
        value = _shown(sample.get(code))
        if code in reference and reference[code] != sample.get(code):
            value = f"{value} (reference: {_shown(reference[code])})".lstrip()
        label = _LABELS.get(code) or get_param_label(code)
        rows.append((code.upper(), "" if label.startswith("Unknown") else label, value))
    return _aligned(sorted(rows))


def _history_lines(history: str, with_details: bool) -> list[str]:
    """In an OPUS file, the indented lines under an entry's title only repeat the parameters."""
    lines = [line for line in history.splitlines() if (line if with_details else line[:1]).strip()]
    return ["  " * line[0].isspace() + " ".join(line.split())[:100] for line in lines]


def _shown(value: object) -> str:
    text = "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 3]}..."


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", ..." if len(names) > _MOST_NAMED else "")


def _aligned(rows: list[Any]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _section(title: str, lines: list[str]) -> Iterator[str]:
    if lines:
        yield from ("", title, *(f"  {line}" for line in lines))
