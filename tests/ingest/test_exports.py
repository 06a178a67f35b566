"""Tables as instruments and programs export them. Those in tables/ were once read wrongly."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ftirflow import InputError
from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import TextOptions, read_file, read_found
from ftirflow.ingest.sources.content import NotDataError
from ftirflow.ingest.sources.finding import file_source

CASES = Path(__file__).parent / "tables"
X = np.arange(2000, 599, -20)
A = np.round(0.05 + 0.8 * np.exp(-(((X - 1700) / 60) ** 2)), 6)
T = 100 * 10**-A


def rows(*columns, separator=",", end=""):
    cells = zip(*columns, strict=True)
    return "".join(separator.join(map(str, row)) + f"{end}\n" for row in cells)


def across(values, separator=","):
    return separator.join(map(str, values))


def read(path, **options):
    """Return what a batch reads, having checked that a file asked for by name gives the same."""
    outcomes = []
    for reader in (read_file, lambda path, text: read_found(file_source(path), text).measurements):
        try:
            outcomes.append(reader(path, TextOptions(**options)))
        except InputError as error:
            outcomes.append(error)
    assert repr(outcomes[0]) == repr(outcomes[1])
    if isinstance(outcomes[1], InputError):
        raise outcomes[1]
    return outcomes[1]


def saved(folder, text, name="a.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def peaks(measurements):
    spectra = [(s.wavenumber, s.variables["absorbance"]) for s in compute_spectra(measurements)]
    return np.array([(x[np.nanargmax(y)], np.nanmax(y)) for x, y in spectra])


@pytest.mark.parametrize(
    ("name", "options", "place", "heights"),
    [
        ("dark.txt", {}, 1700, [2.674]),
        ("jasco_dark.csv", {}, 1000, [2]),
        ("two_dark.csv", {}, 1700, [2.470, 2.528]),
        ("pe_dark.asc", {}, 1396, [2]),
        ("pe_nm.asc", {}, 1e7 / 2200, [0.85]),
        ("pairs.csv", {}, 1700, [0.85] * 2),
        ("polymers.csv", {}, 1700, [0.85] * 3),
        ("polymers.csv", {"kind": "transmittance"}, 1700, [0.85] * 3),
        ("abs_and_pet.csv", {}, 1700, [0.85, 0.8958]),
        ("abs_and_pet.csv", {"kind": "transmittance"}, 1700, [0.85, 0.8958]),
        ("neglog.csv", {}, 1700, [0.85]),
        ("thz.csv", {}, 170 * 33.35641, [0.85]),
        ("jcamp_as_text.txt", {}, 1108, [0.5]),
        ("short.txt", {}, 1700, [0.85]),
        ("rownumbers.csv", {}, 1700, [0.85]),
        *(
            (name, options, 1700, 0.85 * np.exp(-np.array([0, 15, 30, 60, 120, 240]) / 60))
            for name, options in [
                ("series_in_columns.csv", {}),
                ("pe_timebase.csv", {}),
                ("corner0.csv", {"spectra_in": "columns"}),
            ]
        ),
    ],
)
def test_a_file_that_was_misread(name, options, place, heights):
    found = peaks(read(CASES / name, **options))
    np.testing.assert_allclose(found, [(place, height) for height in heights], rtol=3e-4)


@pytest.mark.parametrize(
    ("name", "message"), [("corner0.csv", "ambiguous.*--spectra-in"), ("peaks.jdx", "peak table")]
)
def test_a_file_that_must_be_refused(name, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(CASES / name)


CARY_LOG = "".join(
    f"\n{name},\nCollection Time: 3/1/2025 2:05:00 PM\n" + "Start (nm),800.0\nY Mode  %T\n" * 60
    for name in ("one", "two")
)
QUASAR = f"{across(X)},name\n{'continuous,' * len(X)}string\n{',' * len(X)}%s\n"
EXPORTS = {
    "Cary": (
        "one,,two,,\n" + "Wavenumber (cm-1),%T," * 2 + "\n" + rows(X, T, X, T, end=",") + CARY_LOG,
        ["one", "two"],
    ),
    "pairs of unequal length": (
        "cm-1,a,cm-1,b\n" + rows([*X[:30], *[""] * 41], [*A[:30], *[""] * 41], X, A),
        ["a", "b"],
    ),
    "pairs without headings": (rows(X, A, X - 20, np.roll(A, -1)), ["1", "2"]),
    "PerkinElmer CSV": ("Created as New Dataset,ABS 001 By Analyst\ncm-1,%T\n" + rows(X, T), [""]),
    "Shimadzu UV": ('"a - RawData"\n"Wavelength nm.","T%"\n' + rows(1e7 / X, T), [""]),
    "Ocean": (
        "Integration Time (sec): 0.1\nXAxis mode: Wavelengths\n>>>>>Begin Spectral Data<<<<<\n"
        + rows(1e7 / X[:30], A[:30], separator="\t"),
        [""],
    ),
    "Origin": ("Wavenumber,ABS,PET\ncm-1,%T,%T\n" + rows(X, T, T), ["ABS", "PET"]),
    "units in a comment": ("# cm-1   mOD\n" + rows(X, 1000 * A, separator=" "), [""]),
    "units in a title": ("Units: nm, %T\nResolution,4\n" + rows(1e7 / X, T), [""]),
    "a range in a title": ("Scan range: 5000 - 16667 nm\n" + rows(1e7 / X, A), [""]),
    "a name in a title": ("Date,today\nSample name,Transmission oil\n" + rows(X, A), [""]),
    "a method in a title": ("Mode,Transmission\nScans,32\n" + rows(X, A), [""]),
    "a name as heading": ("Wavenumber,Transmission oil\n" + rows(X, A), [""]),
    "a plastic alone": ("Wavenumber,ABS\n" + rows(X, T), [""]),
    "a concentration": ("cm-1,Transmittance 5% NaCl\n" + rows(X, T / 100), [""]),
    "Quasar": (QUASAR % "meta" + f"{across(A)},a\n{across(A)},b\n", ["a", "b"]),
    "Quasar without roles": (QUASAR % "" + f"{across(A)},a\n{across(A)},b\n", ["a", "b"]),
    "pandas": (pd.DataFrame(np.c_[X, A]).to_csv(), [""]),
    "pandas without index": (pd.DataFrame(np.c_[X, A]).to_csv(index=False), [""]),
    "pandas with the axis as index": (pd.DataFrame(np.c_[A, A], X).to_csv(), ["0", "1"]),
    "pandas, wide": (pd.DataFrame([A, A], columns=X).to_csv(index=False), ["1", "2"]),
    "R's write.table": (
        '"wn" "abs"\n' + rows([f'"{n}"' for n in range(1, 72)], X, A, separator=" "),
        [""],
    ),
    "long": (
        "id,wavenumber,absorbance\n" + rows("a" * 71, X, A) + rows("b" * 71, X, A),
        ["a", "b"],
    ),
    "values first": (rows(A, X), [""]),
    "two units of one axis": ("nm,cm-1,A\n" + rows(1e7 / X, X, A), [""]),
    "a block of settings": ("Resolution,Scans\n4,32\n\nWavenumber,Abs\n" + rows(X, A), [""]),
    "a total": ("Wavenumber,Abs\n" + rows(X, A) + "Total,7.8\n", [""]),
    "a stray pair": (rows(X, A) + "\n12,7\n", [""]),
    "two stray lines": (rows(X, A) + "\n12\n7\n", [""]),
    "#NaN": (rows(X, ["#NaN", *A[1:-1], "#NaN"]), [""]),
    "an invalid point": ("cm-1,%T\n" + rows(X, [*T[:-1], "-1.17549E-038"]), [""]),
    "Italian Excel": (
        "Numero d'onda;Trasmittanza\n" + rows(X, T, separator=";").replace(".", ","),
        [""],
    ),
    "Russian": ("Волновое число, см-1\t" + "Пропускание, %\n" + rows(X, T, separator="\t"), [""]),
    "a method just above the data": ("Run 3\nMode,Transmission\n" + rows(X, A), [""]),
    "three rows of headings": (
        "x,mOD,mOD\ncm-1,-,-\n,a,b\n" + rows(X, 1e3 * A, 1e3 * A),
        ["a", "b"],
    ),
    "turned on its side": (f"Wavenumber,{across(X)}\nmOD,{across(1000 * A)}\n", ["mOD"]),
    "a second channel": ("YUNITS,ABSORBANCE\nY2UNITS,HT[V]\nXYDATA\n" + rows(X, A, 4 * T), [""]),
    "ReactIR": ("Wavenumbercm-1,00:03:51\n" + rows(X, A), [""]),
}


@pytest.mark.parametrize("way", EXPORTS)
def test_an_export(tmp_path, way):
    text, members = EXPORTS[way]
    found = read(saved(tmp_path, text))
    assert [measurement.member for measurement in found] == members
    np.testing.assert_allclose(peaks(found), [(1700, 0.85)] * len(found), rtol=1e-5)
    assert all(block.values.size in (30, 71) for m in found for block in m.blocks.values())


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("cm-1,Transmittance\n" + rows(X, T / 55), "--y-units"),
        (rows(X, T / 100), "--text-kind"),
        ("cm-1,Reflectance standard\n" + rows(X, A), "--text-kind"),
        ("cm-1,1-T\n" + rows(X, 1 - T / 100), "--text-kind"),
        ("cm-1,Absorption (%)\n" + rows(X, 100 - T), "--text-kind"),
        ("Wavelength,A\n" + rows(3 * X - 1400, A), "--x-units"),
        ("Frequency,A\n" + rows(X / 10, A), "--x-units"),
        ("Wavenumber (10^3 cm-1),A\n" + rows(X / 1000, A), "--x-units"),
        ("cm-1,Absorbance (from %T)\n" + rows(X, A), "--text-kind"),
        ("Wavelength (mm),A\n" + rows(300 / X, A), "--x-units"),
        (f"Wavenumber,{across(X)}\n" + rows([101, 104, 107], [across(A)] * 3), "--spectra-in"),
        ("Time (s),0,30,60,90,120\n" + rows(X, A, A, A, A, A), "--spectra-in"),
    ],
    ids=lambda value: value[:20],
)
def test_two_readings_are_refused_and_not_skipped(tmp_path, text, option):
    with pytest.raises(InputError, match=f"ambiguous.*{option}") as caught:
        read(saved(tmp_path, text))
    assert not isinstance(caught.value, NotDataError)


@pytest.mark.parametrize(
    ("text", "remark"),
    [
        ((CASES / "two_dark.csv").read_text(), "transmittance taken as percent"),
        ((CASES / "thz.csv").read_text(), "axis converted from THz"),
        (EXPORTS["units in a comment"][0], "converted from mOD"),
        (EXPORTS["a stray pair"][0], "left out"),
        (EXPORTS["a total"][0], "left out"),
        (EXPORTS["an invalid point"][0], "invalid"),
    ],
    ids=lambda value: value[:20],
)
def test_what_changes_the_numbers_is_reported(tmp_path, text, remark):
    assert remark in "; ".join(read(saved(tmp_path, text))[0].extras["assumed"])


def test_a_row_that_continues_the_axis_after_a_blank_line_is_kept(tmp_path):
    [ours] = read(saved(tmp_path, rows(X, A) + "\n580,0.05\n"))
    assert ours.blocks["stored_absorbance"].last == 580


def test_a_file_with_fewer_points_than_it_states(tmp_path):
    [ours] = read(saved(tmp_path, "XUNITS,1/CM\nNPOINTS,100\nXYDATA\n" + rows(X, A)))
    assert ours.extras["warnings"] == ["it has 71 of the 100 points that it states"]


def test_the_point_numbers_may_come_second(tmp_path):
    [ours] = read(saved(tmp_path, "interferogram,point\n" + rows(A, range(71))))
    np.testing.assert_array_equal(ours.blocks["sample_interferogram"].values, A)


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "trace.csv").read_text(),
        "Time (s),1700 cm-1,1580 cm-1,1210 cm-1\n" + rows(X[::-1], A, A, A),
        "XUNITS,SECONDS\nXYDATA\n" + rows(X[::-1], A),
        "well,mass\n" + rows(range(1, 72), A / 100 + np.sin(X)),
        "sample,wavelength,result\n" + rows("abcde", [500, 600, 500, 700, 500], A[:5]),
    ],
    ids=lambda value: value[:20],
)
def test_other_tables_are_skipped_with_a_reason(tmp_path, text):
    with pytest.raises(NotDataError, match="no spectrum or interferogram was found in it: "):
        read(saved(tmp_path, text))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(list(row))
    book.save(path)
    return path


def test_a_workbook_with_settings_and_several_sheets(tmp_path):
    settings = [("Resolution", 4), ("Range", 2000, 600), ("Scans", 32), ()]
    path = workbook(
        tmp_path / "a.xlsx",
        Plan=[("well", "mass"), *((n, 0.1 * (n % 3)) for n in range(1, 30))],
        Tall=[*settings, ("Wavenumber", "%T"), *zip(X, T, strict=True)],
        Wide=[*settings, ("id", *X), ("a", *A), ("b", *A), (), (3, 7)],
    )
    [first] = read(path)
    assert "only the sheet Tall was read, not Plan, Wide (--sheet)" in first.extras["assumed"]
    for sheet in ("wide", 3):
        assert [each.member for each in read(path, sheet=sheet)] == ["a", "b"]
    np.testing.assert_allclose(peaks([first, *read(path, sheet=3)]), [(1700, 0.85)] * 3)
    with pytest.raises(InputError, match=r"no sheet 'Flat'.*Plan, Tall, Wide"):
        read(path, sheet="Flat")


def test_the_table_reader_imports_no_heavy_library():
    code = "import sys, ftirflow.ingest.formats.table.reader; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("separator", [",", "\t"])
def test_jascos_export_names_its_sample_time_and_instrument(tmp_path, separator):
    labels = {"TITLE": "film 3", "ORIGIN": "JASCO", "DATE": "23/01/11", "TIME": "16:49:31"}
    labels |= {"SPECTROMETER/DATA SYSTEM": "FT/IR-4600", "XUNITS": "1/CM", "YUNITS": "ABSORBANCE"}
    head = "".join(f"{key}{separator}{value}\n" for key, value in labels.items())
    [ours] = read(saved(tmp_path, f"{head}XYDATA\n{rows(X, A, separator=separator)}"))
    assert ours.parameters == {"snm": "film 3", "ins": "FT/IR-4600"}
    assert ours.acquired == "2023-01-11T16:49:31"
