"""`shots` finds what the simulator put in, within the errors that it states."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

from ftirflow.hardware import load_setup
from ftirflow.results.shots.opening import open_raw_shots
from ftirflow.simulate.shots_experiment import EXPERIMENTS
from ftirflow.ultrafast import ft2dir


def misfit(result, run, name="signal", error="signal_error"):
    """Return the rms distance from the truth, and the largest true value, in standard errors."""
    pump = None
    if "bin" in result.dims:
        result = result.sel(pump_wavenumber=slice(1970, 2130))
        pump = result["pump_wavenumber"]
    found, errors = (result[n].transpose("delay", "pixel", ...).values for n in (name, error))
    truth = run.truth(pump)
    return np.sqrt(np.mean(((found - truth) / errors) ** 2)), np.max(np.abs(truth) / errors)


@pytest.mark.parametrize("format", ["npy", "means"])
@pytest.mark.parametrize("kind", EXPERIMENTS)
def test_every_experiment(simulate, shots, kind, format):
    run = simulate(kind, format, pixels=24, **{"pump_pixels": 8} if kind[:2] == "fp" else {})
    result = shots(run.folder)
    distance, height = misfit(result, run)
    assert result.attrs["experiment"] == kind
    assert 0.8 < distance < 1.25
    assert height > 10
    assert all("units" in variable.attrs for variable in result.variables.values())
    assert result["delay"].values.tolist() == run.bench.delays.tolist()
    assert result["probe_wavenumber"].values.tolist() == run.bench.probe.tolist()


@pytest.mark.parametrize("kind", ["pump-probe", "fp-viper"])
def test_shot_to_shot_and_scan_errors_with_dropped_shots(simulate, shots, kind, capsys):
    run = simulate(kind, pixels=32, scans=12, drops=2, shots=200, dtype="int16", interleaves=2)
    result = shots(run.folder)
    assert 0.8 < misfit(result, run, "s2s_signal", "s2s_error")[0] < 1.2
    assert 0.8 < misfit(result, run, "signal", "signal_scan_error")[0] < 1.4
    assert 1.8 < result.attrs["dropped"] / result.attrs["files"] <= 2
    assert "as from a dropped shot" in capsys.readouterr().out


@pytest.mark.parametrize("kind", ["fp-2dir", "fp-viper"])
@pytest.mark.parametrize("cure", [{"interleaves": 4}, {"wobbler": True, "drops": 1}], ids=str)
def test_interleaves_and_the_wobbler_cancel_scatter(simulate, shots, kind, cure):
    name = "ir_signal" if kind == "fp-viper" else "signal"
    plain = {"interleaves": 1, "scatter": 0.05, "pixels": 16}
    truth = simulate("fp-2dir", name="truth", **plain)
    spoiled = shots(simulate(kind, **plain).folder)
    cured = shots(simulate(kind, name="cured", **plain | cure).folder, out="cured-out")
    assert misfit(spoiled, truth, name, f"{name}_error")[0] > 20
    assert misfit(cured, truth, name, f"{name}_error")[0] < 1.25


def test_without_linearisation_the_signal_is_wrong(simulate, shots):
    run = simulate(pixels=16, noise=1e-4)
    run.setup.write_text(run.setup.read_text().replace("linearisation.json", "none"))
    assert misfit(shots(run.folder), run)[0] > 10


@pytest.mark.parametrize("weighting", ["inverse_variance", "equal"])
def test_other_weightings(simulate, shots, weighting):
    run = simulate(pixels=32, delays=4)
    assert 0.8 < misfit(shots(run.folder, "--weighting", weighting), run)[0] < 1.2


def test_the_drift_of_zero_delay_is_followed(simulate, shots):
    result = shots(simulate("ft-2dir", scans=3, delays=1).folder)
    expected = 199.5 + 0.8 * np.sin(1.7 * np.arange(3) + 0.4)
    np.testing.assert_allclose(result["scan_zerobin"][0], expected, atol=0.4)


def test_scans_with_many_empty_bins_fill_each_others_gaps(simulate, shots, capsys):
    run = simulate("ft-2dir", scans=20, shots=1500, delays=1, pixels=16)
    result = shots(run.folder)
    signal = result["signal"].sel(pump_wavenumber=slice(1970, 2130))
    truth = run.truth(signal["pump_wavenumber"])
    # The scans' drift of phase is not followed, so the errors do not hold here.
    assert np.corrcoef(signal.values.ravel(), truth.ravel())[0, 1] > 0.98
    assert "20 of 20 sweeps were not phased by themselves" in capsys.readouterr().out


def test_a_counter_that_runs_backwards(simulate, shots, capsys):
    run = simulate("ft-2dir", delays=1)
    run.setup.write_text(run.setup.read_text().replace("counter:", "counter:\n  direction: -1"))
    assert shots(run.folder)["zerobin"] == pytest.approx(1799.5, abs=1)
    assert "zero delay lies late" in capsys.readouterr().out


def test_processing_options_reach_the_spectrum(simulate, shots):
    run = simulate("ft-2dir", delays=1, scans=1)
    run.setup.write_text(run.setup.read_text() + "Processing: {Window: hann, zero fill: 4}")
    result = shots(run.folder, "--sign", -1, "--pump-range", 1800, 2300).isel(delay=0)
    expected = ft2dir(-np.log10(result["mean"]), result["interferogram"], "hann", 4, sign=-1)
    expected = expected["spectrum"].sel(pump_wavenumber=slice(1800, 2300))
    np.testing.assert_allclose(result["signal"], expected, atol=1e-9)


@pytest.mark.parametrize("chunk", [None, 333])
def test_the_lazy_chain_gives_what_the_command_gives(simulate, shots, chunk):
    run = simulate("fp-viper", wobbler=True, drops=1)
    result, setup, raw = shots(run.folder), load_setup(run.setup), open_raw_shots(run.folder)
    raw = raw.chunk(shot=chunk) if chunk else raw
    states = {name: raw[name] for name in ("scan", "pump", "delay", "interleave")}
    chain = raw.ftir.probe_transmission(setup).ftir.sort_states(
        states | dict(raw.ftir.decode_states(setup)), skip_unlabelled=True
    )
    chain = chain.ftir.average_phases("wobbler").ftir.average_phases().ftir.combine_scans()
    chain = xr.merge([chain, chain.ftir.viper()], compat="override")
    assert chain["signal"].chunks
    chain = chain.transpose("pump", "delay", ...).compute(scheduler="synchronous")
    for name in ("mean", "variance", "count", "signal", "signal_error", "vis_signal"):
        np.testing.assert_allclose(result[name], chain[name], rtol=1e-9, atol=1e-14)


@pytest.mark.parametrize("lazy", [False, True])
def test_the_chain_for_an_interferometer(simulate, shots, lazy):
    run = simulate("ft-2dir", delays=1, scans=1)
    setup, raw = load_setup(run.setup), open_raw_shots(run.folder)
    raw = raw.drop_vars("file").chunk(shot=3000) if lazy else raw.compute()
    states = raw.ftir.decode_states(setup)
    assert (states["position"].values == run.bench.record(0, 0, 0, 0)[1]["position"]).all()
    signal = -np.log10(raw.ftir.probe_transmission(setup).ftir.sort_states(states)["mean"])
    chain = signal.ftir.ft2dir(raw[setup.pyro].ftir.sort_states(states)["mean"])
    expected = chain["spectrum"].sel(pump_wavenumber=slice(1000, 4000))
    np.testing.assert_allclose(shots(run.folder)["signal"][0], expected, atol=1e-9)


def test_real_scans_saved_as_state_means(real_data, shots, tmp_path):
    files = [real_data / "ultrafast" / f"{name}.mat" for name in ("024", "016", "005")]
    scans = [loadmat(file, simplify_cells=True)["data"] for file in files]
    (folder := tmp_path / "run").mkdir()
    np.save(folder / "probe_wn_axis_co2.npy", scans[0]["freq"])
    np.save(folder / "delay_file_co2.npy", [[scan["t2"], 1] for scan in scans])
    for delay, scan in enumerate(scans):
        means = np.vstack([10 ** (-scan["PP"] / 1000), scan["igram"]])
        np.save(folder / f"s000000_d{delay:03d}_co2.npy", means)
    result = shots(folder)
    for scan in scans:
        band = (scan["w1"] >= 2280) & (scan["w1"] <= 2400)
        ours = result["signal"].sel(delay=scan["t2"]).interp(pump_wavenumber=scan["w1"][band])
        assert np.corrcoef(ours.values.ravel(), scan["R"][:, band].real.ravel())[0, 1] >= 0.999


def test_an_interferometer_with_a_wobbler_and_an_interleave(simulate, shots):
    run = simulate("ft-2dir", delays=1, shots=32_000, wobbler=True, interleaves=2, scatter=0.002)
    assert misfit(shots(run.folder), run)[0] < 1.3


def test_a_stream_of_several_scans(simulate, shots):
    run = simulate("pump-probe", "stream", scans=5, shots=999, pixels=64, drops=1)
    result = shots(run.source, "--setup", run.setup)
    assert 0.7 < misfit(result.expand_dims("delay"), run)[0] < 1.3
    assert result.attrs["dropped"] == 5
