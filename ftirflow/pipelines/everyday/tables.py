"""Tables of peaks and of bands, written a block of spectra at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from ftirflow.errors import FtirflowError
from ftirflow.kinetics.bands import MEASURES, measure_band
from ftirflow.kinetics.wording import multiplied
from ftirflow.pipelines.everyday.processing import Job, Remarks, without_clashes
from ftirflow.pipelines.runs.summary import plural
from ftirflow.preprocess.peaks import WITH_DIPS, Peaks, find_peaks
from ftirflow.results.export.selection import Selection
from ftirflow.results.export.staging import staged
from ftirflow.results.export.tables import label_line, number_lines
from ftirflow.results.export.writing import Outcome

# An export's labels on how a spectrum was measured would bury the few numbers of these tables.
_LEFT_OUT = (
    *("instrument", "detector", "resolution", "origin", "reference"),
    *("apod", "zf", "phase", "source_hash"),
)


def write_peaks(
    job: Job, out: Path, prominence: float | None, limit: int | None, dips: bool
) -> Outcome:
    """Write a row a peak, from high wavenumbers to low. A spectrum with none has an empty row."""
    selection, remarks = job.select()
    dips = dips or selection.source.kind in WITH_DIPS
    counts: Counter[str] = Counter()

    def lines() -> Iterator[bytes]:
        for start, axis, values in selection.blocks():
            found = find_peaks(values, axis, prominence=prominence, limit=limit, dips=dips)
            tables = np.stack(found, axis=-1).astype(np.float32)
            for label, table in zip(_labels(selection, start, len(values)), tables, strict=True):
                ranks = np.argsort(-table[np.isfinite(table[:, 0]), 0])
                counts["peaks"] += ranks.size
                if not ranks.size:
                    counts["none"] += 1
                    yield label + b"," * (len(Peaks._fields) + 1)
                    continue
                for rank, numbers in zip(ranks, number_lines(table[ranks], b""), strict=True):
                    yield b"%b,%b,%d" % (label, numbers, rank + 1)

    _write(out, selection, [*Peaks._fields, "rank"], lines())
    what = plural(counts["peaks"], "dip" if dips else "peak")
    said = [f"Wrote {what} of {_spectra(selection, job)} to {out}"]
    if counts["none"]:
        said.append(f"With none, and so with an empty row: {counts['none']}. Try --prominence.")
    return job.finish(Outcome([*said, *remarks], True))


def write_bands(
    job: Job, out: Path, bands: Mapping[str, Sequence[float]], baseline: str
) -> Outcome:
    """Write a row a spectrum. Cells are empty where a spectrum does not cover the band."""
    selection, remarks = job.select()
    empty = {name: Remarks() for name in bands}

    def measured(name: str, start: int, axis: np.ndarray, values: np.ndarray) -> np.ndarray:
        low, high = bands[name]
        reason = f"some points from {low:g} to {high:g} have no value."
        try:
            table = measure_band(values, axis, low, high, baseline)
        except FtirflowError as error:
            table, reason = np.full((len(values), len(MEASURES)), np.nan), str(error)
        empty[name].add(reason, start, np.isnan(table[:, 0]))
        return table

    def lines() -> Iterator[bytes]:
        for block in selection.blocks():
            table = np.hstack([measured(name, *block) for name in bands]).astype(np.float32)
            labels = _labels(selection, block.start, len(table))
            yield from map(b",".join, zip(labels, number_lines(table, b""), strict=True))
        for reasons in empty.values():
            if sum(map(len, reasons.values())) == len(selection.labels):
                raise FtirflowError(next(iter(reasons)))

    _write(out, selection, [f"{each}_{name}" for name in bands for each in MEASURES], lines())
    above = "the straight line between each band's limits" if baseline == "line" else "zero"
    units = multiplied((selection.source.units, 1), ("cm-1", 1))
    said = [
        f"Wrote {plural(len(bands), 'band')} of {_spectra(selection, job)} to {out}",
        f"Areas (in {units}) and heights are measured from {above}.",
    ]
    if selection.source.kind in WITH_DIPS:
        said.append(
            f"A {selection.source.kind} has dips, so areas may be negative and the highest point "
            "is not the band's. For amounts, use --variable absorbance."
        )
    for reasons in empty.values():
        said += reasons.lines("Rows with empty cells: {which}, as {text}", selection)
    return job.finish(Outcome([*said, *remarks], not any(empty.values())))


def _spectra(selection: Selection, job: Job) -> str:
    count = len(selection.labels)
    if job.average:
        return f"{plural(count, 'sample')} (mean {selection.variable})"
    return f"{count} {'spectrum' if count == 1 else 'spectra'} ({selection.variable})"


def _label_names(selection: Selection) -> list[str]:
    return [name for name in selection.labels.column_names if name not in _LEFT_OUT]


def _labels(selection: Selection, start: int, count: int) -> list[bytes]:
    rows = selection.labels.select(_label_names(selection)).slice(start, count).to_pylist()
    return [label_line(row.values()) for row in rows]


def _write(out: Path, selection: Selection, headings: list[str], lines: Iterable[bytes]) -> None:
    with staged(out.parent) as folder, (folder / out.name).open("wb") as file:
        names = without_clashes(_label_names(selection), headings)
        file.write(label_line([*names, *headings]) + b"\n")
        file.writelines(line + b"\n" for line in lines)
