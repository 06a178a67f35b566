"""A model's values for the samples of a store."""

from collections import Counter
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
from ftirflow.results.answers.conditions import CONDITION_COLUMNS, conditions_of, differences
from ftirflow.results.answers.replicates import UNUSABLE, Means, Replicates, having
from ftirflow.results.samples.grouping import Samples
from ftirflow.results.samples.names import listed
from ftirflow.results.spectra.catalog import ledger_columns
from ftirflow.results.spectra.reader import SpectraStore
from ftirflow.store.ledger.commits import release_memory

PATH_SEPARATOR = "|"  # no file's name on Windows holds it
CHECKSUM = "checksum"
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
    warnings: Counter[str]  # of files that were measured or processed in another way
    unusable: list[str]
    notes: list[str]


def predict_samples(
    samples: Samples, model: Model, workers: int | None = None, client: Any = None
) -> Predictions:
    """Predict on a Dask client's cluster, or else in this many threads."""
    files, store = samples.files, samples.store
    has_kind = having(files, model.kind) & (files["kind"] != "reference_single_beam")
    others = files[~has_kind & (files["kind"] != "reference_single_beam")].astype({"kind": str})
    if not has_kind.any():
        raise FtirflowError(
            f"the model takes {model.kind}, but the results hold "
            f"{', '.join(others['kind'].unique()) or 'only backgrounds'}. "
            "Give spectra of the kind that it was calibrated on."
        )
    too_short = _short_axes(store, model, files["axis"][has_kind].drop_duplicates())
    size = _SAMPLES_A_ROUND * (_CLUSTER_FACTOR if client else 1)
    turns = np.where(has_kind, pd.factorize(files["sample"])[0] // size, -1)
    numbers, rounds = np.unique(turns[turns >= 0]), []
    for count, number in enumerate(numbers, 1):
        release_memory()
        title = f"Predict, part {count} of {len(numbers)}"
        compute = partial(_compute, workers=workers, client=client, title=title)
        own = files[turns == number]
        rounds.append(_round(store._part(own.index.to_numpy()), own, model, too_short, compute))
    tables, warnings, left_out, notes = zip(*rounds, strict=True)
    unusable = [path for each in left_out for path in each]
    if not any(each["replicates"].any() for each in tables):
        raise FtirflowError(
            f"no spectrum has values all the way from {model.wavenumber.min():g} to "
            f"{model.wavenumber.max():g} cm-1, or they are flat: {listed(unusable)}. {SHORT_CURE}"
        )
    table = _with_other_kinds(pd.concat(tables, ignore_index=True), others, model)
    del rounds, tables
    _sort_by_sample(table)
    lines = _summary(table, model)
    for text, count in sum(warnings, Counter()).most_common(_MOST_WARNINGS):
        lines.append(f"Warning, for {count:,} file{'s' * (count > 1)}: {text}.")
    if len(steps := files.get("table_steps", pd.Series()).dropna().unique()):
        lines.append(
            f"Warning: the table's spectra were processed ({steps[0]}). The model is right for "
            "them only if its calibration spectra were too."
        )
    if flagged := int(files["flagged"][has_kind].sum()):
        lines.append(f"{flagged:,} flagged files take part. --skip-flagged leaves them out.")
    lines += [*_checks(table, model, samples), *samples.notes_on_files, *notes[0]]
    if unusable:
        lines.append(f"Left out, as {UNUSABLE}: {listed(unusable)}.")
    if len(others):
        lines.append(f"Left out, having no {model.kind}: {listed(others['path'])}.")
    return Predictions(table, lines, not unusable and others.empty)


def _sort_by_sample(table: pd.DataFrame) -> None:
    """It goes a column at a time, since a sorted copy of all would double the memory."""
    order = table["sample"].argsort(kind="stable").to_numpy()
    for name in table:
        release_memory()
        table[name] = table[name].array.take(order)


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
    stated = pa.table(ledger_columns(store._rows, CONDITION_COLUMNS)).to_pandas()
    stated = stated.set_axis(files.index)[files.index.isin(used["path"])]
    warnings = differences(conditions_of(stated), model.conditions)
    flagged = files[files["flagged"]]
    flags = flagged["path"] + " is flagged: " + flagged["flag_reasons"]
    reasons = [too_short.get(axis, f"it is {UNUSABLE}") for axis in files["axis"][unused["path"]]]
    # pandas 2 warns if an empty part has another type than the rest.
    noted = pd.concat([warnings.astype("string"), flags.astype("string")]).rename("note")
    remarks = pd.concat(
        [
            unused.assign(note=unused["path"] + " is left out: " + pd.array(reasons, "string")),
            used.join(noted, on="path", how="inner"),
        ],
        ignore_index=True,
    ).drop_duplicates(["row", "note"])
    table["note"] = _joined(remarks["note"], remarks["row"], "; ")
    table = table.join(labels.filter(["scan", "time_s"]))
    table[CHECKSUM] = checksums(files["source_hash"][used["path"]], used["row"])
    return _Round(table, Counter(warnings), unused["path"].unique().tolist(), replicates.notes)


def checksums(hashes: pd.Series, rows: pd.Series) -> pd.Series:
    """Return a mark of the content of each row's files. Its letter keeps Excel from rounding it."""
    numbers = pd.Series([int(text[:8] or "0", 16) for text in hashes.tolist()], dtype=np.int64)
    return (numbers.groupby(rows.to_numpy()).sum() % 2**32).map("x{:08x}".format).astype("string")


def _short_axes(store: SpectraStore, model: Model, examples: pd.Series) -> dict[str, str]:
    """Say why each axis that falls short of the model's does, and refuse if all of them do.

    `examples` has the name of each axis, under the position of an input that lies on it.
    """
    store, found = store._part(examples.index.to_numpy()), dict[str, str]()
    for at, (path, name) in enumerate(zip(store._rows["path"].to_pylist(), examples, strict=True)):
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
    have_a_row = table["sample"][table["sample"].isin(others["sample"])]
    others = others[~others["sample"].isin(have_a_row)].drop_duplicates("sample")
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
    is_done = table["replicates"] > 0
    scans = int((is_done & table["scan"].notna()).sum()) if "scan" in table else 0
    counts = (is_done.sum() - scans, "samples"), (scans, "scans of a series")
    counted = " and ".join(f"{count:,} {what}" for count, what in counts if count)
    lines = [f"Predicted {', '.join(model.targets)} for {counted}"]
    if len(unlike := table[is_done & table[UNLIKE]]):
        lines.append(
            f"Warning: unlike the calibration set, so not to be trusted: {_named(unlike)}."
        )
    for name in model.targets:
        if len(impossible := table[table[f"{name}_impossible"]]):
            lines.append(
                f"Warning: {name} is impossible, and marked but not clipped: {_named(impossible)}."
            )
    if seen := int((is_done & table["sample"].isin(_fitted_on(model, model.targets))).sum()):
        lines.append(
            f"{seen:,} have the name of a sample in the calibration. If they are those samples, "
            "their values are closer than new ones will be."
        )
    return lines


def _checks(table: pd.DataFrame, model: Model, samples: Samples) -> list[str]:
    """Compare with the sheet's values, for the samples that the model has not seen."""
    if not samples.columns:
        return []
    is_whole, lines = table["scan"].isna() if "scan" in table else True, []
    for name, target in model.targets.items():
        is_new = is_whole & ~table["sample"].isin(_fitted_on(model, [name]))
        with suppress(FtirflowError):  # the sheet has no such numbers
            # Where a table of spectra has the column too, the sheet that was given wins.
            column = f"sheet_{name}" if f"sheet_{name}" in samples.columns else name
            known = samples.numbers(column).reindex(table["sample"]).to_numpy()
            errors = (table[name] - known)[is_new].dropna()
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
