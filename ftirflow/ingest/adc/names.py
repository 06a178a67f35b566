"""What the lab's file names say: a file's role, and its scan, pump pixel, delay and other keys."""

import re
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

_DERIVED_FOLDERS = frozenset(("averaged_data", "combined_data", "figures", "__macosx"))
_KINDS = "|".join((*COMPANIONS, "pump_spectrum"))
_SCAN = re.compile(rf"(s\d{{6}}_(?:[a-z]+\d{{3}}_)*)(?:({_KINDS})_)?(.+?)(_raw)?\.np[yz]", re.I)
_SIDE = re.compile(rf"({'|'.join(SIDE_FILES)})(?:_.*)?\.np[yz]", re.I)
_KEY = re.compile(r"([a-z]+)(\d+)_")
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
    inside = folders.lower().split("/")
    if name.startswith(".") or not _DERIVED_FOLDERS.isdisjoint(inside):
        return None
    if match := _SCAN.fullmatch(name):
        keys, kind, run, is_raw = match.groups()
        index = tuple([(_dim(key), int(number)) for key, number in _KEY.findall(keys.lower())])
        role = RAW if is_raw else kind.lower() if kind else MEANS
        if len(dict(index)) < len(index) or (role != RAW and "raw_data" in inside):
            return Name(UNKNOWN)
        return Name(role, index, run)
    if match := _SIDE.fullmatch(name):
        return Name(match[1].lower())
    is_array = name.lower().endswith((".npy", ".npz"))
    return Name(UNKNOWN) if is_array and {"raw_data", "scans"} & set(inside) else None


def _dim(key: str) -> str:
    return _DIMS.get(key) or (f"{key}_index" if key in _TAKEN else key)
