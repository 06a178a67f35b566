"""Every form in which a run arrives gives the same result."""

import json
import shutil
import tracemalloc

import numpy as np
import pytest
import xarray as xr

from ftirflow.ingest.adc import parts
from ftirflow.ingest.adc.names import parse_name
from ftirflow.ingest.adc.runs import is_adc_source
from ftirflow.pipelines.cli import main
from ftirflow.results.shots.opening import open_raw_shots, shots_catalog
from ftirflow.simulate.shots_files import NAME
from ftirflow.ultrafast import sort_states


def assert_same(first, second, names=("mean", "variance", "count", "signal", "signal_error")):
    for name in names:
        np.testing.assert_allclose(first[name].squeeze(), second[name].squeeze(), 1e-9, 1e-12)


@pytest.fixture
def short_parts(monkeypatch):
    monkeypatch.setattr(parts, "PART_BYTES", 50_000)


@pytest.mark.parametrize(
    ("path", "role", "keys"),
    [
        (
            "s000004_p002_d011_intlv007_20200101_demo_000_raw.npy",
            "raw",
            "scan 4 pump 2 delay 11 interleave 7",
        ),
        ("raw_data/S000001_D002_20200923__000_RAW.NPZ", "raw", "scan 1 delay 2"),
        (
            "scans/s000000_d001_pos001_20200101_my d003_ 20191231_001.npy",
            "means",
            "scan 0 delay 1 pos 1",
        ),
        ("scans/s000000_d001_s2s_std_20200101_counts_000.npy", "s2s_std", "scan 0 delay 1"),
        ("scans/s000000_p001_pump_spectrum_20200101_a_000.npy", "pump_spectrum", "scan 0 pump 1"),
        ("s000000_path001_20200101_a_000_raw.npy", "raw", "scan 0 path_index 1"),
        ("s000000_d1000_20200101_a_000_raw.npy", "raw", "scan 0 delay 1000"),
        ("ir_delay_file_20200101_a_000.npy", "ir_delay_file", ""),
        ("raw_data/s000000_d000_20200101_a_000_raw - Copy.npy", "unknown", ""),
    ],
)
def test_names(path, role, keys):
    name = parse_name(path)
    assert (name.role, " ".join(f"{key} {value}" for key, value in name.keys)) == (role, keys)


@pytest.mark.parametrize("path", ["combined_data/s000000_a.npy", "scans/._s000000_a.npy", "a.npy"])
def test_other_files_are_passed_over(path):
    assert parse_name(path) is None


def test_npz_a_zip_and_a_renamed_folder(simulate, shots, tmp_path):
    run = simulate("fp-2dir")
    expected = shots(run.folder)
    zipped = shutil.make_archive(tmp_path / "all", "zip", tmp_path, "run")
    assert_same(expected, shots(zipped, "--setup", run.setup, out="zip"))
    assert_same(expected, shots(run.folder / "raw_data", "--setup", run.setup, out="inner"))
    other = simulate("fp-2dir", "npz", name="Messung ä #2").folder
    for path in list(other.rglob("*_raw.npz"))[::2]:
        path.rename(path.with_suffix(".npy"))
    assert_same(expected, shots(other, out="npz"))
    assert all(map(is_adc_source, [other, zipped, run.folder / "raw_data", tmp_path / "a.npy"]))
    assert not any(map(is_adc_source, [tmp_path, run.setup, tmp_path / "missing"]))


@pytest.mark.parametrize("kind", ["pump-probe", "fp-viper", "ft-viper"])
def test_state_means_give_what_the_raw_shots_give(simulate, shots, kind):
    raw = shots(simulate(kind, dtype="float64").folder, out="raw")
    run = simulate(kind, "means", dtype="float64", name="means")
    run.setup.unlink()
    assert_same(raw, shots(run.folder), ("mean", "count", "signal", "signal_error"))


def test_state_means_alone_take_their_error_from_the_scans(simulate, shots):
    run = simulate("pump-probe", "means", scans=10, pixels=32)
    for path in [*run.folder.rglob("*_weights_*"), *run.folder.rglob("*_counts_*")]:
        path.unlink()
    result = shots(run.folder)
    assert 0.8 < ((result["signal"] - run.truth()) / result["signal_error"]).std() < 1.5


