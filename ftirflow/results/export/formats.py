"""The export formats, and which one a file's name asks for. It imports nothing heavy."""

from pathlib import Path

from ftirflow.errors import FtirflowError, unknown_choice

# The first suffix is the one that is written.
SUFFIXES = {
    "csv": (".csv",),
    "parquet": (".parquet", ".pq"),
    "netcdf": (".nc", ".nc4", ".netcdf"),
    "dpt": (".dpt",),
    "jcamp": (".dx", ".jdx", ".jcamp", ".jcamp-dx"),
}
ENVI, ENVI_HEADER = "envi", ".hdr"  # only for an image
FILE_A_SPECTRUM = ("dpt", "jcamp")
_BY_SUFFIX = {suffix: name for name, suffixes in SUFFIXES.items() for suffix in suffixes}


def format_of_name(path: Path) -> str | None:
    return _BY_SUFFIX.get(path.suffix.lower())


def choose_format(out: Path, given: str | None) -> str:
    named = format_of_name(out)
    if given is None and named is None:
        raise FtirflowError(
            f"the name {out} does not tell the format. End it in .csv, .parquet or .nc, or name "
            "a folder and add --format dpt or --format jcamp."
        )
    chosen = named if given is None else _BY_SUFFIX.get(f".{given.lower().lstrip('.')}")
    if chosen is None:
        raise unknown_choice("format", given, SUFFIXES)
    if named not in (None, chosen):
        raise FtirflowError(f"{out} is named like {named}, but --format asks for {chosen}.")
    return chosen
