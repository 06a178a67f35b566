from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.vendor_files import jcamp_file, only_block

from ftirflow.errors import InputError
from ftirflow.ingest.formats.jcamp import read_jcamp_bytes, recognise
from ftirflow.ingest.formats.shared.labels import kind_named
from ftirflow.results.export.jcamp import jcamp_bytes

RAMP = [1, 2, 3, 3, 2, 1, 0, -1, -2, -3]


def block_of(*arguments, **labels):
    return only_block(read_jcamp_bytes(jcamp_file(*arguments, **labels)))


def refusal(data):
    with pytest.raises(InputError) as caught:
        read_jcamp_bytes(data)
    return caught.value


@pytest.mark.parametrize(
    "table",
    [
        "1000 1 2 3 3 2\n1005 1 0 -1 -2 -3",
        "1000,1,2,3,3,2,1,0,-1,-2,-3 $$ a comment with ## and 5",
        "1000+1+2+3+3+2+1+0-1-2-3",
        "1.0E+03 1e0 0.2E+1 30e-1 3. 2 1 0 -1 -2 -.3E1",
        "1000,0 1,0 2,0 3 3 2 1 0 -1 -2 -3,0",
        "1000ABCCBA@abc",
        "1000ABCTBA@abc",
        "1000AJJ%jjjjjj",
        "1000AJT%jX",
        "1.000E+03AJT%jX",
        "1000AJT\n1002CTjX\n1009c",
        "1000AJT\n1003CjX",
        "1000 1 2J C+2jV-3",
    ],
)
def test_every_form_gives_the_same_values(table):
    (measurement,) = read_jcamp_bytes(jcamp_file(table, 10))
    assert measurement.blocks["stored_absorbance"].values.tolist() == RAMP
    assert "warnings" not in measurement.extras


def squeezed(number, positive, negative):
    digits = str(abs(number))
    return (positive if number >= 0 else negative)[int(digits[0])] + digits[1:]


@given(
    st.lists(st.tuples(st.sampled_from([0, 5, -51, 2**31]), st.integers(1, 30)), min_size=1),
    st.integers(1, 40),
)
def test_differences_with_repeats(runs, width):
    y = np.cumsum([55, *(step for step, count in runs for _ in range(count))]).tolist()
    lines = []
    for at in range(0, len(y), width):
        line = f"{1000 + at}{squeezed(y[at], '@ABCDEFGHI', ' abcdefghi')}"
        for step, run in groupby(np.diff(y[at : at + width + 1]).tolist()):
            line += squeezed(step, "%JKLMNOPQR", " jklmnopqr")
            line += squeezed(count, " STUVWXYZs", "") if (count := len(list(run))) > 1 else ""
        lines.append(line)
    assert block_of("\n".join(lines), len(y)).values.tolist() == y


def test_e_is_a_digit_where_the_count_says_so():
    assert block_of("1000E1\n1001e2", 2).values.tolist() == [51, -52]


@pytest.mark.parametrize("table", ["1000 1 ? 3", "1000A?C"])
def test_missing_value(table):
    np.testing.assert_array_equal(block_of(table, 3).values, [1, np.nan, 3])


