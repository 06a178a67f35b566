"""From a tiled image to its spectra: which values are the source, and what is done to them."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ftirflow.errors import InputError
from ftirflow.fourier.methods.agilent import FramePlan, plan_frames
from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.methods.stored_blocks import PLAIN_KINDS
from ftirflow.ingest.images.layout import (
    INTERFEROGRAM,
    STORED,
    Image,
    Layout,
    Tile,
    Values,
    hash_of_all,
)
from ftirflow.results.images.values import Background, Beams, Mosaic, Physical, Ratio

SAMPLE_BEAM, REFERENCE_BEAM = "sample_single_beam", "reference_single_beam"

_BEAM_KINDS = ("single_beam", "intensity")
_NO_BACKGROUND = "not recomputed, as the file lacks its background: give --reference"
_MOST_FAULTS = 20
_AXIS_TOLERANCE = 1e-5  # of a wavenumber; an ENVI header rounds to 0.01 cm-1


@dataclass
class Spectra:
    """An image's variables, which all lie on one axis. The first is its result."""

    layout: Layout
    axis: np.ndarray
    variables: dict[str, dict[str, Values]]  # by name, and then by tile
    columns: dict[str, Any]  # of the catalog: how they were made
    faults: list[str] = field(default_factory=list)  # why some pixels are NaN

    def mosaic(self, name: str) -> Mosaic:
        return Mosaic((*self.layout.shape, len(self.axis)), self.layout.tiles, self.variables[name])


@dataclass(frozen=True)
class Route:
    """How each tile of an image becomes spectra."""

    layout: Layout
    role: str
    plan: FramePlan | None = None
    background: Background | None = None
    columns: dict[str, Any] = field(default_factory=dict)

    @property
    def axis(self) -> np.ndarray:
        if self.plan and self.layout.sampling:
            return np.array(self.plan.bins) / (self.plan.length * self.layout.sampling.path_step)
        return np.array(self.layout.axis, float)

    @property
    def is_computed(self) -> bool:
        """Whether the result is more than the stored values in other units."""
        return bool(self.plan or self.background)

    @property
    def result(self) -> str:
        """The name of the first variable."""
        if self.background or (not self.plan and self.layout.kind in PLAIN_KINDS):
            return "absorbance"
        return SAMPLE_BEAM if self.plan or self.layout.kind == "single_beam" else self.layout.kind

    @property
    def identity(self) -> str:
        """Equal only for routes that make the same of the same values."""
        scale = self.layout.gain, self.layout.offset, self.layout.no_data
        return repr((self.role, self.plan, scale, self.background and self.background.identity))

    def variables(self, source: Values, tile: Tile) -> dict[str, Values]:
        """Return a tile's variables, the result first."""
        layout = self.layout
        values = Beams(source, self.plan) if self.plan else Physical(source, layout)
        if self.background:
            under = self.background.under(tile)
            return {"absorbance": Ratio(values, under), SAMPLE_BEAM: values, REFERENCE_BEAM: under}
        if self.result == "absorbance":
            values = Physical(source, layout, as_absorbance=True)
        return {self.result: values}

    def has_stored_twin(self) -> bool:
        """Say whether the instrument's own spectra are ratios on the result's axis."""
        return self.layout.kind in PLAIN_KINDS and _same_axis(self.axis, self.layout.axis)


