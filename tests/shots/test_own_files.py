"""A laboratory's own npz, MATLAB and HDF5 files, with a setup that names their arrays."""

import pickle
import textwrap

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.io import loadmat, savemat

from ftirflow.errors import InputError
from ftirflow.ingest.adc.named.containers import open_arrays
from ftirflow.ingest.sources.finding import file_source
from ftirflow.pipelines.cli import main
from ftirflow.ultrafast import ft2dir

PROBE, DELAYS = np.linspace(2030, 1990, 5), np.array([-1.0, 0.5, 2.0])
SIGNAL = np.random.default_rng(0).normal(size=(4, 3, 5))  # scan, delay, pixel
NAMES = "signal: d.dA, wavenumbers: d.w, delay: d.t"


def save(path, arrays, kind):
    """Write the arrays as the fields of `d`. Version 7.3 is HDF5 with a header, axes reversed."""
    if kind == "npz":
        np.savez_compressed(path, **{f"d/{name}": values for name, values in arrays.items()})
    elif kind == "mat":
        savemat(path, {"d": arrays | {"note": "text"}}, do_compression=True)
    else:
        with h5py.File(path, "w", userblock_size=512 * (kind == "v7.3")) as file:
            for name, values in arrays.items():
                file[f"d/{name}"] = np.atleast_2d(values).T if kind == "v7.3" else values
        if kind == "v7.3":
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file")
    return path


def burst(zero, phase=0.0, bins=1500):
    path = (np.arange(bins) - zero) * 632.8e-7
    pyro = np.exp(-((path / 0.003) ** 2)) * np.cos(2 * np.pi * 2000 * path + phase)
    line = -np.exp(-abs(path) / 0.01) * np.cos(2 * np.pi * 2010 * path + phase)
    return np.outer(np.arange(1, 6), line), pyro


@pytest.fixture
def own(shots, tmp_path):
    def own(source, names, *options, more="", **keywords):
        (tmp_path / "own.yaml").write_text(f"arrays: {{{names}}}\n{more}")
        return shots(source, *options, "--setup", tmp_path / "own.yaml", **keywords)

    return own


@pytest.fixture
def probe_file(tmp_path):
    return save(tmp_path / "a.npz", {"dA": SIGNAL[0], "w": PROBE, "t": DELAYS}, "npz")


@pytest.mark.parametrize(
    ("kind", "suffix"), [("npz", "npz"), ("mat", "mat"), ("v7.3", "MAT"), ("hdf5", "dat")]
)
def test_every_format_gives_the_mean_over_the_scans(own, tmp_path, kind, suffix):
    arrays = {"dA": SIGNAL.transpose(2, 0, 1), "w": 1e7 / PROBE, "t": DELAYS}
    names = "Signal: d/DA, wavelengths: d.w, delay: d.t, delay unit: ps, unit: mOD"
    file = save(tmp_path / f"a.{suffix}", arrays, kind)
    result = own(file, f"{names}, dims: [pixel, scan, delay]")
    np.testing.assert_allclose(result["signal"], SIGNAL.mean(0) / 1000)
    np.testing.assert_allclose(result["signal_error"], SIGNAL.std(0, ddof=1) / 2000)
    np.testing.assert_allclose(result["probe_wavenumber"], PROBE)
    assert result["delay"].values.tolist() == [-1000, 500, 2000]
    assert result["signal"].attrs["units"] == "OD"


def test_files_are_phased_one_by_one_and_sorted_by_delay(own, tmp_path, capsys):
    (folder := tmp_path / "run").mkdir()
    for name, delay, zero, bins in [
        ("a", 900, 200.3, 1500),
        ("b", 50, 180, 1400),
        ("c", 900, 231, 1500),
    ]:
        signal, pyro = burst(zero, zero / 50, bins)
        save(folder / f"{name}.mat", {"dA": signal.T, "p": pyro, "w": PROBE, "t": delay}, "mat")
    save(folder / "other.npz", {"x": PROBE}, "npz")
    save(folder / "shifted.npz", {"dA": signal, "p": pyro, "w": PROBE + 1, "t": 1}, "npz")
    (folder / "cut.mat").write_bytes((folder / "a.mat").read_bytes()[:5000])
    result = own(folder, f"{NAMES}, interferogram: d.p", status=1)
    said = capsys.readouterr().out
    assert "3 OK, 2 failed, 1 other file skipped" in said
    assert "shifted.npz: its probe axis is not that of a.mat" in said
    assert result["delay"].values.tolist() == [50, 900]
    np.testing.assert_allclose(result["scan_zerobin"], [[180, np.nan], [200.3, 231]], atol=0.02)
    expected = ft2dir(*burst(200))["spectrum"].sel(pump_wavenumber=slice(1950, 2070))
    for signal in result["signal"].sel(pump_wavenumber=slice(1950, 2070)):
        np.testing.assert_allclose(signal, expected, atol=0.01 * float(abs(expected).max()))


