"""Reading OMNIC's .spa beside spectrochempy-omnic, and JCAMP-DX beside the jcamp package.

python benchmarks/vendors.py --data FOLDER [--repeats 20]
"""

import argparse
import contextlib
import io
import statistics
from pathlib import Path
from typing import NamedTuple

import jcamp
from reading import cpu_seconds
from spectrochempy_omnic import OMNICReader

from ftirflow.ingest.formats import jcamp as our_jcamp
from ftirflow.ingest.formats import omnic


class File(NamedTuple):
    path: str

    def read_bytes(self):
        with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read()


def compare(paths, ours, theirs, baseline, repeats):
    """Time both readers, from the path to the values, on each file that both can read."""
    rows = {}
    for path in map(str, paths):
        readers = (lambda path=path: ours(File(path)), lambda path=path: theirs(path))
        # The other readers print their doubts, and fail with errors of any type.
        with contextlib.redirect_stdout(io.StringIO()), contextlib.suppress(Exception):
            rows[Path(path).name] = [
                cpu_seconds(lambda read=read: [bool(read()) for _ in range(repeats)]) / repeats
                for read in readers
            ]
    print(f"{len(rows)} of {len(paths)} files are read by both; CPU time a file")
    if not rows:
        return
    ratios = [other / own for own, other in rows.values()]
    rows["mean"] = [statistics.mean(column) for column in zip(*rows.values(), strict=True)]
    for name, (own, other) in rows.items():
        print(f"  {name:32} {own * 1e6:7.0f} us   {other / own:5.1f} x {baseline}")
    print(f"  median ratio {statistics.median(ratios):.1f}, least {min(ratios):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder with such files")
    parser.add_argument("--repeats", type=int, default=20, help="readings of a file in a timing")
    arguments = parser.parse_args()
    for suffixes, ours, theirs, baseline in (
        (("spa",), omnic.read, OMNICReader, "spectrochempy-omnic"),
        (our_jcamp.FORMAT.suffixes, our_jcamp.read, jcamp.readfile, "jcamp"),
    ):
        paths = sorted(p for p in arguments.data.rglob("*") if p.suffix[1:].lower() in suffixes)
        compare(paths, ours, theirs, baseline, arguments.repeats)


if __name__ == "__main__":
    main()
