"""Where things go on a page.

Rows and columns are plain HTML, and each thing in them is a Bokeh root of its own. Within one
root, any change of text or size has every figure laid out and painted again.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import panel as pn

from ftirflow.plots import markup

WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
# Bokeh leaves specks on the left edge of a canvas that it first painted at no width.
_TRIMMED = {"clip-path": "inset(0 0 0 2px)"}


class Box(NamedTuple):
    """A row or a column of boxes and Panel objects."""

    css_class: str
    items: tuple[Any, ...]

    def as_html(self, embed: Callable[[Any], str]) -> str:
        """Return the HTML, given a function that returns it for a Panel object."""
        inner = (one.as_html(embed) if isinstance(one, Box) else embed(one) for one in self.items)
        return f'<div class="{self.css_class}">{"".join(inner)}</div>'


def row(*items: Any) -> Box:
    return Box("row", items)


def column(*items: Any) -> Box:
    return Box("column", items)


def card(*items: Any, narrow: bool = False, visible: bool = True, css_class: str = "") -> pn.Column:
    classes = ["card", *["narrow"] * narrow, *css_class.split()]
    return pn.Column(*items, css_classes=classes, visible=visible, margin=6, **WIDE)


def controls(*widgets: Any) -> pn.FlexBox:
    return pn.FlexBox(*widgets, align_items="flex-end", **WIDE)


def html(text: str = "", **options: Any) -> pn.pane.HTML:
    """Return a pane for what `markup` makes."""
    options = WIDE | {"margin": (4, 8)} | options
    return pn.pane.HTML(text, stylesheets=[markup.STYLESHEET], disable_math=True, **options)


def figure_pane() -> pn.pane.HoloViews:
    return pn.pane.HoloViews(linked_axes=False, margin=4, styles=_TRIMMED, **WIDE)


def bokeh_pane(figure: Any) -> pn.pane.Bokeh:
    return pn.pane.Bokeh(figure, margin=4, styles=_TRIMMED, **WIDE)


def offer(menu: pn.widgets.Select, options: list[str] | dict[str, Any]) -> None:
    """Change a menu's options, keeping its choice if that is still among them."""
    values = list(options.values()) if isinstance(options, dict) else options
    chosen = menu.value if menu.value in values else next(iter(values), None)
    menu.param.update(options=options, value=chosen)
