"""Bad files, stopped runs and resumed ones: nothing is lost, counted twice or mislabelled."""

import os
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.processes import finished, sabotaged

from ftirflow import FtirflowError, StoreError
from ftirflow.hardware import load_setup
from ftirflow.pipelines.cli import main
from ftirflow.results.shots.opening import open_raw_shots, open_shots, shots_catalog
from ftirflow.simulate.shots_files import NAME


def raw_files(run):
    return sorted(run.folder.rglob("*_raw.npy"))


def change(path, edit):
    raw = np.load(path)
    edited = edit(raw)
    np.save(path, raw if edited is None else edited)


def test_each_bad_file_is_one_failure_and_resume_mends_it(simulate, shots, tmp_path):
    run = simulate(scans=5)
    expected = shots(run.folder, out="clean")
    shutil.copytree(run.folder, tmp_path / "good")
    files = raw_files(run)
    files[0].write_bytes(files[0].read_bytes()[:999])
    files[1].write_bytes(b"")
    change(files[2], np.transpose)
    change(files[3], lambda raw: raw[:-1])
    change(files[5], lambda raw: raw.astype(object))
    change(files[6], lambda raw: raw[-1].fill(2.5))
    change(files[7], lambda raw: raw[:8].fill(np.nan))
    strays = [files[0].with_name(name) for name in ("notes.npy", f"s000000_d002_{NAME}_raw.npy")]
    for stray in strays:
        shutil.copy(files[4], stray)
    assert shots(run.folder, status=1).attrs["files"] == 3
    failures = pd.read_csv(tmp_path / "out" / "shots_failures.csv").set_index("path")
    errors = [
        failures["error"][path.relative_to(run.folder).as_posix()]
        for path in (*files[:4], *files[5:8], *strays)
    ]
    texts = [
        "ends at byte 999",
        "is empty",
        "(shot, channel)",
        "Channel 16, the vis_chopper, is missing",
    ]
    texts += [
        "type |O",
        "channel 16 reads 2.5 to 2.5; the setup expects the levels 0, 5",
        "no shot has a finite",
    ]
    texts += ["its name does not say", "it is delay 2, but the run lists only 2"]
    assert all(text in error for text, error in zip(texts, errors, strict=True)), errors

    shutil.rmtree(run.folder)
    shutil.copytree(tmp_path / "good", run.folder)
    xr.testing.assert_identical(shots(run.folder, "--resume"), expected)
    assert pd.read_csv(tmp_path / "out" / "shots_failures.csv").empty


def test_misfits_and_lost_values_are_counted_and_left_out(simulate, shots, tmp_path, capsys):
    run = simulate()

    def spoil(raw):
        raw[-1, 10:13], raw[:8, 10:13], raw[0, 50] = 2.5, 1000, np.nan

    change(raw_files(run)[0], spoil)
    result = shots(run.folder)
    assert (abs(result["signal"] - run.truth()) < 5 * result["signal_error"]).all()
    assert result["signal_error"].max() < 1e-4
    first = shots_catalog(tmp_path / "out").iloc[0]
    assert first[["shots", "unlabelled", "dropped", "invalid"]].tolist() == [500, 3, 0, 1]
    assert "3 shots fit no state and went unused (vis_chopper 3)" in capsys.readouterr().out


def test_a_chopper_that_stopped_gives_no_signal(simulate, shots, capsys):
    run = simulate(scans=1)
    change(raw_files(run)[0], lambda raw: raw[-1].fill(0))
    assert shots(run.folder)["signal"].isnull().all("pixel").values.tolist() == [True, False]
    assert "did a chopper stop?" in capsys.readouterr().out


def test_a_run_without_any_signal_is_no_success(simulate, shots, capsys):
    run = simulate(scans=1)
    for path in raw_files(run):
        change(path, lambda raw: raw[-1].fill(0))
    for options in ((), ("--resume",)):
        assert shots(run.folder, *options, status=1)["signal"].isnull().all()
        assert "NaN everywhere" in capsys.readouterr().out


def test_a_scan_without_a_pump_is_reported_and_left_out(simulate, shots, capsys):
    run = simulate("ft-2dir", delays=1)
    change(raw_files(run)[1], lambda raw: raw[-1].fill(1))
    result = shots(run.folder, status=1)
    assert result["scan_zerobin"].isnull().values.tolist() == [[False, True]]
    assert result["signal"].notnull().all()
    assert "delay 0, scan 1: the interferogram shows no pump" in capsys.readouterr().out