def choose_route(
    image: Image, options: Options, background: Image | None = None, is_given: bool = False
) -> Route:
    """Recompute an image if it has interferograms, unless that would lose its only ratio."""
    layout, notes = image.layout, []
    has_ratio = STORED in image.cubes and layout.kind not in _BEAM_KINDS
    recomputes = INTERFEROGRAM in image.cubes and options.method != "stored"
    if options.method == "stored":
        background = None
    if recomputes and has_ratio and not background:
        recomputes, notes = False, [_NO_BACKGROUND]
    if not recomputes and STORED not in image.cubes:
        message = "the image holds no stored spectra, only interferograms. Use --method opus."
        raise InputError(message, "nothing stored")
    if has_ratio and not recomputes and background:
        background = None
        notes += ["the given reference was not used: there is no beam to divide by it"] * is_given
    route = Route(layout, STORED, columns={"origin": "stored", "reference": "none"})
    if recomputes and layout.sampling:
        plan = plan_frames(layout.sampling, options)
        route = replace(route, role=INTERFEROGRAM, plan=plan)
        route.columns.update(
            origin="recomputed", apod=plan.window, zf=options.zf or 1, phase=plan.phase
        )
    if background:
        own = _background_route(route, background, options)
        route = replace(route, background=_beams_of(background, own))
        label = "interferogram" if own.plan else "stored spectrum"
        route.columns["reference"] = "given file" if is_given else label
        facts = background.layout.facts
        # An instrument overwrites a background when a later one is given its name.
        is_later = facts.get("acquired", "") > layout.facts.get("acquired", "~")
        later = ", which was measured after it" * (is_later and not is_given)
        notes.append(f"divided pixel by pixel by {facts['sample_name']}{later}")
    if notes:
        route.columns["note"] = "; ".join(notes)
    return route


def spectra_of(image: Image, route: Route) -> Spectra:
    """Return an image's lazy variables."""
    layout, sources = image.layout, image.cubes[route.role]
    variables: dict[str, dict[str, Values]] = {}
    for tile in layout.tiles:
        if tile.name in sources:
            for name, values in route.variables(sources[tile.name], tile).items():
                variables.setdefault(name, {})[tile.name] = values
    if route.has_stored_twin() and (route.plan or layout.kind != "absorbance"):
        for name, cube in image.cubes.get(STORED, {}).items():
            variables.setdefault(f"stored_{layout.kind}", {})[name] = Physical(cube, layout)
    faults = dict.fromkeys(image.faults.get(route.role, {}).values())
    return Spectra(layout, route.axis, variables, route.columns, list(faults))


def named_faults(faults: list[str]) -> list[str]:
    more = len(faults) - _MOST_FAULTS
    return faults[:_MOST_FAULTS] + [f"{more} more tiles are missing or short"] * (more > 0)


def _background_route(sample: Route, background: Image, options: Options) -> Route:
    """Return how a background gives single beams for the sample's pixels and wavenumbers."""
    layout, tiles = background.layout, sample.layout.tiles
    name = layout.facts["sample_name"]
    frame = max(tile.detector_row + tile.rows for tile in tiles), tiles[0].columns
    if layout.shape != frame:
        raise InputError(
            f"its tiles have {frame[0]} by {frame[1]} pixels, and the background {name} has "
            f"{layout.shape[0]} by {layout.shape[1]}. Give a background that was measured with "
            "the same binning.",
            "bad reference",
        )
    route, own = Route(layout, STORED), sample.layout.sampling
    if INTERFEROGRAM in background.cubes and layout.sampling and own:
        steps = layout.sampling.wavenumber_step / own.wavenumber_step
        if abs(steps - 1) > _AXIS_TOLERANCE or layout.sampling.points != own.points:
            raise _unlike(name, "was measured at another resolution or sampling")
        asked = options if sample.plan else Options()  # a stored beam keeps its own settings
        route = Route(layout, INTERFEROGRAM, plan_frames(layout.sampling, asked, own))
    elif STORED not in background.cubes or layout.kind not in _BEAM_KINDS:
        raise _unlike(name, "holds neither interferograms nor single beams that suit it")
    if not _same_axis(route.axis, sample.axis):
        raise _unlike(name, "has other wavenumbers")
    if faults := background.faults.get(route.role):
        raise _unlike(name, f"is not whole: {next(iter(faults.values()))}")
    return route


def _beams_of(background: Image, route: Route) -> Background:
    sources = background.cubes[route.role]
    identity = hash_of_all([route.identity, *(sources[name].identity for name in sorted(sources))])
    return Background(spectra_of(background, route).mosaic(route.result), identity)


def _same_axis(one: Any, other: Any) -> bool:
    return len(one) == len(other) and np.allclose(one, other, rtol=_AXIS_TOLERANCE, atol=0)


def _unlike(name: str, problem: str) -> InputError:
    cure = "Give the image's own background, or use --method stored."
    return InputError(f"the background {name} {problem}. {cure}", "bad reference")
