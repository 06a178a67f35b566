"""What the end of a batch tells: all that is not a plain spectrum from two interferograms."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.fourier.methods.options import Options
from ftirflow.fourier.stacks.metrics import EDIT_COLUMNS
from ftirflow.pipelines.outcomes import Outcome, edit_remarks, idle_options
from ftirflow.pipelines.runs.summary import count_values, print_summary
from ftirflow.store.ledger.rows import OK
from ftirflow.store.ledger.versions import where

# Notes of a choice that changes the numbers.
_NO_BACKGROUND = "not recomputed, as the file lacks its background"
_WINDOW = r"window \w+ (?:chosen|assumed)[^;]*"
_OTHER_SETUP = r"the given reference has [^;]*"
_HELD = "the edge's value held"
_HAS_ITS_LINE = re.compile("|".join((_NO_BACKGROUND, _WINDOW, _OTHER_SETUP, _HELD)))
_ROWS_AT_ONCE = 5000


def summarise(
    rows: pa.Table, done_now: int, flagged: int = 0, options: Options | None = None
) -> int:
    """Print the summary of a store's rows, and return the exit status."""
    wanted = ("reference", "assumed", "warnings", "note", *Outcome._fields, *EDIT_COLUMNS)
    done = rows.select([name for name in rows.column_names if name in wanted])
    done = where(done, pc.equal(rows["status"], OK).to_numpy())
    counts: Counter[str] = Counter()
    if "origin" in done.column_names:
        stored = pc.equal(done["origin"], "stored")
        references = count_values(done["reference"].filter(pc.invert(stored)))
        why = "as asked" if options and options.method == "stored" else "having no interferogram"
        lacking = _count_notes(done, _NO_BACKGROUND).total()
        counts[f"kept as stored, {why}"] = pc.sum(stored, min_count=0).as_py() - lacking
        counts["kept as stored, lacking their background: --reference recomputes them"] = lacking
        counts.update({f"with the {text}": n for text, n in _count_notes(done, _WINDOW).items()})
        counts["divided by their stored reference spectrum"] = references["stored spectrum"]
        counts["divided by the given reference"] = count_values(done["reference"])["given file"]
        counts["left as a single beam, having no reference"] = references["none"]
    if "assumed" in done.column_names:
        for assumptions, count in count_values(done["assumed"]).items():
            counts.update({f"with {text}": count for text in assumptions.split("; ")})
    if "warnings" in done.column_names:
        counts["with a damaged part: see the column warnings"] = pc.count(done["warnings"]).as_py()
    if "note" in done.column_names:
        counts.update(
            {f"for which {text}": n for text, n in _count_notes(done, _OTHER_SETUP).items()}
        )
        counts["with a remark: see the column note"] = sum(
            count
            for note, count in count_values(done["note"]).items()
            if not all(map(_HAS_ITS_LINE.search, note.split("; ")))
        )
        held = f"with {_HELD}, to reach the recipe's grid: see the column note"
        counts[held] = _count_notes(done, _HELD).total()
    counts["flagged for a look: see the column flag_reasons"] = flagged
    remarks = [f"{n} {text}" for text, n in counts.items() if n]
    if options and "origin" in done.column_names and done.num_rows:
        remarks += _on_processing(done, options)
    if "atmosphere" in done.column_names:
        from ftirflow.pipelines.batch.atmosphere import atmosphere_remarks

        remarks += atmosphere_remarks(count_values(done["atmosphere"]))
    return print_summary(rows, done_now, remarks)


def _count_notes(done: pa.Table, pattern: str) -> Counter[str]:
    """Count each text in the column `note` that fits a pattern."""
    counts: Counter[str] = Counter()
    if "note" in done.column_names:
        for note, count in count_values(done["note"]).items():
            counts.update(dict.fromkeys(re.findall(pattern, note or ""), count))
    return counts


def _on_processing(done: pa.Table, options: Options) -> Iterator[str]:
    names = [name for name in Outcome._fields if name in done.column_names]
    alike: Counter[tuple[Any, ...]] = Counter()
    for part in done.select(names).to_batches(_ROWS_AT_ONCE):
        if len(part) > 1 and part[1:].equals(part[:-1]):
            alike[tuple(column[0].as_py() for column in part.columns)] += len(part)
        else:
            alike.update(zip(*part.to_pydict().values(), strict=True))
    outcomes = {Outcome(**dict(zip(names, row, strict=True))): n for row, n in alike.items()}
    distance = None
    if {"edits_left_out", "maxabs_vs_final"} <= set(done.column_names):
        lacking = done["maxabs_vs_final"].filter(pc.is_valid(done["edits_left_out"]))
        distance = pc.max(lacking).as_py()
    yield from edit_remarks(outcomes, distance, options)
    yield from idle_options(outcomes, options)
