"""Mutated and cut inputs give a result or an InputError, within a cap on memory and time.

FTIRFLOW_FUZZ_CASES sets the number of cases a format, for a longer run.
"""

import os
import random
import re
import struct
import subprocess
import sys
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from ftirflow.errors import InputError
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.datasets.opening import to_dataset
from ftirflow.ingest.formats.registry import TextOptions, read_file
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.opus_xml import opus_xml_bytes
from ftirflow.store.data.schema import measurement_record

CASES = int(os.environ.get("FTIRFLOW_FUZZ_CASES", "600"))
EXTRA_MEMORY, CPU_SECONDS_A_CASE = 2**30, 10
WORDS = [0, 1, 2, 255, 2**16, 2**30, 2**31 - 1, 2**31, 2**32 - 1, 0x7FF80000, 0x7F800000]
TOKENS = [b"", b"0", b"-1", b"1e999", b"nan", b"9" * 30, b"1,5", b"x", b'"', b"\n", b"<a>", b"\xff"]


def mutate(data, chance, is_text):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 5])):
        at, way = chance.randrange(len(data) + 1), chance.randrange(10)
        if way == 0:
            del data[at:]
        elif way == 1:
            start = chance.randrange(len(data) + 1)
            data[at : at + chance.choice([0, 40])] = data[start : start + 40]
        elif way < 4:
            data[at : at + 1] = chance.randbytes(1)
        elif is_text:
            if found := re.compile(rb"(?<=[\n,;>\"])[\w.-]{1,22}(?=[\n,;<\"])").search(data, at):
                data[found.start() : found.end()] = chance.choice(TOKENS)
        else:  # aim at the directory, or at a parameter's value
            values = [found.end() for found in re.finditer(rb"[A-Z]{3}\0[\0-\4]\0.\0", data)]
            at = chance.choice(values) if values and way > 6 else chance.randrange(0, 220, 4)
            at += chance.choice([0, 4])
            old = int.from_bytes(data[at : at + 4], "little")
            word = chance.choice([chance.choice(WORDS), old ^ 1 << chance.randrange(32)])
            data[at : at + 4] = struct.pack("<I", word)
    return bytes(data)


def originals(suffix, measure):
    if suffix != "csv":
        return [
            (opus_xml_bytes if suffix == "xml" else opus_bytes)(measure(scans=n)) for n in (0, 3)
        ]
    x, y = np.arange(4000, 3900, -5), np.linspace(0, 1, 20).round(3)
    tall = "Title\ncm-1;Absorbance\n" + "".join(f"{a};{b}\n" for a, b in zip(x, y, strict=True))
    wide = f"id,pH,{','.join(map(str, x))}\n" + f"a,7,{','.join(map(str, y))}\n" * 3
    burst = measure().blocks["sample_interferogram"].values[:128]
    counted = "".join(f"{n},{value:.4f}\n" for n, value in enumerate(burst))
    return [text.encode() for text in (tall.replace(".", ","), wide, counted)]


@pytest.mark.parametrize("suffix", ["0", "xml", "csv"])
def test_mutated_files(tmp_path, measure, suffix):
    for number, data in enumerate(originals(suffix, measure)):
        (tmp_path / f"original{number}").write_bytes(data)
    command = [sys.executable, __file__, str(tmp_path / f"case.{suffix}")]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120 + CASES / 10)
    assert run.returncode == 0, f"see {command[-1]}\n{run.stderr}"
    read, refused = map(int, run.stdout.split())
    assert read + refused == CASES
    assert min(read, refused) > CASES / 20  # the mutations neither all miss nor all destroy


def cap_memory():
    with suppress(ImportError, ValueError, OSError):  # Windows and macOS have no such limit
        import resource

        import psutil

        limit = psutil.Process().memory_info().vms + EXTRA_MEMORY
        resource.setrlimit(resource.RLIMIT_AS, (limit, limit))


def fuzz(path):
    sources = [original.read_bytes() for original in sorted(path.parent.glob("original*"))]
    outcomes = Counter()
    warnings.simplefilter("error", RuntimeWarning)
    cap_memory()
    for seed in range(CASES):
        chance, start = random.Random(seed), time.process_time()
        path.write_bytes(mutate(chance.choice(sources), chance, path.suffix != ".0"))
        try:
            measurements = read_file(path, TextOptions(hfl=7899.25))
        except InputError as error:
            assert str(error).startswith(path.name) and error.cause != "bad input"
            outcomes["refused"] += 1
        else:
            compute_spectra(measurements)
            measurement_record(measurements[0])
            if seed % 4 == 0:
                to_dataset(measurements[0])
            outcomes["read"] += 1
        assert time.process_time() - start < CPU_SECONDS_A_CASE
    print(outcomes["read"], outcomes["refused"])


if __name__ == "__main__":
    fuzz(Path(sys.argv[1]))
