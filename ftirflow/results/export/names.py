"""File names for spectra: like their sources', legal on every system, and never the same twice."""

import re
import unicodedata

_ILLEGAL = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)\s*(\.|$)", re.IGNORECASE)
_MAX_BYTES = 180  # leaves room for a scan, a kind and a suffix under the usual limit of 255


class FileNames:
    """Hands out paths that differ even where letter case and Unicode form do not count."""

    def __init__(self, suffix: str) -> None:
        self._suffix = suffix
        self._taken: set[str] = set()
        self._copies: dict[str, int] = {}

    def new(self, source: str, member: str, details: list[str]) -> str:
        """Return a path such as `plate1/A01.0.dpt`; `details` go before the suffix."""
        *folders, stem = source.split("/")
        stem = _legal(f"{stem}_{member}" if member else stem)
        base = "/".join([*map(self._folder, folders), ".".join([stem, *details])])
        name = base
        while _folded(name) in self._taken:
            copy = self._copies[_folded(base)] = self._copies.get(_folded(base), 1) + 1
            name = f"{base}~{copy}"
        self._taken.add(_folded(name))
        return name + self._suffix

    def _folder(self, name: str) -> str:
        """A folder must not take the name of a spectrum's file, or of the index."""
        legal = _legal(name)
        return f"{legal}_" if legal.lower().endswith((self._suffix, ".csv")) else legal


def _legal(name: str) -> str:
    name = _ILLEGAL.sub("_", name).encode()[:_MAX_BYTES].decode(errors="ignore")
    name = name.rstrip(". ") or "_"
    return f"_{name}" if _DEVICE.match(name) else name


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
