"""Spectra and interferograms in tables."""

import argparse

import numpy as np
import pandas as pd
import pytest

from ftirflow.errors import FtirflowError, InputError
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import TextOptions, read_file, read_measurements
from ftirflow.ingest.sources.finding import file_source
from ftirflow.pipelines.commands._text_options import add_text_arguments, text_options

X = np.linspace(4000.5, 600.5, 69)
Y = np.round(0.5 + 0.4 * np.sin(X / 99), 6)
OFFSETS = np.arange(400) - 200
BURST = np.round(np.exp(-((OFFSETS / 9) ** 2)) * np.cos(OFFSETS * np.pi / 4), 9)


def lines(*columns, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def wide(labels, corner="sample,N", rows=("a,1.5", "b,")):
    values = ",".join(map(str, Y[: len(labels)]))
    return f"{corner},{','.join(map(str, labels))}\n" + "".join(f"{r},{values}\n" for r in rows)


@pytest.fixture
def read(tmp_path):
    """Reads text as a batch would, which must tell by itself that it is spectral data."""

    def read(text, name="a.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_measurements(file_source(tmp_path / name), TextOptions(**options)).measurements

    return read


def test_a_real_export_equals_its_opus_file(real_data):
    [export] = read_file(real_data / "text" / "peach_juice.dpt", TextOptions(kind="reflectance"))
    [source] = read_file(real_data / "opus" / "peach_juice.0")
    ours, stored = export.blocks["stored_reflectance"], source.blocks["stored_reflectance"]
    np.testing.assert_allclose(ours.values, stored.scaled(), atol=1e-5)
    np.testing.assert_allclose(ours.axis(), stored.axis(), atol=1e-4)


@pytest.mark.parametrize(
    ("name", "separator"), [("IFG_single", "\t"), ("BAlk.SIFG", ","), ("BAlk.RIFG", ",")]
)
def test_real_interferograms(real_data, name, separator):
    path = real_data / "text" / f"{name}.dpt"
    [ours] = read_file(path, TextOptions(hfl=15797.337544))
    expected = np.loadtxt(path, delimiter=separator)[:, 1]
    np.testing.assert_array_equal(ours.blocks["sample_interferogram"].values, expected)
    assert ours.parameters == {"hfl": 15797.337544}


def test_the_real_soil_table(real_data):
    path = real_data / "soil" / "NIRsoil.csv.gz"
    ours, expected = read_file(path), pd.read_csv(path)
    blocks = [measurement.blocks["stored_absorbance"] for measurement in ours]
    np.testing.assert_allclose([block.values for block in blocks], expected.iloc[:, 5:], 1e-14)
    assert (blocks[0].first, blocks[0].last, blocks[0].x_units) == (1100, 2498, "nm")
    nitrogen = np.array([measurement.extras["columns"]["Nt"] for measurement in ours], float)
    np.testing.assert_allclose(nitrogen, expected["Nt"], 1e-14)
    assert "axis taken as nm (--x-units)" in ours[0].extras["assumed"]


@pytest.mark.parametrize(
    ("top", "name", "x_units"),
    [
        ("Wavenumber (cm-1),Absorbance\n", "stored_absorbance", "cm-1"),
        ("WELLENZAHL,Transmission\n", "stored_transmittance", "cm-1"),
        ("cm⁻¹,R\n", "stored_reflectance", "cm-1"),
        ("Wavelength / nm,log(1/R)\n", "stored_absorbance", "nm"),
        ("Raman shift,Raman intensity\n", "stored_raman", "cm-1"),
        ("1/cm,single beam\n", "stored_sample_single_beam", "cm-1"),
        ("TITLE,x\nXUNITS,1/CM\nYUNITS,%T\nNPOINTS,69\nXYDATA\n", "stored_transmittance", "cm-1"),
    ],
)
def test_headings_say_what_a_spectrum_is(read, top, name, x_units):
    [ours] = read(top + lines(X, Y))
    block = ours.blocks[name]
    np.testing.assert_array_equal([block.axis(), block.values], [X, Y])
    assert block.x_units == x_units
    assert ("assumed" in ours.extras) == top.endswith(("Transmission\n", ",R\n"))


def test_an_option_outranks_the_file_and_says_so(read):
    text = "Wavenumber,%T\n" + lines(X, Y)
    [ours] = read(text, kind="reflectance", x_units="nm", y_units="fraction")
    block = ours.blocks["stored_reflectance"]
    assert (block.x_units, block.units) == ("nm", "1")
    assert [note.partition("by ")[2][:9] for note in ours.extras["assumed"]] == [
        "--x-units",
        "--text-ki",
        "--y-units",
    ]


def test_what_is_assumed_is_recorded(read):
    [plain] = read(lines(X, Y))
    assert list(plain.blocks) == ["stored_absorbance"]
    assert [note.split()[3] for note in plain.extras["assumed"]] == ["cm-1", "absorbance"]
    assert list(read(lines(X, 100 * Y))[0].blocks) == ["stored_intensity"]
    with pytest.raises(InputError, match="--x-units"):
        read(lines(1e4 / X, Y))


def test_percent_transmittance_on_an_uneven_axis_in_microns(read):
    [spectrum] = compute_spectra(read(lines(1e4 / X, 100 * Y), kind="transmittance", x_units="µm"))
    np.testing.assert_allclose(spectrum.wavenumber, X)
    np.testing.assert_allclose(spectrum.variables["absorbance"], -np.log10(Y), rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        pytest.param(lines(range(400), BURST), {"hfl": 8000}, id="counted from 0"),
        pytest.param(lines(range(1, 401), BURST, separator=" "), {"hfl": 8000}, id="from 1"),
        pytest.param(lines(BURST), {"hfl": 8000}, id="one column"),
        pytest.param("OPD (mm),V\n" + lines(OFFSETS / 1600, BURST), {}, id="path difference"),
    ],
)
def test_an_interferogram_peaks_where_its_sampling_says(read, text, options):
    [spectrum] = compute_spectra(read(text, **options))
    peak = spectrum.wavenumber[spectrum.variables["sample_single_beam"].argmax()]
    assert peak == pytest.approx(2000, abs=20)  # eight points a period, 16000 points a cm


def test_an_interferogram_without_sampling_gets_no_axis(read):
    [error] = compute_spectra(read(lines(range(400), BURST)))
    assert error.cause == "unknown sampling"


def test_columns_are_samples_or_parts_of_one(read):
    many = read("No,Wavenumber,A,T,A\n" + lines(range(69), X, Y, 2 * Y, 3 * Y))
    assert [measurement.member for measurement in many] == ["A", "T", "A (2)"]
    np.testing.assert_array_equal(many[2].blocks["stored_absorbance"].values, 3 * Y)
    [one] = read("point,background,sample\n" + lines(range(400), BURST, BURST / 2), hfl=8000)
    np.testing.assert_array_equal(one.blocks["reference_interferogram"].values, BURST)
    np.testing.assert_array_equal(one.blocks["sample_interferogram"].values, BURST / 2)


@pytest.mark.parametrize(
    ("form", "x_units"), [("{}", "cm-1"), ("X{}", "cm-1"), ("{} nm", "nm"), ('"{:,}"', "cm-1")]
)
def test_a_wide_table(read, form, x_units):
    axis = range(990, 1010, 2)
    first, second = read(wide([form.format(x) for x in axis]))
    block = second.blocks["stored_absorbance"]
    np.testing.assert_array_equal([block.axis(), block.values], [axis, Y[:10]])
    assert (first.member, second.member, block.x_units) == ("a", "b", x_units)
    assert [m.extras["columns"]["N"] for m in (first, second)] == [1.5, None]


@pytest.mark.parametrize(
    ("corner", "rows", "members"),
    [
        ("id", ["a"], ["a"]),
        ("id", ["007", "007", "8"], ["007", "007 (2)", "8"]),
        ("", ["0", "1", "2"], ["0", "1", "2"]),
        ("time", ["0", "30", "60"], ["1", "2", "3"]),
        ("site,label", ["x,p", "x,q"], ["p", "q"]),
    ],
)
def test_every_row_of_a_wide_table_gets_its_own_name(read, corner, rows, members):
    ours = read(wide(X, corner, rows))
    assert [measurement.member for measurement in ours] == members
    np.testing.assert_array_equal(ours[0].blocks["stored_absorbance"].values, Y)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(X, Y) + lines(X[:5], Y[:5]), "turns back at line 70"),
        (lines(np.delete(np.arange(400), 9), BURST[1:]), "jump at line 10"),
        (lines(range(400), [*BURST[:-1], "nan"]), "point 399"),
        (lines(X, Y) + "550.5", "line 70 has 1 of 2 cells"),
        (wide([*X[:9], "?", *X[10:]]), "column 12 is headed '\\?'"),
        (wide(X, "", [100 + 7 * row for row in range(20)]), "ambiguous"),
    ],
    ids=["joined", "gap", "missing", "cut", "bad label", "matrix"],
)
def test_damaged_spectra_fail_and_are_not_skipped(read, text, message):
    with pytest.raises(InputError, match=f"a.csv: .*{message}"):
        read(text)


