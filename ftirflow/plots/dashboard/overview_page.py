"""The first page: which inputs are bad, and why."""

from collections.abc import Callable
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd
import panel as pn
from bokeh.models.widgets import NumberFormatter, ScientificFormatter

from ftirflow.plots import markup
from ftirflow.plots.dashboard.layout import (
    WIDE,
    card,
    column,
    controls,
    figure_pane,
    html,
    offer,
    row,
)
from ftirflow.plots.dashboard.live import clickable, one_update, redrawn_on_zoom
from ftirflow.plots.figures import all_spectra, overview
from ftirflow.results.spectra.reader import SpectraStore

_ALL, _ATTENTION, _FLAGGED, _FAILED, _CLEAN = _STATES = (
    "All inputs",
    "Flagged or failed",
    "Flagged",
    "Failed",
    "Not flagged",
)
_ALL_GROUPS = "All groups"
_MOST_GROUPS = 200  # in the menu; the search box finds the others
_POST_PROCESSED = "the stored result was post-processed in OPUS"
_TITLES = {
    "path": "File",
    "sample_name": "Sample",
    "acquired": "Acquired",
    "state": "State",
    "snr": "Signal-to-noise",
    "peak_A": "Highest (AU)",
    "rms_vs_opus": "RMS from OPUS (AU)",
    "remarks": "Flags, errors and notes",
}
_TABLE_STYLE = """
.tabulator { font-size: 13px; }
.tabulator-row { cursor: pointer; }
.tabulator .tabulator-header .tabulator-col .tabulator-col-content { padding: 4px 8px; }
.tabulator-row .tabulator-cell { padding: 4px 8px; }
"""


class OverviewPage:
    """Counts, figures and a table of the rows that pass the filters."""

    def __init__(self, open_spectrum: Callable[[str], None]) -> None:
        self._open = open_spectrum
        self._search = pn.widgets.TextInput(
            label="Search", placeholder="File, sample, flag or error; then Enter", width=300
        )
        self._state = pn.widgets.Select(label="Show", options=list(_STATES), width=170)
        self._group = pn.widgets.Select(label="Group", options=[_ALL_GROUPS], width=440)
        self._measure = pn.widgets.Select(
            label="Measure",
            options={measure.name: name for name, measure in overview.MEASURES.items()},
            width=220,
        )
        self._variable = pn.widgets.Select(label="Variable", width=220)
        self._minus_median = pn.widgets.Checkbox(label="Subtract the median", margin=(10, 10))
        self._tiles, self._matches = html(margin=6), html(width=260, sizing_mode=None)
        self._failures, self._flags, self._agreement = (figure_pane() for _ in range(3))
        self._quality, self._map = figure_pane(), figure_pane()
        self._table = _table()
        self._table.on_click(self._row_clicked)
        self._filling = False
        for widget in (self._search, self._state, self._group):
            widget.param.watch(lambda _: self._filter(), "value")
        self._measure.param.watch(lambda _: self._filling or self._draw_quality(), "value")
        for option in (self._variable, self._minus_median):
            option.param.watch(lambda _: self._filling or self._draw_map(), "value")
        self.view = column(
            self._tiles,
            controls(self._search, self._state, self._group, self._matches),
            row(card(self._failures), card(self._flags), card(self._agreement)),
            row(
                card(controls(self._measure), self._quality),
                card(controls(self._variable, self._minus_median), self._map),
            ),
            card(self._table),
        )

    def load(self, store: SpectraStore) -> None:
        """Show this store, keeping the filters."""
        self._store, self._filling = store, True
        groups = store.catalog.group.value_counts().index[:_MOST_GROUPS].tolist()
        offer(self._group, [_ALL_GROUPS, *groups])
        self._group.visible = len(groups) > 1
        self._tiles.object = markup.store_summary(store)
        self._filling = False
        self._filter()

    def paths(self) -> list[str]:
        """Return the inputs in the table, in its order."""
        return self._table.current_view.path.tolist()

    def _row_clicked(self, event: Any) -> None:
        self._open(self._table.value.path.iloc[event.row])

    def _search_for(self, words: str) -> None:
        self._search.value = "" if self._search.value == words else words

    @one_update()
    def _filter(self) -> None:
        if self._filling:
            return
        catalog = self._store.catalog
        keep = _passing(catalog, self._search.value or "", self._state.value, self._group.value)
        self._rows = rows = catalog if keep.all() else catalog[keep]
        self._matches.object = markup.hint(
            "Click a point, a row or a bar."
            if keep.all()
            else f"{len(rows):,} of {len(catalog):,} inputs match."
        )
        self._failures.object = clickable(overview.plot_failures(rows), "why", self._search_for)
        self._flags.object = clickable(overview.plot_flags(rows), "why", self._search_for)
        self._agreement.object = overview.plot_agreement(rows)
        self._table.param.update(value=_table_rows(rows), page=1)
        self._filling = True
        offer(self._variable, all_spectra.variables_in(self._store, rows))
        self._filling = False
        self._draw_quality()
        self._draw_map()

    @one_update()
    def _draw_quality(self) -> None:
        measure = self._measure.value
        points = overview.quality_points(self._rows, measure)

        def draw(x_range: Any = None, _: Any = None) -> hv.Element:
            if x_range and points.x.dtype.kind == "M":
                x_range = pd.to_datetime(x_range, unit="ms").tolist()
            inside = points[points.x.between(*x_range)] if x_range else points
            figure = overview.draw_quality(points if inside.empty else inside, measure)
            return clickable(
                figure.opts(framewise=False, height=all_spectra.HEIGHT), "path", self._open
            )

        thinned = len(points) > overview.MOST_POINTS
        self._quality.object = redrawn_on_zoom(draw) if thinned else draw()

    @one_update()
    def _draw_map(self) -> None:
        store, variable, relative = self._store, self._variable.value, self._minus_median.value
        paths = all_spectra.paths_in_order(self._rows, variable or "")

        def draw(x_range: Any = None, y_range: Any = None) -> hv.Overlay:
            figure = all_spectra.draw_heat_map(store, variable, paths, relative, x_range, y_range)
            return clickable(figure, "path", self._open)

        self._map.object = redrawn_on_zoom(draw)


