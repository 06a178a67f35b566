import io
import random
import struct
import zipfile

import pytest
from support.vendor_files import Given, OnDisk, compound_file

from ftirflow.errors import InputError
from ftirflow.ingest.formats import agilent, jasco, jcamp, omnic, perkinelmer, spc, unsupported

FORMATS = (agilent, jasco, jcamp, omnic, perkinelmer, spc, unsupported)
PLAIN_FILES = (".csv", ".txt", ".cfg", ".bil", "uf.dat")  # tables, and values without a header


def claims(data):
    return [format for format in FORMATS if format.recognise(data[:4096])]


def test_other_files_are_left_alone():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a", "b")
    others = [
        b"",
        packed.getvalue(),
        compound_file(Workbook=b""),
        b"OK, these are notes\n" * 30,
        b"SMILES,name\n" * 30,
        "Kind,Mass\n".encode("utf-16-be") * 30,
        b"## Notes\n\nSome text\n",
        b"PEPE's samples\n" * 9,
        b"".join(b"%d\n" % n for n in range(100)),
        *(random.Random(seed).randbytes(512) for seed in range(3000)),
    ]
    assert [data[:20] for data in others if claims(data)] == []


@pytest.mark.parametrize(
    ("data", "path", "name"),
    [
        (struct.pack(">Bc2xI2dI4x", 0, b"L", 9, 4000, 400, 1), "a.spc", "big-endian"),
        (compound_file(DataStorage1=b""), "a.spc", "Shimadzu UV"),
        (b"\x00\x72\x47\x00", "a.dat", "Agilent image"),
        (b'<?xml version="1.0"?><mzML>', "a.xml", "mass spectrometry"),
        (b"anything", "a.ISPD", "Shimadzu"),
        (b"anything", "a.a2r", "MicroLab"),
    ],
    ids=range(6),
)
def test_refused_by_name(data, path, name):
    assert claims(data) == ([] if data == b"anything" else [unsupported])
    with pytest.raises(InputError, match=name):
        unsupported.read(Given(data, path))


def test_each_real_file_is_claimed_by_its_own_format(real_data):
    files = sorted((real_data / "vendors").glob("*/*"))
    assert len(files) > 100
    for file in files:
        found = claims(file.read_bytes())
        assert len(found) == (not file.name.lower().endswith(PLAIN_FILES)), file
        if found and found != [unsupported] and file.stem not in ("m_xyxy", "ISAS_MS3", "xyinc2"):
            assert found[0].__name__.endswith(file.parent.name)
            measurements = found[0].read(OnDisk(file))
            assert len({each.member for each in measurements}) == len(measurements)
            assert all(each.extras["vendor"] for each in measurements)
