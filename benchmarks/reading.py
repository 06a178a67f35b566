"""Reading OPUS files beside brukeropus, and listing a large folder beside os.walk.

python benchmarks/reading.py [--data FOLDER] [--files 2000] [--listed 500000]
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

import brukeropus

import ftirflow
from ftirflow.ingest.formats.registry import read_measurements
from ftirflow.ingest.sources.finding import find_sources
from ftirflow.simulate.samples import write_samples


def cpu_seconds(work):
    """Return the least CPU time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def is_readable(source):
    try:
        return bool(read_measurements(source) and brukeropus.read_opus(source.location))
    except Exception:  # brukeropus raises whatever it meets
        return False


def compare_readers(folder):
    sources = list(filter(is_readable, find_sources(folder)))
    readers = {
        "the bytes alone": lambda source: Path(source.location).read_bytes(),
        "ftirflow, with the content hash": read_measurements,
        "brukeropus": lambda source: brukeropus.read_opus(source.location),
    }
    times = {
        name: cpu_seconds(lambda read=read: sum(bool(read(source)) for source in sources))
        for name, read in readers.items()
    }
    times["open_opus, headers only"] = cpu_seconds(lambda: ftirflow.open_opus(folder, group=0))
    print(f"{len(sources)} files, CPU time a file")
    for name, seconds in times.items():
        ratio = times["brukeropus"] / seconds
        print(f"  {name:32} {seconds / len(sources) * 1e6:7.0f} us   {ratio:5.1f} x brukeropus")


def compare_listings(folder, count):
    for number in range(count):
        plate = folder / f"plate{number // 1000}"
        if number % 1000 == 0:
            plate.mkdir(parents=True)
        (plate / f"sample{number}.0").touch()

    def walk():
        return [
            Path(top, name).stat().st_size for top, _, names in os.walk(folder) for name in names
        ]

    ours, baseline = cpu_seconds(lambda: find_sources(folder)), cpu_seconds(walk)
    print(f"{count} files listed in {ours:.2f} s; os.walk and Path.stat take {baseline:.2f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder of OPUS files (default: simulated)")
    parser.add_argument("--files", type=int, default=2000, help="simulated files to read")
    parser.add_argument("--listed", type=int, default=500_000, help="empty files to list")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if not arguments.data:
            write_samples(Path(scratch, "read"), arguments.files)
        compare_readers(arguments.data or Path(scratch, "read"))
        compare_listings(Path(scratch, "listed"), arguments.listed)


if __name__ == "__main__":
    main()