def test_a_wide_table_may_name_each_rows_kind(read):
    ours = read(wide(X, "id,variable", ["a,raman", "b,sample_single_beam"]))
    assert [list(m.blocks) for m in ours] == [["stored_raman"], ["stored_sample_single_beam"]]


def test_the_command_line_options():
    parser = argparse.ArgumentParser()
    add_text_arguments(parser)
    given = parser.parse_args(["--sampling-step", "6.25e-5", "--sweeps", "sn"])
    assert text_options(given).parameters() == {"hfl": 8000, "aqm": "SN"}
    with pytest.raises(FtirflowError, match="Choose from: 'interferogram'"):
        text_options(parser.parse_args(["--text-kind", "absorbence"]))


@pytest.mark.parametrize("heading", ["", "Wellenzahl,Extinktion\n"])
@pytest.mark.parametrize("shift", [0, -0.5])
def test_a_comma_may_be_both_separator_and_decimal_mark(read, heading, shift):
    text = "".join(f"{x:.5f},{y + shift:.6f}\n" for x, y in zip(X, Y, strict=True))
    [measurement] = read(heading + text.replace(".", ","))
    [block] = measurement.blocks.values()
    np.testing.assert_allclose(block.axis(), X)
    np.testing.assert_allclose(block.values, Y + shift, atol=1e-6)
    assert any("commas" in remark for remark in measurement.extras["assumed"])


