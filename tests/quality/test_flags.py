from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftirflow.fourier.stacks.spectra import compute_spectra
from ftirflow.ingest.formats.registry import read_file
from ftirflow.quality import flag_quality
from ftirflow.quality.flags import reason_names
from ftirflow.quality.measures import measure_quality
from ftirflow.simulate.faults import FAULTS, plant_fault
from ftirflow.simulate.samples import ROUTINE, write_samples


def scattered(centre, count, seed=0):
    return centre * np.exp(0.1 * np.random.default_rng(seed).standard_normal(count))


def test_an_outlier_is_named_with_its_value_and_the_usual_one():
    snr = np.array([5000.0] * 11 + [400.0])
    result = flag_quality({"snr": snr, "clipped_points": np.array([0] * 11 + [7])})
    assert result["flagged"].tolist() == [False] * 11 + [True]
    assert result["flag_reasons"][-1] == (
        "clipped interferogram (7 points at the limit); noisy (signal-to-noise 400, usually 5000)"
    )
    assert reason_names(result["flag_reasons"][-1]) == ["clipped interferogram", "noisy"]


def test_a_row_is_compared_with_its_own_group_only():
    snr = np.concatenate([scattered(10_000, 90), scattered(300, 10)])
    groups = np.array(["MCT"] * 90 + ["DTGS"] * 10)
    assert not flag_quality({"snr": snr, "group": groups})["flagged"].any()
    assert flag_quality({"snr": snr})["flagged"].tolist() == [False] * 90 + [True] * 10


def test_a_third_of_a_group_can_be_bad_without_hiding():
    snr = np.concatenate([scattered(10_000, 60), scattered(500, 30)])
    assert flag_quality({"snr": snr})["flagged"].tolist() == [False] * 60 + [True] * 30


def test_a_small_group_has_only_the_absolute_limits():
    assert flag_quality({"snr": np.array([9000, 9000, 9000, 100, 5])})["flagged"].tolist() == [
        *[False] * 4,
        True,
    ]


@pytest.mark.parametrize("blank", ["", None, np.nan])
def test_failed_inputs_of_different_instruments_are_not_compared(blank):
    columns = {"burst_position": np.array([562.0] * 11 + [7385]), "group": np.full(12, blank)}
    assert not flag_quality(columns)["flagged"].any()


def test_a_good_spectrum_among_better_ones_is_noisy_only_if_grossly_worse():
    flagged = flag_quality({"snr": np.array([20_000.0] * 20 + [5000, 2000])})["flagged"]
    assert flagged[-2:].tolist() == [False, True]


def test_a_published_set_of_soils_raises_no_alarm(real_data):
    measurements = read_file(real_data / "soil" / "NIRsoil.csv.gz")
    table = pd.DataFrame(measure_quality(measurements, compute_spectra(measurements)))
    assert table.snr.count() == 825
    assert list(filter(None, flag_quality(table)["flag_reasons"])) == []


def test_harmless_differences_raise_no_flag():
    columns = {
        "snr": np.array([5000.0] * 20 + [4000, 90_000, np.nan]),
        "burst_position": np.array([7000.0] * 20 + [7002, np.nan, 7000]),
    }
    assert not flag_quality(columns)["flagged"].any()


@pytest.mark.parametrize("empty", [{}, {"snr": np.empty(0), "group": np.empty(0, str)}])
def test_no_rows_give_no_flags(empty):
    assert len(flag_quality(empty)["flagged"]) == 0


@given(st.permutations(range(40)))
def test_the_order_of_rows_does_not_matter(order):
    catalog = pd.DataFrame({"snr": scattered(5000, 40), "group": ["a", "b"] * 20})
    catalog.loc[[3, 8], "snr"] = 300
    reasons = flag_quality(catalog)["flag_reasons"]
    assert np.flatnonzero(reasons).tolist() == [3, 8]
    assert flag_quality(catalog.iloc[order])["flag_reasons"].tolist() == reasons[order].tolist()


def test_a_batch_flags_each_planted_fault_for_its_reason_and_no_clean_spectrum(
    tmp_path, make_store
):
    instrument = replace(ROUTINE, noise=3e-6)
    samples = write_samples(tmp_path / "data", 96, instrument, stored=False)
    planted = {}
    for number, fault in enumerate([*FAULTS] * 2):
        sample = samples[4 * number + 1]
        plant_fault(sample, instrument, fault, 0.4 if number < len(FAULTS) else 1, seed=number)
        planted[f"plate1/{sample.path.name}"] = FAULTS[fault].reason
    make_store(tmp_path / "data", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "batch_metrics.csv").set_index("path")
    assert set(table.index[table.flagged]) == set(planted)
    for path, reason in planted.items():
        assert reason in reason_names(table.flag_reasons[path])