@pytest.mark.parametrize("kind", ["mat", "v7.3"])
def test_a_struct_array_has_an_element_for_each_delay(own, tmp_path, kind):
    elements = [
        dict(zip("sp", burst(200 + step), strict=True), w=PROBE, t=100.0 * step) for step in (2, 1)
    ]
    file = tmp_path / "a.mat"
    if kind == "mat":
        records = np.array([tuple(one.values()) for one in elements], [(k, "O") for k in "spwt"])
        savemat(file, {"d": records})
    else:
        with h5py.File(save(file, {}, kind), "r+") as hdf:
            for name in "spwt":
                parts = [
                    hdf.create_dataset(f"#refs#/{name}{n}", data=np.atleast_2d(one[name]).T)
                    for n, one in enumerate(elements)
                ]
                hdf[f"d/{name}"] = np.array([[part.ref] for part in parts], h5py.ref_dtype)
    names = "signal: d.s, interferogram: d.p, wavenumbers: d.w, delay: d.t, bin_step: 4.221588"
    result = own(file, names, "--pump-range", 500, 1500)
    np.testing.assert_allclose(result["zerobin"].sel(delay=[100, 200]), [201, 202], atol=0.02)
    assert result["signal"][0, 0].idxmin() == pytest.approx(2010 / 2, abs=2)


def test_a_pump_axis_and_a_delay_for_each_file(own, tmp_path):
    first, second = (save(tmp_path / f"{n}.h5", {"dA": SIGNAL[n]}, "hdf5") for n in (0, 1))
    names = "signal: d.dA, pump_wavenumbers: [1, 2, 3], delay: {0.h5: 20, 1: 10}"
    result = own(first, names, second)
    assert result["signal"].dims == ("pump_wavenumber", "delay", "pixel")
    np.testing.assert_allclose(result["signal"].sel(delay=20), SIGNAL[0])


@pytest.mark.parametrize("kind", ["pump-probe", "ft-2dir"])
def test_raw_shots_give_what_a_run_folder_gives(simulate, shots, own, tmp_path, kind):
    run = simulate(kind)
    expected = shots(run.folder, out="folder")
    files = sorted(run.folder.rglob("*_raw.npy"), key=lambda file: file.name)
    raw = np.array([np.load(file) for file in files])
    axis, delays = expected["probe_wavenumber"].values, expected["delay"].values
    for scan in (0, 1):
        arrays = {"adc": raw[2 * scan : 2 * scan + 2].transpose(2, 0, 1), "w": axis, "t": delays}
        save(run.folder / f"scan{scan}.mat", arrays, "v7.3")
    setup = f"{run.setup.read_text()}\nbackground: {next(run.folder.glob('background*')).name}\n"
    run.setup.write_text(setup + "arrays: {shots: d.adc, wavenumbers: d.w, delay: d.t}")
    for options in ((), ("--resume",)):
        result = shots(run.folder / "*.mat", "--setup", run.setup, *options)
        xr.testing.assert_allclose(result, expected)
        assert (result.attrs["files"], result.attrs["shots"]) == (2, expected.attrs["shots"])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (
            "signal: x",
            "it has no array 'x'. Under `arrays` in the setup, name one of these:\n    d.dA",
        ),
        ("signal: d.dA, delay: d.x", "'d.x' is not in it"),
        ("signal: d.dA", "add `dims: [?, ?]`"),
        ("signal: d.dA, delay: d.t, wavenumbers: d.t", "do not tell its axes apart"),
        (f"{NAMES}, dims: [pixel, delay]", "has 5 along delay; but that axis has 3"),
        (f"{NAMES}, dims: [3, pixel]", "does not fit"),
        (f"{NAMES}, dims: [time, pixel]", "Choose from: scan, delay, pixel, pump"),
        ("signal: d.dA, wavenumbers: d.dA", "an axis is one list"),
        (f"{NAMES}, delay_unit: s", "Choose from: fs, ps"),
        (f"{NAMES}, shots: d.dA", "either `signal`"),
        (f"{NAMES}, bin_step: 2", "needs `interferogram`"),
        ("signal: d.dA, interferogram: d.t, dims: [pixel, bin]", "as many bins"),
    ],
)
def test_a_setup_that_does_not_fit_is_explained(own, probe_file, capsys, names, message):
    own(probe_file, names, status=2)
    assert message in capsys.readouterr().err


