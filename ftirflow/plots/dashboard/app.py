"""One browser tab's dashboard: its pages, and its watch on a store that is still being written."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from itertools import count
from typing import Any

import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.layout import WIDE, html
from ftirflow.plots.dashboard.live import one_update
from ftirflow.plots.dashboard.overview_page import OverviewPage
from ftirflow.plots.dashboard.series_page import SeriesPage
from ftirflow.plots.dashboard.spectrum_page import SpectrumPage

_WATCH_MILLISECONDS = 2000
_PAUSE_MILLISECONDS = 300
_TAB_STYLE = """
.bk-header { border-bottom: 1px solid #c3ccd6 !important; margin: 0 6px 6px; }
.bk-tab { font-size: 14px; padding: 9px 20px !important; color: #52606d; border: 0 !important; }
.bk-tab.bk-active {
  color: #17324a; font-weight: bold; background: none; box-shadow: inset 0 -3px #0072b2;
}
.bk-tab:focus:not(:focus-visible) { outline: none; }
"""
_SHOW_PAGE = """
const pages = [...document.querySelectorAll("main > section")]
pages.find((page) => page.classList.contains("shown")).dataset.scrolled = window.scrollY
pages.forEach((page, number) => page.classList.toggle("shown", number == source.active))
window.scrollTo(0, source.active == 0 ? pages[0].dataset.scrolled : 0)
"""


class _Frame(pn.Template):
    def __repr__(self, depth: int = 0) -> str:
        return "<dashboard>"  # Panel asks for it with each root, and its own describes them all

    def server_doc(self, doc: Any = None, *args: Any, **kwargs: Any) -> Any:
        document: Any = doc or pn.state.curdoc
        with document.models.freeze():  # or each root that is added has all the others walked
            return super().server_doc(document, *args, **kwargs)


class Dashboard:
    """`latest` returns the results as they stand now. A page reads them when it is first shown."""

    def __init__(self, latest: Callable[[], Contents]) -> None:
        self._latest, self._contents = latest, latest()
        self._pages: dict[str, Any] = {}
        self._up_to_date: set[str] = set()
        if self._contents.spectra is not None:
            overview = OverviewPage(self._open_spectrum)
            spectrum = SpectrumPage(overview.paths)
            self._pages = {"Overview": overview, "Spectrum": spectrum, "Series": SeriesPage()}
        if self._contents.shots is not None:
            from ftirflow.plots.dashboard.shots_page import ShotsPage

            self._pages["Shots"] = ShotsPage()
        self._tabs = pn.Tabs(
            *((name, pn.Spacer()) for name in self._pages), stylesheets=[_TAB_STYLE], **WIDE
        )
        self._tabs.jscallback(active=_SHOW_PAGE)
        self._tabs.param.watch(lambda _: self._load_shown_page(), "active")
        self._banner = html(markup.banner(self._contents.name), margin=(12, 16))
        self._refresh = pn.widgets.Button(
            label="New results: refresh", color="warning", visible=False, align="center"
        )
        self._refresh.on_click(lambda _: self._reload())
        self._load_shown_page()
        self.template = self._template()
        pn.state.add_periodic_callback(self._watch, _WATCH_MILLISECONDS)
        if "Spectrum" in self._pages:
            # Drawn unseen once the overview is up, so that the first click only changes data.
            pn.state.onload(self._draw_spectrum_soon)

    def _draw_spectrum_soon(self) -> None:
        pn.state.add_periodic_callback(partial(self._load, "Spectrum"), _PAUSE_MILLISECONDS, 1)

    def _template(self) -> pn.Template:
        roots = {"banner": pn.Row(self._banner, self._refresh, **WIDE), "tabs": self._tabs}
        numbers = count()

        def embed(item: Any) -> str:
            name = f"item{next(numbers)}"
            roots[name] = item
            return f"{{{{ embed(roots.{name}) }}}}"

        sections = "".join(
            f'<section class="{"" if number else "shown"}">{page.view.as_html(embed)}</section>'
            for number, page in enumerate(self._pages.values())
        )
        frame = files(__package__).joinpath("frame.html.jinja").read_text(encoding="utf-8")
        template = _Frame(frame.replace("<!-- pages -->", sections), items=roots)
        template.add_variable("paper", markup.PAPER)
        template.add_variable("navy", markup.NAVY)
        return template

    def _load_shown_page(self) -> None:
        self._load(list(self._pages)[self._tabs.active])

    @one_update()
    def _load(self, name: str) -> None:
        store = self._contents.shots if name == "Shots" else self._contents.spectra
        if store is not None and name not in self._up_to_date:
            self._pages[name].load(store)
            self._up_to_date.add(name)

    @one_update()
    def _open_spectrum(self, path: str) -> None:
        self._pages["Spectrum"].open(path, self._contents.spectra)
        self._tabs.active = list(self._pages).index("Spectrum")

    def _watch(self) -> None:
        try:
            if self._refresh.visible or not self._contents.is_stale():
                return
        except (FtirflowError, OSError):  # caught between two steps of a writer
            return
        spectra = self._contents.spectra
        # Redrawing unasked would take the table or a zoom from under the user's hands.
        if spectra is not None and spectra.catalog.empty:
            self._reload()
        else:
            self._refresh.visible = True

    @one_update()
    def _reload(self) -> None:
        try:
            self._contents = self._latest()
        except FtirflowError as error:
            self._banner.object = markup.banner(str(error))
            return
        self._banner.object = markup.banner(self._contents.name)
        self._refresh.visible = False
        self._up_to_date.clear()
        self._load_shown_page()
