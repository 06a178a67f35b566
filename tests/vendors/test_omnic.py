import struct

import numpy as np
import pytest
from support.vendor_files import Given, floats, omnic_file, omnic_header, omnic_stack, only_block

from ftirflow.errors import InputError
from ftirflow.ingest.formats import omnic
from ftirflow.measurement import POST_PROCESSED

ROWS = [[n, n + 0.5] for n in range(6)]
GRID = (5, 10, 20, 10, 100, 104, 2)


def spectrum(item=0, **header):
    return [(2, item, 0, omnic_header(3, **header)), (3, item, 0, floats(item, 2, 3))]


@pytest.mark.parametrize(
    ("x_code", "y_code", "name", "units"),
    [
        (1, 16, "stored_transmittance", ("cm-1", "%")),
        (3, 12, "stored_log_reflectance", ("nm", "1")),
        (4, 20, "stored_kubelka_munk", ("um", "1")),
        (32, 31, "stored_raman", ("cm-1", "1")),
        (2, 22, "sample_interferogram", ("point", "1")),
    ],
)
def test_kinds_and_units(x_code, y_code, name, units):
    (measurement,) = omnic.read(Given(omnic_file(spectrum(x_code=x_code, y_code=y_code))))
    assert (measurement.blocks[name].x_units, measurement.blocks[name].units) == units
    assert measurement.acquired == "2020-05-31T11:33:20+00:00"


def test_a_group_is_joined_by_item_and_not_by_order():
    later = [(102, 1, 0, floats(*[7] * 64)), (103, 1, 0, floats(*[8] * 64))]
    bench = (106, 1, 0, struct.pack("<44xf8x", 4))
    first, second = omnic.read(Given(omnic_file([*spectrum(0), *spectrum(1), bench, *later])))
    assert (first.member, second.member) == ("1 film", "2 film")
    assert list(first.blocks) == ["stored_absorbance"]
    assert [block.values[0] for block in second.blocks.values()] == [7, 8, 1]
    assert (second.parameters["gain"], second.reference_parameters["gain"]) == (4, 2)


@pytest.mark.parametrize(
    ("title", "code_page"),
    [("Böden 5 µm²", "cp1252"), ("Проба", "cp1251"), ("試料の測定", "cp932"), ("样品一号", "gbk")],
)
def test_a_title_in_the_operators_code_page(title, code_page):
    own = (107, 0, 0, struct.pack("<256sI", title.encode(code_page), 0))
    (measurement,) = omnic.read(Given(omnic_file([*spectrum(), own])))
    assert measurement.parameters["snm"] == title
    assert measurement.extras["assumed"] == [f"title taken as {code_page}"]


def test_a_rapid_scan_has_times_finer_than_its_ticks():
    data = omnic_stack(ROWS, [0, 0, 1, 1, 2, 2], (1, 0, 0.02 / 60, 0, 0, 0, 0))
    block = only_block(omnic.read(Given(data)))
    np.testing.assert_allclose(block.times, 0.004 * np.arange(6), rtol=1e-6)
    assert (block.first, block.values.tolist()) == (1000, ROWS)


def test_a_grid_without_a_list_of_positions():
    points = omnic.read(Given(omnic_stack(ROWS, range(6), GRID)))
    places = [tuple(point.extras["columns"].values()) for point in points]
    assert places == [(x, y) for y in (10, 20) for x in (100, 102, 104)]


@pytest.mark.parametrize(
    ("sister", "warning"),
    [
        (omnic_stack(ROWS, range(6), GRID, x_code=2), ""),
        (omnic_stack(ROWS, range(1, 7), GRID, x_code=2), "does not hold this map's"),
        (omnic_stack(ROWS, range(6), GRID, x_code=2)[:-4], "truncated file"),
    ],
    ids=["own", "of another map", "cut"],
)
def test_only_a_maps_own_interferograms_are_joined(sister, warning):
    source = Given(omnic_stack(ROWS, range(6), GRID), "day/a.map", {"a_Ifg.map": sister})
    point = omnic.read(source)[-1]
    assert ("sample_interferogram" in point.blocks) == (not warning)
    assert warning in point.extras.get("warnings", [""])[0]


