"""`batch` on copies of real folders, beside another checkout of ftirflow: whole processes.

    python benchmarks/variety.py SOILS VENDORS --before ../old-checkout

Real files differ in their headers, axes and formats, so their stacks are small. Only the files that
both versions turn into spectra are copied.
"""

import argparse
import csv
import shutil
import sys
import tempfile
from pathlib import Path

from batch import rounds, show_ratio
from harness import timed

HERE = Path(__file__).parent
_LARGEST = 2**21  # bytes: a few large series would hide all the other files
_FROM_CHECKOUT = """
import os, sys
os.chdir(sys.argv[1])
os.environ["PYTHONPATH"] = sys.path[0] = sys.argv.pop(1)
from ftirflow.pipelines.cli import program
sys.exit(program() > 1)
"""


def batch_of(checkout, data, out):
    words = ["batch", "--data", data, "--out", out, "--workers", 2]
    return timed(sys.executable, "-c", _FROM_CHECKOUT, checkout.resolve(), *words)


def copy(files, folder, target):
    for name in files:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(folder / name, target / name)


def readable(checkouts, folder, scratch):
    small = [p for p in folder.rglob("*") if p.is_file() and p.stat().st_size <= _LARGEST]
    names = {path.relative_to(folder).as_posix() for path in small}
    copy(names, folder, scratch / "trial")
    for label, checkout in checkouts.items():
        batch_of(checkout, scratch / "trial", scratch / label)
        with (scratch / label / "batch_metrics.csv").open(encoding="utf-8") as table:
            names &= {row["source"] for row in csv.DictReader(table) if row["status"] == "OK"}
        shutil.rmtree(scratch / label)
    return sorted(names)


def compare(checkouts, folder, scratch, given):
    files, data = readable(checkouts, folder, scratch), scratch / "data"
    copies = max(1, round(given.files / len(files)))
    for number in range(copies):
        copy(files, folder, data / str(number))
    print(f"\n{copies} copies of {len(files)} files in {folder}")
    commands = {
        label: lambda label=label: batch_of(checkouts[label], data, scratch / label)
        for label in checkouts
    }
    times = rounds(given.repeats, commands, lambda: [shutil.rmtree(scratch / o) for o in checkouts])
    show_ratio(times, "before", "now")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--before", type=Path, required=True, help="the other checkout")
    parser.add_argument("--files", type=int, default=5000, help="about how many, of each folder")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--scratch", help="where the files go (default: the temporary folder)")
    given = parser.parse_args()
    for folder in given.folders:
        with tempfile.TemporaryDirectory(dir=given.scratch) as name:
            checkouts = {"before": given.before, "now": HERE.parent}
            compare(checkouts, folder, Path(name).resolve(), given)


if __name__ == "__main__":
    main()
