"""Voltages to states: choppers, wobbler and counter."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow import FtirflowError
from ftirflow.hardware import ChopperLine, Counter, unwrap_positions, wobbler_states
from ftirflow.hardware.choppers import measure_levels
from ftirflow.hardware.counter import find_glitches

LEVELS = np.arange(16) * 0.3


def test_two_choppers_on_one_line():
    line = ChopperLine({"VIS": 1.0, "IR": 2.0})
    assert line.names == ["IR", "VIS"]
    assert line.thresholds.tolist() == [0.5, 1.5, 2.5]
    assert line.table.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert line.states([0.05, 1.1, 1.9, 3.0]).tolist() == [0, 1, 2, 3]


def test_one_chopper_has_a_table_too():
    line = ChopperLine({"IR": 0.04})
    assert (line.table.tolist(), line.thresholds.tolist()) == ([[0], [1]], [0.02])


def test_voltages_need_not_exceed_the_sum_of_the_smaller():
    line = ChopperLine({"a": 4, "b": 3, "c": 2})
    split = line.split([4, 5, 7])
    assert [split[name].tolist() for name in "abc"] == [[1, 0, 1], [0, 1, 1], [0, 1, 0]]


@pytest.mark.parametrize("voltages", [{"a": 1, "b": 1}, {"a": 3, "b": 2, "c": 1}, {"a": 0}])
def test_levels_that_coincide_are_refused(voltages):
    with pytest.raises(FtirflowError, match="cannot be told apart"):
        ChopperLine(voltages)


def test_a_voltage_that_fits_no_state_gets_none():
    assert ChopperLine({"IR": 5}).states([2.5, 9, -4, np.nan, 5.2]).tolist() == [-1] * 4 + [1]


def test_a_threshold_takes_any_voltage_beyond_its_guard_band():
    line = ChopperLine({"IR": 0.04}, threshold=0.02)
    assert line.states([-1, 0.001, 0.0201, 0.04, 3]).tolist() == [0, 0, -1, 1, 1]


def test_a_line_that_falls_when_the_chopper_opens():
    assert ChopperLine({"IR": -5}, low=5).states([5, 0]).tolist() == [0, 1]


def test_levels_are_measured_only_where_there_are_two():
    noise = np.random.default_rng(0).normal(0, 0.001, 500)
    assert measure_levels(noise + np.arange(500) % 2 * 0.04) == (0, 0.04)
    assert measure_levels(noise) is None
    assert measure_levels(np.zeros(500)) is None


@pytest.mark.parametrize("period", [2, 3, 4, 5, 8])
def test_the_wobblers_maximum_is_state_zero_wherever_it_falls(period):
    for crest in range(period):
        steps = np.arange(60) - crest
        voltage = 1 + np.cos(2 * np.pi * steps / period - 0.2)
        assert (wobbler_states(voltage, 250 * period) == steps % period).all()


@given(st.integers(10, 190))
def test_the_wobbler_is_never_mislabelled_after_a_dropped_shot(dropped):
    ticks = np.delete(np.arange(200), dropped)
    states = wobbler_states(np.cos(np.pi / 2 * ticks - 0.3), 1000)
    labelled = states >= 0
    assert (states == ticks % 4)[labelled].all()
    assert labelled.sum() >= 190


def test_a_wobbler_at_rest_has_no_states():
    assert (wobbler_states(np.full(40, 0.7), 1000) == -1).all()


def test_a_wobbler_out_of_step_is_refused():
    with pytest.raises(FtirflowError, match="not in step"):
        wobbler_states(np.zeros(8), 1000, 300)


@pytest.mark.parametrize(
    "table", [LEVELS, np.tile(LEVELS, (4, 1)), np.tile(LEVELS[1:] - 0.15, (4, 1)).T]
)
def test_counter_digits(table):
    assert Counter(table).positions(LEVELS[[[1], [10], [7], [14]]]).tolist() == [29648]


@given(st.lists(st.integers(0, 65535), min_size=1, max_size=50))
def test_the_counter_reads_back_any_count(counts):
    digits = np.array(counts) >> 4 * np.arange(4)[:, None] & 15
    assert Counter(LEVELS).positions(LEVELS[digits] + 0.05).tolist() == [c // 2 for c in counts]


def test_a_voltage_between_two_digits_gives_no_position():
    assert Counter(LEVELS).positions([[0.45], [0], [0], [0]]).tolist() == [-1]


def test_wrap_around_is_undone_in_any_order():
    assert unwrap_positions([1, 32767, 0, 32760]).tolist() == [1, -1, 0, -8]
    assert unwrap_positions([5, 4000]).tolist() == [5, 4000]


def test_a_lone_jump_is_a_glitch_and_a_wrap_is_not():
    positions = np.arange(-20, 20) % 32768
    positions[7] = 2000
    assert np.flatnonzero(find_glitches(positions, 32768)).tolist() == [7]


@pytest.mark.parametrize("table", [LEVELS[::-1], np.ones((3, 16)), LEVELS[:9]])
def test_a_bad_ladder_table_is_refused(table):
    with pytest.raises(FtirflowError, match="R-2R"):
        Counter(table)
