"""An MkDocs hook: a line `@public MODULE` becomes the docstrings of all that the module exports."""

import re
from importlib import import_module


def on_page_markdown(markdown, **_):
    def entries(match):
        names = sorted(import_module(match[1]).__all__, key=str.lower)
        return "\n\n".join(f"::: {match[1]}.{name}" for name in names)

    return re.sub(r"(?m)^@public (\S+)$", entries, markdown)