def test_a_run_stopped_mid_scan_and_then_continued(simulate, shots, tmp_path, capsys):
    run = simulate("fp-2dir", pump_pixels=1, delays=3, scatter=0.05)
    expected = shots(run.folder, out="clean")
    late = [path for path in raw_files(run) if path.name > "s000001_p000_d001_intlv001"]
    contents = [path.read_bytes() for path in late]
    for path in late:
        path.unlink()
    result = shots(run.folder)
    assert result["count"].sum("ir_chopper").values.tolist() == [[2000, 1000, 1000]]
    truth = run.truth().transpose(2, 0, 1)
    assert (abs(result["signal"] - truth) < 5 * result["signal_error"]).all()
    assert "1 file of incomplete scans left out" in capsys.readouterr().out
    assert shots(run.folder, "--complete-scans", out="whole")["count"].sum() == 3000

    for path, content in zip(late, contents, strict=True):
        path.write_bytes(content)
    xr.testing.assert_identical(shots(run.folder, "--resume"), expected)
    assert "12 OK (9 from earlier runs)" in capsys.readouterr().out


def test_delays_never_reached_are_nan(simulate, shots):
    run = simulate(scans=1, delays=3)
    raw_files(run)[1].unlink()
    assert shots(run.folder)["signal"][:, 0].isnull().values.tolist() == [False, True, False]


def test_store_rules(simulate, shots, tmp_path, capsys):
    run = simulate()
    first = shots(run.folder)
    shots(run.folder, status=2)
    shots(run.folder, "--resume", "--weighting", "equal", status=2)
    errors = capsys.readouterr().err
    assert "already holds results" in errors and 'weighting is "counts" there' in errors

    (tmp_path / "out" / "pump_probe.txt").unlink()
    os.utime(raw_files(run)[0])
    xr.testing.assert_identical(shots(run.folder, "--resume"), first)
    assert "4 OK (4 from earlier runs)" in capsys.readouterr().out
    (tmp_path / "out" / "pump_probe.txt").unlink()
    shots(run.folder, "--resume")
    assert "Dask dashboard" not in capsys.readouterr().out
    assert (tmp_path / "out" / "pump_probe.txt").exists()

    shots(simulate("fp-2dir", name="other").folder, "--overwrite")
    assert [path.name for path in tmp_path.glob("out/*.txt")] == ["spectra_2d.txt"]
    shutil.rmtree(tmp_path / "out" / "shots.zarr")
    shots(run.folder, status=2)


@pytest.mark.parametrize("pattern", ["states/*/states/c/0/0/0/0", "result/signal/c/0/0"])
def test_verify_finds_damage_and_resume_mends_it(simulate, shots, tmp_path, pattern):
    run = simulate()
    expected = shots(run.folder)
    next(tmp_path.glob(f"out/shots.zarr/{pattern}")).unlink()
    assert main(["verify", str(tmp_path / "out")]) == 1
    xr.testing.assert_identical(shots(run.folder, "--resume"), expected)
    assert main(["verify", str(tmp_path / "out")]) == 0


def test_no_usable_file_gives_a_failure_report_and_no_result(simulate, shots, tmp_path):
    run = simulate()
    run.setup.write_text(run.setup.read_text().replace("high: 5", "high: 2"))
    assert shots(run.folder, status=1) is None
    assert shots_catalog(tmp_path / "out")["cause"].tolist() == ["levels do not fit"] * 4
    with pytest.raises(StoreError, match="no result"):
        open_shots(tmp_path / "out")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda run: run.setup.unlink(), "Give --setup"),
        (lambda run: run.setup.write_text("probe: 0-8"), "8 wavenumbers for 9 probe"),
        (lambda run: run.setup.write_text("probe: 0-7\nreference: 10-17"), "each of 18 channels"),
        (
            lambda run: run.setup.write_text("probe: 0-7\nchoppers: 9"),
            "channel 9, the chopper, shows no two",
        ),
        (lambda run: run.setup.write_text("probe: 0-7\nprocessing: {windows: 1}"), "key 'windows'"),
        (lambda run: run.setup.write_text("probe: 0-7\nstream: {type: 1}"), "'type'"),
        (
            lambda run: next(run.folder.glob("background*")).write_text("0"),
            "background_.*not an npy",
        ),
        (
            lambda run: shutil.copy(f := raw_files(run)[0], f.with_suffix(".npz")),
            "the same measurement",
        ),
        (
            lambda run: (run.folder / "s000000_d000_20210101_b_000_raw.npy").touch(),
            "files of 2 runs",
        ),
        (lambda run: shutil.rmtree(run.folder / "raw_data"), "holds no file named like"),
    ],
)
def test_what_stops_a_run_is_named_before_anything_is_written(simulate, tmp_path, spoil, message):
    from ftirflow.pipelines.runs.run import RunOptions
    from ftirflow.pipelines.shots.job import run_shots
    from ftirflow.pipelines.shots.request import Request

    spoil(run := simulate())
    with pytest.raises(ValueError, match=message):
        run_shots(Request(str(run.folder), str(tmp_path / "out")), RunOptions())
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="kills a process group")
def test_a_killed_run_resumes_to_the_same_result(simulate, shots, tmp_path):
    run = simulate("fp-2dir", scans=25, shots=100)
    expected = shots(run.folder)
    words = ["shots", run.folder, "--out", tmp_path / "Results", "--workers", 1, "--resume"]
    for moment in ("worker 30", "client 60"):  # in the second task, and while the result is written
        program, env = sabotaged(kill_at=moment)
        status, output = finished([*program, *words], tmp_path / "log", env=env)
        assert status == -9, output
        assert set(shots_catalog(tmp_path / "Results")["status"]) <= {"OK"}
        with pytest.raises(StoreError, match="no result yet"):
            open_shots(tmp_path / "Results")
    xr.testing.assert_identical(shots(run.folder, "--resume", out="Results"), expected)


