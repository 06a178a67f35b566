"""Grouping files into samples, and joining sheets as people save them."""

from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ftirflow.errors import FtirflowError
from ftirflow.results.samples.grouping import group_samples
from ftirflow.results.spectra.catalog import COLUMNS

FILES = ["A.0", "A.1", "B.0", "C.0"]


def store_of(paths, **columns):
    """Grouping reads nothing of a store but its catalog."""
    given = {"path": paths, "source": [path.partition("#")[0] for path in paths]}
    given |= {"status": "OK", "kind": "absorbance", "flagged": False, "sample_name": "", **columns}
    catalog = pd.DataFrame(given)
    catalog = catalog.reindex(columns=list(COLUMNS | given))
    return SimpleNamespace(catalog=catalog, _catalog=lambda _: catalog)


@pytest.fixture
def joined(tmp_path):
    def join(text, paths=FILES, encoding="utf-8", catalog=None, **options):
        (tmp_path / "sheet.csv").write_bytes(text.encode(encoding))
        return group_samples(store_of(paths, **catalog or {}), tmp_path / "sheet.csv", **options)

    return join


def values(samples, column="C"):
    return samples.numbers(column).dropna().to_dict()


@pytest.mark.parametrize(
    ("paths", "options", "expected"),
    [
        (["p/A.0", "p/A.1", "p/0.5 M.spa", "B.csv.gz"], {}, ["A", "A", "0.5 M", "B"]),
        (["t.csv#x", "t.csv#x (2)", "t.csv#y (2)"], {}, ["x", "x", "y (2)"]),
        (["a.spc#1", "b.spc#1", "c.csv#17"], {}, ["a#1", "b#1", "17"]),
        (["p/A.0", "q/A.0"], {"by": "path"}, ["p/A", "q/A"]),
        (["p/A.0", "p/B.0", "C.0"], {"by": "folder"}, ["p", "p", "C.0"]),
        (["A.0", "A.1"], {"by": "file"}, ["A.0", "A.1"]),
        (["d_1/x_r1.0", "x_r2.0", "y.0"], {"pattern": "(.+)_r"}, ["x", "x", "y.0"]),
        (["all_1.csv#x_1", "y_1.spc#2"], {"pattern": "(.+)_"}, ["x", "y"]),
        (["p/x_1.0", "q/x_1.0"], {"pattern": "(.)/(.)_"}, ["p_x", "q_x"]),
    ],
)
def test_names(paths, options, expected):
    assert group_samples(store_of(paths), **options).files["sample"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,C\nA,1.5\nB,2\nZ,3\n", "utf-8-sig"),
        ("id;C\r\nA;1,5\r\nB;2\r\nZ;3\r\n", "utf-16"),
        ("sep=|\nC|id\n3|Z\n1.5|a \n2|B", "utf-8"),
        ('Soils,2024\n\n"id" , "C"\nZ,3\n\nA,"1,5"\nid,C\nB,2\nB,2\n,\n', "utf-8"),
        ("Lab report\t\t\n\tid\tC\n\t\t(g/kg)\n\tZ\tlost\n\tA\t1.5\n\tB\t2\n", "utf-8"),
        ('"","id","C","note"\n"1","A",1.5,"two\nlines"\n"2","B",2,NA\n"3","Z",3,""\n', "utf-8"),
    ],
)
def test_a_sheet_however_saved(joined, text, encoding):
    samples = joined(text, encoding=encoding)
    assert values(samples) == {"A": 1.5, "B": 2}
    assert samples.table["replicates"].tolist() == [2, 1, 1]
    assert (samples.without_row, samples.without_spectra) == (["C"], ["Z"])
    assert "no row in the sheet: 1 (C)" in repr(samples)


def test_a_workbook_whose_keys_became_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("values")
    for row in (["id", "C"], [7, 1.234], [1.1, 2], [100, 3], [0, 4]):
        sheet.append(row)
    book.save(tmp_path / "lab.xlsx")
    store = store_of(["007.0", "1.10.0", "100.0", "10.0", "00.0"])
    samples = group_samples(store, tmp_path / "lab.xlsx")
    assert values(samples) == {"007": 1.234, "1.10": 2, "100": 3, "00": 4}
    assert "7 for 007" in repr(samples)


def test_a_data_frame():
    frame = pd.DataFrame({"C": [1 / 3, 1.234]}, index=["A", "B"])
    assert values(group_samples(store_of(FILES), frame)) == {"A": 1 / 3, "B": 1.234}