@pytest.mark.parametrize("table", ["5,1; 6,2\n9, 3", "(5,1)(6,2)(9,3)", "5,0 1,0\n6, 2\n9 3"])
def test_pairs_in_micrometres(table):
    block = block_of(table, 3, "XYPOINTS=(XY..XY)", XUNITS="MICROMETERS", XFACTOR=0.5, YFACTOR=2)
    assert (block.x_units, block.axis().tolist()) == ("um", [2.5, 3, 4.5])
    assert block.scaled().tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    ("y_units", "table", "units", "assumed"),
    [
        ("TRANSMITTANCE", "1000 0.5 1.5", "1", True),
        ("TRANSMITTANCE", "1000 50 99", "%", True),
        ("%T", "1000 0.5 1.5", "%", False),
    ],
)
def test_percent_or_fraction(y_units, table, units, assumed):
    (measurement,) = read_jcamp_bytes(jcamp_file(table, 2, YUNITS=y_units))
    assert measurement.blocks["stored_transmittance"].units == units
    assert ("assumed" in measurement.extras) == assumed


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({"DATE": "97/01/02", "TIME": "13:24:13"}, "1997-01-02T13:24:13"),
        ({"DATE": "03/30/90", "TIME": "1:05 PM"}, "1990-03-30T13:05:00"),
        ({"DATE": "01/02/2024"}, ""),
        ({"LONGDATE": "2021/02/05 11:44:26.5 -0330"}, "2021-02-05T11:44:26-03:30"),
    ],
)
def test_dates(labels, expected):
    assert read_jcamp_bytes(jcamp_file("1000 1 2", 2, **labels))[0].acquired == expected


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_as_people_save_it(encoding, ending):
    text = jcamp_file("1000 1 2", 2, TITLE="Böden ##2", YFACTOR="0,5").decode()
    data = text.replace("##NPOINTS", " ##n_points ").replace("\n", ending).encode(encoding)
    assert recognise(data)
    (measurement,) = read_jcamp_bytes(data)
    assert measurement.parameters["snm"] == "Böden ##2"
    assert only_block([measurement]).scaled().tolist() == [0.5, 1]


def test_compound_file_leaves_out_a_peak_table_and_says_so():
    blocks = jcamp_file("1000 1 2", 2), jcamp_file("1,2", 1, "PEAK TABLE=(XY..XY)")
    data = b"##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS=3\n" + b"".join(blocks)
    last = jcamp_file("1000 3 4 5", 3)
    first, second = read_jcamp_bytes(data + last + b"##END=")
    assert (first.member, second.member) == ("1 film", "2 film")
    assert first.extras["assumed"] == ["1 of its 3 blocks left out: peak table"]
    assert refusal(data).cause == "truncated file"


def test_pages_of_ntuples():
    page = "##PAGE=T={}\n##DATA TABLE=(X++(Y..Y)), XYDATA\n4000 {}\n"
    text = (
        "##TITLE=run\n##JCAMP-DX=5\n##NTUPLES=INFRARED SPECTRUM\n##SYMBOL=X,Y,T\n##VAR_DIM=2,2,2\n"
        "##UNITS=1/CM,ABSORBANCE,SECONDS\n##FIRST=4000,,0\n##LAST=3998,,5\n##FACTOR=1,0.5,1\n"
        f"{page.format(0, '1 2')}{page.format(5, '3 4')}##END NTUPLES=\n##END="
    )
    first, second = read_jcamp_bytes(text.encode())
    block = second.blocks["stored_absorbance"]
    assert (first.member, second.member) == ("T=0", "T=5")
    assert (block.axis().tolist(), block.scaled().tolist()) == ([4000, 3998], [1.5, 2])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (jcamp_file("1000 1 2 3", 2), "3 values, but NPOINTS is 2"),
        (jcamp_file("1000AJ\n1001CJ", 3), "starts with 3, but the line before ends with 2"),
        (jcamp_file("1000As99999999999", 2), "repeats values"),
        (jcamp_file("1000J", 1), "starts with a difference"),
        (jcamp_file("1000 1 x", 2), "character 'x'"),
        (jcamp_file("1000 1 2", 2**30), "limit"),
        (jcamp_file("1000 1 22", 2)[:-9], "ends before"),
        (jcamp_file("1,2", 1, "PEAK TABLE=(XY..XY)"), "peak table"),
        (jcamp_file("1000 1 2", 2, XUNITS="HZ"), "axis in HZ"),
        (jcamp_file("1000 1 2", 2, **{"DATA TYPE": "NMR SPECTRUM"}), "NMR"),
    ],
)
def test_refusals(data, words):
    assert words in str(refusal(data))


