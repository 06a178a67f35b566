"""The first page: the listed spectra as lines, beside their principal components."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.browser import button
from ftirflow.plots.dashboard.layout import bokeh_pane, card, column, controls, html, offer, row
from ftirflow.plots.dashboard.live import one_update
from ftirflow.plots.dashboard.spectra.line_plot import LinePlot
from ftirflow.plots.dashboard.spectra.listing import Listing
from ftirflow.plots.dashboard.spectra.recipes import RecipeControls
from ftirflow.plots.dashboard.spectra.score_plot import ScorePlot
from ftirflow.plots.figures.all_spectra import having, line_variables, replicates_of
from ftirflow.plots.figures.overview import evenly
from ftirflow.plots.lines.colours import Colouring, colouring
from ftirflow.plots.lines.drawing import FEW, Reading
from ftirflow.plots.lines.scores import Scores, scores_of
from ftirflow.plots.palette import BLUE, MISSING, ORANGE, variable_label
from ftirflow.results.spectra.patterns import has_spectrum

_MOST_ADDED = 30  # flagged spectra, and chosen ones, that join a sample of the scores


class SpectraPage:
    def __init__(self, listing: Listing) -> None:
        self._listing, self._filling = listing, False
        self._variable = pn.widgets.Select(label="Values", width=200)
        self._colour = pn.widgets.Select(label="Colour by", width=190)
        self._recipe = RecipeControls(self._draw)
        self._peaks = pn.widgets.Checkbox(label="Label peaks", value=True, margin=(10, 10, 14, 10))
        self._components = pn.widgets.Select(width=150, margin=(2, 8), align="end")
        for widget in (self._variable, self._colour, self._peaks, self._components):
            widget.param.watch(lambda _: self._filling or self._draw(), "value")
        self._lines = LinePlot(lambda path: listing.choose([path], to_top=True))
        self._scores = ScorePlot(lambda paths: listing.choose(paths, to_top=True))
        self._notices, self._key = html(visible=False), html(margin=(0, 8))
        self._lines_card = card(bokeh_pane(self._lines.figure), self._key, css_class="wide")
        self._scores_card = card(bokeh_pane(self._scores.figure), self._components)
        self.view = column(
            controls(self._variable, self._colour, *self._recipe.widgets, self._peaks),
            self._notices,
            row(self._lines_card, self._scores_card),
        )
        listing.browser.actions["recipe"] = lambda *_: listing.browser.order(
            "save", "recipe.yaml", self._recipe.text
        )
        self._contents: Any = None
        self._rows: Any = None
        self._read_with: tuple[str, str] | None = None
        self._colouring: Colouring | None = None

    def load(self, contents: Contents) -> None:
        assert contents.spectra is not None
        self._filling = True
        if contents is not self._contents:
            self._contents, self._colouring = contents, None
            self._all = contents.table.rows.set_index("path", drop=False).rename_axis(None)
            self._offer_colours()
        if self._listing.rows is not self._rows:
            self._rows, self._read_with = self._listing.rows, None
            self._own_variables = line_variables(contents.spectra, self._rows)
        self._chosen = self._all.loc[self._listing.chosen]
        theirs = line_variables(contents.spectra, self._chosen)
        names = dict.fromkeys([*self._own_variables, *theirs])
        offer(self._variable, {variable_label(name): name for name in names})
        if theirs and self._variable.value not in theirs:
            self._variable.value = theirs[0]
        self._filling = False
        self._draw()

    def _offer_colours(self) -> None:
        table = self._contents.table
        own = dict.fromkeys([*table.values, "sample", "flagged", *sorted(table.rows)])
        names = [name for name in own if table.rows[name].count()]
        offer(self._colour, {"(nothing)": ""} | {name: name for name in names})

    @one_update()
    def _draw(self) -> None:
        listing, variable = self._listing, self._variable.value
        listing.variable, listing.colour_column = variable or "", self._colour.value
        drawing, notices = None, [markup.notice("None of these inputs has a spectrum.")]
        if variable:
            self._read(variable)
            chosen = self._chosen.path[having(self._chosen, variable)].tolist()
            fellows = replicates_of(self._all, chosen[0], variable) if len(chosen) == 1 else []
            drawing = self._reading.draw(chosen, self._colours(), fellows)
            notices = self._remarks(variable, len(chosen))
        self._notices.param.update(object="".join(notices), visible=bool(notices))
        self._lines_card.visible = bool(drawing and drawing.lines)
        self._scores_card.visible = bool(drawing and self._fit)
        listing.swatches = {}
        if drawing and drawing.lines:
            self._lines.show(drawing, self._peaks.value)
            self._key.object = markup.key(*drawing.key())
            listing.swatches = {line.path: line.colour for line in drawing.lines}
        if drawing and self._fit:
            self._draw_scores(self._fit, chosen)
        listing.show()

    def _read(self, variable: str) -> None:
        """Read the listed spectra, unless they have been read with these settings."""
        if self._read_with == (variable, self._recipe.text):
            return
        self._read_with, self._refusal = (variable, self._recipe.text), ""
        store, rows = self._contents.spectra, self._rows[having(self._rows, variable)]
        try:
            self._reading = Reading(store, rows, variable, self._recipe.recipe())
        except FtirflowError as error:
            self._refusal = f"Drawn without the recipe: {error}"
            self._reading = Reading(store, rows, variable)
        self._fit = scores_of(self._reading)
        count = len(self._fit.components.explained) if self._fit else 0
        was_filling, self._filling = self._filling, True
        pairs = combinations(range(count), 2)
        offer(self._components, {f"PC {x + 1} and PC {y + 1}": (x, y) for x, y in pairs})
        self._filling = was_filling

    def _colours(self) -> Colouring | None:
        name = self._colour.value
        if name and not (self._colouring and self._colouring.title == name):
            self._colouring = colouring(name, self._all[name])
        return self._colouring if name else None

    def _remarks(self, variable: str, drawn: int) -> list[str]:
        remarks = [
            markup.notice(problem, "failed")
            for problem in (self._refusal, self._reading.problem)
            if problem
        ]
        words = variable.replace("_", " ")
        if lacking := len(self._chosen) - drawn:
            remarks.append(markup.notice(f"Chosen inputs that have no {words}: {lacking:,}."))
        elif not drawn and (hints := list(self._left_out(words))):
            remarks.append(markup.hint(" ".join(hints)))
        if self._reading.recipe:
            advice = "Tried here only: downloads are without it. To keep it, give batch --recipe."
            remarks.append(markup.bar([markup.hint(advice), button("Save recipe", "recipe")], []))
        return remarks

    def _left_out(self, words: str) -> Iterator[str]:
        reading = self._reading
        if lacking := has_spectrum(self._rows).sum() - len(reading.paths):
            yield f"Listed spectra with no {words}: {lacking:,}. Values offers what they have."
        if reading.spread and any(
            np.ptp(one.x) > 1.1 * np.ptp(reading.grid) for one in reading.sample
        ):
            yield "Some spectra reach beyond this range. Choose one to see all of it."

    def _draw_scores(self, fit: Scores, chosen: list[str]) -> None:
        flags, reading = self._all.flag_reasons.fillna(""), self._reading
        points = dict(fit.values)
        flagged = reading.flags.index[reading.flags != ""]
        for paths in (flagged, pd.Index(chosen)):
            lacking = paths[~paths.isin(list(points))].to_numpy()
            points |= fit.of(reading.curves(evenly(lacking, _MOST_ADDED)))
        # The last are drawn on top.
        wanted, reasons = set(chosen), flags.loc[list(points)].to_dict()
        order = sorted(points, key=lambda path: (path in wanted, bool(reasons[path])))
        by, pair = self._colours(), list(self._components.value)
        own = {} if len(chosen) > FEW or (not chosen and reading.spread) else self._listing.swatches
        plain = {path: MISSING if own else ORANGE if reasons[path] else BLUE for path in order}
        colours = [by.colour(path) if by else own.get(path, plain[path]) for path in order]
        details = [
            "; ".join(filter(None, [f"{by.title}: {by.words(path)}" if by else "", reasons[path]]))
            for path in order
        ]
        total = len(reading.paths)
        self._scores.show(
            "PCA scores" + f" of {len(order)}" * (len(order) < total),
            [f"PC {at + 1} ({100 * fit.components.explained[at]:.3g} %)" for at in pair],
            {path: points[path][pair] for path in order},
            colours,
            details,
            chosen,
        )
