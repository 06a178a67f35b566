"""One browser tab's dashboard: its pages, and its watch on a store that is still being written."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.overview_page import OverviewPage
from ftirflow.plots.dashboard.parts import WIDE, html
from ftirflow.plots.dashboard.spectrum_page import SpectrumPage

_WATCH_MILLISECONDS = 2000
_TAB_STYLE = """
.bk-header { border-bottom: 1px solid #c3ccd6 !important; margin: 0 6px 6px; }
.bk-tab { font-size: 14px; padding: 9px 20px !important; color: #52606d; border: 0 !important; }
.bk-tab.bk-active {
  color: #17324a; font-weight: bold; background: none; box-shadow: inset 0 -3px #0072b2;
}
"""


class Dashboard:
    """`latest` returns the results as they stand now."""

    def __init__(self, latest: Callable[[], Contents]) -> None:
        self._latest, self._contents = latest, latest()
        self._pages: dict[str, Any] = {}
        self._holders: dict[str, pn.Column] = {}
        self._tabs = pn.Tabs(stylesheets=[_TAB_STYLE], margin=(0, 10, 10, 10), **WIDE)
        self._tabs.param.watch(lambda _: self._enter(), "active")
        self._waiting = html(markup.notice("The run has not finished anything yet."), margin=16)
        self._refresh = pn.widgets.Button(
            label="New results: refresh", color="warning", visible=False, align="center"
        )
        self._refresh.on_click(lambda _: self._reload())
        banner = html(markup.banner(self._contents.address), margin=(12, 16))
        self.view = pn.Column(
            pn.Row(banner, self._refresh, styles={"background": markup.NAVY}, **WIDE),
            self._waiting,
            self._tabs,
            **WIDE,
        )
        self._add_tabs()
        pn.state.add_periodic_callback(self._watch, _WATCH_MILLISECONDS)

    def _add_tabs(self) -> None:
        spectra, names = self._contents.spectra, []
        if spectra is not None and len(spectra.catalog):
            names += ["Overview", "Spectrum", "Series"]
        if self._contents.shots is not None:
            names.append("Shots")
        for name in names:
            if name not in self._holders:
                self._holders[name] = pn.Column(**WIDE)
                self._tabs.append((name, self._holders[name]))
        self._waiting.visible = not self._holders
        if self._holders:
            self._enter()

    def _page(self, name: str) -> Any:
        """Return a page. It is made, and its data are read, only when it is first wanted."""
        if name not in self._pages:
            self._pages[name] = self._new_page(name)
        return self._pages[name]

    def _new_page(self, name: str) -> Any:
        spectra, shots = self._contents.spectra, self._contents.shots
        if name == "Shots":
            from ftirflow.plots.dashboard.shots_page import ShotsPage

            assert shots is not None
            return ShotsPage(shots)
        assert spectra is not None
        if name == "Series":
            from ftirflow.plots.dashboard.series_page import SeriesPage

            return SeriesPage(spectra)
        if name == "Spectrum":
            return SpectrumPage(spectra, self._page("Overview").paths)
        return OverviewPage(spectra, self._open_spectrum)

    def _enter(self) -> None:
        name = list(self._holders)[self._tabs.active]
        page = self._page(name)
        if name == "Spectrum" and page.path is None:
            page.open_first()
        if not self._holders[name].objects:
            self._holders[name].append(page.view)

    @pn.io.hold()
    def _open_spectrum(self, path: str) -> None:
        self._page("Spectrum").open(path)
        self._tabs.active = list(self._holders).index("Spectrum")

    def _watch(self) -> None:
        try:
            stale = not self._refresh.visible and self._contents.is_stale()
        except (FtirflowError, OSError):  # caught between two steps of a writer
            return
        # Redrawing unasked would take the table or a zoom from under the user's hands.
        if stale and self._holders:
            self._refresh.visible = True
        elif stale:
            self._reload()

    @pn.io.hold()
    def _reload(self) -> None:
        try:
            self._contents = contents = self._latest()
        except FtirflowError as error:
            self._waiting.param.update(object=markup.notice(str(error), "failed"), visible=True)
            return
        self._refresh.visible = False
        for name, page in self._pages.items():
            if store := contents.shots if name == "Shots" else contents.spectra:
                page.load(store)
        self._add_tabs()
