"""What a line plot shows, whichever library draws it: lines, a spread, and labelled peaks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from ftirflow.plots.figures.overview import evenly
from ftirflow.plots.figures.style import finite_range, thinned
from ftirflow.plots.lines import curves
from ftirflow.plots.lines.colours import Colouring, colouring
from ftirflow.plots.lines.curves import Curve
from ftirflow.plots.palette import BLUE, CLASSES, GREY, INK, ORANGE, variable_label
from ftirflow.preprocess.peaks import WITH_DIPS, find_peaks
from ftirflow.preprocess.steps import CorrectBaseline
from ftirflow.results.spectra.variables import RATIOS

if TYPE_CHECKING:
    from ftirflow.preprocess.recipe import Recipe
    from ftirflow.results.spectra.reader import SpectraStore

FEW = 20  # up to so many spectra are always drawn as lines
MOST_LINES = 300
MOST_READ = 500
MOST_FLAGGED = 10  # drawn over a spread
MEDIAN, FLAGGED = "median", "flagged"
SPREADS = {"middle 90 %": 0.14, "middle 50 %": 0.24}  # with the opacity of each
_SHARES = (0.05, 0.95, 0.25, 0.75, 0.5)
_MOST_WITH_BASELINE = 60  # each takes milliseconds, where the other steps take microseconds
_MOST_KEPT = 4 * MOST_READ
_MOST_SCANS = 60
_MOST_POINTS = 250_000  # of all lines together; a browser draws these without a pause
_MOST_PEAKS = 14
_PEAK_ROOM = 0.018  # of the width: a label needs so much

Span = tuple[float, float]


class Line(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    colour: str
    width: float
    name: str
    detail: str = ""  # for the pointer
    path: str = ""
    group: str = ""  # its entry in the key
    dash: str = "solid"


class Spread(NamedTuple):
    """`bounds` (4, points) are the lower and upper edge of each of `SPREADS`."""

    x: np.ndarray
    bounds: np.ndarray
    median: np.ndarray
    colour: str = BLUE


@dataclass
class Drawing:
    title: str
    label: str  # of the values' axis
    lines: list[Line]
    spread: Spread | None = None
    colouring: Colouring | None = None
    dips: bool = False  # bands point down
    derivative: int = 0  # its order
    bulk: Spread | None = None  # of many spectra; then it is the subject, drawn or not

    def limits(self, span: Span | None = None, labelled: bool = False) -> tuple[Span, Span]:
        """Return the range of the wavenumbers, and that of the values within `span`.

        What is drawn beside the subject may widen the values' range only so far.
        """
        lines = [(line.x, line.y) for line in self.lines]
        spread = self.spread
        everything = lines + ([(spread.x, edge) for edge in spread.bounds] if spread else [])
        subject = [(self.bulk.x, edge) for edge in self.bulk.bounds] if self.bulk else lines
        across = finite_range(np.concatenate([x for x, _ in subject] or [np.empty(0)]))
        left, right = sorted(span or across)
        (bottom, top), (low, high) = (
            finite_range(np.concatenate([y[(x >= left) & (x <= right)] for x, y in parts] or [[]]))
            for parts in (subject, everything)
        )
        if left < across[1] and right > across[0]:
            low, high = max(low, bottom - (top - bottom)), min(high, top + (top - bottom))
        below, above = (0.04, 0.15 if labelled else 0.04)[:: -1 if self.dips else 1]
        return across, (low - below * (high - low), high + above * (high - low))

    def key(self) -> tuple[dict[str, str], tuple[str, str, str] | None]:
        """Return a CSS colour for each class, and a ramp's title and ends if there is one."""
        by = self.colouring
        classes = by.key(line.path for line in self.lines if line.path) if by else {}
        classes |= {line.group: line.colour for line in self.lines if not (by and line.path)}
        if self.spread:
            opacities = accumulate(SPREADS.values())
            for name, opacity in zip(SPREADS, opacities, strict=True):
                classes[name] = f"{self.spread.colour}{round(255 * opacity):02x}"
        return classes, (by.title, *by.ends) if by and by.limits else None

    def peaks(self, span: Span | None = None) -> pd.DataFrame:
        """Return `x`, `y` and `text` of the last line's most prominent peaks, as far as they fit.

        A label stands clear of every line, though it names a peak of the last.
        """
        kept: list[float] = []
        low, high = sorted(span or self.limits()[0])
        for line in () if self.derivative % 2 else self.lines[-1:]:  # those peaks would be flanks
            inside = (line.x >= low) & (line.x <= high) & (np.diff(line.x, append=np.inf) > 0)
            if inside.sum() > 4:
                found = find_peaks(line.y[inside], line.x[inside], dips=self.dips)
                # In a derivative, the level stretch between two side lobes is no band.
                is_band = (-1) ** self.dips * found.height > 0.1 * found.prominence
                for x in found.position[is_band | (not self.derivative)]:
                    fits = all(abs(x - other) > _PEAK_ROOM * (high - low) for other in kept)
                    kept += [x] if fits and len(kept) < _MOST_PEAKS else []
        heights = [np.interp(kept, line.x, line.y, np.nan, np.nan) for line in self.lines]
        if self.spread and self.lines and self.lines[-1].name == MEDIAN:
            heights = [np.interp(kept, self.spread.x, edge) for edge in self.spread.bounds]
        outermost = (np.fmin if self.dips else np.fmax).reduce(heights) if kept else []
        bottom, top = self.limits(span)[1]
        outermost = np.clip(outermost, bottom, top)
        texts = [f"{x:.{0 if high - low > 200 else 1}f}" for x in kept]
        return pd.DataFrame({"x": kept, "y": outermost, "text": texts})