def _passing(catalog: pd.DataFrame, search: str, state: str, group: str) -> pd.Series:
    failed, flagged = catalog.status != "OK", catalog.flagged
    keep = {
        _ALL: failed | True,
        _ATTENTION: failed | flagged,
        _FLAGGED: flagged,
        _FAILED: failed,
        _CLEAN: ~(failed | flagged),
    }[state]
    if group != _ALL_GROUPS:
        keep = keep & (catalog.group == group)
    if words := search.strip():
        columns = ("path", "sample_name", "flag_reasons", "cause", "error", "group")
        found = [
            catalog[name].str.contains(words, case=False, regex=False, na=False) for name in columns
        ]
        keep = keep & np.logical_or.reduce(found)
    return keep


def _table_rows(rows: pd.DataFrame) -> pd.DataFrame:
    failed = rows.status != "OK"
    # Unexplained, a large difference from OPUS would pass for an error of ours.
    notes = rows.note.fillna("").mask(overview.compared_with_edited(rows), _POST_PROCESSED)
    notes = notes.mask(rows.edits_left_out.notna(), "without OPUS's " + rows.edits_left_out)
    notes = notes.mask(notes == "", rows.warnings.fillna(""))
    notes = notes.mask(notes == "", rows.assumed.fillna(""))
    remarks = rows.flag_reasons.where(rows.flagged, notes)
    table = rows[["path", "sample_name", "snr", "peak_A", "rms_vs_opus"]].assign(
        sample_name=rows.sample_name.fillna(""),
        acquired=rows.acquired.fillna("").str[:19].str.replace("T", " "),
        state=np.select([failed, rows.flagged], ["failed", "flagged"], "ok"),
        remarks=remarks.mask(failed, markup.errors_without_paths(rows[failed])),
    )
    worst_first = np.argsort(np.select([rows.flagged, failed], [1, 0], 2), kind="stable")
    return table[list(_TITLES)].iloc[worst_first].reset_index(drop=True)


def _table() -> pn.widgets.Tabulator:
    return pn.widgets.Tabulator(
        titles=_TITLES,
        formatters={
            "path": {"type": "plaintext"},
            "sample_name": {"type": "plaintext"},
            "remarks": {"type": "textarea"},
            "snr": NumberFormatter(format="0,0", nan_format="", null_format="", text_align="right"),
            "peak_A": NumberFormatter(
                format="0.000", nan_format="", null_format="", text_align="right"
            ),
            "rms_vs_opus": ScientificFormatter(
                precision=1, power_limit_low=0, nan_format="", null_format="", text_align="right"
            ),
        },
        widths={
            "path": "16%",
            "sample_name": "10%",
            "acquired": 150,
            "state": 80,
            "snr": 150,
            "peak_A": 120,
            "rms_vs_opus": 190,
        },
        pagination="remote",
        page_size=15,
        show_index=False,
        disabled=True,
        selectable=False,
        layout="fit_columns",
        theme="simple",
        stylesheets=[_TABLE_STYLE],
        **WIDE,
    )
