"""The pieces of HTML that the dashboard and the report share. All text is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import pandas as pd

from ftirflow.plots.figures.overview import MEASURES, compared_with_edited

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

STYLESHEET = files("ftirflow.plots").joinpath("page.css").read_text(encoding="utf-8")
NAVY = "#17324a"
PAPER = "#f3f5f8"

_LONGEST_TEXT = 2000  # characters; a header may hold a whole report
_PROCESSING = {
    "apod": "Window",
    "zf": "Zero fill",
    "phase": "Phase correction",
    "nonlinearity": "Nonlinearity correction",
    "reference": "Reference",
    "points": "Points",
    "mean_dnu_cm-1": "Spacing (cm⁻¹)",
    "rms_vs_opus": "RMS from OPUS (AU)",
    "maxabs_vs_opus": "Largest from OPUS (AU)",
    "stray_light": "Stray light",
    "opus_edits": "OPUS's edits",
}
_DESCRIPTION = {
    "acquired": "Acquired",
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
    plain = catalog.rms_vs_opus[~compared_with_edited(catalog)].dropna()
    if len(plain):
        items.append((f"{plain.median():.1e} AU", "median RMS from OPUS", ""))
    return tiles(items)


def store_summary(store: "SpectraStore") -> str:
    """Return the tiles, and a warning if their empty counts would pass for a clean result."""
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


def edit_remark(row: Mapping[str, Any]) -> str:
    """Return a sentence on how a row's spectrum stands to the one that OPUS shows, or none."""
    if is_given(lacking := row["edits_left_out"]):
        distance = row["maxabs_vs_final"]
        apart = f", and differs by up to {distance:.2g} AU" if is_given(distance) else ""
        return (
            f"The spectrum that OPUS shows has further edits ({lacking}){apart}. "
            "A batch with --method stored gives that one."
        )
    if is_given(row["opus_edits"]):
        return f"Like the spectrum that OPUS shows, this one has: {row['opus_edits']}."
    if is_given(row["opus_post_processed"]) and row["opus_post_processed"]:
        return "The stored result was post-processed in OPUS, so it differs from a plain ratio."
    return ""


def spectrum_facts(row: Mapping[str, Any], metrics: Mapping[str, Any]) -> str:
    """Return how a spectrum was computed, how good it is and how it was measured."""
    quality = {
        measure.name + (" (AU)" if measure.unit == "AU" else ""): row[name]
        for name, measure in MEASURES.items()
        if name not in _PROCESSING
    }
    described = {label: row[name] for name, label in _DESCRIPTION.items()}
    if is_given(row["lwn"]):
        described[_DESCRIPTION["lwn"]] = f"{row['lwn']:.3f}"
    if is_given(row["acquired"]):
        described["Acquired"] = row["acquired"][:19].replace("T", " ")
    return (
        facts("Processing", {label: metrics.get(name) for name, label in _PROCESSING.items()})
        + facts("Quality in the batch", quality)
        + facts("Measurement", described)
    )
