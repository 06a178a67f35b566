"""How `batch` and its store grow: many files, many axes, many runs and long interferograms.

    python benchmarks/scale.py [linear] [many] [lasers] [resumes] [long] [--source FILE]

Each case is shown beside a smaller or plainer one. `linear` needs 25 GB of disk, in --scratch.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from harness import batch, clone, timed

from ftirflow import open_store
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.samples import ROUTINE, SMALL, write_samples

OPEN = "import ftirflow, sys; s = ftirflow.open_store(sys.argv[1]); s.spectrum(s.catalog.path[0])"
OPEN_PLAIN = (
    "import xarray, sys; xarray.open_datatree(sys.argv[1], engine='zarr', consolidated=False)"
)


def report(label, out, timing):
    opening = timed(sys.executable, "-c", OPEN, out).seconds
    plain = timed(sys.executable, "-c", OPEN_PLAIN, out / "spectra.zarr").seconds
    count = len(open_store(out).catalog)
    print(
        f"{label:<28}{count:>7} files {timing.seconds:7.1f} s {1e3 * timing.seconds / count:7.2f} "
        f"ms a file; client {timing.client_mb:4.0f} MB, worker {timing.worker_mb:4.0f} MB; "
        f"a new process opens it in {opening:.1f} s, plain xarray in {plain:.1f} s",
        flush=True,
    )


def run_once(label, data, out):
    report(label, out, batch(data, out, watch_memory=True))
    shutil.rmtree(out)


def simulated(scratch, instrument):
    return write_samples(scratch / "source", 1, instrument)[0].path


def grow(label, source, scratch, counts):
    made = 0
    for count in counts:
        for first in range(made, count, 5000):
            clone(source, scratch / "data" / str(first), min(5000, count - first), first=first)
        made = count
        run_once(label, scratch / "data", scratch / "out")


def linear(scratch, given):
    source = given.source or simulated(scratch, ROUTINE)
    grow("routine files", source, scratch, [n // given.shrink for n in (5000, 20_000, 50_000)])


def many(scratch, given):
    source = simulated(scratch, replace(SMALL, resolution=256))
    grow("small files", source, scratch, [n // given.shrink for n in (50_000, 500_000)])


def lasers(scratch, given):
    for label, step in (("one laser", 0), ("each its own laser", 1e-4)):
        (scratch / label).mkdir()
        for number in range(2000 // given.shrink):
            instrument = replace(ROUTINE, laser=ROUTINE.laser + step * number)
            (scratch / label / f"{number}.0").write_bytes(
                opus_bytes(instrument.measure(seed=number))
            )
        run_once(label, scratch / label, scratch / "out")


def resumes(scratch, given):
    source, data, out = simulated(scratch, ROUTINE), scratch / "data", scratch / "grown"
    runs = []
    for number in range(200 // given.shrink):
        clone(source, data, 10, first=10 * number)
        runs.append(batch(data, out, "--resume", watch_memory=True))
    first, last = (statistics.median(run.seconds for run in some) for some in (runs[:9], runs[-9:]))
    print(
        f"{len(runs)} resumed runs of 10 files: the first took {first:.1f} s, the last {last:.1f} s"
    )
    report("the last of those runs", out, runs[-1])
    run_once("the same files in one run", data, scratch / "out")


def long(scratch, given):
    source = simulated(scratch, replace(ROUTINE, resolution=0.11))
    grow("million-point files", source, scratch, [max(1, 200 // given.shrink)])


def main():
    cases = {case.__name__: case for case in (linear, many, lasers, resumes, long)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(cases), help=", ".join(cases))
    parser.add_argument("--source", type=Path, help="the file that `linear` copies")
    parser.add_argument("--shrink", type=int, default=1, help="divide every count by this")
    parser.add_argument("--scratch", help="where the files go (default: the temporary folder)")
    given = parser.parse_args()
    for name in given.cases:
        with tempfile.TemporaryDirectory(dir=given.scratch) as scratch:
            cases[name](Path(scratch), given)


if __name__ == "__main__":
    main()
