"""One input at every stage, computed again whenever a setting changes."""

from typing import Any

import panel as pn
from bokeh.models import Range1d

from ftirflow.errors import FtirflowError
from ftirflow.fourier.methods.options import PHASES, WINDOWS, Options
from ftirflow.measurement import Measurement
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.layout import card, column, controls, html, row
from ftirflow.plots.dashboard.live import Slot, one_update
from ftirflow.plots.dashboard.spectra.listing import Listing
from ftirflow.plots.figures.spectrum import preprocessed_figure, stage_figures
from ftirflow.plots.lines.colours import value_text
from ftirflow.plots.stages import Stages, chosen_options, compute_stages, scan_count

_UNCHANGED = {"As in the batch": ""}
_WINDOWS = {
    f"{others[0].title()} ({name})" if len(name) <= 3 else name.capitalize(): name
    for name, others in WINDOWS.items()
}
_ZERO_FILLS = (1, 2, 4, 8, 16, 32)
_MOST_OFFERED = 1000  # neighbours in the menu; "Find" reaches the others
_MOST_UNFOLDED = 12
_FIGURES = ("result", "residual", "preprocessed", "beams", "phase", "interferogram")


class SpectrumPage:
    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self.path: str | None = None
        self.wanted: str | None = None  # the path that the next `load` shows
        self._contents: Contents | None = None
        self._filling = False
        self._chooser = pn.widgets.Select(label="File", width=280)
        self._chooser.param.watch(self._picked, "value")
        self._find = pn.widgets.TextInput(label="Find", placeholder="Part of a name", width=150)
        self._find.param.watch(lambda event: self._look_for(event.new.strip()), "value")
        self._measurement: Measurement | None = None
        self._apod = pn.widgets.Select(label="Window", options=_UNCHANGED | _WINDOWS, width=220)
        self._zf = pn.widgets.Select(
            label="Zero fill", options=_UNCHANGED | {str(n): n for n in _ZERO_FILLS}, width=140
        )
        self._phase = pn.widgets.Select(
            label="Phase correction",
            options=_UNCHANGED | {name: name for name in PHASES},
            width=160,
        )
        self._scan = pn.widgets.IntSlider(label="Scan", start=0, end=1, value=0, visible=False)
        self._settings = (self._apod, self._zf, self._phase)
        for widget in self._settings:
            widget.param.watch(lambda _: self._draw(keep_zoom=True), "value")
        self._scan.param.watch(lambda _: self._draw(keep_zoom=True), "value_throttled")
        previous, following = (
            pn.widgets.Button(label=word, width=80, color="primary", variant="outline")
            for word in ("Previous", "Next")
        )
        self._moving = (previous, following, self._chooser, self._find)
        previous.on_click(lambda _: self._step(-1))
        following.on_click(lambda _: self._step(1))
        self._title, self._notices, self._facts = html(margin=(6, 8, 0, 8)), html(), html()
        wavenumbers = Range1d()
        self._slots = {
            name: Slot(None if name == "interferogram" else wavenumbers) for name in _FIGURES
        }
        self._cards = {name: card(slot.pane, visible=False) for name, slot in self._slots.items()}
        result, residual, preprocessed, beams, phase, interferogram = self._cards.values()
        self._facts_card = card(self._facts, narrow=True)
        self.view = column(
            self._title,
            controls(*self._moving, *self._settings, self._scan),
            self._notices,
            row(
                column(result, residual, preprocessed, row(beams, phase), interferogram),
                self._facts_card,
            ),
        )

    def load(self, contents: Contents) -> None:
        """Show the input that is `wanted`, or else the chosen, the last shown or the first."""
        assert contents.spectra is not None
        catalog, wanted, self.wanted = contents.table.rows, self.wanted, None
        catalog = catalog[catalog.kind != "image"]
        chosen = self._listing.chosen if self.path not in self._listing.chosen else []
        candidates = wanted, *chosen[:1], self.path, *catalog.path[catalog.status == "OK"][:1]
        known = (path for path in candidates if path and (catalog.path == path).any())
        path = next(known, catalog.path.iloc[0])
        if path != self.path or contents is not self._contents:
            self._contents, self._store = contents, contents.spectra
            self._open(path, catalog[catalog.path == path].iloc[0].to_dict())
        if wanted not in (None, path):
            self._say_unknown(f"The results have no input {wanted}.")
        listed = self._listing.paths()
        listed = listed if path in listed else [path, *listed]
        start = max(listed.index(path) - _MOST_OFFERED // 2, 0)
        self._filling = True
        self._chooser.param.update(options=listed[start : start + _MOST_OFFERED], value=path)
        self._filling = False
        for widget in self._moving:
            widget.visible = len(catalog) > 1

    def _picked(self, event: Any) -> None:
        if not self._filling:
            self._listing.open(event.new)

    def _look_for(self, words: str) -> None:
        if words and self._contents:
            paths = self._contents.table.rows.path
            found = paths[paths.str.contains(words, case=False, regex=False)].tolist()
            if found:
                self._listing.open(min(found, key=len))
            else:
                self._say_unknown(f"No input has {words} in its name.")
            self._find.value = ""

    def _say_unknown(self, message: str) -> None:
        self._notices.object = markup.notice(message, "failed") + markup.verdict(self._row)

    @one_update()
    def _open(self, path: str, row: dict[str, Any]) -> None:
        self.path, self._row = path, row
        self._title.object = markup.heading(
            path, self._row["sample_name"] if markup.is_given(self._row["sample_name"]) else ""
        )
        try:
            self._measurement, self._problem = self._store.measurement(path), ""
        except FtirflowError as error:
            self._measurement = None
            self._problem = str(error) if self._row["status"] == "OK" else ""
        scans = scan_count(self._measurement) if self._measurement else 1
        self._scan.param.update(value=0, end=max(scans - 1, 1), visible=scans > 1)
        self._draw()

    def _step(self, step: int) -> None:
        if paths := self._listing.paths():
            place = paths.index(self.path) + step if self.path in paths else 0
            self._listing.open(paths[place % len(paths)])

    @one_update()
    def _draw(self, keep_zoom: bool = False) -> None:
        if self.path is None:
            return
        stages, scan = Stages(error=self._problem), self._scan.value or 0
        if self._measurement:
            reference = self._store.given_reference
            stages = compute_stages(self._measurement, self._options(), reference, scan)
        figures = stage_figures(stages)
        if self._store.settings.get("recipe") and self._row["status"] == "OK":
            for _, wavenumber, values in self._store.blocks("preprocessed", [self.path]):
                figures["preprocessed"] = preprocessed_figure(
                    wavenumber, values[min(scan, len(values) - 1)]
                )
        for name, slot in self._slots.items():
            self._cards[name].visible = name in figures
            if name in figures:
                slot.show(figures[name], keep_zoom)
        for widget in self._settings:
            widget.visible = bool(stages.sweeps or widget.value)
        self._notices.object = markup.verdict(self._row) + self._remark(stages)
        assert self._contents is not None
        own = {name: value_text(self._row[name]) for name in self._contents.table.values}
        self._facts.object = (
            markup.spectrum_facts(self._row, _metrics(stages))
            + markup.facts(f"Values of {self._row['sample']}", own, len(own) > _MOST_UNFOLDED)
            + self._header()
        )
        self._facts_card.visible = bool(self._facts.object)

    def _options(self) -> Options:
        return chosen_options(self._store, *(widget.value or None for widget in self._settings))

    def _remark(self, stages: Stages) -> str:
        changed = any(widget.value for widget in self._settings)
        if stages.error and (changed or self._row["status"] == "OK"):
            return markup.notice(f"No spectrum: {stages.error}", "failed")
        if stages.spectrum and stages.spectrum.origin == "stored":
            asked = self._options().method == "stored"
            why = (
                "The batch had --method stored" if asked else "The file has no sample interferogram"
            )
            return markup.notice(f"{why}, so this is its stored spectrum.")
        if changed and stages.spectrum:
            words = self._options().as_typed()  # a new batch inherits none of the old one's
            return markup.notice(f"Computed here only. To keep it, run the batch with {words}")
        return ""

    def _header(self) -> str:
        if self._measurement is None:
            return ""
        headers = {
            "Sample parameters": self._measurement.parameters,
            "Reference parameters": self._measurement.reference_parameters,
        }
        return "".join(
            markup.facts(
                title, {code.upper(): str(header[code]) for code in sorted(header)}, folded=True
            )
            for title, header in headers.items()
        )


def _metrics(stages: Stages) -> dict[str, object]:
    spectrum = stages.spectrum
    return {**spectrum.metrics, "reference": spectrum.reference} if spectrum else {}
