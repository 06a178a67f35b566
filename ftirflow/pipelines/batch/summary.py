"""What the end of a batch tells: all that is not a plain spectrum from two interferograms."""

from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc

from ftirflow.fourier.options import Options
from ftirflow.pipelines.summary import count_values, print_summary
from ftirflow.store.rows import OK


def summarise(
    rows: pa.Table, done_now: int, flagged: int = 0, options: Options | None = None
) -> int:
    """Print the summary of a store's rows, and return the exit status."""
    wanted = ("origin", "reference", "assumed", "warnings", "note")
    done = rows.select([name for name in wanted if name in rows.column_names])
    done = done.filter(pc.equal(rows["status"], OK))
    counts: Counter[str] = Counter()
    if "origin" in done.column_names:
        stored = pc.equal(done["origin"], "stored")
        references = count_values(done["reference"].filter(pc.invert(stored)))
        why = "as asked" if options and options.method == "stored" else "having no interferogram"
        counts[f"kept as stored, {why}"] = pc.sum(stored, min_count=0).as_py()
        counts["divided by their stored reference spectrum"] = references["stored spectrum"]
        counts["divided by the given reference"] = count_values(done["reference"])["given file"]
        counts["left as a single beam, having no reference"] = references["none"]
    if "assumed" in done.column_names:
        for assumptions, count in count_values(done["assumed"]).items():
            counts.update({f"with {text}": count for text in assumptions.split("; ")})
    for column, text in (("warnings", "a damaged part"), ("note", "a remark")):
        if column in done.column_names:
            counts[f"with {text}: see the column {column}"] = pc.count(done[column]).as_py()
    counts["flagged for a look: see the column flag_reasons"] = flagged
    return print_summary(rows, done_now, [f"{n} {text}" for text, n in counts.items() if n])