def test_a_map_with_the_short_directory():
    blocks = [(2, 0, 0, omnic_header(2))]
    for n in range(3):
        blocks += [
            (148, 0, n, b"Spectrum %d, X = %d,5 um, Y = -7" % (n, n)),
            (3, 0, n, floats(n, 0)),
        ]
    points = omnic.read(Given(omnic_file(blocks)))
    assert [only_block([point]).values[0] for point in points] == [0, 1, 2]
    assert points[2].extras["columns"] == {"x": 2.5, "y": -7}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (omnic_file(spectrum())[:-1], "truncated file"),
        (omnic_file([(2, 0, 0, omnic_header(4)), spectrum()[1]]), "corrupt file"),
        (omnic_file([(2, 0, 0, omnic_header(2**31)), spectrum()[1]]), "file too large"),
        (omnic_file(spectrum() + spectrum(1)[:1]), "corrupt file"),
        (omnic_file(spectrum(x_code=9)), "not an optical spectrum"),
        (omnic_file([]), "no data"),
    ],
    ids=range(6),
)
def test_refusals(data, cause):
    with pytest.raises(InputError) as caught:
        omnic.read(Given(data))
    assert caught.value.cause == cause


@pytest.mark.parametrize(
    ("name", "member", "block", "export"),
    [
        ("pixel.spa", 0, "stored_absorbance", "pixel.CSV"),
        ("diamond.map", 0, "stored_absorbance", "diamond_0001.CSV"),
        ("diamond.map", 0, "stored_reference_single_beam", "diamond_bkg1.CSV"),
        ("profile.map", 0, "stored_absorbance", "profile_0001.CSV"),
        ("profile.map", 6, "stored_absorbance", "profile_0007.CSV"),
    ],
)
def test_against_omnics_export(real, name, member, block, export):
    x, y = np.loadtxt(real(f"omnic/{export}").file, delimiter=",", unpack=True)
    found = omnic.read(real(f"omnic/{name}"))[member].blocks[block]
    order = np.argsort(found.axis())
    np.testing.assert_allclose(found.axis()[order], x, rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.values[order], y, rtol=6e-7)


def test_real_series(real):
    (run,) = omnic.read(real("omnic/TGAIR-unreadable.srs"))
    series, background = run.blocks.values()
    assert series.values.shape == (335, 1868)
    assert series.times[[0, -1]] / 60 == pytest.approx([0.260, 87.02], abs=5e-3)  # as in its text
    # Carbon dioxide leaves the sample, and the source is brightest below 2500 cm-1.
    assert 2300 < series.axis()[series.values.mean(0)[100:].argmax() + 100] < 2380
    assert background.axis()[background.values.argmax()] < 2500


def test_real_map_has_each_points_own_background_and_time(real):
    points = omnic.read(real("omnic/diamond.map"))
    backgrounds = [point.blocks["reference_interferogram"].values[8192] for point in points]
    assert [backgrounds.index(value) for value in backgrounds] == [0, 0, 2, 2, 4, 4, 6, 6, 8]
    assert points[0].acquired == "2019-12-19T10:51:36+00:00"  # its title says 13:51:36 GMT+3
    assert points[0].blocks["stored_absorbance"].processing == POST_PROCESSED
    assert points[3].extras["columns"] == pytest.approx({"x": -21931.979, "y": 1663.1957})


@pytest.mark.parametrize(
    ("name", "resolution", "words"),
    [
        ("0min-1-97C.SPA", 0.5, "Resolution:\t 0.500"),
        ("diamond.spa", 2, "Разрешение:\t 2.000"),
        ("spectre.SPA", 4, "Résolution:\t 4,000"),
        ("soil.spa", 8, "Resolution:\t 8.000"),
    ],
)
def test_real_resolution_is_that_of_the_history(real, name, resolution, words):
    (measurement,) = omnic.read(real(f"omnic/{name}"))
    assert measurement.parameters["res"] == resolution
    assert words in measurement.extras["history"]


def test_real_background_is_not_paired_with_an_earlier_one(real):
    (measurement,) = omnic.read(real("omnic/BG1-BCKG_0.SPA"))
    assert "reference_interferogram" not in measurement.blocks
    (sample,) = omnic.read(real("omnic/2-BaSO4_0.SPA"))
    np.testing.assert_array_equal(
        sample.blocks["reference_interferogram"].values,
        measurement.blocks["sample_interferogram"].values,
    )
    assert sample.reference_parameters["gain"] == measurement.parameters["gain"]
