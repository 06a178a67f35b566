"""Figures of a whole catalog: what failed, what was flagged, agreement and quality over time."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import holoviews as hv
import numpy as np
import pandas as pd
from bokeh.models import BasicTicker, HoverTool

from ftirflow.errors import unknown_choice
from ftirflow.fourier.methods.opus.history import AXIS_EDITS
from ftirflow.plots.figures.style import HEIGHT, empty_figure, styled
from ftirflow.plots.palette import BLUE, GREY, ORANGE, RED
from ftirflow.quality.flags import reason_names

if TYPE_CHECKING:
    from ftirflow.results.spectra.reader import SpectraStore

    Catalog: TypeAlias = SpectraStore | pd.DataFrame

MOST_POINTS = 4000
_MOST_BARS = 12
_DECADES = 100  # values that span less than this factor read better on a linear axis
_EXACT = 1e-10  # where a difference of 0 is drawn on the logarithmic axis


class Measure(NamedTuple):
    name: str
    unit: str
    logarithmic: bool = False

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


MEASURES = {
    "snr": Measure("Signal-to-noise", "ratio", True),
    "burst_height": Measure("Centre-burst height", "arb. units"),
    "burst_position": Measure("Centre-burst position", "point"),
    "clipped_points": Measure("Clipping", "points"),
    "spike_ratio": Measure("Largest spike", "ratio to surroundings", True),
    "sweep_mismatch": Measure("Sweep mismatch", "share of maximum", True),
    "below_cutoff": Measure("Signal below cut-off", "share of maximum", True),
    "water_vapour": Measure("Water vapour", "AU"),
    "co2": Measure("Carbon dioxide", "AU"),
    "saturated_fraction": Measure("Saturation", "share of points"),
    "peak_A": Measure("Highest absorbance", "AU"),
    "rms_vs_opus": Measure("RMS difference from the stored result", "AU", True),
}


def plot_failures(store: "Catalog") -> hv.Element:
    """Return the number of failed inputs for each cause.

    Like every figure of a catalog, this takes a store or some rows of its `catalog`.

    >>> import pandas as pd
    >>> from ftirflow.plots import plot_failures
    >>> rows = pd.DataFrame({"status": ["OK", "FAIL"], "cause": ["", "truncated file"]})
    >>> plot_failures(rows).dframe().values.tolist()
    [['truncated file', 1]]
    """
    catalog = _catalog(store)
    causes = Counter(catalog.cause[catalog.status != "OK"].fillna("unknown"))
    return _counts(causes, "Failures by cause", "Inputs", RED, "No input failed")


def plot_flags(store: "Catalog") -> hv.Element:
    """Return the number of flagged spectra for each reason.

    >>> import pandas as pd
    >>> from ftirflow.plots import plot_flags
    >>> rows = pd.DataFrame({"flagged": [True], "flag_reasons": ["noisy (signal-to-noise 12)"]})
    >>> plot_flags(rows).dframe().values.tolist()
    [['noisy', 1]]
    """
    catalog = _catalog(store)
    texts = catalog.flag_reasons[catalog.flagged]
    reasons = Counter(name for text in texts.tolist() for name in reason_names(text))
    return _counts(reasons, "Flags by reason", "Spectra", ORANGE, "No spectrum is flagged")


def compared_with_edited(catalog: pd.DataFrame) -> pd.Series:
    """Return the rows whose `rms_vs_opus` measures OPUS's edits, and not our agreement with it."""
    reproduced = catalog.opus_edits.notna() & catalog.edits_left_out.fillna("").isin(
        ("", *AXIS_EDITS)
    )
    return catalog.opus_post_processed.fillna(False) & ~reproduced


def vendor_of(rows: pd.DataFrame) -> str:
    """Return whose stored results these rows were compared with, to follow "from" or "with"."""
    vendors = rows.get("vendor", pd.Series("", rows.index))[rows.rms_vs_opus.notna()]
    names = vendors.fillna("").replace("", "OPUS").unique()
    return names[0] if len(names) == 1 else "the vendor"


