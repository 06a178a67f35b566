"""The pump's zero bin and phase, and 2D spectra."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat

from ftirflow import FtirflowError
from ftirflow.ultrafast import (
    decay_window,
    find_pump,
    find_zerobin,
    ft2dir,
    ft_viper,
    phase_slope,
    process_interferogram,
    pump_axis,
)


def waves(zero=400.0, phase=0.0, bins=4000):
    """A pump at 2000 cm-1, and the bleach of a Lorentzian line at 2010 cm-1."""
    path = (np.arange(bins) - zero) * 632.8e-7
    time = path / 2.99792458e-5
    pyro = np.exp(-((time / 120) ** 2)) * np.cos(2 * np.pi * 2000 * path + phase)
    decay = -1e-3 * np.exp(-abs(time) / 1500) * np.cos(2 * np.pi * 2010 * path + phase)
    return decay[None], pyro


def near_line(result):
    return result["spectrum"].sel(pump_wavenumber=slice(1950, 2070))


@pytest.mark.parametrize(("name", "zero"), [("005", 216.9), ("016", 216.7), ("024", 216.7)])
def test_real_spectra_match_their_authors(real_data, name, zero):
    data = loadmat(real_data / "ultrafast" / f"{name}.mat", simplify_cells=True)["data"]
    result = ft2dir(data["PP"], data["igram"])
    band = (data["w1"] >= 2280) & (data["w1"] <= 2400)
    ours = result["spectrum"].interp(pump_wavenumber=data["w1"][band]).values
    assert np.corrcoef(ours.ravel(), data["R"][:, band].real.ravel())[0, 1] >= 0.999
    assert result["zerobin"] == 217
    assert result["zero_position"] == pytest.approx(zero, abs=0.3)


def test_a_worked_example():
    decay, pyro = waves()
    result = ft2dir(decay, pyro, "cos_square", length=7200)
    assert result["zerobin"] == 400
    assert result["pump_wavenumber"][916] == pytest.approx(2010.465, abs=1e-3)
    # The sum with a whole first point is 0.30342364; half of that point is 0.0005.
    assert result["spectrum"][0, 916] == pytest.approx(-0.30342364 + 0.0005, abs=2e-6)
    band = process_interferogram(pyro, length=7200).band
    # The Gaussian peaks at point 911.2; it is half as high 33.6 points away, and 5 % at 69.8.
    assert (band.peak, *band.half[[0, -1]], *band.full[[0, -1]]) == (911, 878, 944, 842, 981)


@pytest.mark.parametrize(("zero", "phase"), [(400, 0), (399.6, 1), (400.45, np.pi), (2300, -2)])
@pytest.mark.parametrize("zero_fill", [1, 2.5])
def test_a_lorentzian_comes_out_absorptive_and_negative(zero, phase, zero_fill):
    result = ft2dir(*waves(zero, phase, 9000), zero_fill=zero_fill)
    line = near_line(result)[0]
    bins = 1500 * 2.99792458e-5 / 632.8e-7
    detuning = 2 * np.pi * (line["pump_wavenumber"] - 2010) * 632.8e-7 * bins
    np.testing.assert_allclose(line, -0.5e-3 * bins / (1 + detuning**2), atol=1e-3)
    assert result["zero_position"] == pytest.approx(zero, abs=0.01)


def test_the_sign_is_a_setting():
    assert near_line(ft2dir(*waves(), sign=-1)).max() > 0.3


def test_drift_and_a_spike_do_not_move_the_zero():
    pyro = waves()[1] + 3 * np.sin(np.arange(4000) / 300)
    pyro[3000] = 80
    assert find_zerobin(pyro) == 400


def test_the_phase_slope_changes_sign_at_zero():
    pyro = waves()[1]
    points = find_pump(np.fft.rfft(pyro), pump_axis(4000)).half
    turn = 2 * np.pi * 632.8e-7
    slopes = [phase_slope(pyro, guess, points) for guess in (398, 400, 401)]
    assert slopes == pytest.approx([-2 * turn, 0, turn], abs=1e-8)


@pytest.mark.parametrize("pyro", [np.zeros(4000), np.random.default_rng(0).normal(size=4000)])
def test_no_pump_is_an_error(pyro):
    with pytest.raises(FtirflowError, match="no pump between 1000 and 4000"):
        ft2dir(waves()[0], pyro)


def test_empty_bins_do_not_ruin_a_pixel():
    decay, pyro = waves()
    holed, empty = np.repeat(decay, 3, 0), np.random.default_rng(0).choice(4000, 100)
    holed[0, empty], holed[1, 900], holed[2] = np.nan, np.inf, np.nan
    result = near_line(ft2dir(holed, np.where(np.isnan(holed[0]), np.nan, pyro)))
    np.testing.assert_allclose(result[:2], near_line(ft2dir(decay, pyro))[[0, 0]], atol=2e-3)
    assert result[2].isnull().all()


@pytest.mark.parametrize("lazy", [False, True])
def test_each_scan_is_phased_by_its_own_interferogram_on_one_axis(lazy):
    scans = [waves(400, 0), waves(431.3, 2), waves(380, 4)]
    decay = xr.DataArray([scan[0] for scan in scans], dims=("scan", "pixel", "bin"))
    pyro = xr.DataArray([scan[1] for scan in scans], dims=("scan", "bin"))
    result = (decay.chunk(scan=2, bin=999) if lazy else decay).ftir.ft2dir(pyro, "hann")
    assert (result["spectrum"].chunks is not None) == lazy
    assert result["zerobin"].values.tolist() == [400, 431, 380]
    line = near_line(result).transpose("scan", ...).values
    np.testing.assert_allclose(line, line[[0, 0, 0]], atol=2e-3)


def test_ft_viper_is_on_minus_off():
    decay, pyro = waves()
    both = xr.DataArray(np.stack([decay, 0.7 * decay], -1), dims=("pixel", "bin", "vis_chopper"))
    result = ft_viper(both, xr.DataArray([pyro, pyro], dims=("vis_chopper", "bin")))
    np.testing.assert_allclose(
        result["spectrum"], -0.3 * ft2dir(decay, pyro)["spectrum"], atol=1e-12
    )


@pytest.mark.parametrize(
    ("window", "values"),
    [
        (None, [1, 1, 1, 1]),
        ("cos_square", [1, 0.75, 0.25, 0]),
        ("hann", [1, 0.85355, 0.5, 0.14645]),
        (("gaussian", 1), np.exp(-(np.arange(4) ** 2) / 2)),
    ],
)
def test_windows(window, values):
    assert decay_window(4, window) == pytest.approx(values, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "round"}, "window 'round'"),
        ({"zero_fill": 0}, "zero_fill"),
        ({"sign": 2}, "sign"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(FtirflowError, match=message):
        ft2dir(*waves(), **options)
