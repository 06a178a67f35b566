"""The results as one HTML file that needs no server and no internet."""

import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from ftirflow._version import __version__
from ftirflow.errors import FtirflowError
from ftirflow.plots import markup
from ftirflow.plots.contents import Additions, Contents, Table, open_contents
from ftirflow.plots.figures import all_spectra, overview, series
from ftirflow.plots.figures.lines import lines_figure
from ftirflow.plots.figures.spectrum import stage_figures
from ftirflow.plots.html_page import Section, html_page
from ftirflow.plots.lines.colours import colouring, value_text
from ftirflow.plots.lines.drawing import Reading
from ftirflow.plots.stages import chosen_options, compute_stages
from ftirflow.results.samples.grouping import column_called
from ftirflow.results.spectra.patterns import has_spectrum
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.location import locate
from ftirflow.store.root import Store

REPORT_NAME = "report.html"

_MOST_LISTED = 200  # rows of a table
_MOST_EXAMPLES = 4  # flagged spectra drawn
_MOST_POINTS = 6000  # of a curve, to keep the file small enough to send
_MOST_LINE_POINTS = 80_000  # of a whole line plot
_MOST_IMAGES = 4
_MOST_SERIES = 3
_MOST_DELAYS = 4  # 2D spectra drawn
_MEASURES = ("snr", "burst_height", "water_vapour", "co2")


def write_report(
    results: "str | os.PathLike[str]",
    overwrite: bool = False,
    out: "str | os.PathLike[str] | None" = None,
    *,
    samples: Mapping[str, Any] | None = None,
    colour: str | None = None,
) -> Path | str:
    """Write `report.html` beside the stores in `results`, or the file `out`, and return its path.

    For results at a URL, a URL is returned. `samples` holds arguments of `SpectraStore.samples`,
    such as `{"sheet": "soils.csv"}`. `colour` names the column that colours a second line plot.

    >>> from ftirflow.plots import write_report
    >>> write_report(example / "Results", out="soils.html").name
    'soils.html'
    """
    contents = open_contents(results, Additions(samples or {})).checked()
    return report_on(contents, overwrite, out, colour)


def report_on(
    contents: Contents, overwrite: bool, out: "str | os.PathLike[str] | None", colour: str | None
) -> Path | str:
    folder, name = contents.folder, REPORT_NAME
    if out is not None:
        folder, name = locate(Path(out).parent), Path(out).name
    target = folder.child(name).address
    if folder.exists(name) and not overwrite:
        raise FtirflowError(f"{target} exists. Give --overwrite to replace it, or another --out.")
    page = html_page(contents.name, f"Report on {contents.name}", _sections(contents, colour))
    folder.put(name, page.encode(errors="backslashreplace"))
    return target if "://" in target else Path(target)


def _sections(contents: Contents, colour: str | None) -> Iterator[Section]:
    yield [markup.hint(_provenance(contents))]
    if contents.spectra is not None:
        yield from _lines_section(contents.spectra, contents.table, colour)
        yield from _spectra_sections(contents.spectra, contents.table)
        if (contents.table.rows.kind == "image").any():
            yield from _image_sections(contents.spectra)
    if contents.shots is not None:
        yield _shots_section(contents.shots)


def _image_sections(store: SpectraStore) -> Iterator[Section]:
    from ftirflow.plots.figures.image import overview_figures
    from ftirflow.results.images.opening import from_store, image_paths

    paths = image_paths(store)
    for number, path in enumerate(paths[:_MOST_IMAGES], 1):
        heading = markup.heading(path, f"image {number} of {len(paths)}")
        try:
            spectra = from_store(store, path).spectra
            yield [heading + "".join(map(markup.notice, spectra.faults)), overview_figures(spectra)]
        except FtirflowError as error:
            yield [heading + markup.notice(str(error), "failed")]


def _provenance(contents: Contents) -> str:
    """Say when the report was written and from what, without the paths of the user's computer."""
    now = datetime.now().astimezone()
    words = f"Written on {now:%Y-%m-%d at %H:%M} (UTC{now:%z}) by ftirflow {__version__}. "
    words += f"Source: the results in {contents.name}"
    rows = contents.table.rows
    if len(files := rows.source.dropna().unique()):
        words += f", made from {files[0]}" + f" and {len(files) - 1:,} more" * (len(files) > 1)
    sheet = contents.additions.samples.get("sheet")
    if isinstance(sheet, str | os.PathLike):
        words += f", with the sheet {Path(sheet).name}"
    days = rows.acquired.dropna().astype("str").str[:10]
    if len(days := days[days != ""]):
        first, last = days.min(), days.max()
        words += f". Measured on {first}" if first == last else f". Measured from {first} to {last}"
    return f"{words}."


def _lines_section(store: SpectraStore, table: Table, colour: str | None) -> Iterator[Section]:
    variables = all_spectra.variables_in(store, table.rows)
    if not variables:
        return
    rows = table.rows[all_spectra.having(table.rows, variables[0])]
    reading = Reading(store, rows, variables[0], most_points=_MOST_LINE_POINTS)
    drawings = [reading.draw()]
    if colour is not None:
        name = column_called(colour, rows.dropna(axis=1, how="all").columns.tolist())
        drawings.append(reading.draw(colours=colouring(name, rows[name].set_axis(rows.path))))
        drawings[-1].title += f", by {name}"
    notes = "".join(map(markup.hint, table.notes))
    yield [markup.heading("Spectra") + notes, *([lines_figure(each)] for each in drawings)]


