"""Tables and documents as people save them."""

import gzip

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow.errors import InputError
from ftirflow.ingest.text.documents import as_number, fold_keys, read_document
from ftirflow.ingest.text.tables import parse_table, read_table

CLEAN = "Time (s),Signal,Probe\n0.5,1.25,Müller\n10.5,-0.834,b 2\n1200.25,0.52,c\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": GERMAN.encode(),
    "thousands": GERMAN.replace("1200", "1.200").encode(),
    "stated separator": f"sep=;\n{GERMAN}".encode(),
    "titles": f"Run 3, 5 May\n\n;;\n{GERMAN};;\n\n# end\n".encode(),
    "units row": CLEAN.replace(" (s),Signal,Probe", ",Signal,Probe\ns,-,").encode(),
    "capitals": CLEAN.replace("Time", "TIME").replace("Signal", " signal ").encode(),
    "margin": "".join(f",{line}\n" for line in CLEAN.splitlines()).encode(),
    "minus sign": CLEAN.replace("-", "\u2212").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
}


def check(table):
    assert table.numbers(table.column("time")).tolist() == [0.5, 10.5, 1200.25]
    assert table.numbers(table.column("signal")).tolist() == [1.25, -0.834, 0.52]
    assert table.texts(table.column("probe")) == ["Müller", "b 2", "c"]


@pytest.mark.parametrize("way", SAVED)
def test_a_table_however_it_was_saved(tmp_path, way):
    (tmp_path / "t.csv").write_bytes(SAVED[way])
    check(read_table(tmp_path / "t.csv"))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    rows = [[0.5, 1.25, "Müller"], [10.5, -0.834, "b 2"], [], [1200.25, 0.52, "c"]]
    for row in [["Run 3"], [], ["Time (s)", "Signal", "Probe"], *rows]:
        book.active.append(row)
    book.create_sheet("Cover", 0).append(["Measured in May", 2024])
    book.save(tmp_path / "t.xlsx")
    check(table := read_table(tmp_path / "t.xlsx"))
    assert table.notes == ["Run 3", "only the sheet Sheet was read, not Cover"]


def test_a_code_page_is_never_assumed_in_silence(tmp_path):
    path = tmp_path / "t.csv"
    path.write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(UnicodeWarning, match="cp1252"):
        check(read_table(path))
    path.write_bytes(CLEAN.replace("Müller", "Почва").encode("cp1251"))
    with pytest.raises(InputError, match=r"ambiguous.*line 2"):
        read_table(path)
    assert read_table(path, encoding="cp1251").texts(2)[0] == "Почва"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\nabout 0.5,1\n2,3\n4,5\n6,7\n", "line 2, column 1"),
        ("t,y\nca. 0,1\n2,3\n4,5\n6,7\n", "line 2, column 1"),
        ("t,y\n0.5,oops\n2,3\n4,5\n6,7\n", "line 2, column 2"),
        ("0.5,oops\n2,3\n4,5\n6,7\n", "line 1, column 2"),
        ("t,y\n0,1\n2,3\n4,5\n6", "line 5 has 1 of 2 cells"),
        ("t\ty\n1\t1,234\n2\t2,345\n", "ambiguous: 1.234 or 1234"),
        ('t,y\n0,1\n2,"3\n4,5\n', "line 3 opens a quote"),
    ],
)
def test_a_bad_cell_is_named_and_never_dropped(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text).matrix([0, 1])


def test_a_blank_after_each_comma():
    assert parse_table("t, y\n0, 2.125\n5, 1.5\n7.5, 1\n").numbers(0).tolist() == [0, 5, 7.5]


def test_missing_values_keep_their_rows():
    values = parse_table("t,y\n#DIV/0!,1\n2,n/a\n4,\n6,7\n8,9\n").matrix([0, 1])
    np.testing.assert_array_equal(values[:3], [[np.nan, 1], [2, np.nan], [4, np.nan]])


@given(
    st.lists(st.tuples(*[st.floats(-1e9, 1e9)] * 3), min_size=1, max_size=20),
    st.sampled_from([",.", ";,", "\t,", "\t.", " .", "|."]),
    st.booleans(),
)
def test_numbers_come_back_exactly(rows, marks, headed):
    separator, decimal = marks
    lines = [separator.join(f"{v:.17e}".replace(".", decimal) for v in row) for row in rows]
    table = parse_table("\n".join([separator.join("xyz")] * headed + lines))
    np.testing.assert_array_equal(table.matrix([0, 1, 2]), rows)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("s.yaml", "phase: NO\r\nsteps:\r\n\t- größe: 010\r\nrate: 1e3\r\n"),
        ("s.json", '{"phase": "NO", "steps": [{"größe": 10}], "rate": 1000.0}'),
    ],
)
def test_a_document_however_it_was_saved(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_document(tmp_path / name) == {"phase": "NO", "steps": [{"größe": 10}], "rate": 1e3}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(9))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("s.yaml", "a: 1\nb: 2\na: 3\n", "twice, on lines 1 and 3"),
        ("s.json", '{"a": 1, "a": 2}', "twice"),
        ("s.json", '// note\n{"a": 1}', "line 1, column 1 is not valid JSON"),
        ("s.yaml", "a: [1\nb: 2", "line 2"),
        ("s.yaml", "a: !!python/name:os.getcwd ''", "not valid YAML"),
        pytest.param("s.yaml", LAUGHS, "aliases expand", id="aliases"),
        pytest.param("s.yaml", "a: " + "[" * 5000, "levels deep", id="deep YAML"),
        pytest.param("s.json", "[" * 5000 + "]" * 5000, "levels deep", id="deep JSON"),
    ],
)
def test_a_bad_document(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read_document(tmp_path / name)


def test_typed_keys_and_numbers():
    assert fold_keys({"Window Length": 5}, "step", ["window_length"]) == {"window_length": 5}
    with pytest.raises(InputError, match="Choose from: window_length"):
        fold_keys({"windw": 5}, "step", ["window_length"])
    assert as_number("1,5", "rate") == 1.5
    with pytest.raises(InputError, match="ambiguous"):
        as_number("1,234", "rate")
