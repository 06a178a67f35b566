import struct

import numpy as np
import pytest
from support.vendor_files import (
    Given,
    only_block,
    pe_block,
    pe_headed,
    pe_image,
    pe_spectrum,
    pe_text,
)

from ftirflow.errors import InputError
from ftirflow.ingest.formats import perkinelmer


def test_the_time_is_that_of_the_innermost_operation():
    history = b""
    for day in range(1, 2001):
        date = pe_text(b"thu mar 09 09:17:56 %d" % (1990 + day))
        history = pe_block(121, pe_block(35700, date), pe_block(35703, history))
    (measurement,) = perkinelmer.read(Given(pe_spectrum(history)))
    assert measurement.acquired == "1991-03-09T09:17:56"
    block = only_block([measurement])
    assert (block.units, block.axis().tolist()) == ("%", [1004, 1002, 1000])


def test_an_image_that_is_not_square():
    data = pe_image(3, 2)
    pixel = perkinelmer.read(Given(data))[5]
    assert (pixel.member, pixel.extras["columns"]) == ("6", {"x": 110, "y": 207})
    with pytest.raises(InputError, match="5 pixels of an image of 3 by 2"):
        perkinelmer.read(Given(data[:-14]))


@pytest.mark.parametrize(
    "data",
    [
        pe_headed("BINARY", struct.pack("<3i", 2, 3, 4)),
        pe_headed("BINARY", struct.pack("<3i", 0, 1, 2), "CM-1|%T|0.5|1|1004|-2|3"),
        pe_headed("ASCII", b"1004.0\t1.0\r\n1002.0\t1.5\r\n1000.0\t2.0\r\n"),
        pe_headed("ASCII", b"1004,0\t1,0\r\n1002,0\t1,5\r\n1000,0\t2,0\r\n"),
        pe_headed("ASCII", b"1004,1\n1002,1.5\n1000,2", "cm-1|%T"),
    ],
    ids=["integers", "offset", "pairs", "decimal commas", "short header"],
)
def test_the_layout_with_a_text_header(data):
    assert perkinelmer.recognise(data)
    (measurement,) = perkinelmer.read(Given(data))
    block = measurement.blocks["stored_transmittance"]
    assert (block.axis().tolist(), block.scaled().tolist()) == ([1004, 1002, 1000], [1, 1.5, 2])
    assert (block.units, measurement.acquired) == ("%", "2021-07-13T14:20:18")


def test_a_cut_table_is_refused():
    with pytest.raises(InputError, match="ends after 2 points"):
        perkinelmer.read(Given(pe_headed("ASCII", b"1004 1\n1002 1.5\n")))


def test_real_pixel_equals_the_vendors_own_extract(real):
    pixel = perkinelmer.read(real("perkinelmer/4x4_pixel_PE_image.fsm"))[5]
    (extract,) = perkinelmer.read(real("perkinelmer/single_PE_spectrum.sp"))
    np.testing.assert_array_equal(only_block([pixel]).values, only_block([extract]).values)
    np.testing.assert_array_equal(only_block([pixel]).axis(), only_block([extract]).axis())
    assert "at {x:.0f}, {y:.0f} ".format(**pixel.extras["columns"]) in extract.extras["history"]


def test_real_old_layout_reaches_the_extremes_that_it_states(real):
    (measurement,) = perkinelmer.read(real("perkinelmer/soil_peir.sp"))
    values, stated = only_block([measurement]).scaled(), measurement.extras["header"]["lines"][-2:]
    assert [values.max(), values.min()] == pytest.approx(list(map(float, stated)), abs=1e-6)
    assert [measurement.parameters[code] for code in ("ins", "res")] == ["SPECTRUM ONE", 8]
