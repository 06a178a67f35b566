import re
import struct

import numpy as np
import pytest
from support.vendor_files import (
    Given,
    compound_file,
    floats,
    jasco_compound,
    jasco_flat,
    only_block,
)

from ftirflow.errors import InputError
from ftirflow.ingest import InputFile
from ftirflow.ingest.formats import agilent, jasco

ASP = "3\n4000.5\n650.5\n1\n2\n4\n0.25\n0.5\n1E-05\n"


def test_jasco_channels_follow_one_another():
    data = jasco_flat([1, 2, 3], [4, 5, 6], [7, 8, 9], y_codes=(3, 2, 3))
    (measurement,) = jasco.read(Given(data))
    assert {name: block.values[0] for name, block in measurement.blocks.items()} == {
        "stored_absorbance": 1,
        "stored_reflectance": 4,
        "stored_absorbance_channel3": 7,
    }


def test_a_cut_flat_file_is_not_read_shifted():
    with pytest.raises(InputError, match="lacks its last 4 bytes"):
        jasco.read(Given(jasco_flat([1, 2, 3])[:-4]))


def test_jasco_with_a_listed_axis():
    assert jasco.recognise(jasco_compound()[:4096])
    block = only_block(jasco.read(Given(jasco_compound())))
    assert (block.kind, block.axis().tolist()) == ("raman", [100, 200, 400])


@pytest.mark.parametrize(
    ("name", "export", "invalid"),
    [
        ("legacy_trans_512.jws", "legacy_trans_512_pair.csv", 460),
        ("uvvis_abs.jws", "uvvis_abs.txt", 0),
    ],
)
def test_against_jascos_export(real, name, export, invalid):
    rows = re.findall(rb"(?m)^([\d.]+)[,\t](\S+)", real(f"jasco/{export}").read_bytes())
    x, y = np.array(rows, float).T
    block = only_block(jasco.read(real(f"jasco/{name}")))
    valid = np.abs(y) > 1e-37
    assert np.isnan(block.values).sum() == invalid
    np.testing.assert_allclose(block.values[valid], y[valid], rtol=6e-6)
    np.testing.assert_allclose(block.axis(), x, rtol=0, atol=6e-4)


def test_real_jasco_settings_are_those_of_its_export(real):
    (measurement,) = jasco.read(real("jasco/legacy_trans_512.jws"))
    assert measurement.parameters == {"ins": "FT/IR-4600typeA", "nss": 16, "res": 4, "dtc": "TGS"}
    assert measurement.acquired.startswith("2021-02-25T04:48")  # 13:48 in Japan


@pytest.mark.parametrize("text", [ASP, ASP.replace(".", ",").replace("\n", "\r\n")])
@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_asp(text, encoding):
    assert agilent.recognise(text.encode(encoding))
    block = only_block(agilent.read(Given(text.encode(encoding))))
    assert (block.first, block.last, block.values.tolist()) == (4000.5, 650.5, [0.25, 0.5, 1e-5])


def test_asp_with_a_missing_value():
    with pytest.raises(InputError, match="2 values, but its first line says 3"):
        agilent.read(Given(ASP.replace("0.25\n", "").encode()))


def test_real_asp_has_the_bands_of_polyethylene(real):
    block = only_block(agilent.read(real("agilent/ftir_ldpe_soil.asp")))
    assert block.axis()[block.values.argmax()] == pytest.approx(2915, abs=3)


@pytest.mark.parametrize(
    ("name", "cause", "told"),
    [
        ("setup.msi", "not a format that is read", "nor in another format"),
        ("a.ispd", "unsupported format", "Shimadzu"),
        ("a.jws", "unsupported format", "JASCO"),
    ],
)
def test_another_programs_compound_file_is_not_called_jascos(name, cause, told):
    with pytest.raises(InputError, match=told) as caught:
        jasco.read(InputFile.of_bytes(compound_file(Other=b"1234"), name))
    assert caught.value.cause == cause


def test_further_spectra_in_a_jasco_file_are_not_dropped():
    info = struct.pack("<12xI4xI2d8x2I", 1, 3, 1000, 1004, 0x10000100, 3)
    with pytest.raises(InputError, match="a series or a map"):
        jasco.read(Given(compound_file(DataInfo=info, Y_Data=floats(1, 2, 3, 4, 5, 6))))
