"""The results as one HTML file that needs no server and no internet."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Contents, open_contents
from ftirflow.plots.figures import all_spectra, overview, series
from ftirflow.plots.figures.spectrum import stage_figures
from ftirflow.plots.html_page import Section, html_page
from ftirflow.plots.stages import chosen_options, compute_stages
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.location import locate
from ftirflow.store.root import Store

REPORT_NAME = "report.html"

_MOST_LISTED = 200  # rows of a table
_MOST_EXAMPLES = 4  # flagged spectra drawn
_MOST_POINTS = 6000  # of a curve, to keep the file small enough to send
_MOST_SERIES = 3
_MOST_DELAYS = 4  # 2D spectra drawn
_MEASURES = ("snr", "burst_height", "water_vapour", "co2")


def write_report(
    results: "str | os.PathLike[str]",
    overwrite: bool = False,
    out: "str | os.PathLike[str] | None" = None,
) -> Path | str:
    """Write `report.html` beside the stores in `results`, or the file `out`, and return its path.

    For results at a URL, a URL is returned.
    """
    contents = open_contents(results)
    folder, name = contents.folder, REPORT_NAME
    if out is not None:
        folder, name = locate(Path(out).parent), Path(out).name
    target = folder.child(name).address
    if folder.exists(name) and not overwrite:
        raise FtirflowError(f"{target} exists. Give --overwrite to replace it, or another --out.")
    page = html_page(contents.name, f"Report on {contents.name}", _sections(contents))
    folder.put(name, page.encode(errors="backslashreplace"))
    return target if "://" in target else Path(target)


def _sections(contents: Contents) -> Iterator[Section]:
    if contents.spectra is not None:
        yield from _spectra_sections(contents.spectra)
    if contents.shots is not None:
        yield _shots_section(contents.shots)
    yield [markup.hint(f"Written by ftirflow {__version__}.")]


def _spectra_sections(store: SpectraStore) -> Iterator[Section]:
    catalog = store.catalog
    if catalog.empty:
        yield [markup.notice("The run has not finished any input yet.")]
        return
    measures = [name for name in _MEASURES if catalog[name].notna().any()]
    quality = [overview.plot_quality(catalog, name) for name in measures]
    yield [
        markup.heading("Overview"),
        markup.store_summary(store),
        [
            overview.plot_failures(catalog),
            overview.plot_flags(catalog),
            overview.plot_agreement(catalog),
        ],
        *([[all_spectra.plot_spectra(store)]] if all_spectra.variables_in(store, catalog) else []),
        *(quality[start : start + 2] for start in range(0, len(quality), 2)),
    ]
    failed, flagged = catalog[catalog.status != "OK"], catalog[catalog.flagged]
    failed = failed.assign(error=markup.errors_without_paths(failed))
    yield from _listing(
        "Failed inputs", failed, {"cause": "Cause", "error": "Message"}, "batch_failures.csv"
    )
    yield from _listing(
        "Flagged spectra",
        flagged,
        {"sample_name": "Sample", "flag_reasons": "Why"},
        "batch_metrics.csv",
    )
    for title, row in _examples(catalog):
        yield _spectrum_section(store, title, row)
    timed = catalog.path[(catalog.status == "OK") & (catalog.scans > 1)]
    for path in timed[:_MOST_SERIES]:
        yield _series_section(store, path)
    settings = {
        name.replace("_", " ").capitalize(): value for name, value in store.settings.items()
    }
    if chosen := markup.facts("Settings of the batch; any other is each file's own", settings):
        yield [[chosen]]


def _listing(
    title: str, rows: pd.DataFrame, columns: dict[str, str], home: str
) -> Iterator[Section]:
    if len(rows):
        listed = rows[["path", *columns]][:_MOST_LISTED].fillna("")
        more = f"the first {len(listed)} of {len(rows):,}; all are in {home}"
        table = markup.table(["File", *columns.values()], listed.itertuples(index=False))
        yield [markup.heading(title, more if len(rows) > len(listed) else ""), [table]]


def _examples(catalog: pd.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the clean spectrum of median noise, then one flagged for each common reason."""
    clean = catalog[(catalog.status == "OK") & ~catalog.flagged]
    for preferred in (clean.scans == 1, clean.origin == "recomputed", clean.kind == "absorbance"):
        kept = clean[preferred[clean.index]]
        clean = kept if len(kept) else clean
    if len(clean):
        yield "A typical spectrum", clean.sort_values("snr").iloc[len(clean) // 2].to_dict()
    flagged = catalog[catalog.flagged]
    first_reasons = flagged.flag_reasons.str.replace(r" \(.*", "", regex=True)
    for reason in first_reasons.value_counts().index[:_MOST_EXAMPLES]:
        yield f"An example: {reason}", flagged[first_reasons == reason].iloc[0].to_dict()


def _spectrum_section(store: SpectraStore, title: str, row: dict[str, Any]) -> Section:
    section: Section = [markup.heading(title, row["path"]) + markup.verdict(row)]
    try:
        measurement = store.measurement(row["path"])
        stages = compute_stages(measurement, chosen_options(store), store.given_reference)
    except FtirflowError as error:
        return [*section, markup.notice(str(error), "failed")]
    figures = stage_figures(stages, _MOST_POINTS)
    figures = {name: figure.opts(height=260) for name, figure in figures.items()}
    if row["flagged"]:
        layout = [["result" if "result" in figures else "beams", "interferogram"]]
    else:
        layout = [["result", "residual"], ["beams", "phase", "interferogram"]]
    rows = ([figures[name] for name in names if name in figures] for names in layout)
    return [*section, *filter(None, rows)]


def _series_section(store: SpectraStore, path: str) -> Section:
    heading = markup.heading("Series", path)
    try:
        run = series.load_run(store, [path])
    except FtirflowError as error:
        return [heading + markup.notice(str(error))]
    section: Section = [heading + "".join(map(markup.notice, run.notes))]
    if run.series["time"].attrs.get("units") == "scan":  # a map, perhaps: no rate to fit
        return [*section, [series.plot_series(run.series)]]
    band = series.most_changing_band(run.series)
    outcome = series.fit_band(run.series, band)
    summary = markup.sentences("Fit to the band that changes most", outcome.summary)
    return [*section, [series.plot_series(run.series, band)], [*outcome[:2], summary]]


def _shots_section(store: Store) -> Section:
    from ftirflow.plots import shots
    from ftirflow.plots.figures import ultrafast

    result, summary = shots.read_shots(store)
    if result is None:
        return [summary]
    names = ultrafast.available(result)
    layout = [
        ("plot_state_counts", "plot_pixel_noise"),
        ("plot_pump_probe_map",),
        ("plot_spectrum_cut", "plot_delay_cut"),
    ]
    rows = [[getattr(ultrafast, name)(result) for name in row if name in names] for row in layout]
    if "plot_spectrum_2d" in names:
        delays = result["delay"].values if "delay" in result.dims else np.zeros(1)
        # Before the pump arrives there is nothing to see.
        delays = np.sort(delays[delays >= min(0, delays.max())])
        maps = [
            ultrafast.plot_spectrum_2d(result, one) for one in overview.evenly(delays, _MOST_DELAYS)
        ]
        rows += [maps[:2], maps[2:]]
    return [summary, *filter(None, rows)]
