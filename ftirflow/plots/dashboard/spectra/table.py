"""Rows of a catalog as a table: which pass the filters, their order, and the HTML of one page."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ftirflow.plots import markup
from ftirflow.plots.dashboard.browser import action
from ftirflow.plots.figures.overview import compared_with_edited
from ftirflow.plots.lines.colours import value_text

STATES = {
    "All inputs": ("ok", "flagged", "failed"),
    "Flagged or failed": ("flagged", "failed"),
    "Flagged": ("flagged",),
    "Failed": ("failed",),
    "Not flagged": ("ok",),
}
_IN_ORDER = ("flagged", "failed", "ok")  # what can be drawn comes first
_SEARCHED = ("path", "sample", "sample_name", "flag_reasons", "cause", "error", "group")
_TITLES = {
    "path": "File",
    "sample": "Sample",
    "": "State",
    "acquired": "Acquired",
    "snr": "Signal-to-noise",
    "peak_A": "Highest (AU)",
    "rms_vs_opus": "RMS from stored",
}

Sorting = tuple[str, bool]  # a column, or "" for the state, and whether it rises


def state_numbers(rows: pd.DataFrame) -> np.ndarray:
    return np.select([rows.status != "OK", rows.flagged], [1, 0], 2)


def states_in(rows: pd.DataFrame) -> list[str]:
    """Return those of `STATES` that some of these rows are in, without two that mean the same."""
    present = {_IN_ORDER[place] for place in np.unique(state_numbers(rows))}
    names = [name for name, states in STATES.items() if set(states) <= present != set(states)]
    return list(dict.fromkeys([next(iter(STATES)), *names]))


def passing(rows: pd.DataFrame, words: str, state: str, also: Sequence[str]) -> np.ndarray:
    """Say which rows are in a state and hold the words. Text columns in `also` are searched too."""
    keep = np.isin(state_numbers(rows), [_IN_ORDER.index(name) for name in STATES[state]])
    if words := words.strip():
        texts = [*_SEARCHED, *(name for name in also if rows[name].dtype.kind == "O")]
        found = [
            rows[name].astype("string").str.contains(words, case=False, regex=False, na=False)
            for name in texts
        ]
        keep &= np.logical_or.reduce([each.to_numpy(bool) for each in found])
    return keep


def order_of(rows: pd.DataFrame, sorting: Sorting, first: Collection[str]) -> np.ndarray:
    """Return the rows' places when sorted, with the paths in `first` before all others."""
    name, rising = sorting
    keys = rows[name].reset_index(drop=True) if name in rows else pd.Series(state_numbers(rows))
    order = keys.sort_values(ascending=rising, kind="stable").index.to_numpy()
    if first:
        order = order[np.argsort(~rows.path.isin(first).to_numpy()[order], kind="stable")]
    return order


def table_html(
    rows: pd.DataFrame,
    columns: Sequence[str],
    sorting: Sorting,
    chosen: Collection[str],
    swatches: Mapping[str, str],
) -> str:
    """Return one page. `columns` follow the file, its sample, its state and its remarks."""

    def heading(name: str, title: str) -> str:
        arrow = "" if name != sorting[0] else " ▴" if sorting[1] else " ▾"
        button = f"<button {action('sort', name)}>{markup.text(title)}{arrow}</button>"
        return f'<th class="{alignment(name)}">{button}</th>'

    def alignment(name: str) -> str:
        return "number" if name in rows and rows[name].dtype.kind in "iuf" else ""

    head = [heading(name, _TITLES.get(name, name)) for name in ("path", "sample", "", *columns)]
    head.insert(3, "<th>Flags, errors and notes</th>")
    lines = []
    records = rows.to_dict("records")
    for row, number, edited in zip(
        records, state_numbers(rows), compared_with_edited(rows), strict=True
    ):
        path, sample, state = row["path"], value_text(row["sample"]), _IN_ORDER[number]
        box = f'<input type="checkbox" aria-label="Choose {markup.text(path)}"'
        box += " checked>" if path in chosen else ">"
        swatch = f'<i style="background: {swatches.get(path, "none")}"></i>'
        file = markup.link(path, spectrum=path)
        remark = markup.text(_remark(row, edited))
        cells = [
            f'<td class="tick" {action("tick", path)}>{box}{swatch}</td>',
            f'<td class="path" title="{markup.text(path)}">{file}</td>',
            f'<td class="sample"><button title="Choose its replicates" {action("sample", sample)}>'
            f"{markup.text(sample)}</button></td>",
            f'<td class="state"><span class="{state}">{state}</span></td>',
            f'<td class="remarks" title="{remark}"><div>{remark}</div></td>',
            *(f'<td class="{alignment(name)}">{_cell(name, row[name])}</td>' for name in columns),
        ]
        look = "chosen" * (path in chosen)
        lines.append(f'<tr class="{look}" {action("row", path)}>{"".join(cells)}</tr>')
    return (
        f'<div class="scrolls"><table class="listing"><thead><tr><th></th>{"".join(head)}</tr>'
        f"</thead><tbody>{''.join(lines)}</tbody></table></div>"
    )


def _cell(name: str, value: Any) -> str:
    words = value_text(value)
    return markup.text(words[:19].replace("T", " ") if name == "acquired" else words)


def _remark(row: Mapping[Any, Any], is_edited: bool) -> str:
    """Return the one thing that matters most, and what was assumed, which may explain it."""
    vendor, lacking = markup.vendor_name(row), value_text(row["edits_left_out"])
    remarks = (
        value_text(row["error"]).removeprefix(f"{row['path']}: "),
        row["flag_reasons"],
        lacking and f"without {vendor}'s {lacking}",
        # Unexplained, a large difference from the stored result would pass for an error of ours.
        f"the stored result was post-processed in {vendor}" if is_edited else "",
        *(row[name] for name in ("note", "warnings")),
    )
    first = next(filter(markup.is_given, remarks), "")
    return "; ".join(filter(markup.is_given, (first, row["assumed"])))
