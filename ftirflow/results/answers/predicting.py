"""A model's values for the samples of a store."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, NamedTuple

import dask
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.errors import FtirflowError
from ftirflow.models.model import SHORT_CURE, UNLIKE, Model, shortfall
from ftirflow.models.validation import rmse
from ftirflow.results.answers.conditions import conditions_of, differences
from ftirflow.results.answers.replicates import UNUSABLE, Means, Replicates, having
from ftirflow.results.samples.grouping import Samples
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.reader import SpectraStore

PATH_SEPARATOR = "|"  # no file's name on Windows holds it
_MOST_WARNINGS = 10
# Reading takes some kilobytes of bookkeeping a file, so samples are taken in rounds.
_SAMPLES_A_ROUND = 20_000
_CLUSTER_FACTOR = 10  # a cluster needs more tasks at once
_MOST_AXES = 100  # that are read to say why they are too short


class Predictions(NamedTuple):
    table: pd.DataFrame  # a row a sample, or a scan of a series
    lines: list[str]  # for the user
    is_complete: bool  # every spectrum went into a value


class _Round(NamedTuple):
    table: pd.DataFrame
    warnings: pd.Series  # a remark on each file that was measured or processed in another way
    unusable: list[str]
    notes: list[str]


def predict_samples(
    samples: Samples, model: Model, workers: int | None = None, client: Any = None
) -> Predictions:
    """Predict on a Dask client's cluster, or else in this many threads."""
    files, store = samples.files, samples.store
    has_kind = having(files, model.kind) & (files["kind"] != "reference_single_beam")
    others = files[~has_kind & (files["kind"] != "reference_single_beam")]
    if not has_kind.any():
        raise FtirflowError(
            f"the model takes {model.kind}, but the results hold "
            f"{', '.join(others['kind'].unique()) or 'only backgrounds'}. "
            "Give spectra of the kind that it was calibrated on."
        )
    too_short = _short_axes(store, model, files.loc[has_kind, ["path", "axis"]])
    size = _SAMPLES_A_ROUND * (_CLUSTER_FACTOR if client else 1)
    turns = np.where(has_kind, pd.factorize(files["sample"])[0] // size, -1)
    numbers, rounds = np.unique(turns[turns >= 0]), []
    for count, number in enumerate(numbers, 1):
        title = f"Predict, part {count} of {len(numbers)}"
        compute = partial(_compute, workers=workers, client=client, title=title)
        rounds.append(_round(store, files[turns == number], model, too_short, compute))
    table = _with_other_kinds(pd.concat([each.table for each in rounds]), others, model)
    table = table.sort_values("sample", kind="stable", ignore_index=True)
    lines = _summary(table, model) + _warning_lines(pd.concat([each.warnings for each in rounds]))
    if flagged := int(files["flagged"][has_kind].sum()):
        lines.append(f"{flagged:,} flagged files take part. --skip-flagged leaves them out.")
    lines += [*_checks(table, model, samples), *samples.notes, *rounds[0].notes]
    if unusable := [path for each in rounds for path in each.unusable]:
        lines.append(f"Left out, as {UNUSABLE}: {listed(unusable)}.")
    if len(others):
        lines.append(f"Left out, having no {model.kind}: {listed(others['path'])}.")
    if len(images := samples.catalog["path"][samples.catalog["kind"] == "image"]):
        lines.append(f"Images are left out; use .ftir.predict in Python: {listed(images)}.")
    return Predictions(table, lines, not unusable and others.empty)


def _round(
    store: SpectraStore,
    files: pd.DataFrame,
    model: Model,
    too_short: dict[str, str],
    compute: Callable[[Sequence[Any]], Sequence[Any]],
) -> _Round:
    replicates = Replicates(store, files, model.kind, model.wavenumber)
    shared = dask.delayed(model, traverse=False)  # one copy for all tasks
    parts = compute([dask.delayed(_predict)(block, shared) for block in replicates.blocks])
    usable = np.concatenate([own for _, own in parts])
    used, unused, labels = replicates.spectra[usable], replicates.spectra[~usable], replicates.rows
    table = labels[["sample"]].assign(
        **{name: np.concatenate([columns[name] for columns, _ in parts]) for name in parts[0][0]}
    )
    table["replicates"] = np.bincount(used["row"], minlength=len(table))
    table["paths"] = _joined(used["path"], used["row"], PATH_SEPARATOR)
    files = files.set_index("path", drop=False)
    warnings = differences(conditions_of(files[files.index.isin(used["path"])]), model.conditions)
    flagged = files[files["flagged"]]
    flags = flagged["path"] + " is flagged: " + flagged["flag_reasons"]
    reasons = [too_short.get(axis, f"it is {UNUSABLE}") for axis in files["axis"][unused["path"]]]
    remarks = pd.concat(
        [
            unused.assign(note=unused["path"] + " is left out: " + pd.array(reasons, "string")),
            used.join(pd.concat([warnings, flags]).rename("note"), on="path", how="inner"),
        ]
    ).drop_duplicates(["row", "note"])
    table["note"] = _joined(remarks["note"], remarks["row"], "; ")
    table = table.join(labels.filter(["scan", "time_s"]))
    return _Round(table, warnings, unused["path"].unique().tolist(), replicates.notes)


def _short_axes(store: SpectraStore, model: Model, files: pd.DataFrame) -> dict[str, str]:
    """Say why each axis that falls short of the model's does, and refuse if all of them do."""
    examples, found = files.drop_duplicates("axis"), dict[str, str]()
    for at, (path, name) in enumerate(zip(examples["path"], examples["axis"], strict=True)):
        if at >= _MOST_AXES and len(found) < at:
            break
        if reason := shortfall(store.spectrum(path)["wavenumber"].values, model.wavenumber):
            found[name] = reason
    if len(found) == len(examples):
        raise FtirflowError(f"{path}: {reason}. {SHORT_CURE}")
    return found


def _predict(means: Means, model: Model) -> tuple[dict[str, np.ndarray], np.ndarray]:
    return model.predict(means.values, model.wavenumber), means.usable


def _compute(tasks: Sequence[Any], workers: int | None, client: Any, title: str) -> Sequence[Any]:
    """Threads serve on one machine: the work is NumPy's, and they share the model."""
    from threadpoolctl import threadpool_limits
    from tqdm.dask import TqdmCallback

    if client:
        return dask.compute(*tasks, scheduler=client)
    with ExitStack() as context:
        if len(tasks) > 1:
            context.enter_context(threadpool_limits(1))
            context.enter_context(TqdmCallback(desc=title, delay=2, disable=None, leave=False))
        return dask.compute(*tasks, scheduler="threads", num_workers=workers)


def _joined(texts: pd.Series, rows: pd.Series, separator: str) -> pd.Series:
    """Return the texts of each row as one. Arrow does in a moment what pandas does in minutes."""
    order = np.argsort(rows.to_numpy(int), kind="stable")
    labels, starts = np.unique(rows.to_numpy(int)[order], return_index=True)
    flat = pa.array(texts.to_numpy(object)[order], pa.string())
    lists = pa.ListArray.from_arrays(np.append(starts, len(flat)).astype(np.int32), flat)
    return pc.binary_join(lists, separator).to_pandas().set_axis(labels)


def _with_other_kinds(table: pd.DataFrame, others: pd.DataFrame, model: Model) -> pd.DataFrame:
    """Give a row with no value to each sample that has only spectra of another kind."""
    others = others[~others["sample"].isin(table["sample"])].drop_duplicates("sample")
    if others.empty:
        return table
    nothing = np.full((len(others), model.wavenumber.size), np.nan, np.float32)
    rows = others[["sample"]].assign(
        **model.predict(nothing, model.wavenumber),
        replicates=0,
        note=others["path"] + " holds " + others["kind"] + f", not {model.kind}",
    )
    return pd.concat([table, rows], ignore_index=True)


def _summary(table: pd.DataFrame, model: Model) -> list[str]:
    done = table[table["replicates"] > 0]
    scans = int(done["scan"].notna().sum()) if "scan" in done else 0
    counts = (len(done) - scans, "samples"), (scans, "scans of a series")
    counted = " and ".join(f"{count:,} {what}" for count, what in counts if count) or "nothing"
    lines = [f"Predicted {', '.join(model.targets)} for {counted}"]
    if len(unlike := done[done[UNLIKE]]):
        lines.append(
            f"Warning: unlike the calibration set, so not to be trusted: {_named(unlike)}."
        )
    for name in model.targets:
        if len(impossible := done[done[f"{name}_impossible"]]):
            lines.append(
                f"Warning: {name} is impossible, and marked but not clipped: {_named(impossible)}."
            )
    if seen := int(done["sample"].isin(_fitted_on(model, model.targets)).sum()):
        lines.append(
            f"{seen:,} have the name of a sample in the calibration. If they are those samples, "
            "their values are closer than new ones will be."
        )
    return lines


def _checks(table: pd.DataFrame, model: Model, samples: Samples) -> list[str]:
    """Compare with the sheet's values, for the samples that the model has not seen."""
    if not samples.columns:
        return []
    whole, lines = table[table["scan"].isna()] if "scan" in table else table, []
    for name, target in model.targets.items():
        new = whole.loc[~whole["sample"].isin(_fitted_on(model, [name])), ["sample", name]]
        with suppress(FtirflowError):  # the sheet has no such numbers
            errors = (new[name] - new["sample"].map(samples.numbers(name))).dropna()
            if len(errors):
                lines.append(
                    f"Against the known {name} of {len(errors):,} new samples: RMSE "
                    f"{rmse(errors.to_numpy()):#.4g}, bias {errors.mean():.2g}, and "
                    f"{100 * (errors.abs() <= target.half_width).mean():.0f} % within the interval."
                )
    return lines


def _fitted_on(model: Model, targets: Iterable[str]) -> np.ndarray:
    """Return the samples that had a value of any of these targets."""
    had = [np.isfinite(model.targets[name].validation.measured) for name in targets]
    return np.array(model.samples, object)[np.any(had, axis=0)]


def _named(rows: pd.DataFrame) -> str:
    names = rows["sample"]
    if "scan" in rows:
        names = names + (" scan " + rows["scan"].astype("string")).fillna("")
    return listed(names)


def _warning_lines(warnings: pd.Series) -> list[str]:
    counts = warnings.value_counts().head(_MOST_WARNINGS)
    return [f"Warning, for {count:,} files: {text}." for text, count in counts.items()]