class Reading:
    """One variable of some rows of a catalog, after a recipe if there is one.

    At most `MOST_READ` of them are read, evenly, to stand for all. Any other is read on demand.
    """

    def __init__(
        self,
        store: "SpectraStore",
        rows: pd.DataFrame,
        variable: str,
        recipe: "Recipe | None" = None,
        most_points: int = _MOST_POINTS,
    ) -> None:
        self._store, self._variable, self._most_points = store, variable, most_points
        self.flags = pd.Series(rows.flag_reasons.to_numpy(), rows.path).fillna("")
        self.paths = rows.path.to_numpy()
        is_slow = recipe and any(isinstance(step, CorrectBaseline) for step in recipe.steps)
        self.most = _MOST_WITH_BASELINE if is_slow else MOST_READ
        sample = self._read(evenly(self.paths, self.most))
        self.recipe = recipe and curves.fitted(recipe, sample)
        self.problem = ""
        self.sample = self._treated(sample)
        self._known: dict[str, Curve | None] = {curve.path: curve for curve in self.sample}
        self.grid = curves.common_grid(self.sample) if self.sample else np.arange(2.0)
        self.rows = curves.on_grid(self.sample, self.grid)
        self.spread = _spread(self.grid, self.rows) if len(self.sample) > FEW else None
        self._order = sum(step.derivative_order for step in recipe.steps) if recipe else 0
        self.dips = (variable in WITH_DIPS) != (self._order % 4 == 2)  # that turns bands over
        self.label = variable_label(variable)
        if recipe:
            name, _, units = self.label.removesuffix(")").partition(" (")
            units = recipe.units_after(units).replace("cm2", "cm²")
            self.label = f"{name} after the recipe ({'dimensionless' if units == '1' else units})"

    def curves(self, paths: Collection[str]) -> list[Curve]:
        """Return the spectra of these inputs, in their order. Of a series, the first scan."""
        lacking = [path for path in paths if path not in self._known]
        self._known |= dict.fromkeys(lacking)
        self._known |= {curve.path: curve for curve in self._treated(self._read(lacking))}
        found = [curve for path in paths if (curve := self._known[path])]
        if len(self._known) > _MOST_KEPT:
            self._known = {curve.path: curve for curve in self.sample}
        return found

    def draw(
        self,
        chosen: Sequence[str] = (),
        colours: Colouring | None = None,
        fellows: Sequence[str] = (),
    ) -> Drawing:
        """Draw the chosen inputs, or else all. `fellows` are drawn dashed, for comparison."""
        paths = np.array(chosen, object) if len(chosen) else self.paths
        count = len(paths)
        spectra = (
            f"{count:,}{' chosen' * bool(len(chosen))} {'spectrum' if count == 1 else 'spectra'}"
        )
        drawing = Drawing(
            spectra, self.label, [], colouring=colours, dips=self.dips, derivative=self._order
        )
        if count <= FEW:
            self._add_few(drawing, paths.tolist(), fellows)
            if len(chosen) and self.spread:
                drawing.spread = self.spread._replace(colour=GREY)
                drawing.title += f", over the spread of {len(self.paths):,}"
            return drawing
        shown = self.curves(evenly(paths, self.most)) if len(chosen) else self.sample
        if not shown:
            return drawing
        spread = self.spread
        if len(chosen):
            grid = curves.common_grid(shown)
            spread = _spread(grid, curves.on_grid(shown, grid))
        drawing.bulk = spread
        if colours or not spread:
            shown = [shown[at] for at in evenly(np.arange(len(shown)), MOST_LINES)]
            drawing.colouring = colours = colours or _by_file(shown)
            drawing.lines = self._lines(shown, colours, 1.0 if len(shown) < 100 else 0.6)
            drawing.title += f", of which {len(shown)} are drawn" * (len(shown) < count)
        else:
            drawing.spread = spread
            drawing.title += ": median and spread" + f" of {len(shown)}" * (len(shown) < count)
            self._add_flagged(drawing, paths)
        if spread:
            drawing.lines.append(Line(spread.x, spread.median, INK, 1.7, MEDIAN, group=MEDIAN))
        return drawing

    def _add_few(self, drawing: Drawing, paths: list[str], fellows: Sequence[str]) -> None:
        shown = self.curves([*fellows, *paths])
        if len(shown) == 1 and shown[0].scan is not None:
            scans = self._treated(self._read(paths, _MOST_SCANS))
            shown = [one._replace(path=f"{one.path}, scan {one.scan}", scan=None) for one in scans]
            numbers = pd.Series([one.scan for one in scans], [one.path for one in shown])
            drawing.colouring = colouring("Scan", numbers)
            drawing.title = f"{len(shown)} scans of {paths[0]}"
        drawing.colouring = drawing.colouring or _by_file(shown[::-1] if fellows else shown)
        drawing.lines = [
            line._replace(width=1.1, dash="dashed") if line.path in fellows else line
            for line in self._lines(shown, drawing.colouring, 1.5 if len(shown) <= FEW else 1.0)
        ]
        drawing.title += ", with its replicates dashed" * bool(fellows)

    def _add_flagged(self, drawing: Drawing, paths: np.ndarray) -> None:
        flagged = paths[self.flags.reindex(paths, fill_value="").to_numpy() != ""]
        shown = self.curves(evenly(flagged, MOST_FLAGGED))
        group = f"{len(shown)} of {len(flagged):,} " * (len(shown) < len(flagged)) + FLAGGED
        drawing.lines = [
            line._replace(colour=ORANGE, group=group)
            for line in self._lines(shown, _by_file(shown), 1.0)
        ]

    def _lines(self, shown: Sequence[Curve], colours: Colouring, width: float) -> list[Line]:
        lines = []
        for curve in shown:
            x, y = thinned(*curves.with_breaks(curve), self._most_points // max(len(shown), 5))
            path, words = curve.path, colours.words(curve.path)
            details = [
                f"{colours.title}: {words}" if words != path else "",
                "the first scan of a series" if curve.scan is not None else "",
                self.flags.get(path, ""),
            ]
            detail, group = "; ".join(filter(None, details)), "" if colours.limits else words
            x, y = x.astype(np.float32), y.astype(np.float32)
            lines.append(Line(x, y, colours.colour(path), width, path, detail, path, group))
        return lines

    def _read(self, paths: Collection[str], most_scans: int = 1) -> list[Curve]:
        if not len(paths):
            return []
        found = curves.read_curves(self._store, self._variable, paths, most_scans)
        if self._variable in RATIOS:
            return [curve._replace(y=100 * curve.y) for curve in found]
        return found

    def _treated(self, found: list[Curve]) -> list[Curve]:
        if self.recipe is None:
            return found
        found, problem = curves.treated(self.recipe, found)
        self.problem = self.problem or problem
        return found


def _spread(grid: np.ndarray, rows: np.ndarray) -> Spread:
    *bounds, median = curves.quantiles(rows, _SHARES).astype(np.float32)
    return Spread(grid.astype(np.float32), np.array(bounds), median)


def _by_file(shown: Sequence[Curve]) -> Colouring:
    paths = [curve.path for curve in shown]
    colours = [CLASSES[place % len(CLASSES)] for place in range(len(paths))]
    return Colouring("File", pd.Series(paths, paths), pd.Series(colours, paths))