def plot_agreement(store: "Catalog") -> hv.Element | hv.Overlay:
    """Return a histogram of the RMS difference between our absorbance and the vendor's own.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_agreement
    >>> figure = plot_agreement(ftirflow.open_store(example / "Results"))
    >>> figure.opts.get().kwargs["title"]
    'Agreement with OPUS'
    """
    catalog = _catalog(store)
    title = f"Agreement with {vendor_of(catalog)}"
    compared = catalog[catalog.rms_vs_opus.notna()]
    if compared.empty:
        return empty_figure(title, "No stored result to compare with")
    exponents = np.log10(np.maximum(compared.rms_vs_opus.to_numpy(), _EXACT))
    first, last = np.floor(exponents.min() - 0.3), np.ceil(exponents.max() + 0.3)
    first = min(first, last - 3)  # over fewer decades, Bokeh's ticks overlap
    edges = np.linspace(first, last, 25)
    altered = compared_with_edited(compared).to_numpy(bool)
    axes = {"kdims": MEASURES["rms_vs_opus"].label, "vdims": "Spectra (count)"}
    # The second is drawn over the first, so that what shows of each is its own count.
    layers = [
        hv.Histogram((10**edges, np.histogram(values, edges)[0]), label=label, **axes).opts(
            fill_color=colour, line_color="white", logx=True
        )
        for values, label, colour, shown in (
            (exponents, "edited after measuring", GREY, altered.any()),
            (exponents[~altered], "plain ratio", BLUE, not altered.all()),
        )
        if shown
    ]
    return styled(
        hv.Overlay(layers),
        title,
        logx=True,
        xlim=(10**first, 10**last),
        ylim=(0, np.histogram(exponents, edges)[0].max() * 1.05),
        yticks=_whole_ticks(),
        show_legend=bool(altered.any()),
        toolbar=None,
    )


def count_figures(rows: pd.DataFrame) -> list[hv.Element | hv.Overlay]:
    """Return those of the figures of failures, flags and agreement that have something to show."""
    wanted = (
        (plot_failures, (rows.status != "OK").any()),
        (plot_flags, rows.flagged.any()),
        (plot_agreement, rows.rms_vs_opus.count() > 1),
    )
    return [draw(rows) for draw, has_data in wanted if has_data]


def measures_in(rows: pd.DataFrame) -> list[str]:
    """Return the measures by which at least two of these rows can be compared."""
    return [name for name in MEASURES if rows[name].count() > 1]


def plot_quality(store: "Catalog", measure: str = "snr") -> hv.Element:
    """Return one quality column against acquisition time, with flagged spectra marked.

    Of more than 4,000 spectra, the flagged and the extreme ones are drawn first.

    >>> import ftirflow
    >>> from ftirflow.plots import plot_quality
    >>> figure = plot_quality(ftirflow.open_store(example / "Results"), "water_vapour")
    >>> figure.opts.get().kwargs["ylabel"]
    'Water vapour (AU)'
    """
    return draw_quality(quality_points(_catalog(store), measure), measure)


