"""Rate fits against known truths and SciPy's own fitter."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import curve_fit
from scipy.stats import binom

from ftirflow import FtirflowError
from ftirflow.kinetics import fit_rate
from ftirflow.kinetics.wording import with_error

TIME = np.linspace(0, 200, 30)
LAWS = (
    lambda t, k, y0, offset=0: offset + y0 - k * t,
    lambda t, k, y0, offset=0: offset + y0 * np.exp(-k * t),
    lambda t, k, y0, offset=0: offset + 1 / (1 / y0 + k * t),
)
RATES = (0.008, 0.02, 0.015)
HALF_LIVES = (2 / (2 * 0.008), np.log(2) / 0.02, 1 / (0.015 * 2))
every_order = pytest.mark.parametrize("order", [0, 1, 2])


def noisy(values, seed, size=0.02):
    return values + np.random.default_rng(seed).normal(0, size, len(values))


def trace(order, time=TIME):
    return LAWS[order](time, RATES[order], 2.0)


@given(st.integers(0, 2), st.integers(-12, 6), st.integers(-9, 9), st.booleans())
def test_exact_data_give_the_rate_in_any_units(order, time_power, value_power, grows):
    seconds, size = 10.0**time_power, 10.0**value_power
    values = size * (3 - trace(order) if grows else trace(order))
    fit = fit_rate(TIME * seconds, values)
    assert (fit.order, fit.grows, fit.determined) == (order, grows, True)
    expected = RATES[order] / seconds * size ** (1 - order)
    np.testing.assert_allclose(fit.rate_constant, expected, rtol=1e-8)
    np.testing.assert_allclose(fit.predict(fit.time), values, atol=1e-8 * size)


@every_order
@pytest.mark.parametrize("offset", ["fit", 0])
def test_values_and_errors_equal_scipys(order, offset):
    time = TIME + 7
    values = noisy(trace(order, time), order)
    guess = [RATES[order], 2, 0][: 3 if order and offset == "fit" else 2]
    best, covariance = curve_fit(LAWS[order], time, values, guess, xtol=1e-14, ftol=1e-14)
    fit = fit_rate(time, values, order, offset)
    names = ["rate_constant", "y0", "offset"][: len(guess)]
    np.testing.assert_allclose([getattr(fit, name) for name in names], best, 1e-6, 1e-8)
    errors = [getattr(fit, f"{name}_error") for name in names]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-4)
    residuals = values - LAWS[order](time, *best)
    np.testing.assert_allclose(fit.residuals, residuals, atol=1e-7)
    assert fit.r_squared == pytest.approx(1 - residuals.var() / values.var(), abs=1e-5)


@every_order
@pytest.mark.parametrize("points", [8, 40])
def test_stated_intervals_cover_the_truth_as_often_as_they_claim(order, points):
    time, trials = np.linspace(0, 200, points), 500
    fits = [fit_rate(time, noisy(trace(order, time), seed), order) for seed in range(trials)]
    for name, truth in (("rate_constant", RATES[order]), ("half_life", HALF_LIVES[order])):
        for level in (0.683, 0.95):
            intervals = np.array([fit.interval(name, level) for fit in fits])
            hits = ((intervals[:, 0] < truth) & (truth < intervals[:, 1])).sum()
            least, most = binom.interval(0.999, trials, level)
            assert least <= hits <= most, (name, level)
    assert all(fit.determined for fit in fits)
    assert sum(bool(fit.notes) for fit in fits) < 0.02 * trials


@every_order
def test_the_chosen_order_is_the_true_one(order):
    fits = [fit_rate(TIME, noisy(trace(order), seed)) for seed in range(60)]
    assert sum(fit.determined and fit.order == order for fit in fits) >= 57
    assert [each.order for each in fits[0].candidates] == [0, 1, 2]


@every_order
def test_noise_alone_seldom_passes_for_a_reaction(order):
    fits = [fit_rate(TIME, noisy(np.ones(30), seed), order) for seed in range(200)]
    assert sum(fit.determined for fit in fits) <= 6


@pytest.mark.parametrize(
    ("time", "values", "order", "offset", "reason"),
    [
        (TIME, np.ones(30), 1, "fit", "does not change"),
        (TIME, np.zeros(30), "auto", 0, "does not change"),
        (TIME, noisy(trace(0), 1), 1, "fit", "does not bend enough"),
        (TIME, noisy(np.exp(-5 * TIME), 1), 1, "fit", "over too soon"),
        (TIME, noisy(2 - np.exp(-0.02 * TIME), 1), 1, 0, "does not tend to the offset 0"),
        (TIME, noisy(np.exp(-0.005 * TIME), 1, 0.01), "auto", "fit", "orders 1 and 2 fit about"),
        ([0, 1, 2], [4, 2, 1], 1, "fit", "need more than 3 points"),
        ([0, 0, 1, 1, 1], [4, 4.1, 2, 2.1, 2], 2, "fit", "need more than 2 points"),
        ([0, 1, 2, 3], [4, 2, 1, 0.5], "auto", "fit", "too few to compare orders"),
    ],
)
def test_it_says_when_the_data_do_not_determine_the_fit(time, values, order, offset, reason):
    fit = fit_rate(time, values, order, offset)
    assert not fit.determined
    assert "do not determine the fit" in str(fit)
    assert reason in str(fit)
    assert "Rate constant" not in str(fit)


def test_a_known_offset_determines_a_short_run():
    values = noisy(np.exp(-0.0004 * TIME), 0, 0.005)
    assert not fit_rate(TIME, values, 1).determined
    assert fit_rate(TIME, values, 1, 0).rate_constant == pytest.approx(0.0004, rel=0.1)


def test_the_wrong_law_shows_in_the_notes():
    assert "not random" in str(fit_rate(TIME, noisy(trace(2), 0, 0.005), 1))


def test_a_rising_line_has_a_half_life_only_with_a_final_value():
    assert np.isnan(fit_rate(TIME, 0.01 * TIME - 0.01, 0).half_life)
    assert fit_rate(TIME, 0.01 * TIME, 0, 4).half_life == pytest.approx(200)


@every_order
def test_clock_times_disorder_and_gaps(order):
    values = noisy(trace(order), 3)
    shuffled = np.random.default_rng(0).permutation(30)
    fit = fit_rate([np.nan, 5, *TIME[shuffled] + 1.7e9], [1, np.inf, *values[shuffled]], order)
    plain = fit_rate(TIME, values, order)
    assert fit.half_life == pytest.approx(plain.half_life, rel=1e-6)
    np.testing.assert_allclose(fit.residuals[2:], plain.residuals[shuffled], atol=1e-7)
    assert "count from the first point" in str(fit)
    assert "2 of 32 points" in str(fit)


def test_units_and_dates_come_from_a_labelled_trace():
    dates = np.datetime64("2025-01-01") + (TIME * 1e9).astype("timedelta64[ns]")
    fit = xr.DataArray(trace(2), {"time": dates}, attrs={"units": "cm-1"}).ftir.fit_rate(2)
    assert (fit.rate_constant, fit.rate_units) == (pytest.approx(0.015), "cm s-1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((TIME, TIME, 3), "Choose from: 0, 1, 2, auto"),
        ((TIME, TIME, 1, np.nan), "'fit' or a number"),
        ((TIME, TIME[1:]), "one value for each time"),
        (([1, 1, 2], [1, 2, np.nan]), "two different times"),
        ((["a", "b"], [1, 2]), "must be numbers"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(FtirflowError, match=message):
        fit_rate(*arguments)


def test_a_value_is_rounded_to_its_error():
    assert with_error(0.020149, 0.00131) == "0.0201 ± 0.0013"
    assert with_error(2.0149e-5, 9.96e-7) == "(2.01 ± 0.10)e-5"
    assert with_error(12345.6, 234) == "12350 ± 230"
