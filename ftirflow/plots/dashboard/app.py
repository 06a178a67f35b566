"""One browser tab's dashboard: its pages, and its watch on a store that is still being written."""

from collections.abc import Callable
from importlib import import_module
from importlib.resources import files
from itertools import count
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import panel as pn

from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents
from ftirflow.plots.dashboard.browser import Browser
from ftirflow.plots.dashboard.layout import Box, column, html
from ftirflow.plots.dashboard.live import one_update
from ftirflow.plots.dashboard.spectra.listing import Listing
from ftirflow.results.spectra.patterns import has_spectrum

_WATCH_MILLISECONDS = 2000
_MOST_FOLLOWED = 5000  # inputs; opening more again and again would keep the page waiting


class Page(NamedTuple):
    """A page is a class with a `view`, and a method `load` that takes what `data` returns.

    It is imported and offered only if that is not None.
    """

    home: str  # "module:Class", within this package
    data: Callable[[Contents], Any]
    linked: bool = False  # the class takes the tab's `Listing`
    listed: bool = False  # it stands between the filters and the table


def _if_spectra(contents: Contents) -> Contents | None:
    return contents if contents.spectra and has_spectrum(contents.table.rows).any() else None


def _if_inputs(contents: Contents) -> Contents | None:
    is_running = contents.spectra and contents.table.rows.empty and not contents.shots
    return contents if len(contents.table.rows) or is_running else None


def _if_files(contents: Contents) -> Contents | None:
    return contents if (contents.table.rows.kind != "image").any() else None


def _if_series(contents: Contents) -> Any:
    rows = contents.table.rows
    return contents.spectra if (has_spectrum(rows) & (rows.scans > 1)).any() else None


def _if_images(contents: Contents) -> Contents | None:
    rows = contents.table.rows
    if contents.spectra is None or not ((rows.kind == "image") | (rows.scans > 1)).any():
        return None
    from ftirflow.results.images.opening import image_paths

    return contents if image_paths(contents.spectra) else None