def test_a_loose_spelling_never_chooses_between_two(joined):
    assert values(joined("id,C\n007,1.5\n7,2.5\n", ["007.0"])) == {"007": 1.5}
    samples = joined("id,C\n7,1.5\nx,2.5\n", ["007.0", "07.0", "x.0"])
    assert (values(samples), samples.without_spectra) == ({"x": 2.5}, ["7"])


def test_limits_codes_and_clashing_names(joined):
    samples = joined("sample,C,C,plot,status,2020\nA,<0.1,5,007,dry,1\nB,2,6,012,wet,2\n")
    assert samples.columns == ("C", "C_text", "C_3", "plot", "sheet_status", "sheet_2020")
    assert values(samples) == {"B": 2}
    assert samples.table.loc[0, ["C_text", "plot"]].tolist() == ["<0.1", "007"]
    assert values(samples, "2020") == {"A": 1, "B": 2}
    assert set(samples.catalog["status"]) == {"OK"}
    with pytest.raises(FtirflowError, match="holds text, such as dry"):
        samples.numbers("status")


def test_an_ambiguous_number_is_not_guessed(joined):
    samples = joined('id,C\nA,"1,234"\nB,2\n')
    assert samples.table["C"][0] == "1,234"
    assert "ambiguous" in repr(samples)


def test_one_name_in_two_folders(joined):
    paths = ["p/A.0", "q/A.0"]
    assert "--sample-by path" in repr(joined("id,C\nA,1\n", paths))
    samples = joined("well,file,C\nA,p\\A,1\nA,q\\A,2\n", paths)
    assert values(samples) == {"p/A": 1, "q/A": 2}


def test_a_sheet_with_a_row_a_file(joined):
    text = "file,soil,C,mass\nA.0,01,1,5\nA.1,01,1,6\nB.0,01,1,7\nC.0,02,3,8\n"
    assert values(joined(text), "mass") == {"B": 7, "C": 8}
    assert "differ among" in repr(joined(text))
    assert values(joined(text, column="Soil")) == {"01": 1, "02": 3}


def test_the_header_serves_only_if_no_name_matches(joined):
    catalog = {"sample_name": ["x", "x", "x", "y"]}
    assert values(joined("id,C\nx,1\ny,2\n", catalog=catalog)) == {"x": 1, "y": 2}
    assert values(joined("id,C\nx,1\nB,2\n", catalog=catalog)) == {"B": 2}


@pytest.mark.parametrize(
    ("text", "paths", "options", "message"),
    [
        ("id,C\nA,1\nA,2\n", FILES, {}, "lines 2 and 3 are both A"),
        ("n,id,C\n1,2,5.5\n2,1,6.5\n", ["1.0", "2.0"], {}, "both n and id"),
        ("id,pH\nx,7\ny,6.5\nz,5.5\n", ["7.0", "8.0", "9.0"], {}, "may be chance"),
        ("id,C\nx,1\n", FILES, {}, "such as A, B, C; the sheet has such as id, x"),
        ("id,C\nA,1\n", FILES, {"key": "name"}, "no column is called name"),
        ("A,1\nB,2\n", FILES, {}, "Add a row of headings"),
        ("id,C\nA,1,5\nB,2\n", FILES, {}, "line 2 has 3 cells under 2"),
        ('id,C\nA,"1\nB,2\n', FILES, {}, "line 2 opens a quote"),
        ("\n", FILES, {}, "empty"),
        ("id,C\nA,1\n", FILES, {"pattern": "*_"}, "no regular expression"),
    ],
)
def test_doubt_is_refused(joined, text, paths, options, message):
    with pytest.raises(FtirflowError, match=message):
        joined(text, paths, **options)


def test_a_given_key_settles_it(joined):
    assert values(joined("n,id,C\n1,2,5\n2,1,6\n", ["1.0", "2.0"], key="ID")) == {"1": 6, "2": 5}


def test_flagged_spectra_are_left_out_and_named(joined):
    flags = {"flagged": [True, False, True, False]}
    samples = joined("id,C\nA,1\nB,2\nC,3\n", catalog=flags, skip_flagged=True)
    assert samples.files["path"].tolist() == ["A.1", "C.0"]
    assert "all their spectra are flagged: 1 (B)" in repr(samples)
    assert samples.without_spectra == []


def test_any_order_of_rows_and_columns_gives_each_sample_its_own_value():
    rng = np.random.default_rng(0)
    truth = {f"s{number}": float(number) for number in range(60)}
    for _ in range(5):
        frame = pd.DataFrame({"id": list(truth), "C": list(truth.values()), "site": "s1"})
        frame = frame.sample(50, random_state=rng).sample(frac=1, axis=1, random_state=rng)
        paths = [f"{name}.{n}" for name in rng.permutation(list(truth)) for n in range(2)]
        assert values(group_samples(store_of(paths), frame)) == {n: truth[n] for n in frame["id"]}


