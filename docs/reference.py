"""An MkDocs hook: a line `@public MODULE` becomes the docstrings of all that the module exports."""

import re
from importlib import import_module

from markdown import Extension
from markdown.preprocessors import Preprocessor
from mkdocs.plugins import event_priority


class FenceExamples(Preprocessor):
    """Markdown would take a docstring's `>>>` for a quotation."""

    def run(self, lines):
        text = re.sub(r"(?m)^>>> .*(?:\n.+)*", r"```pycon\n\g<0>\n```", "\n".join(lines))
        return text.split("\n")


class Examples(Extension):
    def extendMarkdown(self, md):
        md.preprocessors.register(FenceExamples(md), "examples", 40)  # before fences are read


@event_priority(100)  # before mkdocstrings copies the extensions
def on_config(config):
    config.markdown_extensions.append(Examples())


def on_page_markdown(markdown, **_):
    def entries(match):
        names = sorted(import_module(match[1]).__all__, key=str.lower)
        return "\n\n".join(f"::: {match[1]}.{name}" for name in names)

    return re.sub(r"(?m)^@public (\S+)$", entries, markdown)
