import struct

import numpy as np
import pytest
from support.vendor_files import Given, floats, only_block, spc_file, spc_subheader

from ftirflow.errors import InputError
from ftirflow.ingest.formats import spc


def test_sixteen_bit_integers_in_micrometres():
    data = spc_file(spc_subheader(0) + struct.pack("<3h", 1, -2, 3), 1, 15, codes=(2, 3, 0))
    block = only_block(spc.read(Given(data)))
    assert (block.kind, block.x_units) == ("kubelka_munk", "um")
    assert (block.values.tolist(), block.scale) == ([1, -2, 3], 0.5)


def test_a_series_applies_each_spectrums_own_exponent():
    body = (
        spc_subheader(33, 1, 1.5) + struct.pack("<3i", 1, 2, 3) + spc_subheader() + floats(7, 8, 9)
    )
    block = only_block(spc.read(Given(spc_file(body, 4, 0, spectra=2, codes=(1, 2, 5)))))
    assert block.scaled().tolist() == [[2, 4, 6], [7, 8, 9]]
    assert block.times.tolist() == [60, 90]


@pytest.mark.parametrize("directory", [False, True])
def test_each_spectrum_on_its_own_axis(directory):
    one = spc_subheader(z=5, points=3) + floats(1, 2, 4, 10, 20, 30)
    two = spc_subheader(z=9, points=2) + floats(7, 8, 0.5, 0.5)
    body, at = one + two, 0
    if directory:
        body = two + one + struct.pack("<I8xI8x", 512 + len(two), 512)
        at = 512 + len(one + two)
    data = spc_file(body, 4 | 16 | 64 | 128, points=at, spectra=2, codes=(1, 129, 0))
    assert spc.recognise(data)
    members = spc.read(Given(data))
    blocks = [member.blocks["stored_reflectance"] for member in members]
    assert [block.axis().tolist() for block in blocks] == [[1, 2, 4], [7, 8]]
    assert [block.units for block in blocks] == ["%", "%"]
    assert [member.extras["columns"]["z"] for member in members] == [5, 9]


def test_own_labels_name_the_units():
    data = spc_file(spc_subheader() + floats(1, 1, 1), 32, codes=(0, 0, 0), labels=b"nm\0%T")
    block = only_block(spc.read(Given(data)))
    assert (block.kind, block.units, block.x_units) == ("transmittance", "%", "nm")


@pytest.mark.parametrize(("code", "name"), [(9, "mass"), (10, "NMR"), (5, "chromatogram")])
def test_other_techniques_are_refused_by_name(code, name):
    with pytest.raises(InputError, match=name):
        spc.read(Given(spc_file(spc_subheader() + floats(1, 2, 3), codes=(code, 0, 0))))


def test_real_old_format_equals_its_new_twin(real):
    old, new = (only_block(spc.read(real(f"spc/{n}"))) for n in ("DEMO_3D.SPC", "m_evenz.spc"))
    np.testing.assert_array_equal(old.scaled(), new.scaled())
    assert old.times.tolist() == new.times.tolist() == [30 * n for n in range(32)]


def test_against_a_text_twin(real):
    x, *columns = np.loadtxt(real("spc/wplanes.txt").file, delimiter=",", unpack=True)
    blocks = [only_block([member]) for member in spc.read(real("spc/wplanes.spc"))]
    np.testing.assert_allclose([block.scaled() for block in blocks], columns, rtol=6e-5)
    np.testing.assert_allclose(blocks[0].axis(), x, rtol=6e-5)


def test_real_map_and_interferogram(real):
    points = spc.read(real("spc/4d_map.spc"))
    assert points[14].extras["columns"] == {"x": 30, "y": 10}
    assert ["history" in point.extras for point in points] == [True] + [False] * 120
    (measurement,) = spc.read(real("spc/IG_SAMP.SPC"))
    assert measurement.blocks["sample_interferogram"].x_units == "point"
    assert measurement.parameters["hfl"] == pytest.approx(15800.823 / 2)  # its log gives the laser
    assert "res" not in spc.read(real("spc/resolutionPro.spc"))[0].parameters
