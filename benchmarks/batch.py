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

from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.simulate.samples import ROUTINE, write_samples

HERE = Path(__file__).parent
IMPORTS = "import xarray, scipy.fft, matplotlib.pyplot"
# On a local cluster only the client syncs.
WITHOUT_SYNCING = "import os; os.fsync = id; from ftirflow.pipelines.cli import program; program()"


def floor_layout(source):
    (measurement,) = read_file(source)
    (spectrum,) = compute_spectra([measurement])
    arrays = [
        measurement.blocks[f"{role}_interferogram"].values for role in ("sample", "reference")
    ]
    length = round(2 * measurement.parameters["hfl"] / spectrum.metrics["mean_dnu_cm-1"])
    offsets = [source.read_bytes().find(values.tobytes()) for values in arrays]
    return *offsets, arrays[0].size, length, spectrum.wavenumber.size


def rounds(repeats, commands, clean_up):
    """Time the commands in turn, so that a drift in the machine's speed meets all of them."""
    times = {label: [] for label in commands}
    for _ in range(repeats):
        for label, command in commands.items():
            times[label].append(command().seconds)
        clean_up()
    for label, seconds in times.items():
        print(f"  {label:<28}{spread(seconds)} s")
    return times


def spread(values):
    return f"{statistics.median(values):7.2f} ({min(values):.2f} to {max(values):.2f})"


def show_ratio(times, above, below):
    ratios = [a / b for a, b in zip(times[above], times[below], strict=True)]
    print(f"  {f'{above} / {below}':<28}{spread(ratios)}", flush=True)


def compare(source, scratch, given, per_reference):
    data, out, other = scratch / "data", scratch / "out", scratch / "other"
    clone(source, data, given.files, per_reference)
    print(f"\n{given.files} copies of {source.name}, a new reference every {per_reference}")
    script = (sys.executable, given.baseline, data, scratch / "table.csv", "--workers", 2)
    layout = floor_layout(source)

    def floor():
        timing = timed(sys.executable, HERE / "floor.py", data, other, *layout)
        shutil.rmtree(other)
        return timing

    def unsynced():
        words = ["batch", "--data", data, "--out", other, "--workers", 2]
        timing = timed(sys.executable, "-c", WITHOUT_SYNCING, *words)
        shutil.rmtree(other)
        return timing

    commands = {
        "floor": floor,
        "unsynced": unsynced,
        "baseline": lambda: timed(*script),
        "batch": lambda: batch(data, out),
        "reprocess": lambda: batch(out, other, "--apod", "hg"),
        "idle resume": lambda: batch(data, out, "--resume"),
    }
    times = rounds(given.repeats, commands, lambda: list(map(shutil.rmtree, (out, other))))
    show_ratio(times, "baseline", "batch")
    show_ratio(times, "baseline", "reprocess")
    show_ratio(times, "batch", "floor")
    show_ratio(times, "batch", "unsynced")
    show_ratio(times, "batch", "idle resume")
    shutil.rmtree(data)


def start_up(source, out):
    print(f"\nStart-up, beside `{IMPORTS}`")
    commands = {
        "imports": lambda: timed(sys.executable, "-c", IMPORTS),
        "single": lambda: timed(*FTIRFLOW, "single", source, "--out", out),
        "--help": lambda: timed(*FTIRFLOW, "--help"),
    }
    show_ratio(rounds(5, commands, lambda: shutil.rmtree(out)), "single", "imports")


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
