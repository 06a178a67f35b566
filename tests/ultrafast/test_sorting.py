"""Sorting shots into states, and averaging the states."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from ftirflow import FtirflowError
from ftirflow.ultrafast import (
    average_phases,
    combine_scans,
    fluctuations,
    pump_probe,
    shot_to_shot,
    sort_states,
    viper,
)


def shots(values, chunk=None):
    array = xr.DataArray(np.atleast_2d(values), dims=("pixel", "shot"))
    return array.chunk(shot=chunk) if chunk else array


def forbid_computing():
    return dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed"))


@pytest.mark.parametrize("chunk", [None, 1, 3])
def test_a_worked_example(chunk):
    result = sort_states(shots([1, 3, 5, 7, 7, 2, 4, 9], chunk), {"s": [0, 0, 1, 2, 2, 4, 4, 4]})
    np.testing.assert_allclose(result["mean"][0], [2, 5, 7, np.nan, 5])
    np.testing.assert_allclose(result["weight"][0], [0.5, 0, np.inf, 0, 1 / 13])
    assert result["count"].values.tolist() == [2, 1, 2, 0, 3]
    figures = fluctuations(result)
    assert figures["mean_std"].values == pytest.approx([1.673255])
    assert figures["std_std"].values == pytest.approx([1.816680])


@given(
    st.integers(0, 99),
    st.integers(7, 300),
    st.sampled_from(["f4", "f8", "i2", ">u2"]),
    st.sampled_from([3, 8, 19]),
)
def test_equal_to_pandas_in_any_chunks(seed, chunk, dtype, rows):
    random = np.random.default_rng(seed)
    data = random.uniform(0, 3e4, (rows, 200)).astype(dtype, "CF"[seed % 2])
    if data.dtype.kind == "f":
        data[::3][random.random(data[::3].shape) < 0.1] = np.nan
    states = {"a": random.integers(5, size=200), "b": random.integers(2, size=200)}
    result = sort_states(shots(data, chunk), states).compute(scheduler="synchronous")
    groups = pd.DataFrame(data.T.astype(float)).groupby(list(states.values()))
    assert result["mean"].dims == ("pixel", "a", "b")
    for name, table in {"mean": groups.mean(), "variance": groups.var()}.items():
        np.testing.assert_allclose(result[name].values.reshape(rows, -1).T, table, rtol=1e-11)
    assert result["count"].values.ravel().tolist() == groups.size().tolist()


@pytest.mark.parametrize("chunk", [None, 1000])
@pytest.mark.parametrize("rows", [1, 8])
def test_a_large_offset_costs_no_digits(chunk, rows):
    noise = np.random.default_rng(0).normal(0, 1e-3, 20_000)
    result = sort_states(shots([1e8 + noise] * rows, chunk), {"s": np.zeros(20_000, int)})
    assert result["variance"].values == pytest.approx(noise.var(ddof=1), rel=1e-5)


def test_many_rows_sort_as_each_does_alone():
    data = np.random.default_rng(0).normal(size=(9, 8))
    data[:, 4], data[1, 0], data[2, 2], data[8, 5], data[3, 7] = (
        data[:, 3],
        np.inf,
        np.nan,
        -np.inf,
        np.nan,
    )
    states = {"s": [0, 0, 1, 2, 2, 4, 4, -1]}
    together = sort_states(data, states, skip_unlabelled=True)
    for row, values in enumerate(data):
        alone = sort_states(values, states, skip_unlabelled=True)
        xr.testing.assert_allclose(together.isel(pixel=row), alone, rtol=1e-14)
    assert together["valid_count"].sum("s").values.tolist() == [7, 6, 6, 7, 7, 7, 7, 7, 6]
    assert (together["variance"][:, 2] == 0).all()


def test_shot_major_data_and_further_dimensions():
    data = xr.DataArray(np.arange(24.0).reshape(4, 2, 3), dims=("shot", "row", "pixel"))
    for array in (data, data.chunk(shot=3, row=1)):
        result = array.ftir.sort_states({"s": [0, 1, 0, 1]})
        np.testing.assert_allclose(result["mean"].isel(s=1), data[1::2].mean("shot"))


def test_the_chain_stays_lazy():
    data = shots(np.ones((2, 64)), 16)
    ticks = xr.DataArray(np.arange(64), dims="shot").chunk(10)
    states = {"scan": ticks // 32, "interleave": ticks // 16 % 2, "chopper": ticks % 2}
    with forbid_computing():
        result = sort_states(data, states, dict.fromkeys(states, 2))
        figures = fluctuations(result)
        signal = result.ftir.average_phases().ftir.combine_scans().ftir.pump_probe()
    assert signal["signal"].values.tolist() == figures["mean_std"].values.tolist() == [0, 0]


@pytest.mark.parametrize("state", [[0, 2], [0, -1], [0, 0.5], [0, np.nan], [0]])
def test_a_state_out_of_range_is_an_error(state):
    with pytest.raises(FtirflowError, match="state 'chopper'"):
        sort_states([[1, 2]], {"other": [0, 0], "chopper": state}, {"chopper": 2})


def test_unlabelled_shots_are_skipped_on_request():
    result = sort_states([[1, 50, 3]], {"s": [0, -1, 0]}, skip_unlabelled=True)
    assert (result["mean"].item(), result["count"].item()) == (2, 2)


def test_too_many_states_are_refused():
    with pytest.raises(FtirflowError, match="limit"):
        sort_states([[1]], {"a": [10**6], "b": [10**6]})


def test_scans_by_counts_equal_all_shots_together():
    random = np.random.default_rng(0)
    data, scan = random.normal(1, 0.1, (2, 900)), np.repeat([0, 1, 3], [100, 300, 500])
    combined = combine_scans(sort_states(data, {"scan": scan}))
    np.testing.assert_allclose(combined["mean"], data.mean(1))
    np.testing.assert_allclose(combined["standard_error"], data.std(1) / 30, rtol=0.01)
    assert combined["count"] == 900


def test_inverse_variance_weights_count_the_shots():
    data, scan = np.array([0, 2, 10, 12, 10, 12.0]), [0, 0, 1, 1, 1, 1]
    states = sort_states(data, {"scan": scan})
    weights = np.array([2 / 2, 4 / (4 / 3)])
    expected = np.average([1, 11], weights=weights)
    assert combine_scans(states, weighting="inverse_variance")["mean"] == pytest.approx(expected)
    assert combine_scans(states, weighting="equal")["mean"] == 6


def test_interleaves_get_equal_weight_and_all_must_be_there():
    states = sort_states([1.0, 1, 1, 3, 7], {"interleave": [0, 0, 0, 1, 0], "s": [0, 0, 0, 0, 1]})
    np.testing.assert_equal(average_phases(states)["mean"].values, [2, np.nan])


def viper_shots(start=0, count=400):
    ticks = np.arange(count) + start
    ir, vis = ticks // 2 % 2, ticks % 2
    return 10 ** -(0.3 + np.outer([1, 2], 0.01 * ir + 0.02 * vis - 0.004 * ir * vis)), ir, vis


def test_viper_and_each_pumps_own_signal():
    data, ir, vis = viper_shots()
    result = viper(sort_states(data, {"vis_chopper": vis, "ir_chopper": ir}))
    for name, value in {"signal": -0.004, "ir_signal": 0.01, "vis_signal": 0.02}.items():
        np.testing.assert_allclose(result[name], [value, 2 * value])


def test_stated_errors_are_the_scatter_of_the_signal():
    chopper = np.arange(200) % 2
    data = np.random.default_rng(0).normal(0.5, 0.005, (2000, 200))
    for result, error in (
        (pump_probe(sort_states(data, {"chopper": chopper})), "signal_error"),
        (shot_to_shot(data, chopper), "standard_error"),
    ):
        assert (result["signal"] / result[error]).std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("start", range(4))
@pytest.mark.parametrize("chunk", [None, 37])
def test_shot_to_shot_viper_from_any_start_and_across_a_dropped_shot(start, chunk):
    data, ir, vis = (np.delete(array, 101, -1) for array in viper_shots(start))
    result = shot_to_shot(shots(data, chunk), ir, vis).compute()
    np.testing.assert_allclose(result["signal"], [-0.004, -0.008])
    assert result["amplitude"] == pytest.approx(0.004)
    assert result["mean_noise"] < 1e-12
    assert result["dropped"] == 1
    assert result["cycles"].min() >= 98


@pytest.mark.parametrize("chunk", [None, 7])
def test_shot_to_shot_figures_are_those_of_pairs(chunk):
    data = np.random.default_rng(0).uniform(0.5, 1, (3, 41))
    pairs = np.log10(data[:, 0:40:2] / data[:, 1::2])
    for sign, choppers in ((1, []), (-1, [1 - np.arange(41) % 2])):
        result = shot_to_shot(shots(data, chunk), *choppers)
        np.testing.assert_allclose(result["signal"], sign * pairs.mean(1))
        np.testing.assert_allclose(result["std"], pairs.std(1, ddof=1))
        np.testing.assert_allclose(result["mean_noise"], pairs.std(1, ddof=1).mean())