@pytest.mark.parametrize("variable", ["absorbance", "reference_single_beam", "raman"])
@pytest.mark.parametrize("gap", [False, True])
def test_our_own_export(variable, gap):
    x, y = np.linspace(3999.1, 600.3, 200), np.random.default_rng(0).normal(size=200)
    y[50] = np.nan if gap else 0
    labels = {
        "variable": variable,
        "kind": variable,
        "sample_name": "Böden " * 20 + "1",
        "path": "a.0",
        "scan": None,
        "acquired": "2021-02-05T11:44:26+01:00",
        "instrument": "Alpha",
        "resolution": 4.0,
        "time_s": None,
    }
    source = SimpleNamespace(kind=variable.removeprefix("reference_"), units="1", x_units="cm-1")
    (measurement,) = read_jcamp_bytes(jcamp_bytes(labels, source, x, y))
    block = measurement.blocks[f"stored_{variable}"]
    np.testing.assert_allclose(block.axis(), x[np.isfinite(y)], rtol=1e-11)
    np.testing.assert_allclose(block.scaled(), y[np.isfinite(y)], atol=1e-8)
    assert measurement.parameters == {"snm": labels["sample_name"], "ins": "Alpha", "res": 4}
    assert measurement.acquired == labels["acquired"]
    assert "warnings" not in measurement.extras


def test_real_files_reach_the_extremes_that_they_state(real_data):
    # These state extremes that are wrong, or in another unit.
    unreliable = ("compound.jdx", "jtpolysd.jdx", "LABCALC.DX", "scientific_notation_example.jdx")
    checked = 0
    for path in (real_data / "vendors/jcamp").iterdir():
        data = path.read_bytes()
        assert recognise(data)
        if path.name in ("ISAS_MS3.DX", "xyinc2.jdx"):
            assert refusal(data).cause == "not an optical spectrum"
            continue
        for measurement in read_jcamp_bytes(data):
            warned = path.name in ("SPECFILE.DX", "jtpolysd.jdx")
            assert ("warnings" in measurement.extras) == warned
            if path.name not in unreliable and path.name != "example_compound_file.jdx":
                top = float(measurement.extras["header"]["MAXY"])
                assert only_block([measurement]).scaled().max() == pytest.approx(top, 2e-4), path
                checked += 1
    assert checked >= 11


def test_real_twins(real_data):
    def block(name):
        return only_block(read_jcamp_bytes((real_data / "vendors/jcamp" / name).read_bytes()))

    np.testing.assert_array_equal(block("jtpolysd.jdx").values, block("jtpolys.jdx").values)
    percent, absorbance = block("BRUKER1.JCM").scaled(), block("BRUKER2.JCM").scaled()
    clear = percent > 10
    np.testing.assert_allclose(absorbance[clear], 2 - np.log10(percent[clear]), atol=1e-3)
    assert not recognise((real_data / "vendors/shimadzu/IRTracer_020.txt").read_bytes())


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        ("-log10(Transmittance)", "absorbance"),
        ("-LOG(REFLECTANCE)", "log_reflectance"),
        ("% Transmittance", "transmittance"),
        ("ATR Units", "atr"),
    ],
)
def test_the_kind_that_a_unit_names(label, kind):
    assert kind_named(label) == kind


def test_an_absorptivity_is_taken_as_absorbance_and_that_is_said():
    unit = "(micromol/mol)-1m-1 (base 10)"
    (measurement,) = read_jcamp_bytes(jcamp_file("1000 0.001 0.002", 2, YUNITS=unit))
    assert measurement.blocks["stored_absorbance"].scaled().tolist() == [0.001, 0.002]
    assert measurement.extras["assumed"] == [f"values in {unit} taken as absorbance (--text-kind)"]


def test_the_spectral_resolution_outranks_the_spacing():
    labels = {"RESOLUTION": "0.9645", "SPECTRAL RESOLUTION": "4 cm-1"}
    assert read_jcamp_bytes(jcamp_file("1000 1 2", 2, **labels))[0].parameters["res"] == 4


def test_our_own_transmittance_is_a_fraction_however_high():
    data = jcamp_file("1000 2.2 2.3", 2, YUNITS="TRANSMITTANCE", ORIGIN="ftirflow 0.2.0")
    assert only_block(read_jcamp_bytes(data)).units == "1"
