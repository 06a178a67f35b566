"""The pieces of HTML that the dashboard and the report share. All text is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import pandas as pd

from ftirflow.plots.figures.overview import MEASURES, compared_with_edited, vendor_of
from ftirflow.plots.lines.colours import RAMP

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

STYLESHEET = files("ftirflow.plots").joinpath("page.css").read_text(encoding="utf-8")
NAVY = "#17324a"
PAPER = "#f3f5f8"

_LONGEST_TEXT = 2000  # characters; a header may hold a whole report
_MOST_IN_KEY = 10
_PROCESSING = {
    "apod": "Window",
    "zf": "Zero fill",
    "phase": "Phase correction",
    "nonlinearity": "Nonlinearity correction",
    "reference": "Reference",
    "points": "Points",
    "mean_dnu_cm-1": "Spacing (cm⁻¹)",
    "rms_vs_opus": "RMS from {} (AU)",
    "maxabs_vs_opus": "Largest from {} (AU)",
    "stray_light": "Stray light",
    "opus_edits": "{}'s edits",
}
_DESCRIPTION = {
    "acquired": "Acquired",
    "vendor": "Format",
    "instrument": "Instrument",
    "detector": "Detector",
    "resolution": "Resolution (cm⁻¹)",
    "acquisition_mode": "Acquisition mode",
    "lwn": "Laser (cm⁻¹)",
}


def text(value: Any) -> str:
    """Return a value as HTML, with a number rounded for reading."""
    if isinstance(value, float):
        value = f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"
    elif isinstance(value, int):
        value = f"{value:,}"
    return escape(str(value)[:_LONGEST_TEXT])


def banner(subject: str) -> str:
    return f'<div class="banner"><h1>ftirflow</h1><span>{text(subject)}</span></div>'


def heading(title: str, detail: str = "") -> str:
    return f"<h2>{text(title)} <small>{text(detail)}</small></h2>"


def notice(message: str, tone: str = "") -> str:
    return f'<p class="notice {tone}">{text(message)}</p>'


def hint(message: str) -> str:
    return f'<p class="hint">{text(message)}</p>'


def link(words: str, **address: str) -> str:
    """Return a link within the dashboard."""
    return f'<a href="{escape(query(**address))}">{text(words)}</a>'


def query(**address: str) -> str:
    return "?" + urlencode(address, safe="/", errors="backslashreplace")


def key(classes: Mapping[str, str], ramp: tuple[str, str, str] | None = None) -> str:
    """Return what colours mean: a ramp (title, lowest, highest), and a CSS colour a class."""
    parts = [
        f'<span><i style="background: {colour}"></i>{text(name)}</span>'
        for name, colour in list(classes.items())[:_MOST_IN_KEY]
    ]
    if len(classes) > _MOST_IN_KEY:
        parts.append(f"<span>and {len(classes) - _MOST_IN_KEY} more; point at a line</span>")
    if ramp:
        title, low, high = map(text, ramp)
        bar = (
            f'<i class="ramp" style="background: linear-gradient(90deg, {", ".join(RAMP[::12])})">'
        )
        parts.insert(0, f"<span><b>{title}</b>{low}{bar}</i>{high}</span>")
    return f'<div class="key">{"".join(parts)}</div>'


def bar(left: Iterable[str], right: Iterable[str]) -> str:
    """Return pieces of HTML in one line, at its two ends."""
    return f'<div class="bar">{"".join(left)}<span class="gap"></span>{"".join(right)}</div>'


def notes(lines: Sequence[str]) -> str:
    """Return the first line, with the others folded under it."""
    if len(lines) < 2:
        return "".join(map(hint, lines))
    rest = "".join(f"<p>{text(line)}</p>" for line in lines[1:])
    more = f"{len(lines) - 1} more note{'s' * (len(lines) > 2)}"
    return f'<details class="notes"><summary>{text(lines[0])} ({more})</summary>{rest}</details>'


def sentences(title: str, lines: Iterable[str]) -> str:
    return f"<h3>{text(title)}</h3>" + "".join(f"<p>{text(line)}</p>" for line in lines)


def tiles(items: Iterable[tuple[Any, str, str]]) -> str:
    """Return a row of large figures, each given as (value, caption, tone)."""
    cells = (
        f'<div class="tile {tone}"><b>{text(value)}</b><span>{text(caption)}</span></div>'
        for value, caption, tone in items
    )
    return f'<div class="tiles">{"".join(cells)}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    head = "".join(f"<th>{text(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{text(cell)}</td>' for cell in row)}</tr>" for row in rows)
    return f'<table class="plain"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def facts(title: str, values: Mapping[str, Any], folded: bool = False) -> str:
    """Return names and values under a title, leaving out those that are blank."""
    rows = "".join(
        f"<tr><th>{text(name)}</th><td>{text(value)}</td></tr>"
        for name, value in values.items()
        if is_given(value)
    )
    if not rows:
        return ""
    body = f'<table class="plain">{rows}</table>'
    if folded:
        return f"<details><summary>{text(title)}</summary>{body}</details>"
    return f"<h3>{text(title)}</h3>{body}"


def is_given(value: Any) -> bool:
    return not pd.api.types.is_scalar(value) or not (pd.isna(value) or value == "")


def catalog_tiles(catalog: pd.DataFrame) -> str:
    done, flagged = int((catalog.status == "OK").sum()), int(catalog.flagged.sum())
    failed = len(catalog) - done
    items: list[tuple[Any, str, str]] = [
        (len(catalog), "inputs", ""),
        (done, "done", "good"),
        (flagged, "flagged for a look", "flagged" if flagged else ""),
        (failed, "failed", "failed" if failed else ""),
    ]
    if catalog.snr.notna().any():
        items.append((float(catalog.snr.median()), "median signal-to-noise", ""))
    plain = catalog[catalog.rms_vs_opus.notna() & ~compared_with_edited(catalog)]
    if len(plain):
        median = plain.rms_vs_opus.median()
        items.append((f"{median:.1e} AU", f"median RMS from {vendor_of(plain)}", ""))
    return tiles(items)


def store_summary(store: "SpectraStore") -> str:
    """Return the tiles, and a warning if their empty counts would pass for a clean result."""
    if store.catalog.empty:
        return notice("The run has not finished any inputs yet.")
    if "method" in store.settings:
        return catalog_tiles(store.catalog)
    return catalog_tiles(store.catalog) + notice(
        "This store holds raw data only. For spectra and their quality, run ftirflow batch on it."
    )


def errors_without_paths(failed: pd.DataFrame) -> pd.Series:
    """Return the errors of these rows, for a table that has the path beside each."""
    pairs = zip(failed.path.tolist(), failed.error.fillna("").tolist(), strict=True)
    return pd.Series([error.removeprefix(f"{path}: ") for path, error in pairs], failed.index, str)


def verdict(row: Mapping[str, Any]) -> str:
    """Return what a reader must know of a catalog row before trusting its spectrum."""
    remarks = [
        (row["error"], "The batch failed: {}", "failed"),
        (row["flag_reasons"], "Flagged: {}.", "flagged"),
        (row["warnings"], "Warning: {}", "flagged"),
        (row["assumed"], "Assumed: {}.", ""),
        (row["note"], "Note: {}.", ""),
        (edit_remark(row), "{}", ""),
    ]
    return "".join(
        notice(wording.format(value), tone) for value, wording, tone in remarks if is_given(value)
    )


def vendor_name(row: Mapping[str, Any]) -> str:
    return row["vendor"] if is_given(row.get("vendor")) else "OPUS"


def edit_remark(row: Mapping[str, Any]) -> str:
    """Return a sentence on how a row's spectrum stands to the one its vendor shows, or none."""
    vendor = vendor_name(row)
    if is_given(lacking := row["edits_left_out"]):
        distance = row["maxabs_vs_final"]
        apart = f", and differs by up to {distance:.2g} AU" if is_given(distance) else ""
        return (
            f"The spectrum that {vendor} shows has further edits ({lacking}){apart}. "
            "A batch with --method stored gives that one."
        )
    if is_given(row["opus_edits"]):
        return f"Like the spectrum that {vendor} shows, this one has: {row['opus_edits']}."
    if is_given(row["opus_post_processed"]) and row["opus_post_processed"]:
        return (
            f"The stored result was post-processed in {vendor}, so it differs from a plain ratio."
        )
    return ""


def spectrum_facts(row: Mapping[str, Any], metrics: Mapping[str, Any]) -> str:
    """Return how a spectrum was computed, how good it is and how it was measured."""
    quality = {
        measure.name + (" (AU)" if measure.unit == "AU" else ""): row[name]
        for name, measure in MEASURES.items()
        if name not in _PROCESSING
    }
    described = {label: row.get(name) for name, label in _DESCRIPTION.items()}
    if is_given(row["lwn"]):
        described[_DESCRIPTION["lwn"]] = f"{row['lwn']:.3f}"
    if is_given(row["acquired"]):
        described["Acquired"] = row["acquired"][:19].replace("T", " ")
    done = {
        label.format(vendor_name(row)): metrics.get(name) for name, label in _PROCESSING.items()
    }
    return (
        facts("Processing", done)
        + facts("Quality in the batch", quality)
        + facts("Measurement", described)
    )