def test_a_split_cell_and_the_labs_own_noise_files(simulate, shots, tmp_path):
    run = simulate("pump-probe", "means")
    for path in list(run.folder.glob("scans/*/*")):
        start, rest = path.name[:13], path.name[13:]
        for position in (0, 1):
            values = np.load(path)
            np.save(
                path.with_name(f"{start}pos00{position}_{rest}"), values[:, :: 1 - 2 * position]
            )
            np.save(path.with_name(f"{start}pos00{position}_s2s_std_{NAME}.npy"), np.full(8, 0.003))
        path.unlink()
    result = shots(run.folder)
    assert result["signal"].dims == ("pos", "delay", "pixel")
    np.testing.assert_allclose(result["signal"][0], -result["signal"][1])
    np.testing.assert_allclose(result["s2s_mean_noise"], 0.003)
    table = np.loadtxt(tmp_path / "out" / "pump_probe_pos001.txt", delimiter="\t")
    np.testing.assert_array_equal(table[:, 2], result["signal"][1].values.ravel())


@pytest.mark.parametrize(("kind", "format"), [("fp-viper", "npz"), ("ft-2dir", "means")])
def test_an_archive_gives_the_same_result_without_the_folder(
    simulate, shots, command, tmp_path, kind, format, capsys
):
    run = simulate(kind, format, dtype="int16")
    expected = shots(run.folder)
    assert not (tmp_path / "out" / "shots.zarr" / "raw").exists()
    assert command("ingest", run.folder, tmp_path / "raw.zarr") == 0
    originals = {
        path.relative_to(run.folder).as_posix(): path for path in run.folder.rglob("*_000*.np?")
    }
    for group in xr.open_datatree(tmp_path / "raw.zarr", engine="zarr", consolidated=False).leaves:
        for path, values in zip(group["path"].values, group["values"].values, strict=True):
            if path:
                original = np.load(file := originals.pop(path))
                original = original["arr_0"] if file.suffix == ".npz" else original
                np.testing.assert_array_equal(values, original, strict=True)
                file.unlink()
    assert not originals
    xr.testing.assert_identical(
        shots(tmp_path / "raw.zarr", "--setup", run.setup, out="again").assign_attrs(remarks=""),
        expected.assign_attrs(remarks=""),
    )
    for path in ("raw.zarr", "again"):
        assert main(["verify", str(tmp_path / path)]) == main(["info", str(tmp_path / path)]) == 0
    output = capsys.readouterr().out
    assert "2 scan x " in output and "Variables: " in output


@pytest.mark.parametrize("kind", ["pump-probe", "ft-2dir"])
def test_streams_and_long_npy_files_in_parts(simulate, shots, command, tmp_path, monkeypatch, kind):
    run = simulate(kind, "stream", scans=1, shots=8000, dtype="int16")
    setup = ("--setup", run.setup)
    whole = shots(run.source, *setup)
    raw = np.fromfile(run.source, "int16").reshape(8000, -1).T
    monkeypatch.setattr(parts, "PART_BYTES", 50_000)
    np.save(tmp_path / "c.npy", np.ascontiguousarray(raw))
    np.save(tmp_path / "f.npy", raw.astype(">f4"))
    (tmp_path / "rows.dat").write_bytes(b"header" + raw.astype(">i2").tobytes("C"))
    rows = ("--order", "channel", "--offset", 6, "--dtype", ">i2", "--channels", len(raw))
    assert command("ingest", tmp_path / "rows.dat", tmp_path / "raw.zarr", *rows) == 0
    sources = {"run/shots.bin": (), "c.npy": (), "f.npy": (), "rows.dat": rows, "raw.zarr": ()}
    for number, (name, options) in enumerate(sources.items()):
        result = shots(tmp_path / name, *setup, *options, out=f"out{number}")
        assert len(shots_catalog(tmp_path / f"out{number}")) > 5
        assert_same(whole, result, ["mean", "count", "signal", *{"s2s_std"} & set(whole)])
    for name in ("c.npy", "raw.zarr"):
        np.testing.assert_array_equal(open_raw_shots(tmp_path / name), raw, strict=True)


def test_a_stream_that_grows_shrinks_or_is_cut_short(simulate, shots, short_parts, capsys):
    run = simulate("pump-probe", "stream", scans=1, shots=4000)
    content, words = run.source.read_bytes(), (run.source, "--setup", run.setup, "--resume")
    for length, rest in ((1000, 0), (4000, 0), (2000, 5), (900, 0)):
        run.source.write_bytes(content[: length * 17 * 4 + rest])
        assert shots(*words, status=int(rest > 0))["count"].sum() == length
    assert "last 5 bytes are not a whole shot" in capsys.readouterr().out


def test_lazy_sorting_takes_no_more_memory_for_a_longer_stream(tmp_path, monkeypatch):
    monkeypatch.setattr("ftirflow.results.shots.opening.PART_BYTES", 2**20)
    monkeypatch.setattr(parts, "PART_BYTES", 2**20)
    peaks = []
    for length in (100_000, 100_000, 1_000_000):
        np.ones((length, 16), "f4").tofile(tmp_path / "stream")
        raw = open_raw_shots(tmp_path / "stream", channels=16, dtype="float32")
        tracemalloc.start()
        result = sort_states(raw, {"s": raw[0]}, {"s": 2}).compute(scheduler="synchronous")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert result["count"][1] == length
    assert peaks[2] < 2 * peaks[1]


