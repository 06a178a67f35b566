"""Text and figures as one HTML file that needs no server and no internet."""

from collections.abc import Iterable
from importlib.resources import files
from typing import Any

import holoviews as hv
from bokeh.embed import components
from bokeh.models import Plot
from bokeh.resources import Resources
from jinja2 import Template

from ftirflow.plots import markup

# A row is HTML, or cards side by side that each hold HTML or a figure.
Section = list[str | list[Any]]


def html_page(name: str, banner: str, sections: Iterable[Section]) -> str:
    """Return the page. `name` is for the browser's tab, and `banner` is plain text for its top."""
    sections = list(sections)
    figures = []
    for cards in (row for rows in sections for row in rows if isinstance(row, list)):
        figures += [(cards, place) for place, one in enumerate(cards) if not isinstance(one, str)]
    script = ""
    if figures:
        script, boxes = components([_drawn(cards[place]) for cards, place in figures])
        for (cards, place), box in zip(figures, boxes, strict=True):
            cards[place] = box
    template = files("ftirflow.plots").joinpath("report.html.jinja").read_text(encoding="utf-8")
    return Template(template, autoescape=True).render(
        name=name,
        stylesheet=markup.STYLESHEET,
        navy=markup.NAVY,
        paper=markup.PAPER,
        # Not `render_js`, which adds links to whatever scripts Panel has registered.
        libraries=Resources("inline", components=["bokeh"]).js_raw,
        banner=markup.banner(banner),
        sections=sections,
        script=script,
    )


def _drawn(figure: Any) -> Any:
    return figure if isinstance(figure, Plot) else hv.render(figure, "bokeh")
