"""Stage, wave generator and time zero."""

import numpy as np
import pytest
from scipy.special import ndtr

from ftirflow import FtirflowError
from ftirflow.hardware import (
    find_time_zero,
    fs_to_mm,
    interleave_delays,
    mm_to_fs,
    wavegen_parameters,
)


def test_a_millimetre_of_path():
    assert mm_to_fs(1) == pytest.approx(3335.64095)
    assert fs_to_mm(3335.64095, passes=2) == pytest.approx(0.5)


def test_interleaves_step_through_one_period():
    expected = [1000, 1004.16955, 1008.33910, 1012.50865]
    assert interleave_delays(4, 5000, 1000) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(FtirflowError, match="whole number"):
        interleave_delays(0, 5000, 1000)


@pytest.mark.parametrize(
    ("frequency", "pairs"),
    [(1, [(2500, 2), (1666, 3), (2502, 2)]), (0.3, [(1282, 13), (2778, 6), (3334, 5)]), (10, [])],
)
def test_wave_generator(frequency, pairs):
    assert wavegen_parameters(frequency, 3) == pairs


def test_a_frequency_out_of_reach_is_warned_of():
    with pytest.warns(UserWarning, match="49% off"):
        assert wavegen_parameters(2e-4) == [(4096, 4095)]


def test_time_zero_of_germanium(real_data):
    data = np.load(real_data / "ultrafast" / "germanium.npz")
    found = find_time_zero(data["data"][0, :, :, 0].mean((1, 2)), data["t"])
    assert found.t0 == pytest.approx(-518, abs=30)
    assert found.fwhm == pytest.approx(169, abs=30)


@pytest.mark.parametrize("height", [1, -1])
def test_time_zero_between_sloping_baselines(height):
    delays = np.linspace(2000, -2000, 81)
    edge = ndtr((delays - 130) / 80)
    signal = height * edge * (1 - delays / 5000) + delays / 9000
    found = find_time_zero(signal + np.random.default_rng(0).normal(0, 0.01, 81), delays)
    assert abs(found.t0 - 130) < 4 * found.t0_error < 15


def test_noise_has_no_time_zero():
    with pytest.raises(FtirflowError, match="no step"):
        find_time_zero(np.random.default_rng(0).normal(size=50), np.arange(50))
