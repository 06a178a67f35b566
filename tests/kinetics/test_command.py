"""`ftirflow kinetics`, as a user runs it."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.image import imread

from ftirflow import FtirflowError, open_series
from ftirflow.kinetics import fit_rate
from ftirflow.kinetics.bands import METHODS
from ftirflow.pipelines.cli import main
from ftirflow.pipelines.commands.kinetics import _INTEGRALS
from ftirflow.results.series.traces import read_trace
from ftirflow.simulate.samples import write_reaction

TIME = np.arange(0, 100, 5.0)
VALUES = np.round(0.1 + 2 * np.exp(-0.05 * TIME), 6)


def kinetics(*words):
    return main(["kinetics", *map(str, words)])


def table(path, heading="Time (min),Area", row="{},{}", encoding="utf-8"):
    lines = [heading, *map(row.format, TIME, VALUES)]
    path.write_text("\n".join(lines), encoding=encoding)
    return path


def statistics(out):
    return pd.read_excel(out / "kinetics.xlsx", "Fit", index_col=0)


def test_a_folder_to_a_figure_and_a_workbook(tmp_path, capsys):
    run = tmp_path / "run"
    files = write_reaction(run, scans=12, interval=15)
    files[3].rename(run / "=1+1.0")
    files[5].write_bytes(b"")
    words = [run, "--band", 1660, 1745, "--order", 1, "--subtract", 0, "--method", "k"]
    assert kinetics(*words, "--out", run) == 1
    printed = capsys.readouterr()
    assert "Left out reaction.0005: the file is empty" in printed.err
    assert "Order 1, growth" in printed.out
    rate = statistics(run).loc["rate constant"]
    assert (rate["value"], rate["unit"]) == (pytest.approx(0.02, rel=5e-3), "s-1")
    assert rate["95% from"] < rate["value"] - rate["standard error"]
    data = pd.read_excel(run / "kinetics.xlsx", "Data")
    assert data["time (s)"].tolist() == [15 * scan for scan in range(12) if scan != 5]
    assert (data["band height"][0], data["source"][3]) == (0, "=1+1.0")
    np.testing.assert_allclose(data["band height"], data["fit"] + data["residual"], atol=1e-12)
    assert openpyxl.load_workbook(run / "kinetics.xlsx")["Data"]["E5"].data_type == "s"
    assert imread(run / "kinetics.png").shape[1] == 7.2 * 600
    assert (run / "kinetics.pdf").read_bytes().startswith(b"%PDF")

    assert kinetics(*words, "--out", run) == 2
    assert "--overwrite" in capsys.readouterr().err
    words = [run, "--band", 1745, 1830, "--integral", "K", "--subtract", 0, "--times", 0, 130]
    assert kinetics(*words, "--out", run, "--overwrite") == 1
    printed = capsys.readouterr()
    assert "8 points, 0 to 120 s" in printed.out
    assert "points downwards" in printed.out
    assert "kinetics.xlsx" not in printed.err


def test_a_trace_with_its_order_chosen(tmp_path):
    path = table(tmp_path / "trace.csv", r"Time (min),=$\bad{$ 吸収")
    assert kinetics(path, "--out", tmp_path) == 0
    found = statistics(tmp_path)
    assert found.loc["order", "value"] == 1
    assert found.loc["half-life", "value"] == pytest.approx(np.log(2) / 0.05, rel=1e-5)
    assert found.loc["rate constant", "unit"] == "min-1"
    assert pd.read_excel(tmp_path / "kinetics.xlsx", "Orders")["AICc"].idxmin() == 1
    # The workbook's data, saved alone, are a trace again.
    data = pd.read_excel(tmp_path / "kinetics.xlsx", "Data")
    data.to_excel(tmp_path / "again.xlsx", index=False)
    np.testing.assert_array_equal(read_trace(tmp_path / "again.xlsx", ["time", "2"]), VALUES)


def test_a_flat_trace_is_reported_as_not_determined(tmp_path, capsys):
    assert kinetics(table(tmp_path / "flat.csv", row="{},1"), "--order", 2, "--out", tmp_path) == 0
    assert "do not determine the fit" in capsys.readouterr().out
    found = statistics(tmp_path)["value"]
    assert not found["determined"]
    assert np.isnan(found["rate constant"])


@pytest.mark.parametrize(
    ("heading", "row", "encoding", "units"),
    [
        ("", "{}\t{}", "utf-8", ""),
        ("Läuf 3\n\nZEIT [Sek];Fläche", "{};{}\r", "utf-16", "s"),
        ("area,time_h", "{1},{0}", "utf-8-sig", "h"),
        ("Area,Reaction time (min)", "{1},{0}", "utf-8", "min"),
        ("name,t / ms,y", "a,{},{}", "cp1252", "ms"),
    ],
)
def test_traces_as_people_save_them(tmp_path, heading, row, encoding, units):
    trace = read_trace(table(tmp_path / "trace.csv", heading, row, encoding))
    np.testing.assert_array_equal([trace.time, trace], [TIME, VALUES])
    assert trace.time.units == units


@pytest.mark.parametrize(
    "first", [datetime(2025, 1, 1, 23, 59), timedelta(0), timedelta(seconds=86350)]
)
def test_clock_times_in_a_workbook(tmp_path, first):
    book = openpyxl.Workbook()
    book.active.append(["Time", "Area"])
    for time, value in zip(TIME, VALUES, strict=True):
        book.active.append([first + timedelta(seconds=time), value])
    book.save(tmp_path / "trace.xlsx")
    trace = read_trace(tmp_path / "trace.xlsx")
    start = first.total_seconds() if isinstance(first, timedelta) else 0
    np.testing.assert_allclose([trace.time - start, trace], [TIME, VALUES], atol=1e-3)


@pytest.mark.parametrize("form", ["%I:%M:%S %p", "%d.%m.%Y %H:%M:%S"])
def test_clock_times_as_a_spreadsheet_prints_them(tmp_path, form):
    times = [datetime(2025, 2, 1, 11, 59) + timedelta(seconds=time) for time in TIME]
    frame = pd.DataFrame({"Note": "ok", "Area": VALUES, "Clock": times})
    frame.to_csv(tmp_path / "trace.csv", index=False, date_format=form)
    trace = read_trace(tmp_path / "trace.csv")
    np.testing.assert_array_equal([trace.time - trace.time[0], trace], [TIME, VALUES])


def test_minutes_and_seconds_are_read_unless_they_pass_the_hour(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("t,A\n00:59.5,3\n01:00.0,2\n59:00.0,1\n", encoding="utf-8")
    assert read_trace(path).time.values.tolist() == [59.5, 60, 3540]
    path.write_text("t,A\n58:00.0,3\n59:00.0,2\n00:00.0,1\n", encoding="utf-8")
    with pytest.raises(FtirflowError, match="pass the hour"):
        read_trace(path)


def test_an_ambiguous_table_is_not_guessed_at(tmp_path):
    with pytest.raises(FtirflowError, match="--columns TIME VALUE"):
        read_trace(table(tmp_path / "a.csv", "t,a,b", "{0},{1},{1}"))
    with pytest.raises(FtirflowError, match="--columns 2 1"):
        read_trace(table(tmp_path / "c.csv", "", "{1},{0}"))
    with pytest.raises(FtirflowError, match="line 2 has the time '01/02/2025'"):
        read_trace(table(tmp_path / "b.csv", "time,a", "01/02/2025,{1}"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["."], "give --band LOW HIGH"),
        (["trace.csv", "--subtract", 0], "--subtract is for a series"),
        (["trace.csv", "--time-unit", "s"], "gives its times in min"),
        (["trace.csv", "--times", 500, 600], "the times run from 0 to 95"),
        (["trace.csv", "--columns", 1, 3], "columns 1 to 2"),
        (["missing", "--band", 1, 2], "no such file"),
    ],
)
def test_mistakes_are_named(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    table(tmp_path / "trace.csv")
    assert kinetics(*words) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "Results").exists()


def test_the_command_offers_every_method():
    assert tuple(METHODS) == _INTEGRALS


def test_a_band_given_with_a_trace_names_the_cure(tmp_path, capsys):
    trace = table(tmp_path / "trace.csv")
    assert kinetics(trace, "--band", 1, 2, "--out", tmp_path / "out") == 2
    assert "leave out --band" in capsys.readouterr().err


def test_a_guessed_code_page_is_a_note_and_no_python_warning(tmp_path, capsys, recwarn):
    path = table(tmp_path / "trace.csv", "Zeit (s),Fläche", encoding="cp1252")
    assert kinetics(path, "--out", tmp_path) == 0
    assert "read as Western European" in capsys.readouterr().out
    assert not [each for each in recwarn if each.category is UnicodeWarning]


def test_a_saturated_band_is_named_even_after_subtraction(real_data, tmp_path, capsys):
    words = [real_data / "opus" / "test.000?", "--subtract", 0, "--out", tmp_path, "--overwrite"]
    assert kinetics(*words, "--band", 2300, 2380) == 0
    assert "absorbance of 3 or more in 4 of 4 scans" in capsys.readouterr().out
    assert kinetics(*words, "--band", 3550, 3760) == 0
    assert "absorbance of 3" not in capsys.readouterr().out


def test_an_exported_series_keeps_its_times(tmp_path, make_store):
    write_reaction(tmp_path / "run.0", scans=5, interval=15)
    make_store(tmp_path / "run.0", tmp_path / "out")
    path = tmp_path / "run.csv"
    assert main(["export", str(tmp_path / "out"), str(path)]) == 0
    time = open_series(path).time
    assert (time.values.tolist(), time.units) == ([0, 15, 30, 45, 60], "s")
    pd.read_csv(path).drop(columns="time_s").drop(index=2).to_csv(path, index=False)
    time = open_series(path, scan_interval=2).time
    assert (time.values.tolist(), time.units) == ([0, 2, 6, 8], "s")


def test_a_copied_scan_does_not_make_two_points_enough():
    assert not fit_rate([0, 0, 8], [1.0, 1.0, 1.3], order=0).determined


def test_a_mixed_store_points_to_paths(tmp_path, make_store, capsys):
    for name in ("a.0", "b.0"):
        write_reaction(tmp_path / "data" / name, scans=3)
    make_store(tmp_path / "data", tmp_path / "out")
    assert kinetics(tmp_path / "out", "--band", 1745, 1830, "--out", tmp_path) == 2
    assert "--paths" in capsys.readouterr().err