def _samples_section(table: Table) -> Iterator[Section]:
    """Yield the range of each number that the user gave, with a sample counted once."""
    rows = table.rows[has_spectrum(table.rows)]
    numbers = [name for name in table.values if rows[name].dtype.kind in "iuf"]
    values = rows.groupby("sample")[numbers].mean().dropna(axis=1, how="all")
    lines = [
        (name, int(own.count()), *map(value_text, own.quantile([0, 0.5, 1])))
        for name, own in list(values.items())[:_MOST_LISTED]
    ]
    if lines:
        header = "Column", "Samples with a value", "Lowest", "Median", "Highest"
        yield [
            markup.heading(f"Values of the {len(values):,} samples"),
            [markup.table(header, lines)],
        ]


def _spectra_sections(store: SpectraStore, table: Table) -> Iterator[Section]:
    catalog = table.rows
    if catalog.empty:
        yield [markup.store_summary(store)]
        return
    measures = [name for name in overview.measures_in(catalog) if name in _MEASURES]
    quality = [overview.plot_quality(catalog, name) for name in measures]
    has_map = has_spectrum(catalog).sum() >= all_spectra.FEWEST_ROWS
    rows = [
        overview.count_figures(catalog),
        [all_spectra.plot_spectra(store)] if has_map else [],
        *(quality[start : start + 2] for start in range(0, len(quality), 2)),
    ]
    yield [markup.heading("Quality"), markup.store_summary(store), *filter(None, rows)]
    failed, flagged = catalog[catalog.status != "OK"], catalog[catalog.flagged]
    failed = failed.assign(error=markup.errors_without_paths(failed))
    yield from _listing(
        "Failed inputs", failed, {"cause": "Cause", "error": "Message"}, "batch_failures.csv"
    )
    yield from _listing(
        "Flagged spectra",
        flagged,
        {"sample": "Sample", "flag_reasons": "Why"},
        "batch_metrics.csv",
    )
    yield from _samples_section(table)
    for title, row in _examples(catalog):
        yield _spectrum_section(store, title, row) + _beside_replicates(store, catalog, row)
    timed = catalog.path[has_spectrum(catalog) & (catalog.scans > 1)]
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
        shown = rows[["path", *columns]][:_MOST_LISTED].fillna("")
        more = f"the first {len(shown)} of {len(rows):,}; all are in {home}"
        table = markup.table(["File", *columns.values()], shown.itertuples(index=False))
        yield [markup.heading(title, more if len(rows) > len(shown) else ""), [table]]


def _examples(catalog: pd.DataFrame) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield a usual spectrum of median noise, then one flagged for each common reason."""
    clean = catalog[has_spectrum(catalog) & ~catalog.flagged]
    usual = clean.group.isin(clean.group.mode())
    for preferred in (usual, clean.scans == 1, clean.origin == "recomputed"):
        kept = clean[preferred[clean.index]]
        clean = kept if len(kept) else clean
    if len(clean):
        yield "A typical spectrum", clean.sort_values("snr").iloc[len(clean) // 2].to_dict()
    flagged = catalog[has_spectrum(catalog) & catalog.flagged]
    first_reasons = flagged.flag_reasons.str.replace(r" \(.*", "", regex=True)
    for reason in first_reasons.value_counts().index[:_MOST_EXAMPLES]:
        yield f"An example: {reason}", flagged[first_reasons == reason].iloc[0].to_dict()


def _spectrum_section(store: SpectraStore, title: str, row: dict[str, Any]) -> Section:
    names = ", ".join(filter(markup.is_given, (row["path"], row["sample_name"])))
    section: Section = [markup.heading(title, names) + markup.verdict(row)]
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


def _beside_replicates(store: SpectraStore, catalog: pd.DataFrame, row: dict[str, Any]) -> Section:
    path, variable = row["path"], row["kind"]
    fellows = all_spectra.replicates_of(catalog, path, variable)
    if not (row["flagged"] and fellows):
        return []
    reading = Reading(store, catalog[catalog.path == path], variable, most_points=_MOST_LINE_POINTS)
    drawing = reading.draw(fellows=fellows)
    drawing.title = "Beside its replicates"
    return [[lines_figure(drawing, peaks=False)]]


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
    return [
        *section,
        [series.plot_series(run.series, band)],
        [*(one for one in outcome[:2] if one is not None), summary],
    ]


def _shots_section(store: Store) -> Section:
    from ftirflow.plots.figures import ultrafast
    from ftirflow.plots.shots import views
    from ftirflow.plots.shots.summary import read_shots

    result, summary = read_shots(store)
    if result is None:
        return [summary]
    names, log = ultrafast.available(result), {"log_delay": views.wants_log_delay(result)}
    delays = views.delays_to_show(result, _MOST_DELAYS) if "plot_spectrum_2d" in names else ()
    maps = [ultrafast.plot_spectrum_2d(result, delay) for delay in delays]
    if len(maps) == 3:  # side by side they are narrower, and should stay square
        maps = [one.opts(height=320) for one in maps]
    layout: list[dict[str, Any]] = [
        {"plot_pump_probe_map": log},
        {"plot_spectrum_cut": {}, "plot_delay_cut": log},
        {name: {} for name in ultrafast.PHASING},
        {"plot_state_counts": {}, "plot_pixel_noise": {}},
    ]
    rows = [
        [getattr(ultrafast, name)(result, **row[name]) for name in row if name in names]
        for row in layout
    ]
    first_rows = [maps] if len(maps) < _MOST_DELAYS else [maps[:2], maps[2:]]
    return [summary, *filter(None, [*first_rows, *rows])]
