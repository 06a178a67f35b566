"""The inputs as one browser tab lists them: filtered, sorted, chosen and downloaded."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd
import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.browser import Browser, action, button
from ftirflow.plots.dashboard.layout import card, column, controls, html, offer
from ftirflow.plots.dashboard.live import one_update
from ftirflow.plots.dashboard.spectra import table
from ftirflow.plots.figures.series import FEWEST_SCANS
from ftirflow.results.spectra.patterns import has_spectrum

_PAGE_ROWS = 15
_ALL_GROUPS = "All groups"
_MOST_GROUPS = 200  # in the menu; the search box finds the others
_MOST_VALUES = 4  # a sheet with more columns shows only the one that colours the spectra
_COLUMNS = ("acquired", "snr", "peak_A", "rms_vs_opus")


class Listing:
    """`changed` is called when `rows` or `chosen` have changed; `go` shows another address."""

    def __init__(
        self, browser: Browser, changed: Callable[[], None], go: Callable[[dict[str, str]], None]
    ) -> None:
        self.browser, self._changed, self._go = browser, changed, go
        self.rows = pd.DataFrame()  # those that pass the filters
        self.chosen: list[str] = []  # a filter does not drop them
        self.rows_open = False  # a click on a row opens it, and does not choose it
        # What the page of spectra shows, which the table and the downloads follow:
        self.variable, self.colour_column = "", ""
        self.swatches: Mapping[str, str] = {}

        self._sorting: table.Sorting = ("", True)
        self._first: list[str] = []
        self._page, self._skip_flagged, self._filling = 0, True, False
        self._search = pn.widgets.TextInput(
            label="Search", placeholder="File, sample, flag or error; then Enter", width=280
        )
        self._state = pn.widgets.Select(label="Show", width=160)
        self._group = pn.widgets.Select(label="Group", width=380)
        for widget in (self._search, self._state, self._group):
            widget.param.watch(lambda _: self._filling or self._refilter(), "value")
        self._counts = html(sizing_mode=None, margin=(0, 10, 12, 10))
        self._notes, self._said, self._table = html(margin=(0, 10)), html(), html()
        self._filters = controls(self._search, self._state, self._group, self._counts)
        self._card = card(self._said, self._table)
        self.filters, self.view = column(self._filters, self._notes), column(self._card)
        browser.actions |= {
            "row": self._row_clicked,
            "tick": lambda path, how: self._pick(path, how or "add"),
            "sample": self._choose_sample,
            "choose": lambda which, _: self.choose(self.paths() if which else []),
            "sort": self._sort,
            "turn": self._turn,
            "state": lambda name, _: self._state.param.update(value=name),
            "skip": self._toggle_skipping,
            "download": self._download,
        }

    @property
    def is_at_rest(self) -> bool:
        return not self.chosen and not self._page

    def load(self, contents: Contents, offers_series: bool) -> None:
        """List these results, keeping the filters and the choice."""
        self._contents, self._offers_series = contents, offers_series
        self._all = rows = contents.table.rows
        self._filling = True
        groups = rows.group.value_counts().index[:_MOST_GROUPS].tolist()
        offer(self._group, [_ALL_GROUPS, *groups])
        offer(self._state, table.states_in(rows))
        self._filling = False
        self._group.visible, self._state.visible = len(groups) > 1, len(self._state.options) > 1
        self._filters.visible, self._card.visible = len(rows) > 1, len(rows) > 0
        if self.chosen:
            known = set(rows.path[rows.path.isin(self.chosen)])
            self.chosen = [path for path in self.chosen if path in known]
        problem = contents.table.problem and markup.notice(contents.table.problem, "failed")
        self._notes.object = problem + markup.notes(contents.table.notes)
        self._notes.visible = bool(self._notes.object)
        self._said.visible = False
        self._filter()

    def paths(self) -> list[str]:
        """Return the inputs in the table, in its order."""
        return self.rows.path.iloc[self._order].tolist()

    def open(self, path: str) -> None:
        self._go({"spectrum": path})

    def search_for(self, words: str) -> None:
        self._search.value = "" if self._search.value == words else words

    @one_update()
    def choose(self, paths: Iterable[str], to_top: bool = False) -> None:
        """Choose these inputs. `to_top` moves their rows to where they can be seen."""
        self.chosen = list(dict.fromkeys(paths))
        if to_top or (self._first and not self.chosen):
            self._first = self.chosen
            self._arrange()
        self._said.visible = False
        self._changed()

    def show(self) -> None:
        """Bring the table up to date."""
        start, values = self._page * _PAGE_ROWS, self._contents.table.values
        shown = self.rows.iloc[self._order[start : start + _PAGE_ROWS]]
        own = [*values * (len(values) <= _MOST_VALUES), self.colour_column, *_COLUMNS]
        elsewhere = ("", "path", "sample", "flagged", "flag_reasons")
        columns = [name for name in dict.fromkeys(own) if name in shown and name not in elsewhere]
        columns = [
            name
            for name in columns
            if any(map(markup.is_given, shown[name])) or name == self._sorting[0]
        ]
        body = table.table_html(shown, columns, self._sorting, set(self.chosen), self.swatches)
        last, count = start + len(shown), len(self.rows)
        turning = [
            button("Earlier rows", "turn", "-1", enabled=start > 0),
            markup.hint(f"{start + 1:,} to {last:,} of {count:,}"),
            button("Later rows", "turn", "1", enabled=last < count),
        ]
        self._table.object = self._bar() + body + markup.bar([], turning) * (count > _PAGE_ROWS)

    def _bar(self) -> str:
        count = len(self.chosen)
        advice = "open it" if self.rows_open else "draw it, or a sample for its replicates"
        left = [
            button("Choose all", "choose", "all", enabled=not self.rows.empty),
            button("Clear", "choose", enabled=count > 0),
            markup.hint(f"{count:,} chosen." if count else f"Click a row to {advice}."),
        ]
        if not self.variable:
            return markup.bar(left, [])
        which = f"the {count:,} chosen" if count else f"the {len(self.rows):,} listed"
        box = f'<input type="checkbox" {action("skip")}{" checked" * self._skip_flagged}>'
        right = [
            markup.hint(f"Download {which} as"),
            button("Spectra", "download", main=True),
            button("Sample means", "download", "means", main=True),
            f"<label>{box}no flagged scans in the means</label>" * bool(self._all.flagged.any()),
        ]
        return markup.bar(left, right)

    @one_update()
    def _refilter(self) -> None:
        self._first, self._said.visible = [], False
        self._filter()
        self._changed()

    def _filter(self) -> None:
        rows, words = self._all, self._search.value or ""
        keep = table.passing(rows, words, self._state.value, self._contents.table.values)
        if self._group.value != _ALL_GROUPS:
            keep &= (rows.group == self._group.value).to_numpy(bool)
        self.rows = rows if keep.all() else rows[keep]
        self._arrange()
        if not keep.all():
            parts = [markup.hint(f"{len(self.rows):,} of {len(rows):,} inputs match.")]
        else:
            parts = [markup.hint(f"{len(rows):,} inputs")]
            flagged, failed, _ = np.bincount(table.state_numbers(rows), minlength=3)
            for name, count in (("Flagged", flagged), ("Failed", failed)):
                if count and name in self._state.options:
                    parts.append(button(f"{count:,} {name.lower()}", "state", name))
            if self._offers_series and has_spectrum(rows).sum() >= FEWEST_SCANS:
                parts.append(markup.link("Treat as a time series", page="Series"))
        self._counts.object = markup.bar(parts, [])

    def _arrange(self) -> None:
        self._order, self._page = table.order_of(self.rows, self._sorting, self._first), 0

    def _sort(self, name: str, _: str) -> None:
        self._sorting, self._first = (name, self._sorting != (name, True)), []
        self._arrange()
        self.show()

    def _turn(self, step: str, _: str) -> None:
        self._page = int(np.clip(self._page + int(step), 0, (len(self.rows) - 1) // _PAGE_ROWS))
        self.show()

    def _row_clicked(self, path: str, how: str) -> None:
        if self.rows_open and not how:
            self.open(path)
        else:
            self._pick(path, how)

    def _pick(self, path: str, how: str) -> None:
        if how == "range" and self.chosen and {path, self.chosen[-1]} <= set(paths := self.paths()):
            first, last = sorted((paths.index(self.chosen[-1]), paths.index(path)))
            self.choose([*self.chosen, *paths[first : last + 1]])
        elif path in self.chosen and (how or len(self.chosen) == 1):
            self.choose(each for each in self.chosen if each != path)
        else:
            self.choose([*self.chosen, path] if how else [path])

    def _choose_sample(self, name: str, how: str) -> None:
        own = self._all.path[self._all["sample"] == name]
        self.choose([*self.chosen * bool(how), *own], to_top=not how)
        if self.rows_open:
            self._go({"page": "Spectra"})

    def _toggle_skipping(self, *_: str) -> None:
        self._skip_flagged = not self._skip_flagged
        self.show()

    def _download(self, means: str, _: str) -> None:
        from ftirflow.plots.dashboard.spectra.downloads import csv_text

        paths = self.chosen or self.rows.path.tolist()
        try:
            name, text, lines = csv_text(
                self._contents, paths, self.variable, bool(means), self._skip_flagged
            )
        except FtirflowError as error:
            said = markup.notice(f"No download: {error}", "failed")
        else:
            self.browser.order("save", name, text)
            said = markup.notice(" ".join([f"{lines[0]}.", *lines[1:]]), "good")
        self._said.param.update(object=said, visible=True)
