"""Keep users' text from being run as a formula when a CSV file is opened in a spreadsheet."""

import re
from typing import Any

_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def keep_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would evaluate; pass all else through."""
    if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
        return f"'{value}"
    return value
