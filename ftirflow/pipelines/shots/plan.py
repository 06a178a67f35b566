"""Everything that is settled before a run starts: its inputs, setup, states and axes."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ftirflow.errors import FtirflowError, InputError
from ftirflow.hardware.lab_files import about
from ftirflow.hardware.setup import Setup
from ftirflow.hardware.setup_file import load_setup
from ftirflow.ingest.adc.named.advice import RAW_EXAMPLE
from ftirflow.ingest.adc.names import COMPANIONS, MEANS, RAW, UNKNOWN
from ftirflow.ingest.adc.parts import Part
from ftirflow.ingest.text.decoding import naming
from ftirflow.pipelines.runs.summary import plural
from ftirflow.pipelines.shots.own.files import parts_of_shots, read_own_files, refuse_unnamed
from ftirflow.pipelines.shots.request import Request
from ftirflow.results.shots.source import PartReader, RunSource, open_source
from ftirflow.ultrafast.options import Processing
from ftirflow.ultrafast.states.records import Scheme
from ftirflow.ultrafast.states.state_means import scheme_of_means

_FILES_SAMPLED = 9
_UNUSED_LINES = {
    "counter": "the channel file's R2R lines are not used: an FT run needs `counter` in the setup",
    "wobbler": "the channel file's wobbler is not used: if it ran, add `wobbler` to the setup",
}
_NO_COUNTS = (
    "it has no counts file, so it cannot be weighed against those that have. Restore that file; "
    "without any counts files, all scans weigh the same.",
    "no counts",
)

Learnt = TypeVar("Learnt")


@dataclass
class Plan:
    source: RunSource
    inputs: list[Part]
    dims: tuple[str, ...]  # the indices in the inputs' names
    setup: Setup
    scheme: Scheme
    processing: Processing
    axes: dict[str, np.ndarray]  # the values of `delay`, `vis_delay` and `pump`, where known
    from_means: bool
    stream: dict[str, Any]
    remarks: list[str] = field(default_factory=list)

    @property
    def experiment(self) -> str:
        choppers = len(self.scheme.choppers)
        if self.scheme.period:
            return "ft-viper" if "vis_chopper" in self.scheme.choppers else "ft-2dir"
        if "pump" in self.dims and choppers:
            return "fp-viper" if choppers > 1 else "fp-2dir"
        return ("unchopped", "pump-probe", "viper")[min(choppers, 2)]

    def settings(self) -> dict[str, Any]:
        """What a resumed run must share with the first."""
        axes = {f"{name}_axis": values.tolist() for name, values in self.axes.items()}
        return {
            "run": self.source.name,
            "inputs": "state means" if self.from_means else "raw shots",
            "indices": self.dims,
            "states": asdict(self.scheme),
            "stream": self.stream or None,
            **self.setup.as_settings(),
            **axes,
            **({"arrays": asdict(self.setup.arrays)} if self.setup.arrays else {}),
            **asdict(self.processing),
        }


def find_setup(request: Request) -> tuple[Setup, list[str]]:
    """Return the setup that was given, or else the run's own with a remark that says so."""
    path = request.setup or _setup_in(request.source)
    setup = load_setup(path) if path else Setup()
    if not (request.stream or setup.stream) or request.more_sources:
        refuse_unnamed(request.sources, setup)
    return setup, [] if request.setup or not path else [
        f"the setup is the run's own {Path(path).name}"
    ]


def make_plan(request: Request, setup: Setup, processing: Processing, remarks: list[str]) -> Plan:
    stream = request.stream.over({"channels": setup.channels, **setup.stream})
    files = None
    if setup.arrays:
        files = read_own_files(request.sources, setup.arrays, setup)
        source = RunSource(files.name, parts_of_shots(files, setup.arrays))
        remarks += files.remarks
        with about(f"the setup does not fit {source.name}"):
            setup = replace(setup, wavenumbers=files.first.wavenumbers)
    else:
        source = open_source(request.source, stream)
    raw, means = source.with_role(RAW), source.with_role(MEANS)
    from_means = request.means or not raw
    if from_means and not means:
        raise FtirflowError(f"{source.name} has no state means under scans/. Leave out --means.")
    if not from_means and not setup.probe:
        raise FtirflowError(
            f"{request.setup or request.source}: no `probe` channels are named. Give --setup a "
            "file that says which channel is what, such as:\n    " + "\n    ".join(RAW_EXAMPLE)
        )
    setup = _with_side_files(setup, source, from_means)
    inputs = _with_companions(means, source.with_role(*COMPANIONS)) if from_means else raw
    if files:
        axes = {} if files.delays is None else {"delay": files.delays}
        dims = tuple(dim for dim, _ in inputs[0].keys)
    else:
        axes = _axes(source, setup)
        dims, inputs = _checked_names(inputs, axes)
    if from_means:
        scheme = _scheme_of_means(source, inputs, setup, "pump" in dims)
    else:
        setup = _with_levels(setup, source, inputs, remarks)
        scheme = Scheme.of(setup)
        if setup.background is None:
            remarks.append("no background was subtracted: neither the run nor the setup has one")
        if unused := len(_scans(means) - _scans(raw)):
            remarks.append(f"{plural(unused, 'scan')} with only state means left out; see --means")
        remarks += [_UNUSED_LINES[key] for key in setup.unused_lines]
    lacking = ["probe axis (pixel numbers stand in)"] * (setup.wavenumbers is None)
    lacking += [
        f"{dim} axis (list positions stand in)" for dim in {"delay", "pump"} & {*dims} - {*axes}
    ]
    remarks += [f"the run has no {what}" for what in sorted(lacking)]
    inputs += source.with_role(UNKNOWN)
    is_stream = not dims and any(part.piece for part in raw[:1])
    given = stream.given() if is_stream else {}
    return Plan(source, inputs, dims, setup, scheme, processing, axes, from_means, given, remarks)


