"""The names by which a spectrum may be known, and when two spellings are one name."""

import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING

from ftirflow.errors import FtirflowError

if TYPE_CHECKING:
    import pandas as pd

# The ways to say which files are one sample.
WAYS = ("name", "path", "folder", "header", "file")

EXTENSION = r"\.[0-9a-z_]{1,8}(?:\.gz)?$"
REPEATED = r" \(\d+\)$"  # what a file's second spectrum of the same name is given

_EXTENSION = re.compile(EXTENSION, re.IGNORECASE)
_REPEATED = re.compile(REPEATED)
_UP_TO_MEMBER = re.compile(r"^.*?\.[0-9a-z_]{1,8}#", re.IGNORECASE)
_ROWS_AT_ONCE = 20_000
_NUMBER = re.compile(r"\d{1,30}(?:[.,]\d{1,30})?")


def names_of(rows: "pd.DataFrame", way: str) -> list[str]:
    """Return a name for each row of a catalog, in one of the `WAYS`; "" where it has none."""
    if way == "header":
        return rows["sample_name"].fillna("").str.strip().tolist()
    if way == "file":
        return rows["path"].tolist()
    if way == "folder":
        return [sys.intern(source.rpartition("/")[0]) for source in _each(rows["source"])]

    def pairs() -> Iterator[tuple[str, str]]:
        return zip(_each(rows["path"]), _each(rows["source"]), strict=True)

    names = [path[len(source) + 1 :] if "#" in path else "" for path, source in pairs()]
    uses = Counter(filter(str.isdecimal, names))
    firsts = {_REPEATED.sub("", path) for path in _each(rows["path"]) if path.endswith(")")}
    firsts = firsts.intersection(_each(rows["path"]))
    for at, (path, source) in enumerate(pairs()):
        stem, member = _EXTENSION.sub("", source), names[at]
        if not member:
            names[at] = stem if way == "path" else stem.rpartition("/")[2]
            continue
        if firsts and _REPEATED.sub("", path) in firsts:
            member = _REPEATED.sub("", member)
        is_a_count = uses[member] > 1  # as unnamed spectra are given
        names[at] = f"{stem}#{member}" if way == "path" or is_a_count else member
    return names


def _each(texts: "pd.Series") -> Iterator[str]:
    """Yield the cells, without making a million Python strings at once."""
    for start in range(0, len(texts), _ROWS_AT_ONCE):
        yield from texts.iloc[start : start + _ROWS_AT_ONCE].tolist()


def names_by_pattern(paths: Sequence[str], pattern: str) -> list[str]:
    """Return what the pattern's brackets, or else all of it, match in each file's name.

    A pattern with a slash is looked for in the whole path.
    """
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise FtirflowError(
            f"the sample pattern {pattern!r} is no regular expression: {error}. "
            "For the part of a name before its last underscore, give '(.+)_'."
        ) from None
    texts = paths if "/" in pattern else [_file_name(path) for path in paths]
    names = [
        "_".join(filter(None, found.groups() or [found[0]])) if found else ""
        for found in (compiled.search(_own_part(text, compiled)) for text in texts)
    ]
    if paths and not any(names):
        raise FtirflowError(
            f"the sample pattern {pattern!r} fits no file's name, such as {texts[0]!r}. "
            "Put brackets round the sample's part, as in '(.+)_'."
        )
    return names


def _own_part(name: str, pattern: re.Pattern[str]) -> str:
    """Return a spectrum's own name within a table or group, if the pattern is meant for that."""
    if "#" not in name or "#" in pattern.pattern or "/" in pattern.pattern:
        return name
    member = _UP_TO_MEMBER.sub("", name, count=1)
    return member if not member.isdecimal() and pattern.search(member) else name


def _file_name(path: str) -> str:
    return path.rpartition("/")[2]


def loosely(name: str, as_number: bool = True) -> str:
    """Return what is left of a name after typing it by hand, or passing it through Excel."""
    name = unicodedata.normalize("NFKC", name).replace("\\", "/").casefold()
    name = " ".join(name.split()).lstrip("'").removeprefix("./")
    if as_number and _NUMBER.fullmatch(name):
        whole, _, fraction = f"{Decimal(name.replace(',', '.')):f}".partition(".")
        return f"{whole}.{fraction}".rstrip("0").rstrip(".")
    return name


def listed(names: Iterable[object], most: int = 5) -> str:
    """Return a count with its first few names, such as "3 (a, b, c)"."""
    names = list(names)
    more = ", ..." if len(names) > most else ""
    return f"{len(names)} ({', '.join(map(str, names[:most]))}{more})"