def test_an_interferogram_may_have_such_commas_too(read):
    text = "".join(f"{n},{y:.9f}\n" for n, y in enumerate(BURST)).replace(".", ",")
    [measurement] = read(text, "a.dpt")
    np.testing.assert_allclose(measurement.blocks["sample_interferogram"].values, BURST)


def test_columns_of_counts_are_not_joined(read):
    counts = (1000 * Y).astype(int)
    assert len(read(lines(X.astype(int), counts, counts + 7, 2 * counts))) == 3


def test_settings_listed_after_the_data_are_notes(read):
    footer = "\n##### Extended Information\n[Comments]\nSample name\tps\nScans\t32\n"
    [measurement] = read(lines(X, Y, separator="\t") + footer, "a.txt")
    np.testing.assert_allclose(measurement.blocks["stored_absorbance"].values, Y)
    assert "Scans\t32" in measurement.extras["notes"]


@pytest.mark.parametrize(
    ("label", "block", "unit", "first"),
    [
        ("scan_mir.{}_abs", "stored_absorbance", "cm-1", 1350),
        ("scan_nir.{}_ref", "stored_reflectance", "nm", 1350),
        ("x{}_5", "stored_absorbance", "cm-1", 1350.5),
    ],
)
def test_headings_of_soil_libraries(read, label, block, unit, first):
    one, _ = read(wide([label.format(x) for x in range(1350, 1450, 2)]))
    assert (one.blocks[block].first, one.blocks[block].x_units) == (first, unit)


def test_headings_that_are_worded_like_settings(read):
    [one] = read("x_Axis:Wavenumber (cm-1)\ty_Axis:%Reflectance\n" + lines(X, Y, separator="\t"))
    assert one.blocks["stored_reflectance"].units == "%"


