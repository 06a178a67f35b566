"""A library search as one HTML page: each spectrum's best hit, and overlays to judge it by."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd

from ftirflow.models.library import CAUTION, Library
from ftirflow.plots import markup
from ftirflow.plots.figures.style import styled
from ftirflow.plots.html_page import Section, html_page
from ftirflow.plots.palette import BLUE, GREEN, INK, ORANGE, WAVENUMBER

_COLOURS = (BLUE, ORANGE, GREEN)  # of the hits that are drawn
_OFFSET = 0.5  # of a spectrum's height
_MOST_LISTED = 500
_MOST_HITS_LISTED = 10


class Overlay(NamedTuple):
    spectrum: np.ndarray  # (points,), on the library's grid
    references: np.ndarray  # (hits, points)
    hits: pd.DataFrame  # the spectrum's rows of the table


def search_page(
    name: str,
    library: Library,
    best: pd.DataFrame,
    overlays: Sequence[Overlay],
    notes: Sequence[str],
) -> str:
    """`best` holds the table's rows of rank 1."""
    detail = f"{len(best):,} spectra against {len(library):,} references"
    notices = markup.notice(CAUTION, "flagged") + "".join(map(markup.notice, notes))
    sections: list[Section] = [[markup.heading("Library search", detail), notices]]
    for overlay in overlays:
        headings = {"rank": "Rank", "match": "Match", "score": "Score", "lead": "Lead"}
        headings |= {"title": "Title"} if any(overlay.hits["title"].dropna()) else {}
        hits = _table(overlay.hits.head(_MOST_HITS_LISTED), headings)
        sections.append([[_figure(library.wavenumber, overlay), hits]])
    headings = {"path": "Spectrum", "scan": "Scan", "match": "Best match", "score": "Score"}
    headings |= {"lead_over_other": "Lead over another label", "note": "Note"}
    listing = _table(best.head(_MOST_LISTED), {k: v for k, v in headings.items() if k in best})
    if len(best) > len(overlays):
        listing += markup.hint(
            f"{len(overlays)} spectra are drawn above; --paths chooses others. {name} has all hits."
        )
    sections.append([markup.heading("Best hits"), [listing]])
    return html_page(name, f"Search {name}", sections)


def _table(rows: pd.DataFrame, headings: dict[str, str]) -> str:
    def cell(value: Any) -> Any:
        return "" if pd.isna(value) else f"{value:.3f}" if isinstance(value, float) else value

    cells = rows[list(headings)].astype(object).to_numpy()
    return markup.table(list(headings.values()), [list(map(cell, row)) for row in cells])


def _figure(axis: np.ndarray, overlay: Overlay) -> Any:
    """Draw the spectrum on top, and its hits below it, each scaled to the same height."""
    measured = np.flatnonzero(np.isfinite(overlay.spectrum))
    shown = slice(measured[0], measured[-1] + 1)
    names = ["Spectrum", *(f"Hit {rank}" for rank in overlay.hits["rank"])]
    spectra, curves = [overlay.spectrum, *overlay.references], []
    for at, (name, values, colour) in enumerate(
        zip(names, spectra, (INK, *_COLOURS), strict=False)
    ):
        values = values[shown] - np.nanmin(values[shown])
        height = values / (np.nanmax(values) or 1) - _OFFSET * at
        points = axis[shown].astype(np.float32), height.astype(np.float32)
        curve = hv.Curve(points, WAVENUMBER, "Scaled and offset", label=name)
        curves.append(curve.opts(color=colour, line_width=1.2))
    title = str(overlay.hits["path"].iloc[0])
    return styled(hv.Overlay(curves), title, 340, invert_xaxis=True, yaxis=None)