PAGES = {
    "Spectra": Page("spectra.page:SpectraPage", _if_spectra, linked=True, listed=True),
    "Image": Page("image_page:ImagePage", _if_images),
    "Quality": Page("quality_page:QualityPage", _if_inputs, linked=True, listed=True),
    "Spectrum": Page("spectrum_page:SpectrumPage", _if_files, linked=True),
    "Series": Page("series_page:SeriesPage", _if_series),
    "Shots": Page("shots_page:ShotsPage", lambda contents: contents.shots),
}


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
        asked = {
            name: values[0].decode(errors="replace")
            for name, values in (pn.state.session_args or {}).items()
        }
        self._series_asked = asked.get("page") == "Series"
        self._data = self._pages_data()
        self._browser = Browser()
        self._browser.actions["go"] = lambda query: self._go(dict(parse_qsl(query[1:])))
        self._browser.actions["back"] = lambda query: self._go(dict(parse_qsl(query[1:])), True)
        self._listing = Listing(self._browser, self._listing_changed, self._go)
        self._pages = {name: self._make(PAGES[name]) for name in self._data}
        self._up_to_date: set[str] = set()
        self._problem = html(visible=False)
        self._refresh = pn.widgets.Button(
            label="New results: refresh", color="warning", visible=False, margin=0
        )
        self._refresh.on_click(lambda _: self._reload())
        self._listing.load(self._contents, "Series" not in self._data)
        self._turn_to(asked)
        self.template = self._template()
        pn.state.add_periodic_callback(self._watch, _WATCH_MILLISECONDS)

    def _pages_data(self) -> dict[str, Any]:
        data = {name: page.data(self._contents) for name, page in PAGES.items()}
        if self._series_asked:
            data["Series"] = self._contents.spectra
        return {name: value for name, value in data.items() if value is not None}

    def _make(self, page: Page) -> Any:
        module, name = page.home.split(":")
        kind = getattr(import_module(f"{__package__}.{module}"), name)
        return kind(self._listing) if page.linked else kind()

    def _template(self) -> pn.Template:
        roots = {"refresh": self._refresh, "browser": self._browser.pane}
        numbers = count()

        def embed(item: Any) -> str:
            name = f"item{next(numbers)}"
            roots[name] = item
            return f"{{{{ embed(roots.{name}) }}}}"

        def section(view: Box, names: list[str], role: str = "") -> str:
            classes = role + " shown" * (self._shown in names)
            start = f'<section class="{classes}" data-pages="{" ".join(names)}">'
            return f"{start}{view.as_html(embed)}</section>" if names else ""

        listed = [name for name in self._pages if PAGES[name].listed]
        sections = [
            section(column(self._problem), list(self._pages)),
            section(self._listing.filters, listed),
            *(section(page.view, [name], "page") for name, page in self._pages.items()),
            section(self._listing.view, listed),
        ]
        frame, script = (
            files(__package__).joinpath(name).read_text(encoding="utf-8")
            for name in ("frame.html.jinja", "frame.js")
        )
        template = _Frame(frame.replace("<!-- pages -->", "".join(sections)), items=roots)
        variables = {"paper": markup.PAPER, "navy": markup.NAVY, "script": script}
        for name, value in variables.items():
            template.add_variable(name, value)
        template.add_variable("names", list(self._pages))
        template.add_variable("subject", self._contents.name)
        return template

    @one_update()
    def _go(self, address: dict[str, str], is_back: bool = False) -> None:
        """Show `{"page": name}` or `{"spectrum": path}`, and put it in the browser's address."""
        if is_back and address.get("page") in PAGES.keys() - self._pages.keys():
            self._browser.order("reload")
            return
        self._turn_to(address)
        address = {"page": self._shown}
        if self._shown == "Spectrum" and (path := self._pages["Spectrum"].path):
            address = {"spectrum": path}
        self._browser.order("show", self._shown, *[markup.query(**address)] * (not is_back))

    def _turn_to(self, address: dict[str, str]) -> None:
        name, path = address.get("page", ""), address.get("spectrum")
        if path is not None:
            rows = self._contents.table.rows
            name = "Image" if (rows.kind[rows.path == path] == "image").any() else "Spectrum"
        self._shown = name if name in self._pages else next(iter(self._pages))
        if self._shown == "Spectrum" or (self._shown == "Image" and path):
            self._pages[self._shown].wanted = path
            self._up_to_date.discard(self._shown)
        self._listing.rows_open = self._shown != "Spectra"
        self._load_shown_page()

    def _load_shown_page(self) -> None:
        if self._shown not in self._up_to_date:
            self._pages[self._shown].load(self._data[self._shown])
            self._up_to_date.add(self._shown)
        self._listing.show()

    def _listing_changed(self) -> None:
        self._up_to_date -= {name for name in self._pages if PAGES[name].listed}
        self._load_shown_page()

    def _watch(self) -> None:
        try:
            if self._refresh.visible or not self._contents.is_stale():
                return
        except (FtirflowError, OSError):  # caught between two steps of a writer
            return
        count = len(self._contents.table.rows)
        is_idle = self._shown == "Spectra" and self._listing.is_at_rest and count <= _MOST_FOLLOWED
        # Elsewhere, redrawing unasked would take the table or a zoom from under the user's hands.
        if is_idle or (self._contents.spectra and not count):
            self._reload()
        else:
            self._refresh.visible = True

    @one_update()
    def _reload(self) -> None:
        try:
            self._contents = self._latest()
        except FtirflowError as error:
            self._problem.param.update(object=markup.notice(str(error), "failed"), visible=True)
            return
        self._problem.visible = self._refresh.visible = False
        if (data := self._pages_data()).keys() != self._data.keys():
            self._browser.order("reload")
            return
        self._data = data
        self._up_to_date.clear()
        self._listing.load(self._contents, "Series" not in data)
        self._load_shown_page()