def quality_points(catalog: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Return the rows that have the measure, in the order of `x`: the time, or else the row."""
    if measure not in MEASURES:
        raise unknown_choice("quality measure", measure, MEASURES)
    columns = ["path", "acquired", measure, "flagged", "flag_reasons"]
    points = catalog.loc[catalog[measure].notna(), columns].rename(columns={measure: "y"})
    times = clock_times(points.acquired)
    if len(points) and times.notna().all():
        return points.assign(x=times).sort_values("x", kind="stable")
    return points.assign(x=np.arange(1, len(points) + 1))


def draw_quality(points: pd.DataFrame, measure: str) -> hv.Element:
    name, _, logarithmic = MEASURES[measure]
    timed = points.x.dtype.kind == "M"
    title = f"{name} over time" if timed else f"{name} of each spectrum"
    if points.empty:
        return empty_figure(title, "Not measured for these spectra")
    shown = _most_telling(points).sort_values("flagged", kind="stable")
    shown = shown.assign(
        state=np.where(shown.flagged, "flagged", "not flagged"),
        size=np.where(shown.flagged, 8, 6 if len(shown) < 500 else 4),
    )
    logarithmic = logarithmic and bool(0 < _DECADES * points.y.min() < points.y.max())
    tips = [("File", "@path"), (name, "@y"), ("Flags", "@flag_reasons")]
    scatter = shown.hvplot.scatter(
        "x",
        "y",
        color="state",
        cmap={"flagged": ORANGE, "not flagged": BLUE},
        hover_cols=["path", "flag_reasons", "size"],
        hover=False,
        responsive=True,
        height=HEIGHT,
    )
    return styled(
        scatter.redim(
            x=hv.Dimension("x", label="acquired" if timed else "row"),
            y=hv.Dimension("y", label=measure),
        ),
        title,
        xlabel="Acquired (instrument's clock)" if timed else "Spectrum (number)",
        ylabel=MEASURES[measure].label,
        logy=logarithmic,
        size="size",
        alpha=0.8,
        line_color=None,
        nonselection_alpha=0.8,
        padding=(0.02, 0.08),
        tools=[HoverTool(tooltips=tips, limit=3)],
        legend_position="top_left",
        legend_opts={"click_policy": "none"},
    )


def clock_times(acquired: pd.Series) -> pd.Series:
    """Return the times as the instrument's clock showed them, without their zones."""
    local = acquired.fillna("").astype(str).str.replace(r"(Z|[+-]\d\d:\d\d)$", "", regex=True)
    return pd.to_datetime(local, format="ISO8601", errors="coerce")


def _most_telling(points: pd.DataFrame) -> pd.DataFrame:
    """Return at most `MOST_POINTS` rows: flagged ones, extremes of each stretch, and a sample."""
    if len(points) <= MOST_POINTS:
        return points
    rows = np.arange(len(points))
    by_stretch = pd.Series(points.y.to_numpy()).groupby(rows * (MOST_POINTS // 16) // len(rows))
    kept = np.concatenate(
        [
            by_stretch.idxmin(),
            by_stretch.idxmax(),
            evenly(rows[points.flagged.to_numpy()], MOST_POINTS // 2),
        ]
    )
    return points.iloc[np.union1d(kept, evenly(rows, MOST_POINTS - len(kept)))]


def evenly(items: np.ndarray, most: int) -> np.ndarray:
    """Return at most `most` items, evenly spread from the first to the last."""
    if len(items) <= most:
        return items
    return items[np.linspace(0, len(items) - 1, most).round().astype(int)]


def _catalog(store: "Catalog") -> pd.DataFrame:
    return store if isinstance(store, pd.DataFrame) else store.catalog


def _whole_ticks() -> BasicTicker:
    return BasicTicker(min_interval=1, desired_num_ticks=4)


def _counts(counts: Mapping[str, int], title: str, unit: str, colour: str, none: str) -> hv.Element:
    if not counts:
        return empty_figure(title, none)
    frame = pd.DataFrame(Counter(counts).most_common(_MOST_BARS)[::-1], columns=["why", "count"])
    if len(counts) > _MOST_BARS:
        title += f" (commonest {_MOST_BARS} of {len(counts)})"
    bars = frame.hvplot.barh("why", "count", hover=False, responsive=True, height=HEIGHT)
    return styled(
        bars.redim(
            why=hv.Dimension("why", label=title),
            count=hv.Dimension("count", label=f"{title}: count"),
        ),
        title,
        color=colour,
        line_color=None,
        bar_width=min(0.7, 0.14 * len(frame)),
        nonselection_alpha=1,
        xlabel="",
        ylabel=f"{unit} (count)",
        xticks=_whole_ticks(),
        tools=[HoverTool(tooltips="@why: @count")],
        gridstyle={"ygrid_line_color": None},
        toolbar=None,
    )
