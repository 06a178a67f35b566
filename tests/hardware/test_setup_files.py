"""The setup file and the lab's own files, as people save them."""

import json
import re
import zipfile
from itertools import product

import numpy as np
import pandas as pd
import pytest

from ftirflow import FtirflowError
from ftirflow.hardware import (
    Linearisation,
    load_choppers,
    load_counter,
    load_linearisation,
    load_setup,
)

SETUP = """\
channels: 12
probe: 0-1
reference: [3, 2]
choppers:
  UV/VIS: {channel: 4, high: 1.5}
  IR: {channel: 4, high: 3}
laser_frequency: 1000
wobbler: {channel: 5, frequency: 250}
counter: {channels: 6-9, levels: r2r.csv}
pyro: 10
linearisation: {type: cubic, a: 1, b: 0.5}
wavenumbers: [2000.5, 1990]
"""
NAMES = ["probe pixel 0", "reference pixel 0", "probe pixel 1", "reference pixel 1"]
NAMES += ["UV/VIS Chopper", "IR Chopper", *(f"R2R {n}" for n in range(4)), "pyro", "wobbler"]
LADDERS = np.outer([1, 1.01, 0.99, 1.02], np.arange(16) * 0.3).round(4)


def lab_entry(**values):
    return {name: [value, "float", "unitless", "µ"] for name, value in values.items()}


@pytest.fixture
def write(tmp_path):
    np.savetxt(tmp_path / "r2r.csv", LADDERS, delimiter=",")

    def write(content, name="setup.yaml", encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content, ensure_ascii=False)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


