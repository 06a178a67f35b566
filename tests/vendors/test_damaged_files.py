"""Mutated and cut files give a result or an InputError, within a cap on memory and time.

FTIRFLOW_FUZZ_CASES sets the number of cases a format, for a longer run.
"""

import json
import os
import random
import re
import struct
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pytest
from support import vendor_files as make

from ftirflow.errors import InputError
from ftirflow.ingest.formats import agilent, jasco, jcamp, omnic, perkinelmer, spc, unsupported
from ftirflow.store.data.schema import measurement_record

CASES = int(os.environ.get("FTIRFLOW_FUZZ_CASES", "400"))
FORMATS = {
    each.__name__.rpartition(".")[2]: each
    for each in (agilent, jasco, jcamp, omnic, perkinelmer, spc)
}
CPU_SECONDS_A_CASE = 5
EXTREMES = [
    0,
    1,
    2,
    255,
    2**16,
    2**24,
    2**31 - 1,
    2**31,
    2**32 - 1,
    0x7F800001,
    0x7F800000,
    0x7FEFFFFF,
]
TEXTS = [
    b"",
    b"0",
    b"-1",
    b"1e999",
    b"1e308",
    b"nan",
    b"9" * 400,
    b"s99999",
    b"?",
    b"\n",
    b"##",
    b".",
]


def made_up():
    rows, one = [[1, 2]] * 4, make.spc_subheader(z=1, next_z=2, points=3) + make.floats(1, 2, 4)
    spectrum = [(2, 0, 0, make.omnic_header(2)), (3, 0, 0, make.floats(1, 2))]
    return {
        "agilent": [b"30\n4000\n650\n1\n2\n4\n" + b"0.25\n" * 30],
        "jasco": [make.jasco_flat([1, 2, 3]), make.jasco_compound()],
        "jcamp": [
            make.jcamp_file("1000AJT\n1002CTjX\n1009c", 10, FIRSTY=1, DATE="97/01/02"),
            make.jcamp_file("1000 1 2e1\n1002-3", 3, YFACTOR=2, YUNITS="TRANSMITTANCE"),
            make.jcamp_file("1,2; 3,4; 6,5", 3, "XYPOINTS=(XY..XY)"),
        ],
        "omnic": [
            make.omnic_file([*spectrum, (102, 0, 0, bytes(256))]),
            make.omnic_file([*spectrum, (148, 0, 0, b"X = 1, Y = 2")]),
            make.omnic_stack(rows, range(4), (1, 0, 1, 0, 0, 0, 0), spectrum),
            make.omnic_stack(rows, range(4), (5, 0, 1, 1, 0, 1, 1), spectrum),
        ],
        "perkinelmer": [
            make.pe_spectrum(make.pe_block(121, make.pe_block(35700, make.pe_text(b"today")))),
            make.pe_image(3, 2),
            make.pe_headed("BINARY", bytes(12)),
            make.pe_headed("ASCII", b"1 2\n3 4\n6 5\n"),
        ],
        "spc": [
            make.spc_file(one * 2, 4, spectra=2, codes=(1, 128, 4)),
            make.spc_file((one + make.floats(4, 5, 6)) * 2, 4 | 64 | 128, points=0, spectra=2),
        ],
    }


def damaged(data, chance):
    data = bytearray(data)
    is_text = b"\0" not in data[:2000]
    for _ in range(chance.choice([1, 1, 2, 6])):
        # Counts and offsets lie mostly near the start.
        at = chance.randrange(min(chance.choice([64, 640, 3000, 2**30]), len(data)) + 1)
        way = chance.randrange(12)
        if way == 0:
            del data[at:]
        elif way == 1:
            data[at:at] = data[chance.randrange(len(data) + 1) :][:40]
        elif way < 5:
            data[at : at + 1] = chance.randbytes(1)
        elif not is_text:
            at -= at % 2
            data[at : at + 4] = struct.pack("<I", chance.choice(EXTREMES))
        elif number := re.compile(rb"[\d.]+").search(data, at):
            data[number.start() : number.end()] = chance.choice(TEXTS)
    return bytes(data)


@pytest.mark.parametrize("files", ["made up", "real"])
def test_damaged_files(request, tmp_path, files):
    folder = [request.getfixturevalue("real_data") / "vendors"] if files == "real" else []
    tests = str(Path(__file__).parents[1])
    run = subprocess.run(
        [sys.executable, __file__, tmp_path / "case", *folder],
        capture_output=True,
        text=True,
        timeout=120 + CASES / 5,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([tests, *sys.path])},
    )
    assert run.returncode == 0, run.stderr
    read = json.loads(run.stdout)
    assert read.keys() == FORMATS.keys()
    # The mutations neither all miss nor all destroy.
    assert all(0.03 < count / CASES < 0.97 for count in read.values()), read


def is_read(format, data):
    for each in (format, unsupported):
        assert each.recognise(data[:4096]) in (True, False)
    try:
        measurements = format.read(make.Given(data, "a.map", {"a_Ifg.map": data}))
    except InputError as error:
        assert error.cause != "bad input"
        return False
    assert measurement_record(measurements[0]) and measurement_record(measurements[-1])
    return True


def fuzz(failed, folder=None):
    from ingest.test_fuzzing import cap_memory

    originals, read = made_up(), dict.fromkeys(FORMATS, 0)
    warnings.simplefilter("error", RuntimeWarning)
    cap_memory()
    for name, format in FORMATS.items():
        if folder:
            contents = map(Path.read_bytes, sorted(Path(folder, name).iterdir()))
            originals[name] = [data for data in contents if format.recognise(data[:4096])]
        for seed in range(CASES):
            chance, start = random.Random(seed), time.process_time()
            data = damaged(chance.choice(originals[name]), chance)
            try:
                read[name] += is_read(format, data)
                assert time.process_time() - start < CPU_SECONDS_A_CASE
            except Exception as error:
                Path(failed).write_bytes(data)
                error.add_note(f"{name}, seed {seed}: see {failed}")
                raise
    print(json.dumps(read))


if __name__ == "__main__":
    fuzz(*sys.argv[1:])
