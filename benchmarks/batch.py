"""`batch` beside a lab's own script and beside the floor: whole processes, two workers each.

    python benchmarks/batch.py --source 617262_1TP_C-1_A5.0   # 20,000 copies of a real file
    python benchmarks/batch.py                                # or of a simulated one

It needs 600 kB of disk for each file, in --scratch. Run it on an idle machine.
"""

import argparse
import shutil
import statistics
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from harness import FTIRFLOW, batch, clone, timed

from ftirflow.fourier.spectra import compute_spectra
from ftirflow.ingest.formats import read_file
from ftirflow.simulate.samples import ROUTINE, write_samples

HERE = Path(__file__).parent
IMPORTS = "import xarray, scipy.fft, matplotlib.pyplot"


def floor_layout(source):
    (measurement,) = read_file(source)
    (spectrum,) = compute_spectra([measurement])
    arrays = [
        measurement.blocks[f"{role}_interferogram"].values for role in ("sample", "reference")
    ]
    length = round(2 * measurement.parameters["hfl"] / spectrum.metrics["mean_dnu_cm-1"])
    offsets = [source.read_bytes().find(values.tobytes()) for values in arrays]
    return *offsets, arrays[0].size, length, spectrum.wavenumber.size


def median(repeats, run, leaves=None):
    times = []
    for _ in range(repeats):
        if leaves:
            shutil.rmtree(leaves, ignore_errors=True)
        times.append(run().seconds)
    return statistics.median(times), min(times), max(times)


def show(label, times, baseline=None, words="as fast as the baseline"):
    ratio = f"{baseline / times[0]:5.2f} times {words}" if baseline else ""
    print(f"{label:<32}{times[0]:7.2f} s ({times[1]:.2f} to {times[2]:.2f})  {ratio}", flush=True)
    return times[0]


def compare(source, scratch, given, per_reference):
    data, out, other = scratch / "data", scratch / "out", scratch / "other"
    clone(source, data, given.files, per_reference)
    print(f"\n{given.files} copies of {source.name}, a new reference every {per_reference}")
    script = (sys.executable, given.baseline, data, scratch / "table.csv", "--workers", 2)
    baseline = show("baseline", median(1, lambda: timed(*script)))
    floor = (sys.executable, HERE / "floor.py", data, other, *floor_layout(source))
    least = show("floor", median(given.repeats, lambda: timed(*floor), other), baseline)
    shutil.rmtree(other)
    first = show("batch", median(given.repeats, lambda: batch(data, out), out), baseline)
    print(f"{'':<32}{first / least:7.2f} times the floor")
    again = median(given.repeats, lambda: batch(out, other, "--apod", "hg"), other)
    show("reprocessing with --apod hg", again, baseline)
    idle = median(given.repeats, lambda: batch(data, out, "--resume"))
    show("--resume with nothing to do", idle, first, "as fast as the first run")
    for folder in (data, out, other):
        shutil.rmtree(folder)


def start_up(source, out):
    print()
    imports = show(
        "xarray, SciPy, matplotlib", median(5, lambda: timed(sys.executable, "-c", IMPORTS))
    )
    single = median(5, lambda: timed(*FTIRFLOW, "single", source, "--out", out), out)
    show("single", single, imports, "as fast as those imports")
    show(
        "--help", median(5, lambda: timed(*FTIRFLOW, "--help")), imports, "as fast as those imports"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--source", type=Path, help="an OPUS file with two double-sided sweeps")
    parser.add_argument("--files", type=int, default=20_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--per-reference", type=int, nargs="+", default=[24, 1])
    parser.add_argument("--baseline", default=HERE / "process_pool.py", help="another such script")
    parser.add_argument("--scratch", help="where the files go (default: the temporary folder)")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=given.scratch) as name:
        scratch = Path(name)
        source = given.source or write_samples(scratch, 1, replace(ROUTINE, phase="PW"))[0].path
        for per_reference in given.per_reference:
            compare(source, scratch, given, per_reference)
        start_up(source, scratch / "single")


if __name__ == "__main__":
    main()