def test_a_whole_setup(write):
    setup = load_setup(write(SETUP))
    assert (setup.probe, setup.reference, setup.pyro) == ((0, 1), (3, 2), 10)
    assert setup.chopper_dims == ["ir_chopper", "vis_chopper"]
    raw = np.zeros((1, 12, 8))
    raw[0, 4], raw[0, 5] = [0, 1.5, 3, 4.5] * 2, [0, 1, 0, -1] * 2
    raw[0, 7] = LADDERS[1, 2]
    assert {name: states[0, :4].tolist() for name, states in setup.decode(raw).items()} == {
        "position": [16] * 4,
        "wobbler": [3, 0, 1, 2],
        "ir_chopper": [0, 0, 1, 1],
        "vis_chopper": [0, 1, 0, 1],
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_setup_saved_on_windows(write, encoding):
    clean = load_setup(write(SETUP)).as_settings()
    typed = SETUP.upper().replace("B: 0.5", 'B: "0,5"').replace("R2R.CSV", ".\\R2R.CSV")
    typed = (
        typed.replace("LASER_F", "Laser F").replace("ISATION", "IZATION").replace("\n", "\r\n\r\n")
    )
    assert load_setup(write(typed, "other.yml", encoding)).as_settings() == clean


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pyro:", "pyros:", "unknown key 'pyros'"),
        ("high: 3", "hihg: 3", "choppers, ir: unknown key 'hihg'"),
        ("high: 3", "high: 1.5", "cannot be told apart"),
        ("high: 3", "high: tall", "choppers, ir, high: 'tall'"),
        (", high: 3", "", "each need a `high`"),
        ("pyro: 10", "pyro: 12", "the pyro is on channel 12"),
        ("pyro: 10", "pyro: 3", "channel 3 is given twice"),
        ("pyro: 10", "", "a pyro channel"),
        ("0-1", "0-999999999", "limit is 4096"),
        ("0-1", "first", "probe: 'first' is no channel"),
        ("[3, 2]", "3", "2 probe and 1 reference"),
        ("r2r.csv", "ladder.csv", "there is no file .*ladder.csv"),
        ("laser_frequency: 1000", "", "needs `laser_frequency`"),
        ("type: cubic", "type: quartic", "unknown linearisation type 'quartic'"),
        ("2000.5, ", "", "1 wavenumbers for 2 probe"),
        (SETUP, "", "is empty"),
        (SETUP, "- 1", "expected 'name: value'"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(write, old, new, message):
    with pytest.raises(FtirflowError, match=f"setup.yaml: .*{message}"):
        load_setup(write(SETUP.replace(old, new)))


def test_no_value_of_any_key_crashes_the_reader(write):
    refused = 0
    for line in SETUP.splitlines():
        for key in re.findall(r"\w+: [^,{}\[]+", line) or [line]:
            for value in (
                "[]",
                "{}",
                "true",
                "null",
                "-1",
                "1.5",
                "[[1], 2]",
                "{a: []}",
                "''",
                "1e99",
            ):
                try:
                    load_setup(write(SETUP.replace(key, f"{key.split(':')[0]}: {value}", 1)))
                except FtirflowError:
                    refused += 1
    assert refused > 100


def test_the_labs_channel_file_gives_rows_by_position(write):
    channels = write({name: {} for name in NAMES}, "inputs.json", "utf-16")
    alone = load_setup(channels)
    assert (alone.probe, alone.reference, alone.channels) == ((0, 2), (1, 3), 12)
    assert [(c.dim, c.channel) for c in alone.choppers] == [("ir_chopper", 5), ("vis_chopper", 4)]
    assert alone.counter is None and alone.wobbler is None
    text = "channels: inputs.json\nchoppers: {vis: {high: 5}}\ncounter: {levels: r2r.csv}\n"
    setup = load_setup(write(f"{text}wobbler: true\nlaser_frequency: 1000"))
    assert (setup.counter_channels, setup.pyro, setup.wobbler) == ((6, 7, 8, 9), 10, 11)
    assert [(c.channel, c.high) for c in setup.choppers] == [(4, 5)]


def test_the_labs_hardware_zip(tmp_path):
    linearisation = {"type": "cubic", "parameters": {"0": lab_entry(a=2, b=0, c=0)}}
    with zipfile.ZipFile(tmp_path / "hwconfigxxx_run.zip", "w") as archive:
        archive.writestr("I-Lab analog input configuration.json", json.dumps(dict.fromkeys(NAMES)))
        archive.writestr("i-lab_pixel_linearization_final.json", json.dumps(linearisation))
    setup = load_setup(tmp_path / "hwconfigxxx_run.zip")
    assert (setup.probe, setup.linearisation.linearise([3.0])) == ((0, 2), 6)


def test_the_labs_chopper_file(write):
    path = write(
        {"VIS": lab_entry(voltage=1.0), "IR": lab_entry(Voltage="2,0")}, "c.json", "utf-16"
    )
    assert load_choppers(path).thresholds.tolist() == [0.5, 1.5, 2.5]
    setup = load_setup(write("probe: 0\nchoppers: {file: c.json, channel: 1}"))
    assert [(c.name, c.channel, c.high) for c in setup.choppers] == [("ir", 1, 2), ("vis", 1, 1)]


@pytest.mark.parametrize(
    ("kind", "expected"), [("cubic", 3 * 8 + 5 * 2 + 7), ("cubicfraction", 46 / 15), ("one", 2)]
)
def test_linearisation_types(write, kind, expected):
    document = {"type": kind, "parameters": {"0": lab_entry(a=5, b=3, c=7)}}
    assert load_linearisation(write(document, "l.json")).linearise([[2], [2]]) == pytest.approx(
        expected
    )


def test_each_row_has_its_own_linearisation_whatever_the_order_of_keys(write):
    rows = {str(row): lab_entry(a=row + 1, b=0, c=0) for row in sorted(range(12), key=str)}
    found = load_linearisation(write({"type": "cubic", "parameters": rows}, "l.json"))
    assert found.linearise(np.ones((12, 1))).ravel().tolist() == list(range(1, 13))
    with pytest.raises(FtirflowError, match="12 pixel rows"):
        found.linearise(np.ones((3, 5)))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"0": lab_entry(a=1, b=0, c=0)}, "no `type`"),
        ({"type": "cubic", "parameters": {"1": lab_entry(a=1, b=0, c=0)}}, "lacks row 0"),
        ({"type": "cubic", "parameters": {"0": lab_entry(a=1, b=0)}}, "row 0 lacks `c`"),
    ],
)
def test_a_bad_linearisation_is_named(write, document, message):
    with pytest.raises(FtirflowError, match=f"l.json: .*{message}"):
        load_linearisation(write(document, "l.json"))


