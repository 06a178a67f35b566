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

from ftirflow.errors import InputError
from ftirflow.ingest.formats import jcamp as our_jcamp
from ftirflow.ingest.formats import omnic
from ftirflow.ingest.formats.registry import read_file


class File(NamedTuple):
    path: str

    def read_bytes(self):
        with open(self.path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.read()


def _seconds(read, path, repeats):
    return cpu_seconds(lambda: [bool(read(path)) for _ in range(repeats)]) / repeats


def _reads(read, path, refusal):
    with contextlib.suppress(refusal):
        read(path)
        return True
    return False


def compare(paths, ours, theirs, baseline, repeats):
    """Time each file that both can read, from the path to the values.

    Ours is timed twice: its reader alone, and as commands read, which first finds the format.
    """
    rows = {}
    for path in map(str, paths):
        readers = (lambda path: ours(File(path)), read_file, theirs)
        with contextlib.redirect_stdout(io.StringIO()):  # the other readers print their doubts
            if _reads(read_file, path, InputError) and _reads(theirs, path, Exception):
                rows[Path(path).name] = [_seconds(read, path, repeats) for read in readers]
    print(f"{len(rows)} of {len(paths)} files are read by both; CPU time a file, and {baseline}'s")
    print(f"  {'over it':32} {'the reader alone':>20} {'through the registry':>22}")
    if not rows:
        return
    ratios = [[row[2] / row[which] for row in rows.values()] for which in (0, 1)]
    rows["mean"] = [statistics.mean(column) for column in zip(*rows.values(), strict=True)]
    for name, (*own, other) in rows.items():
        print(f"  {name:32}", *(f"{t * 1e6:10.0f} us {other / t:5.1f} x" for t in own))
    for title, measure in (("median", statistics.median), ("least", min)):
        print(f"  {title:32}", *(f"{measure(each):19.1f} x" for each in ratios))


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