@pytest.mark.parametrize(
    ("top", "column"),
    [
        ("Customer,Uni Bonn,Order,A-17\nSample ID,C,N", "C"),
        ("Customer:,Uni Bonn,Soils\nPlot,C,N", "C"),
        ("Project,Heath\nid,2020,2021", "2020"),
        ("id,Chemistry,\n,C,N", "C"),
        ("id,C,N\nunit,g/kg,g/kg", "C"),
        ("id,C,N\nSample Z,lost,lost", "C"),
    ],
)
def test_a_title_is_not_taken_for_the_headings(joined, top, column):
    assert values(joined(f"{top}\nA,1.5,3\nB,2,4\n"), column) == {"A": 1.5, "B": 2}


def test_a_sheet_with_blanks_between_its_cells(joined):
    assert values(joined("id  C\nA   1.5\nB   2\n")) == {"A": 1.5, "B": 2}


def test_a_code_for_no_value_is_no_value(joined):
    samples = joined("id,C,height\nA,-999,-999\nB,2,-20\n")
    assert (values(samples), values(samples, "height")) == ({"B": 2}, {"A": -999, "B": -20})
    assert "-999 in C_text" in repr(samples)


def test_a_sheet_with_a_column_a_sample_is_refused(joined):
    with pytest.raises(FtirflowError, match="Transpose"):
        joined("id,A,B,C\ncarbon,1,2,3\n")


@pytest.mark.parametrize(
    "name", ["s_{}_rep{}.spa", "s_{}-{}.0", "s_{}.{}.dpt", "s_{} ({}).sp", "t.csv#s_{}.{}"]
)
def test_the_pattern_that_is_advised_works(joined, name):
    paths, text = [name.format(a, b) for a in (1, 2) for b in (1, 2)], "id,C\ns_1,5\ns_2,6\n"
    with pytest.raises(FtirflowError, match="add --sample-pattern") as caught:
        joined(text, paths)
    samples = joined(text, paths, pattern=str(caught.value).split('"')[1])
    assert values(samples) == {"s_1": 5, "s_2": 6}


def test_an_export_beside_its_file_is_pointed_out(joined):
    assert "only exports" in repr(joined("id,C\nA,1\n", ["A.spa", "A.CSV"]))


@pytest.mark.parametrize(
    ("text", "paths", "words"),
    [
        ("id,C,,id,C\nA,1,,B,2\nZ,3,,C,4\n", FILES, "side by side"),
        ("id,C,N\nA,1,5\n\nid,N,C\nB,6,2\n", FILES, "line 4 has headings again"),
        ("No,Sample,C\n1,S-3,7.5\n2,S-2,8.5\n3,S-1,9.5\n", ["01.0", "02.0", "03.0"], "counts its"),
    ],
)
def test_a_sheet_that_would_give_a_sample_anothers_value_is_refused(joined, text, paths, words):
    with pytest.raises(FtirflowError, match=words):
        joined(text, paths)


def test_a_running_number_is_the_key_if_it_is_named_or_agrees(joined):
    paths, expected = ["01.0", "02.0", "03.0"], {"01": 7.5, "02": 8.5, "03": 9.5}
    text = "No,Sample,C\n1,S-{},7.5\n2,S-2,8.5\n3,S-{},9.5\n"
    assert values(joined(text.format(3, 1), paths, key="No")) == expected
    assert values(joined(text.format(1, 3), paths)) == expected


def test_replicates_that_find_no_row_get_a_pattern_that_works(joined):
    paths = [f"all.csv#00{sample}.{replicate}" for sample in (1, 2) for replicate in range(3)]
    text = "id,C\n001,7.5\n002,8.5\n"
    pattern = joined(text, paths).notes[-1].split('"')[1]
    assert joined(text, paths, pattern=pattern).table["replicates"].tolist() == [3, 3]


def test_the_cell_that_keeps_a_column_from_being_numbers_is_named(joined):
    with pytest.raises(FtirflowError, match="'4,391' is ambiguous"):
        joined('id,C\nA,6.924\nB,"4,391"\nC,1.5\n').numbers("C")


def test_one_content_under_two_samples_is_warned_of():
    def notes(*hashes):
        return group_samples(store_of(FILES, source_hash=hashes)).notes

    assert notes("a", "a", "b", "c") == []
    assert "such as A.1 and C.0" in notes("a", "b", "c", "b")[0]
