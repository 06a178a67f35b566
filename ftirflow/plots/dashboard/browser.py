"""A line to the page's own script, frame.js, for what plain HTML does better than widgets."""

import json
from collections.abc import Callable
from html import escape
from itertools import count
from typing import Any

import panel as pn
from bokeh.models import CustomJS
from bokeh.models.widgets import Div

from ftirflow.plots.dashboard.live import one_update

_OBEY = "const [, order, ...values] = JSON.parse(cb_obj.text); window.orders[order](...values)"


class Browser:
    """`actions` are called with the value of a clicked element, and with "add", "range" or ""."""

    def __init__(self) -> None:
        self.actions: dict[str, Callable[..., object]] = {}
        self._count = count()
        # Its tags carry messages up, and its text carries orders down.
        self._line = Div(name="line", visible=False, render_as_text=True, disable_math=True)
        self._line.on_change("tags", self._received)
        self._line.js_on_change("text", CustomJS(code=_OBEY))
        self.pane = pn.pane.Bokeh(self._line, margin=0)

    def order(self, name: str, *values: Any) -> None:
        """Have the script call one of its `orders`."""
        self._line.text = json.dumps([next(self._count), name, *values])

    def _received(self, attr: str, old: Any, new: Any) -> None:
        _, action, *values = json.loads(new[0])
        with one_update():
            self.actions[action](*values)


def action(name: str, value: str = "") -> str:
    """Return the attributes that make a click on an element call one of `Browser.actions`."""
    return f'data-action="{name}" data-value="{escape(value)}"'


def button(words: str, name: str, value: str = "", enabled: bool = True, main: bool = False) -> str:
    """Return the HTML of a button that calls one of `Browser.actions`."""
    look = ' class="main"' * main + " disabled" * (not enabled)
    return f"<button {action(name, value)}{look}>{escape(words)}</button>"
