"""A time-resolved run: drag across a band to see its trace and the rate law that fits it."""

from typing import Any

import panel as pn
from bokeh.events import SelectionGeometry
from bokeh.models import BoxSelectTool
from bokeh.models.annotations import BoxAnnotation

from ftirflow.errors import FtirflowError
from ftirflow.kinetics.bands import METHODS
from ftirflow.plots import markup
from ftirflow.plots.dashboard.layout import (
    card,
    column,
    controls,
    figure_pane,
    html,
    offer,
    row,
)
from ftirflow.plots.dashboard.live import Slot, one_update, with_hook
from ftirflow.plots.figures import series
from ftirflow.results.spectra.reader import SpectraStore

_NO_SERIES = (
    "There is no series here. A series is one file with many scans, or a folder with at least "
    "four spectra from one instrument."
)


class SeriesPage:
    def __init__(self) -> None:
        self._run = pn.widgets.Select(label="Series", width=340)
        self._difference = pn.widgets.Checkbox(label="Subtract the first scan", margin=(10, 10))
        self._high, self._low = (
            pn.widgets.FloatInput(label=f"Band {end} (cm⁻¹)", step=1, format="0.[0]", width=120)
            for end in ("from", "to")
        )
        self._method = pn.widgets.Select(
            label="Measure",
            options={f"{letter}: {words}": letter for letter, words in METHODS.items()},
            value="B",
            width=340,
        )
        self._order = pn.widgets.Select(
            label="Order", options={"Best fitting": "auto", "0": 0, "1": 1, "2": 2}, width=120
        )
        self._notices, self._result = html(markup.notice("Reading the series…")), html()
        self._spectra, self._trace, self._residuals = figure_pane(), Slot(), Slot()
        hint = html(markup.hint("Drag across the spectra to choose a band."))
        spectra, band, *fit = self._body = (
            card(self._spectra, hint),
            controls(self._high, self._low, self._method, self._order),
            card(self._trace.pane),
            card(self._residuals.pane),
            card(self._result, narrow=True),
        )
        self.view = column(
            controls(self._run, self._difference), self._notices, spectra, band, row(*fit)
        )
        self._series: Any = None
        self._shade: BoxAnnotation | None = None
        self._filling = False
        self._run.param.watch(lambda _: self._filling or self._open(), "value")
        self._difference.param.watch(lambda _: self._draw_spectra(), "value")
        for widget in (self._high, self._low, self._method, self._order):
            widget.param.watch(lambda _: self._filling or self._fit(), "value")

    def load(self, store: SpectraStore) -> None:
        self._store, self._runs = store, series.candidate_runs(store.catalog)
        before, self._filling = self._run.value, True
        offer(self._run, list(self._runs))
        self._filling = False
        self._open(keep_band=before == self._run.value and self._series is not None)

    @one_update()
    def _open(self, keep_band: bool = False) -> None:
        try:
            if not self._runs:
                raise FtirflowError(_NO_SERIES)
            self._series, notes = series.load_run(self._store, self._runs[self._run.value])
        except FtirflowError as error:
            self._series, notes = None, [str(error)]
        self._notices.object = "".join(map(markup.notice, notes))
        for part in self._body:
            part.visible = self._series is not None
        if self._series is not None:
            if not keep_band:
                self._set_band(series.most_changing_band(self._series))
            self._draw_spectra()

    def _set_band(self, band: series.Band) -> None:
        self._filling = True
        self._low.value, self._high.value = band
        self._filling = False

    def _shown(self) -> Any:
        return self._series.ftir.subtract_scan(0) if self._difference.value else self._series

    @one_update()
    def _draw_spectra(self) -> None:
        if self._series is not None:
            figure = series.plot_series(
                self._shown(), (self._low.value or 0, self._high.value or 0)
            )
            self._spectra.object = with_hook(figure, self._add_band_tool)
            self._fit()

    def _add_band_tool(self, plot: Any) -> None:
        drawn = plot.state
        tool = BoxSelectTool(dimensions="width", renderers=[], description="Choose a band")
        drawn.add_tools(tool)
        drawn.toolbar.active_drag = tool
        drawn.on_event(SelectionGeometry, self._band_dragged)
        self._shade = next(
            one for one in drawn.renderers + drawn.center if isinstance(one, BoxAnnotation)
        )

    @one_update()
    def _band_dragged(self, event: Any) -> None:
        if event.final and event.geometry["type"] == "rect":
            wavenumber = self._series["wavenumber"].values
            low, high = sorted((event.geometry["x0"], event.geometry["x1"]))
            self._set_band(
                (
                    max(round(low, 1), float(wavenumber.min())),
                    min(round(high, 1), float(wavenumber.max())),
                )
            )
            self._fit()

    @one_update()
    def _fit(self) -> None:
        low, high = self._low.value, self._high.value
        if self._series is None or low is None or high is None:
            return
        band = low, high
        if self._shade is not None:
            self._shade.update(left=min(band), right=max(band))
        outcome = series.fit_band(
            self._series, band, self._method.value, self._order.value, self._difference.value
        )
        for slot, box, figure in zip(
            (self._trace, self._residuals), self._body[2:4], outcome[:2], strict=True
        ):
            box.visible = figure is not None
            if figure is not None:
                slot.show(figure)
        self._result.object = markup.sentences("Fit", outcome.summary)
