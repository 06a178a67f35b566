"""What the lab's file names say: a file's role, and its scan, pump pixel, delay and other keys."""

import re
from functools import lru_cache
from typing import NamedTuple

RAW = "raw"
MEANS = "means"
COMPANIONS = ("counts", "weights", "s2s_std", "s2s_signal")  # of a file of state means
SIDE_FILES = (
    "background",
    "probe_wn_axis",
    "delay_file",
    "ir_delay_file",
    "vis_delay_file",
    "pump_pixels",
)
UNKNOWN = "unknown"
DATA_FOLDERS = ("raw_data", "scans")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")

_DERIVED_FOLDERS = frozenset(("averaged_data", "combined_data", "figures", "__macosx"))
_KINDS = "|".join((*COMPANIONS, "pump_spectrum"))
_SCAN = re.compile(
    rf"(s\d{{6}}_(?:[a-z]+\d{{3}}_|d\d{{4}}_)*)(?:({_KINDS})_)?(.+)\.np[yz]", re.I | re.A
)
_SIDE = re.compile(rf"({'|'.join(SIDE_FILES)})(?:_.*)?\.np[yz]", re.I)
_DIMS = {"s": "scan", "p": "pump", "d": "delay", "intlv": "interleave"}
# A key of one of these names would clash with the results or the ledger.
_TAKEN = frozenset(
    "bin cause channel chopper commit count dropped error file interferogram invalid mean path "  # noqa: SIM905
    "pixel position raw role shot shots signal source status unlabelled variance version weight "
    "wobbler zerobin".split()
)

Index = tuple[tuple[str, int], ...]


class Name(NamedTuple):
    role: str
    keys: Index = ()  # positions in the run's lists, such as (("scan", 4), ("delay", 11))
    run: str = ""


def parse_name(path: str) -> Name | None:
    """Return what a path inside a run folder names; None for a file that holds no run data."""
    folders, _, name = path.rpartition("/")
    place = _place_of(folders)
    if name.startswith(".") or place in _DERIVED_FOLDERS:
        return None
    if match := _SCAN.fullmatch(name):
        words, kind, run = match.groups()
        is_raw = run[-4:].lower() == "_raw"
        keys = tuple(map(_key, words[:-1].split("_")))
        if len(dict(keys)) < len(keys) or (place == "raw_data" and not is_raw):
            return Name(UNKNOWN)
        return (
            Name(RAW, keys, run[:-4])
            if is_raw
            else Name(kind.lower() if kind else MEANS, keys, run)
        )
    if match := _SIDE.fullmatch(name):
        return Name(match[1].lower())
    return Name(UNKNOWN) if place and name.lower().endswith((".npy", ".npz")) else None


@lru_cache(maxsize=256)
def _place_of(folders: str) -> str:
    """Return the innermost of these folders that has a meaning in a run, or ""."""
    names = reversed(folders.lower().split("/"))
    return next((name for name in names if name in DATA_FOLDERS or name in _DERIVED_FOLDERS), "")


@lru_cache(maxsize=4096)
def _key(word: str) -> tuple[str, int]:
    key = word.lower().rstrip("0123456789")
    return _DIMS.get(key) or (f"{key}_index" if key in _TAKEN else key), int(word[len(key) :])