def test_a_failed_last_interleave_is_not_mistaken_for_a_shorter_cycle(simulate, shots):
    run = simulate("fp-2dir", pump_pixels=1, delays=1, scans=1)
    raw_files(run)[-1].write_bytes(b"")
    assert shots(run.folder, status=1) is None


def test_ingest_names_a_wrong_shape(command, tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.ones(5))
    assert command("ingest", tmp_path / "a.npy", tmp_path / "raw.zarr") == 1
    assert "a.npy: it has shape (5,)" in capsys.readouterr().out


@pytest.mark.parametrize("archived", [False, True])
def test_a_renamed_file_is_not_counted_twice(simulate, shots, command, tmp_path, archived):
    run = simulate()
    source = tmp_path / "raw.zarr" if archived else run.folder

    def resumed():
        assert not archived or command("ingest", run.folder, source, "--resume") == 0
        return shots(source, "--setup", run.setup, "--resume")

    expected = resumed()
    first, second, *_ = raw_files(run)
    first.rename(first.with_suffix(".npz"))
    second.rename(run.folder / "raw_data" / second.name)
    xr.testing.assert_identical(resumed(), expected)


def test_a_deleted_file_that_still_counts_is_named(simulate, shots):
    run = simulate()
    files = raw_files(run)
    files[-1].rename(aside := run.folder.parent / "later")
    shots(run.folder)
    aside.rename(files[-1])
    files[0].unlink()
    remarks = shots(run.folder, "--resume").attrs["remarks"]
    assert "1 file no longer in the run still counted" in remarks and files[0].name in remarks


def test_a_file_saved_twice_is_refused_in_python(simulate):
    run = simulate()
    shutil.copy(first := raw_files(run)[0], first.with_suffix(".npz"))
    with pytest.raises(FtirflowError, match="the same measurement"):
        open_raw_shots(run.folder)


@pytest.mark.parametrize("role", ["background", "probe_wn_axis"])
def test_a_table_is_not_taken_for_a_list(simulate, shots, capsys, role):
    run = simulate()
    change(run.folder / f"{role}_{NAME}.npy", lambda values: np.c_[np.arange(values.size), values])
    shots(run.folder, status=2)
    assert f"{role}_{NAME}.npy has shape" in capsys.readouterr().err


def test_means_without_counts_fail_among_those_with(simulate, shots, tmp_path):
    run = simulate("pump-probe", "means")
    expected = shots(run.folder, out="clean")
    counts = max(run.folder.rglob("*_counts_*"))
    counts.rename(aside := tmp_path / "aside")
    assert shots(run.folder, status=1).attrs["files"] == 3
    assert pd.read_csv(tmp_path / "out" / "shots_failures.csv")["cause"].tolist() == ["no counts"]
    aside.rename(counts)
    xr.testing.assert_identical(shots(run.folder, "--resume"), expected)


def test_a_run_stopped_within_its_first_interleaves(simulate, shots):
    run = simulate("fp-2dir")
    assert "scatter" not in shots(run.folder, out="whole").attrs["remarks"]
    for path in raw_files(run)[2:]:
        path.unlink()
    assert "after 2 interleaves: if that is not all" in shots(run.folder).attrs["remarks"]


def test_a_chopper_that_stopped_in_an_interferometer_run(simulate, shots):
    run = simulate("ft-viper", scans=1, delays=1)
    chopper = load_setup(run.setup).choppers[0]
    change(raw_files(run)[0], lambda raw: raw[chopper.channel].fill(0))
    assert "did a chopper stop?" in shots(run.folder, status=1).attrs["remarks"]


def test_a_broken_copy_does_not_replace_what_is_stored(simulate, shots):
    run = simulate()
    expected = shots(run.folder)
    first = raw_files(run)[0]
    first.rename(first.with_suffix(".npz")).write_bytes(b"")
    xr.testing.assert_identical(shots(run.folder, "--resume", status=1)["mean"], expected["mean"])
