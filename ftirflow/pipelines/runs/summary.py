"""The few lines that end a run, and its exit status."""

from collections import Counter
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.store.ledger.rows import FAIL, OK, SKIPPED

ALL_DONE, SOME_FAILED = 0, 1
_EXAMPLES_A_CAUSE = 2
_NAMES_A_REASON = 3


def print_summary(rows: pa.Table, done_now: int, remarks: Sequence[str] = ()) -> int:
    """Print the counts, skipped files and failures of the whole store; return the exit status."""
    counts = count_values(rows["status"])
    parts = [f"{counts[OK]} OK", f"{counts[FAIL]} failed"]
    if counts[SKIPPED]:
        parts.append(f"{plural(counts[SKIPPED], 'other file')} skipped")
    if (earlier := counts[OK] - done_now) > 0:
        parts[0] += f" ({earlier} from earlier runs)"
    print(", ".join(parts))
    for remark in remarks:
        print(f"  {remark}")
    for reason, names in skipped_by_reason(rows).items():
        more = len(names) - _NAMES_A_REASON
        listed = ", ".join(names[:_NAMES_A_REASON]) + (f" and {more} more" if more > 0 else "")
        print(f"  {len(names)} skipped, {reason}: {listed}")
    if not counts[FAIL]:
        return ALL_DONE
    failures = rows.filter(pc.equal(rows["status"], FAIL)).sort_by("path")
    for cause, count in count_values(failures["cause"]).most_common():
        print(f"  {count} failed: {cause}")
        errors = failures["error"].filter(pc.equal(failures["cause"], cause))
        for message in errors[:_EXAMPLES_A_CAUSE].to_pylist():
            print(f"    {message}")
    return SOME_FAILED


def skipped_by_reason(rows: pa.Table) -> dict[str, list[str]]:
    """Return the skipped files' names by reason, the commonest reason first."""
    skipped = rows.select(["path", "cause"]).filter(pc.equal(rows["status"], SKIPPED))
    names: dict[str, list[str]] = {}
    for row in skipped.sort_by("path").to_pylist():
        names.setdefault(row["cause"] or "no reason recorded", []).append(row["path"])
    return dict(sorted(names.items(), key=lambda item: -len(item[1])))


def count_values(column: pa.ChunkedArray) -> Counter[str]:
    pairs = column.drop_null().value_counts().to_pylist()
    return Counter({pair["values"]: pair["counts"] for pair in pairs})


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
