"""Where a series or a trace takes its times from."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ftirflow import FtirflowError, open_series
from ftirflow.pipelines.cli import main
from ftirflow.results.series.traces import read_trace

CASES = Path(__file__).parents[1] / "ingest" / "tables"
X = np.arange(2000, 1399, -20)
BAND = np.exp(-(((X - 1700) / 60) ** 2))


def scans(folder, names, headings=None):
    """Write a file a scan. The band's height tells which it is: 1, 2, 3, ..."""
    for number, name in enumerate(names):
        heading = headings[number] if headings else "Absorbance"
        frame = pd.DataFrame({"Wavenumbercm-1": X, heading: (number + 1) * BAND})
        frame.to_csv(folder / name, index=False)
    return folder


def check(series, times, units):
    np.testing.assert_allclose(series.time, times)
    assert series.time.units == units
    np.testing.assert_allclose(series.sel(wavenumber=1700), np.arange(len(times)) + 1)


@pytest.mark.parametrize(
    ("name", "times", "units"),
    [
        ("series_in_columns.csv", [0, 15, 30, 60, 120, 240], "min"),
        ("pe_timebase.csv", [8, 308, 608, 908, 1210, 1510], "s"),
    ],
)
def test_times_over_the_columns(tmp_path, make_store, name, times, units):
    for src in (CASES / name, make_store(CASES / name, tmp_path)):
        time = open_series(src).time
        assert (time.values.tolist(), time.units) == (times, units)


@pytest.mark.parametrize(
    ("headings", "times", "units"),
    [
        (["t = 30 s", "t = 2 min", "t = 1 h"], [30, 120, 3600], "s"),
        (["0", "0,5 h", "2 h"], [0, 0.5, 2], "h"),
        (["00:00:15", "00:03:51", "25:00:00"], [15, 231, 90000], "s"),
        (["2025/03/01 23:59:00", "2025/03/02 00:01:00", "2025/03/02 00:05:00"], [0, 120, 360], "s"),
    ],
)
def test_times_in_headings_or_in_a_column(tmp_path, headings, times, units):
    frame = pd.DataFrame(np.outer(BAND, [1, 2, 3]), pd.Index(X, name="cm-1"), headings)
    frame.to_csv(tmp_path / "tall.csv")
    check(open_series(tmp_path / "tall.csv"), times, units)
    if headings[0] != "0":
        frame.T.rename_axis("Time").to_csv(tmp_path / "wide.csv")
        check(open_series(tmp_path / "wide.csv"), times, units)


def test_the_heading_of_a_reactir_scan_is_its_time(tmp_path):
    scans(tmp_path, ["c.csv", "a.csv", "b.csv"], ["00:00:21", "00:03:51", "01:00:00"])
    (tmp_path / "notes.txt").write_text("Stirred.")
    check(series := open_series(tmp_path), [21, 231, 3600], "s")
    assert any(note.startswith("Skipped notes.txt: ") for note in series.notes)


@pytest.mark.parametrize(
    ("names", "pattern", "times", "units"),
    [
        (
            ["cure_0005-s.csv", "cure_0020-s.csv", "cure_0300-s.csv"],
            "cure_{s}-s",
            [5, 20, 300],
            "s",
        ),
        (["t_0.25h.csv", "t_0.5h.csv", "t_10h.csv"], "t_{h}h", [0.25, 0.5, 10], "h"),
        (["r2_30s.csv", "r2_2min.csv", "r2_1h.csv"], "{}", [30, 120, 3600], "s"),
        (["r2 a 1.csv", "r2 b 1,5.csv", "r2 c 12.csv"], "r2 * {min}.csv", [1, 1.5, 12], "min"),
    ],
)
def test_times_in_file_names(tmp_path, names, pattern, times, units):
    check(open_series(scans(tmp_path, names), time_pattern=pattern), times, units)


def test_a_pattern_that_does_not_fit_is_named(tmp_path, capsys):
    words = ["kinetics", str(scans(tmp_path, ["t_1h.csv", "t_2h.csv"])), "--band", "1600", "1800"]
    for pattern, message in (("t_h", "unit in braces"), ("x{h}", "such as 't_1h.csv'")):
        assert main([*words, "--time-pattern", pattern, "--out", str(tmp_path / "out")]) == 2
        assert message in capsys.readouterr().err
    assert any("--time-pattern" in note for note in open_series(tmp_path).notes)


@pytest.mark.parametrize(
    "names",
    [
        ["t_0.25h.csv", "t_0.5h.csv", "t_2h.csv", "t_10h.csv"],
        ["run1.2.csv", "run1.9.csv", "run1.10.csv", "run1.11.csv"],
        ["run1.2.dpt", "run1.11.dpt", "run2.0.dpt"],
    ],
)
def test_names_are_ordered_by_their_numbers(tmp_path, names):
    check(open_series(scans(tmp_path, names)), range(len(names)), "scan")