@pytest.mark.parametrize("after", ["", "\n", "Operator,me\n\n", "x,y\n"])
@pytest.mark.parametrize(
    "setting",
    [
        "Laser wavelength (nm),632.8",
        "Laser wavelength (nm): 632.8",
        "Excitation wavelength: 600.5 nm",
        "Thickness,25,µm",
        "X: 1200 um",
        "Data points,69",
        "Temperature (°C),25",
        "Time,12:30",
        "Background: single beam",
    ],
)
def test_a_setting_says_nothing_of_the_axis_or_the_values(read, setting, after):
    [measurement] = read(f"Instrument,Z\n{setting}\n{after}{lines(X, Y)}")
    block = measurement.blocks["stored_absorbance"]
    assert (block.x_units, block.first, block.last) == ("cm-1", 4000.5, 600.5)


def test_the_stage_of_a_microscope_is_not_its_axis(read):
    settings = "#AxisUnit[0]=\tCnt\n#AxisUnit[1]=\t1/cm\n#X (µm)=\t0\n#Y (µm)=\t0\n#Site=\tC\n"
    [measurement] = read(settings + lines(X / 5, Y, separator="\t"), "a.txt")
    assert measurement.blocks["stored_absorbance"].x_units == "cm-1"
    with pytest.raises(InputError, match="--x-units"):
        read("Units: um\n" + lines(X, Y))


@pytest.mark.parametrize(
    "top",
    ["Wavelength in nm,1\n", "Scanned,4000.5,600.5,nm\n\nx,y\n", "Spectral units,nm\nx,y\n"],
)
def test_a_heading_or_a_range_still_gives_the_unit(read, top):
    [measurement] = read(top + lines(X, Y))
    assert measurement.blocks["stored_absorbance"].x_units == "nm"


@pytest.mark.parametrize(
    ("top", "foot"),
    [
        ("", "\nsample1,\nOperator Name  :\n<Current Wavelength> , 225.0\n<SBW (nm)> ,2\n"),
        (">>>>>Begin Spectral Data<<<<<\n", ">>>>>End Spectral Data<<<<<\n"),
        ("Model:,G1,,,Coefficients:,-5.08,0.04,-8e-05,1\n***Scan Data***,,,\nx,y\n", ""),
    ],
    ids=["keys in brackets", "framed marks", "more numbers than a row"],
)
def test_what_instruments_write_round_the_data(read, top, foot):
    [measurement] = read(top + lines(X, Y) + foot)
    assert measurement.blocks["stored_absorbance"].values.tolist() == Y.tolist()


def test_a_result_beside_its_signals_is_one_sample(read):
    top = "Wavelength (nm),Absorbance (AU),Reference Signal (unitless),Sample Signal (unitless)\n"
    [measurement] = read(top + lines(X, Y, 1e5 + Y, 1e5 * 10**-Y))
    assert [*measurement.blocks] == ["stored_absorbance", "stored_intensity", "stored_intensity_2"]
    assert measurement.blocks["stored_absorbance"].values.tolist() == Y.tolist()


def test_an_axis_after_many_columns_of_settings(read):
    top = ",".join([*"bcefghijk", "wavenumber", "absorbance"]) + "\n"
    [measurement] = read(top + lines(*[np.full(X.size, 7)] * 9, X, Y))
    assert measurement.blocks["stored_absorbance"].values.tolist() == Y.tolist()


def test_a_huge_value_marks_a_deleted_point(read):
    [measurement] = read(lines(X, [-1.23e34, *Y[1:]]))
    np.testing.assert_equal(measurement.blocks["stored_absorbance"].values, [np.nan, *Y[1:]])
    assert "points marked as invalid taken as missing" in measurement.extras["assumed"]


def test_rows_above_the_header_describe_the_samples(read):
    top = "Sample Number:,1,1,2\nSugar,0.5,0.5,2.5\nWavenumbers,Greece,Greece,Spain\n"
    found = read(top + lines(X, Y, Y, Y))
    assert [each.member for each in found] == ["Greece", "Greece (2)", "Spain"]
    assert found[2].extras["columns"] == {"Sample Number": 2, "Sugar": 2.5}


def test_an_axis_that_a_spreadsheet_has_rounded_fails(read):
    x = np.arange(600, 1500, 0.48)
    with pytest.raises(InputError, match="rounded"):
        read(lines([f"{each:.2E}" for each in x], np.sin(x), separator=";"))
