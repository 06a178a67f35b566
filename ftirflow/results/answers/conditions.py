"""How spectra were measured and processed, so that a model can warn of others."""

from collections.abc import Mapping

import pandas as pd

from ftirflow.fourier.stacks.metrics import EDIT_SEPARATOR
from ftirflow.results.spectra.catalog import COLUMNS

# Saved models hold these names and the values below, so neither may be reworded.
_STATED = {
    "instrument": "instrument",
    "serial number": "instrument_serial",
    "detector": "detector",
    "resolution": "resolution",
    "origin": "origin",
    "window": "apod",
    "phase correction": "phase",
    "nonlinearity correction": "nonlinearity",
}
# The column that says what was done, and how it starts if something was.
_APPLIED = {
    "atmospheric compensation": ("atmosphere", "compensated"),
    "stray-light correction": ("stray_light", "corrected"),
}
_EDITS = ["opus_edits", "edits_left_out"]
_NONE = "none"
CONDITION_COLUMNS = [
    name
    for name in (*_STATED.values(), *_EDITS, *(column for column, _ in _APPLIED.values()))
    if name in COLUMNS
]


def conditions_of(files: pd.DataFrame) -> pd.DataFrame:
    """Return text for these rows of the catalog, a column a condition; missing where unknown."""
    found = {
        name: files[column].astype("string").str.strip().replace("", None)
        for name, column in _STATED.items()
        if column in files
    }
    edits = files[_EDITS].fillna("")
    kept = {pair: _kept_edits(*pair) for pair in edits.drop_duplicates().itertuples(False, None)}
    found["OPUS edits"] = pd.Series([kept[p] for p in edits.itertuples(False, None)], files.index)
    for name, (column, start) in _APPLIED.items():
        said = files[column] if column in files else pd.Series("", files.index)
        is_applied = said.astype("string").fillna("").str.startswith(start)
        found[name] = is_applied.map({True: "on", False: "off"})
    return pd.DataFrame(found)


def _kept_edits(made: str, left_out: str) -> str:
    kept = [edit for edit in made.split(EDIT_SEPARATOR) if edit and edit not in left_out]
    return EDIT_SEPARATOR.join(kept) or _NONE


def summarised(conditions: pd.DataFrame) -> dict[str, list[str]]:
    """Return the values that each known condition takes."""
    values = {name: sorted(conditions[name].dropna().unique()) for name in conditions}
    return {name: each for name, each in values.items() if each}


def differences(conditions: pd.DataFrame, known: Mapping[str, list[str]]) -> pd.Series:
    """Return a remark on each condition that is not among the known, under its row's label."""
    remarks = [pd.Series([], dtype="string")]
    for name in (name for name in conditions if name in known):
        values = conditions[name].dropna()
        values = values.astype("string")
        other = values[~values.str.lower().isin([each.lower() for each in known[name]])]
        remarks.append(f"{name}: " + other + f", but {' or '.join(known[name])} in the calibration")
    return pd.concat(remarks)
