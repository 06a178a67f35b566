"""Choosing a store's inputs by path, folder or pattern."""

import unicodedata
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from ftirflow.errors import FtirflowError
from ftirflow.store.ledger.rows import OK

if TYPE_CHECKING:
    import pandas as pd


def has_spectrum(catalog: "pd.DataFrame") -> "pd.Series":
    """Say of each row whether the batch made a spectrum of it, or a series of them."""
    return (catalog["status"] == OK) & catalog["kind"].notna() & (catalog["kind"] != "image")


def matching_rows(catalog: "pd.DataFrame", patterns: Iterable[str] | str | None) -> "pd.DataFrame":
    """Return the rows that match any of the patterns, or all rows if there are none."""
    if patterns is None:
        return catalog
    known, wanted = set(catalog["path"]), set()
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        wanted.update(_matches(known, pattern))
    return catalog[catalog["path"].isin(wanted)]


def _matches(known: set[str], pattern: str) -> list[str]:
    if pattern in known:
        return [pattern]
    plain = pattern.replace("\\", "/").rstrip("/")
    found = [path for path in known if _is_within(path, plain)]
    if not found:  # a name typed exactly is not confused with one that differs in case
        plain = folded(plain)
        pairs = zip(known, map(folded, known), strict=True)
        found = [
            path for path, bare in pairs if _is_within(bare, plain) or fnmatchcase(bare, plain)
        ]
    if not found:
        example = f" Its paths are such as {min(known)!r}." if known else ""
        raise FtirflowError(f"the store has no input that matches {pattern!r}.{example}")
    return found


def _is_within(path: str, name: str) -> bool:
    return path == name or path.startswith((f"{name}/", f"{name}#"))


def folded(path: str) -> str:
    """Return what is the same in all spellings of a path that Windows or macOS take for one."""
    return unicodedata.normalize("NFC", path.replace("\\", "/").lower())
