"""A calibration as a page: its errors, what it relies on, and the samples that stand out."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from ftirflow.models.model import Model, Target
from ftirflow.plots import markup
from ftirflow.plots.figures.style import finite_range, line, styled, thinned
from ftirflow.plots.html_page import Section, html_page
from ftirflow.plots.palette import BLUE, GREY, INK, RED, WAVENUMBER

_MOST_TARGETS = 20  # that get figures
_MOST_SAMPLES = 5000  # in a figure; those that stand out are kept
_MOST_POINTS = 4000  # of a curve
_MOST_NAMED = 6  # beside their points
_MOST_LISTED = 10
_FAR = 2  # half-widths of the interval
_HEIGHT = 360
_LETTER, _LINE = 0.02, 0.05  # the size of a name, as shares of a figure
_GUIDE = {"color": GREY, "line_width": 1, "line_dash": "dashed"}


def calibration_page(model: Model, name: str, notes: Sequence[str] = ()) -> str:
    return html_page(name, f"Calibration {name}", list(_sections(model, notes)))


def _sections(model: Model, notes: Sequence[str]) -> Iterator[Section]:
    axis = model.wavenumber
    rows = [
        [name, int(row.samples), row.rmse, row.r2, row.bias, row.rpiq, target.description]
        for (name, target), row in zip(
            model.targets.items(), model.metrics.itertuples(), strict=True
        )
    ]
    yield [
        markup.heading("Errors", f"{model.kind}, {axis.min():.0f} to {axis.max():.0f} cm⁻¹"),
        [
            markup.table(["Target", "Samples", "RMSE", "R²", "Bias", "RPIQ", "Model"], rows)
            + markup.hint(
                f"The samples were dealt into {model.folds.max() + 1} folds. Each fold was "
                "predicted by a model that was chosen and fitted without it. RMSE is the typical "
                "error, in the laboratory's units. RPIQ is the interquartile range over the RMSE."
            )
        ],
        *([[markup.sentences("Notes", notes)]] if notes else []),
    ]
    table = model.validation
    for name, target in islice(model.targets.items(), _MOST_TARGETS):
        yield _target_section(name, target, table[table["target"] == name], axis)
    if len(model.targets) > _MOST_TARGETS:
        yield [markup.hint(f"Only the first {_MOST_TARGETS} targets are drawn.")]


def _target_section(name: str, target: Target, samples: pd.DataFrame, axis: np.ndarray) -> Section:
    samples = samples.assign(
        distance=samples[["t2", "q"]].max(axis=1),
        miss=(samples["predicted"] - samples["measured"]).abs(),
    )
    odd = samples[(samples["distance"] > 1) | (samples["miss"] > _FAR * target.half_width)]
    listed = odd.sort_values("distance", ascending=False).head(_MOST_LISTED)
    if len(samples) > _MOST_SAMPLES:
        weight = np.where(samples.index.isin(odd.index), 1e6, 1)
        samples = samples.loc[_some_rows(samples.index, weight)]
    own_axis, pls = target.recipe.axis_after(axis), target.pls
    of_global = " of the best global model" if target.local else ""
    tried = sorted(target.tried, key=lambda each: each[2])
    columns = ["sample", "measured", "predicted", "t2", "q"]
    return [
        markup.heading(name, target.description),
        [
            _predicted_against_measured(samples, target.half_width),
            _errors_against_components(target),
            _distances(samples),
        ],
        [
            _curve(own_axis, pls.coefficients, "Coefficient", f"Coefficients{of_global}"),
            _curve(own_axis, pls.vip, "VIP (above 1 matters)", f"VIP{of_global}"),
        ],
        [
            markup.sentences("What was tried", [])
            + markup.table(["Recipe", "Regression", "Lowest RMSECV"], tried),
            markup.sentences("Samples to look at", [] if len(odd) else ["None stands out."])
            + markup.table(
                ["Sample", "Measured", "Predicted", "T² / limit", "Q / limit"],
                listed[columns].itertuples(index=False),
            )
            + markup.hint(
                "These lie beyond a limit, or miss by twice the 90 % interval. The limits are the "
                "99th percentiles of these samples, so the furthest is always beyond them. "
                "validation.csv lists every sample."
            ),
        ],
    ]


def _some_rows(index: pd.Index, weight: np.ndarray) -> np.ndarray:
    return np.random.default_rng(0).choice(index, _MOST_SAMPLES, False, weight / weight.sum())


def _points(samples: pd.DataFrame, x: str, y: str, named: pd.DataFrame) -> hv.Overlay:
    """Return the samples, all named on hovering, and some in writing."""
    samples = samples.assign(colour=np.where(samples["distance"] > 1, RED, BLUE))
    others = [name for name in ("measured", "predicted", "t2", "q") if name not in (x, y)]
    points = hv.Points(samples, [x, y], ["sample", "colour", *others]).opts(
        color="colour",
        size=6 if len(samples) < 1000 else 3,
        alpha=0.75,
        tools=["hover"],
        hover_tooltips=["sample", "measured", "predicted", ("T²", "@t2"), ("Q", "@q")],
    )
    named = _with_room(named, samples, x, y)
    middle = (samples[x].min() + samples[x].max()) / 2
    labels = [
        hv.Labels(side, [x, y], "sample").opts(
            text_font_size="10px", text_color=INK, text_align=align, text_baseline="bottom"
        )
        for align, side in (
            ("left", named[named[x] <= middle]),
            ("right", named[named[x] > middle]),
        )
        if len(side)
    ]
    return hv.Overlay([points, *labels])


def _with_room(named: pd.DataFrame, samples: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Leave out each name that would be written over an earlier one."""
    places = named[[x, y]].to_numpy()
    room = np.ptp(samples[[x, y]].to_numpy(), axis=0)
    room *= 2 * _LETTER * max(map(len, named["sample"]), default=0), _LINE
    kept: list[int] = []
    for at, place in enumerate(places):
        if not (np.abs(places[kept] - place) <= room).all(axis=1).any():
            kept.append(at)
    return named.iloc[kept]