def test_a_clock_beside_two_peaks_is_not_dropped():
    with pytest.raises(FtirflowError, match="--columns TIME VALUE"):
        read_trace(CASES / "trace.csv")
    fit = read_trace(CASES / "trace.csv", ["1", "2"]).ftir.fit_rate("auto")
    assert (fit.order, fit.rate_constant) == (1, pytest.approx(5.556e-4, rel=1e-3))


def test_time_0_is_the_first_row_even_if_it_has_no_value():
    trace = read_trace(CASES / "trace_first_gap.csv")
    assert trace.notes == ["Time 0 is 10:00:00."]
    assert trace.ftir.fit_rate(1).y0 == pytest.approx(1, rel=1e-4)


def test_a_spectrum_is_no_trace():
    for name in ("neglog.csv", "short.txt"):
        with pytest.raises(FtirflowError, match="holds spectra"):
            read_trace(CASES / name)


@pytest.mark.parametrize("form", ["%Y/%m/%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"])
@pytest.mark.parametrize("footer", ["", "Total,6\n"])
def test_dates_that_can_be_read_only_one_way(tmp_path, form, footer):
    dates = [datetime(2025, 3, 12, 14, 5) + timedelta(hours=9 * n) for n in range(4)]
    lines = "".join(f"{date.strftime(form)},{n}\n" for n, date in enumerate(dates))
    (tmp_path / "a.csv").write_text(f"Time,Area\n{lines}{footer}")
    assert read_trace(tmp_path / "a.csv").time.values.tolist() == [0, 32400, 64800, 97200]


def test_dates_that_can_be_read_two_ways_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("Time,Area\n03/01/2025 14:05,1\n03/02/2025 14:05,2\n")
    with pytest.raises(FtirflowError, match="line 2 has the time"):
        read_trace(tmp_path / "a.csv")


@pytest.mark.parametrize("form", ["h:mm:ss", "[h]:mm:ss"])
def test_times_past_24_hours_on_a_second_sheet(tmp_path, form):
    book = openpyxl.Workbook()
    for row in [("Range", 4000, 400), ("Gains", 1, 8)]:
        book.active.append(row)
    sheet = book.create_sheet("Run")
    sheet.append(["Time", "Area"])
    for step in range(8):
        sheet.append([step * 0.375, 8 - step])
        sheet.cell(step + 2, 1).number_format = form
    book.save(tmp_path / "a.xlsx")
    for chosen in (None, "run"):
        time = read_trace(tmp_path / "a.xlsx", sheet=chosen).time
        np.testing.assert_allclose(time, 32400 * np.arange(8))


@pytest.mark.parametrize("gap", ["", "n/a"])
def test_rows_without_a_value_keep_their_times(tmp_path, gap):
    lines = [f"{value},10:0{n}:00" for n, value in enumerate([gap, gap, 3, 2, 1])]
    (tmp_path / "a.csv").write_text("\n".join(["Area,Time", *lines]))
    assert read_trace(tmp_path / "a.csv").time.values.tolist() == [0, 60, 120, 180, 240]


@pytest.mark.parametrize(
    ("last", "points", "note"), [("3,7", 8, "Not read"), ("999,0", 9, "was read")]
)
def test_numbers_after_a_blank_line_are_data_only_if_they_come_later(tmp_path, last, points, note):
    (tmp_path / "a.csv").write_text("".join(f"{5 * n},{9 - n}\n" for n in range(8)) + f"\n{last}")
    trace = read_trace(tmp_path / "a.csv")
    assert trace.size == points
    assert note in trace.notes[0]


def test_a_missing_or_unreadable_scan_keeps_its_place_in_time(tmp_path):
    scans(tmp_path, [f"run2_s{number}.csv" for number in (7, 8, 9, 11, 12, 14)])
    (tmp_path / "run2_s10.csv").touch()
    series = open_series(tmp_path, scan_interval=10)
    check(series, [0, 10, 20, 40, 50, 70], "s")
    assert any(note.endswith("left empty: 2, from 10.") for note in series.attrs["notes"])


def test_numbers_that_do_not_count_and_a_copy_are_only_put_in_order(tmp_path):
    scans(tmp_path, ["s0.csv", "s5.csv", "s10.csv", "s30.csv"])
    check(open_series(tmp_path, scan_interval=1), [0, 1, 2, 3], "s")
    scans(tmp_path, ["s5 - Copy.csv"])
    assert "(s5 - Copy.csv)" in " ".join(open_series(tmp_path).attrs["notes"])


def test_a_time_in_two_parts_is_read_whole_or_warned_of(tmp_path):
    scans(tmp_path, ["t_0h.csv", "t_1h30.csv", "t_2h.csv"])
    check(open_series(tmp_path, time_pattern="{}"), [0, 5400, 7200], "s")
    scans(tmp_path, ["t_2_5h.csv"])
    assert "(t_2_5h.csv)" in " ".join(open_series(tmp_path, time_pattern="{}").attrs["notes"])
