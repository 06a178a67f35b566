import struct
import subprocess
import sys
import tracemalloc

import brukeropus
import numpy as np
import pytest
from support.vendor_files import read_opus

from ftirflow.errors import InputError
from ftirflow.ingest.formats.opus.clocks import scan_times
from ftirflow.ingest.formats.opus.parameters import iso_time
from ftirflow.measurement import Block
from ftirflow.simulate.opus_file import opus_bytes


def patched(data, at, number):
    return data[:at] + struct.pack("<i", number) + data[at + 4 :]


@pytest.mark.parametrize("scans", [None, 3])
def test_brukeropus_reads_a_simulated_file(measure, tmp_path, scans):
    made = measure(scans=scans)
    if scans:  # brukeropus leaves a series unscaled
        made.blocks["sample_interferogram"].scale = 1.0
    (tmp_path / "a.0").write_bytes(opus_bytes(made))
    theirs = brukeropus.read_opus(tmp_path / "a.0")
    np.testing.assert_array_equal(theirs.igsm.y, made.blocks["sample_interferogram"].scaled())
    np.testing.assert_array_equal(theirs.igrf.y, made.blocks["reference_interferogram"].scaled())
    np.testing.assert_allclose(theirs.a.x, np.linspace(4000, 600, 40))
    assert (theirs.params.snm, theirs.params.hfl, theirs.rf_params.pkl) == ("Böden", 7899.25, 64)


def test_a_series_keeps_its_times(measure):
    block = read_opus(opus_bytes(measure(scans=3))).blocks["sample_interferogram"]
    assert block.times.tolist() == [0, 2.5, 5]


@pytest.mark.parametrize(
    ("page", "name"), [(932, "土壌試料"), (1251, "Почва"), (1252, "5 € \u2019"), (65001, "Ž土")]
)
def test_text_is_decoded_by_the_files_code_page(measure, page, name):
    data = opus_bytes(measure(cpg=page, snm=name))
    assert name.encode(f"cp{page}") in data
    assert read_opus(data).parameters["snm"] == name


@pytest.mark.parametrize(
    ("starts", "duration", "step", "assumed"),
    [
        ([9000, 9050, 9100], 0.12, 0.05, ""),
        ([0, 600, 1200], 1250, 600, ""),
        ([0, 1.063, 2.126], None, 1.063, "seconds"),
        ([7946812, 7952812, 7958812], None, 6, "milliseconds"),
    ],
)
def test_the_unit_of_scan_times_is_checked_or_said_to_be_assumed(starts, duration, step, assumed):
    times, note = scan_times({"srt": starts, "ert": [0, 0, 0]}, duration)
    np.testing.assert_allclose(times, [0, step, 2 * step])
    assert note.rpartition(" ")[2] == assumed


def test_files_of_one_layout_do_not_share_values(measure):
    names = [read_opus(opus_bytes(measure(snm=n, pkl=k))).parameters for n, k in ["A1", "B2", "A1"]]
    assert [(p["snm"], p["pkl"]) for p in names] == [("A", "1"), ("B", "2"), ("A", "1")]


@pytest.mark.parametrize(
    ("date", "time", "expected"),
    [
        ("05/02/2021", "11:44:26.088 (GMT+1)", "2021-02-05T11:44:26.088+01:00"),
        ("2021/02/05", "11:44:26 (GMT-4)", "2021-02-05T11:44:26.000-04:00"),
        ("05/02/2021", "11:44:26 (GMT+5.5)", "2021-02-05T11:44:26.000+05:30"),
        ("05/02/2021", "11:44:26.5 (UTC+5:45)", "2021-02-05T11:44:26.500+05:45"),
        ("05/02/98", "11:44:26", "1998-02-05T11:44:26.000"),
        ("25/03/2020", "10:31:19.-70 (GMT+2)", "2020-03-25T10:31:19.000+02:00"),
        ("31/02/2021", "11:44:26", ""),
    ],
)
def test_dates(date, time, expected):
    assert iso_time(date, time) == expected


def test_an_axis_in_microns_becomes_wavenumbers(measure):
    made = measure()
    made.blocks["stored_absorbance"] = Block(np.ones(3, "f4"), "absorbance", 2.0, 8.0, "um")
    block = read_opus(opus_bytes(made)).blocks["stored_absorbance"]
    assert (block.x_units, block.axis().tolist()) == ("cm-1", [5000, 2000, 1250])


@pytest.mark.parametrize("claim", ["entries", "block length", "points", "scans"])
def test_a_huge_claim_is_refused_without_allocating_it(measure, claim):
    data = opus_bytes(measure(scans=3))
    places = {
        "entries": [16, 20],
        "block length": [24 + 12 + 4],
        "points": [data.index(b"NPT\0") + 8],
        "scans": [data.index(struct.pack("<4i", 0, 3, 32, 1024)) + 4],
    }
    for at in places[claim]:
        data = patched(data, at, 2**31 - 1)
    tracemalloc.start()
    try:
        with pytest.raises(InputError) as caught:
            read_opus(data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert caught.value.cause in ("corrupt file", "truncated file")
    assert peak < 2**20


def test_every_cut_is_called_truncated(measure):
    data = opus_bytes(measure())
    for size in range(1, len(data)):
        with pytest.raises(InputError) as caught:
            read_opus(data[:size])
        assert caught.value.cause == "truncated file"


def test_reading_imports_neither_pandas_nor_xarray():
    code = (
        "import sys, ftirflow.ingest.formats.registry\n"
        "import ftirflow.ingest.formats.opus.xml_export\n"
        "sys.exit(bool({'pandas', 'xarray', 'matplotlib'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