def test_the_labs_channel_file_alone_is_a_setup(simulate, shots, tmp_path, capsys):
    run = simulate("fp-viper")
    run.setup.write_text(run.setup.read_text().replace("linearisation.json", "none"))
    names = [f"{row} pixel {n}" for row in ("probe", "reference") for n in range(8)]
    channels = tmp_path / "inputs.json"
    channels.write_text(json.dumps(dict.fromkeys([*names, "IR Chopper", "UV/VIS Chopper"])))
    assert_same(shots(run.folder), shots(run.folder, "--setup", channels, out="lab"))
    assert "ir_chopper were measured: 0 closed, 0.04 open" in capsys.readouterr().out


def test_a_bare_array_with_the_least_setup(shots, tmp_path, capsys):
    np.save(tmp_path / "a.npy", np.tile([[100, 10], [100, 100]], 50).astype("u1"))
    (tmp_path / "setup.yaml").write_text("probe: 0-1")
    result = shots(tmp_path / "a.npy", "--setup", tmp_path / "setup.yaml")
    assert result["mean"].values.tolist() == [55, 100]
    assert result["s2s_signal"].values.tolist() == [1, 0]
    output = capsys.readouterr().out
    assert all(text in output for text in ("no background", "no probe axis", "without a chopper"))


@pytest.mark.parametrize(("kind", "separator"), [("fp-2dir", "\t"), ("ft-2dir", " ")])
def test_the_labs_2d_text(simulate, shots, tmp_path, kind, separator):
    result = shots(simulate(kind).folder)
    blocks = np.loadtxt(tmp_path / "out" / "spectra_2d.txt", delimiter=separator).reshape(2, 9, -1)
    assert blocks[:, -1, 0].tolist() == result["delay"].values.tolist()
    assert blocks[1, :-1, 0].tolist() == result["probe_wavenumber"].values.tolist()
    signal = result["signal"].sel(pump_wavenumber=blocks[0, -1, 1:])
    np.testing.assert_array_equal(blocks[:, :-1, 1:], signal.transpose("delay", "pixel", ...))
    assert 1850 < blocks[0, -1, 1:].min() < 2000 < 2100 < blocks[0, -1, 1:].max() < 2250


def test_the_labs_pump_probe_text(simulate, shots, tmp_path):
    result = shots(simulate().folder)
    columns = xr.broadcast(
        *(result[n] for n in ("delay", "probe_wavenumber", "signal", "signal_error"))
    )
    table = np.loadtxt(tmp_path / "out" / "pump_probe.txt", delimiter="\t")
    np.testing.assert_array_equal(table.T, [column.values.ravel() for column in columns])


def test_the_setup_is_found_in_any_letter_case(simulate, shots):
    run = simulate()
    run.setup.rename(run.folder / "Setup.YAML")
    assert "Setup.YAML" in shots(run.folder).attrs["remarks"]


def test_lines_that_the_setup_leaves_unused_are_named(shots, tmp_path):
    names = ["probe pixel 0", "Chopper", "wobbler", *(f"R2R {n}" for n in range(4)), "pyro"]
    (tmp_path / "inputs.json").write_text(json.dumps(dict.fromkeys(names)))
    (tmp_path / "setup.yaml").write_text("channels: inputs.json\ncounter: none")
    np.save(tmp_path / "a.npy", np.tile([1.0, 2.0], (8, 50)))
    alone = shots(tmp_path / "a.npy", "--setup", tmp_path / "inputs.json").attrs["remarks"]
    assert "an FT run needs `counter`" in alone and "add `wobbler`" in alone
    told = shots(tmp_path / "a.npy", "--setup", tmp_path / "setup.yaml", out="b").attrs["remarks"]
    assert "counter" not in told and "add `wobbler`" in told


@pytest.mark.parametrize("kind", ["fp-viper", "ft-viper"])
def test_each_pumps_own_signal_has_an_error_without_weights(simulate, shots, kind):
    run = simulate(kind, "means", scans=6, delays=1)
    known = shots(run.folder, out="weighted")
    for path in run.folder.rglob("*_weights_*"):
        path.unlink()
    result = shots(run.folder)
    for name in {"ir_signal_error", "vis_signal_error"} & {*known}:
        assert result[name].notnull().all()
        assert 0.7 < (result[name] / known[name]).median() < 1.3
    assert "ir_signal_error" in result