def _setup_in(source: str) -> str | None:
    folder = Path(source).expanduser()
    files = list(folder.iterdir()) if folder.is_dir() else []
    for pattern in ("setup.yaml", "hwconfig*.zip"):
        if len(found := [file for file in files if fnmatchcase(file.name.lower(), pattern)]) == 1:
            return str(found[0])
    return None


def _scans(parts: Sequence[Part]) -> set[tuple[str, int]]:
    return {part.keys[0] for part in parts if part.keys}


def _with_side_files(setup: Setup, source: RunSource, from_means: bool) -> Setup:
    found: dict[str, Any] = {}
    if setup.wavenumbers is None:
        found["wavenumbers"] = source.side_file("probe_wn_axis")
    if setup.background is None and not from_means:
        found["background"] = source.side_file("background")
    with about(f"the setup does not fit {source.name}"):
        return replace(setup, **found)


def _axes(source: RunSource, setup: Setup) -> dict[str, np.ndarray]:
    delays, vis = (
        source.side_file("ir_delay_file", "delay_file"),
        source.side_file("vis_delay_file"),
    )
    axes = {} if delays is None else {"delay": delays}
    if delays is not None and vis is not None and vis.size in (1, delays.size):
        axes["vis_delay"] = np.broadcast_to(vis, delays.shape)
    pixels, probe = source.side_file("pump_pixels"), setup.wavenumbers
    if pixels is not None and probe is not None:
        if not (pixels.min() >= 0 and pixels.max() < probe.size):
            raise FtirflowError(
                f"the pump pixels of {source.name} run from {pixels.min():g} to {pixels.max():g}, "
                f"but its probe axis has {probe.size} pixels. Restore both files."
            )
        axes["pump"] = probe[pixels.astype(int)]
    return axes


def _with_companions(means: Sequence[Part], others: Sequence[Part]) -> list[Part]:
    """A file of means counts as changed when one of its companions changes."""
    by_index: dict[Any, list[Part]] = {}
    for part in others:
        by_index.setdefault(part.keys, []).append(part)
    counted = {part.keys for part in others if part.role == "counts"}
    inputs = []
    for part in means:
        if counted and part.keys not in counted:
            part = part._replace(archived=None, problem=part.problem or _NO_COUNTS)
        family = [part, *by_index.get(part.keys, ())]
        size, mtime_ns = sum(p.size for p in family), max(p.mtime_ns for p in family)
        inputs.append(part._replace(size=size, mtime_ns=mtime_ns, companions=tuple(family[1:])))
    return inputs


def _checked_names(
    inputs: Sequence[Part], axes: dict[str, np.ndarray]
) -> tuple[tuple[str, ...], list[Part]]:
    """Return the indices that most names have, and mark the parts that have no place among them."""
    patterns = [tuple([name for name, _ in part.keys]) for part in inputs]
    dims = Counter(patterns).most_common(1)[0][0]
    limits = [(at, axes[dim].size) for at, dim in enumerate(dims) if dim in axes]
    files: dict[Any, str] = {}
    checked = []
    for part, pattern in zip(inputs, patterns, strict=True):
        problem = None
        if pattern != dims:
            problem = f"its name has {', '.join(pattern)}, where the others have {', '.join(dims)}."
        elif (first := files.setdefault(part.keys, part.file)) != part.file:
            raise FtirflowError(f"{first} and {part.file} are the same measurement. Keep one.")
        else:
            for at, size in limits:
                if part.keys[at][1] >= size:
                    problem = f"it is {dims[at]} {part.keys[at][1]}, but the run lists only {size}."
        if problem:
            part = part._replace(keys=(), archived=None, problem=(problem, "misplaced file"))
        checked.append(part)
    return dims, checked


def _from_samples(
    source: RunSource, inputs: Sequence[Part], learn: Callable[[np.ndarray], Learnt]
) -> Iterator[Learnt]:
    """Yield what the first few parts tell. If none tells anything, raise the first one's error."""
    reader, errors, samples = PartReader(source.archive), [], inputs[:_FILES_SAMPLED]
    for part in samples:
        try:
            with naming(part.path):
                learnt = learn(reader.read(part)[0])
        except InputError as error:
            errors.append(error)
        else:
            yield learnt
    if len(errors) == len(samples):
        raise errors[0]


def _with_levels(setup: Setup, source: RunSource, inputs: list[Part], remarks: list[str]) -> Setup:
    unknown = [index for index, chopper in enumerate(setup.choppers) if not chopper.has_levels]
    if unknown:
        setup = next(_from_samples(source, inputs, setup.with_levels_from))
    for chopper in (setup.choppers[index] for index in unknown):
        levels = f"{chopper.low:g} closed, {chopper.high:g} open"
        remarks.append(f"the levels of the {chopper.dim} were measured: {levels}")
    return setup


def _scheme_of_means(source: RunSource, inputs: list[Part], setup: Setup, pumped: bool) -> Scheme:
    pixels = None if setup.wavenumbers is None else setup.wavenumbers.size
    schemes = _from_samples(source, inputs, lambda m: scheme_of_means(m.shape, pixels, pumped))
    return replace(Counter(schemes).most_common(1)[0][0], wavelength=setup.wavelength)