def _predicted_against_measured(samples: pd.DataFrame, half_width: float) -> Any:
    low, high = finite_range(samples[["measured", "predicted"]].to_numpy())
    limits = low - (high - low) / 15, high + (high - low) / 15
    far = samples[samples["miss"] > _FAR * half_width].nlargest(_MOST_NAMED, "miss")
    figure = _points(samples, "measured", "predicted", far)
    figure *= hv.Slope(1, 0).opts(color=GREY, line_width=1)
    for offset in (-half_width, half_width):
        figure *= hv.Slope(1, offset).opts(**_GUIDE)
    labels = {"xlabel": "Measured (dashed: the 90 % interval)", "ylabel": "Predicted"}
    title = "Predicted against measured"
    return styled(figure, title, _HEIGHT, xlim=limits, ylim=limits, **labels)


def _errors_against_components(target: Target) -> Any:
    errors, chosen = target.rmse_by_components, len(target.pls.slopes)
    figure = line(np.arange(1, errors.size + 1), errors, ("Components", "RMSECV"))
    figure *= hv.Scatter([(chosen, errors[chosen - 1])]).opts(color=RED, size=9)
    xlabel = "Components"
    if target.local:
        figure *= hv.HLine(target.rmsecv).opts(**_GUIDE)
        xlabel += " of global PLS (dashed: local PLS)"
    limits = 0, 1.1 * max(errors.max(), target.rmsecv) or 1
    ranges = {"xlim": (0, errors.size + 1), "ylim": limits}
    return styled(figure, "Error against components", _HEIGHT, xlabel=xlabel, **ranges)


def _distances(samples: pd.DataFrame) -> Any:
    figure = _points(samples, "t2", "q", samples.nlargest(_MOST_NAMED, "distance"))
    figure *= hv.VLine(1).opts(**_GUIDE) * hv.HLine(1).opts(**_GUIDE)
    return styled(
        figure,
        "T² against Q",
        _HEIGHT,
        xlim=(0, 1.1 * max(1, samples["t2"].max())),
        ylim=(0, 1.1 * max(1, samples["q"].max())),
        xlabel="T² / limit (far out within the model)",
        ylabel="Q / limit (not explained by the model)",
    )


def _curve(axis: np.ndarray, values: np.ndarray, label: str, title: str) -> Any:
    curve = line(*thinned(axis, values, _MOST_POINTS), (WAVENUMBER, label))
    return styled(curve, title, invert_xaxis=True)