def test_no_linearisation_changes_nothing():
    assert Linearisation().linearise([0.5, 7]).tolist() == [0.5, 7]


def lines_of(table, separator=",", labels=None):
    rows = [[*([labels[n]] if labels else []), *map(str, row)] for n, row in enumerate(table)]
    return "\n".join(map(separator.join, rows))


@pytest.mark.parametrize(
    "text",
    [
        lines_of(LADDERS.T, "\t"),
        "Measured at 5 V\r\n\r\nA;B;C;D\r\n" + lines_of(LADDERS.T, ";").replace(".", ","),
        "digit,A,B,C,D\n" + lines_of(LADDERS.T, labels=[str(n) for n in range(16)]),
        "digit,A,B,C,D\n" + lines_of(LADDERS.T, labels=[f"{n:X}" for n in range(16)]),
        lines_of(LADDERS, labels=["R2R 1-4", "R2R 5-8", "R2R 9-12", "R2R 13-16"]),
        lines_of([range(16), *LADDERS], labels=["digit", *"ABCD"]),
        lines_of(LADDERS, labels="1234"),
        lines_of(LADDERS[::-1], labels=["R2R 13-16", "R2R 9-12", "R2R 5-8", "R2R 1-4"]),
        "R-2R 13-16,R-2R 9-12,R-2R 5-8,R-2R 1-4\n" + lines_of(LADDERS[::-1].T),
    ],
    ids=range(9),
)
def test_the_ladder_table_in_any_arrangement(write, text):
    assert (load_counter(write(text, "table.csv", "utf-16")).reference == LADDERS).all()


def test_the_newest_dark_file_of_a_folder_is_taken(write, tmp_path):
    (tmp_path / "dark").mkdir()
    for day in (9, 10):
        np.save(tmp_path / "dark" / f"202001{day:02d}_08_00_00_background.npy", [day, day])
    assert load_setup(write("probe: 0-1\nbackground: dark")).background.tolist() == [10, 10]


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("steps", [15, 16])
@pytest.mark.parametrize("turned", [False, True])
def test_a_ladder_table_that_pandas_saved(tmp_path, first, steps, turned):
    table = 0.1 + np.outer([1, 1.01, 1.02, 1.03], np.arange(steps)) / 4
    frame = pd.DataFrame(table, first + np.arange(4), first + np.arange(steps))
    for index, header in product([False, True], repeat=2):
        (frame.T if turned else frame).to_csv(tmp_path / "r2r.csv", index=index, header=header)
        np.testing.assert_allclose(load_counter(tmp_path / "r2r.csv").reference, table)


@pytest.mark.parametrize(
    "row", ["{1}", "{0},{1}", "{1},{0}", "{0},{1},{3}", "{1},{2},{0}", "{3},{2},{1}"]
)
def test_the_probe_axis_in_any_column(tmp_path, row):
    rows = [
        ("pixel", "Wavenumber (cm-1)", "nm", "note"),
        (0, 2100.5, 4761, "a"),
        (1, 2090, 4785, "b"),
    ]
    (tmp_path / "axis.csv").write_text("\n".join(row.format(*cells) for cells in rows))
    (tmp_path / "setup.yaml").write_text("probe: 0-1\nwavenumbers: axis.csv")
    assert load_setup(tmp_path / "setup.yaml").wavenumbers.tolist() == [2100.5, 2090]


def test_two_unnamed_columns_are_no_probe_axis(tmp_path):
    (tmp_path / "axis.csv").write_text("2100.5,4761.0\n2090.5,4785.0")
    (tmp_path / "setup.yaml").write_text("probe: 0-1\nwavenumbers: axis.csv")
    with pytest.raises(FtirflowError, match="2 columns of values"):
        load_setup(tmp_path / "setup.yaml")