def test_several_files_need_their_delays(own, probe_file, tmp_path, capsys):
    save(tmp_path / "b.npz", {"dA": SIGNAL[1]}, "npz")
    own(tmp_path / "*.npz", "signal: d.dA, dims: [delay, pixel]", status=2)
    assert "could be repeats" in capsys.readouterr().err


def test_resuming_adds_files_and_never_drops_one(own, probe_file, tmp_path, capsys):
    own(tmp_path / "*.npz", NAMES)
    save(tmp_path / "b.npz", {"dA": SIGNAL[1], "w": PROBE, "t": DELAYS}, "npz")
    result = own(tmp_path / "*.npz", NAMES, "--resume")
    np.testing.assert_allclose(result["signal"], SIGNAL[:2].mean(0))
    probe_file.unlink()
    own(tmp_path / "*.npz", NAMES, "--resume", status=2)
    assert "a.npz is in the result" in capsys.readouterr().err
    assert main(["verify", str(tmp_path / "out")]) == 0


def proposed(shots, source, path, capsys):
    shots(source, status=2)
    path.write_text(textwrap.dedent(capsys.readouterr().err.partition("--setup setup.yaml:\n")[2]))
    return path


def test_without_a_setup_one_is_proposed_that_works(shots, probe_file, tmp_path, capsys):
    result = shots(probe_file, "--setup", proposed(shots, probe_file, tmp_path / "s.yaml", capsys))
    np.testing.assert_allclose(result["signal"], SIGNAL[0])
    capsys.readouterr()
    assert main(["info", str(probe_file)]) == 0
    said = capsys.readouterr().out
    assert "d.dA  3 x 5" in said
    assert "Raw shots" not in said


def test_the_real_files_match_their_authors(shots, real_data, tmp_path, capsys):
    folder = real_data / "ultrafast"
    result = shots(folder, "--setup", proposed(shots, folder, tmp_path / "s.yaml", capsys))
    for name in ("005", "016", "024"):
        data = loadmat(folder / f"{name}.mat", simplify_cells=True)["data"]
        band = (data["w1"] >= 2280) & (data["w1"] <= 2400)
        ours = result["signal"].sel(delay=data["t2"]).interp(pump_wavenumber=data["w1"][band])
        assert np.corrcoef(ours.values.ravel(), data["R"][:, band].ravel())[0, 1] >= 0.999


def test_objects_and_links_are_never_followed(tmp_path, monkeypatch):
    np.savez(tmp_path / "a.npz", things=np.array([{}], object), x=PROBE)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["things"], file["x"] = h5py.ExternalLink("c.h5", "/d/x"), PROBE
        file.create_dataset("huge", (2**20, 2**20), "f8")
    save(tmp_path / "c.h5", {"x": PROBE}, "hdf5")
    monkeypatch.setattr(pickle, "load", None)
    for name in ("a.npz", "b.h5"):
        with open_arrays(file_source(tmp_path / name)) as file:
            np.testing.assert_array_equal(file.read("x"), PROBE)
            with pytest.raises(InputError, match="name one of these"):
                file.read("things")
    with (
        open_arrays(file_source(tmp_path / "b.h5")) as file,
        pytest.raises(InputError, match="limit"),
    ):
        file.read("huge")


def test_export_writes_tables_arrays_and_pictures(own, probe_file, tmp_path, capsys):
    result = own(probe_file, f"{NAMES}, unit: OD")

    def export(name, *options):
        return main(["export", str(tmp_path / "out"), str(tmp_path / name), *options])

    assert [export(f"x.{end}") for end in ("csv", "parquet", "nc", "mat", "png")] == [0] * 5
    for table in (pd.read_csv(tmp_path / "x.csv"), pd.read_parquet(tmp_path / "x.parquet")):
        wide = table.pivot(index="delay_fs", columns="probe_wavenumber", values="signal_OD")
        np.testing.assert_allclose(wide.loc[DELAYS, PROBE], SIGNAL[0])
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "x.nc"), result)
    saved = loadmat(tmp_path / "x.mat", simplify_cells=True)
    np.testing.assert_array_equal(saved["signal"], SIGNAL[0])
    assert saved["dims"]["signal"] == "delay, pixel"
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")
    assert [export("x.csv"), export("y.dpt"), export("y.csv", "--variable", "none")] == [2] * 3
    assert "x.csv exists" in capsys.readouterr().err
