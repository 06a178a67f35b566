"""Flags for shape: planted bad scans are found, and honest variety and change are not flagged."""

import numpy as np
import pytest
from support.inline import run_tasks_inline

from ftirflow import open_store
from ftirflow.pipelines.cli import main
from ftirflow.quality import flag_quality, flag_shapes
from ftirflow.quality.fingerprints import FINGERPRINT, fingerprints, outlines, read_fingerprints
from ftirflow.quality.flags import reason_names

X = np.linspace(4000, 600, 426)
BLANK, UNLIKE, INVERTED = "blank or very weak", "unlike the other spectra", "upside down"
ODD = "unlike its replicates"


def band(centre, width):
    return np.exp(-(((X - centre) / width) ** 2))


MINERALS = np.array([band(1030, 150), band(1430, 200), band(3500, 300), band(1650, 120)])
PLASTIC = band(2920, 60) + 0.4 * band(1465, 30) + 0.2 * band(720, 20)


def soils(count, replicates=1, seed=0):
    rng = np.random.default_rng(seed)
    amounts = np.repeat(rng.normal([1, 0.5, 0.4, 0.3], 0.08, (count, 4)), replicates, axis=0)
    amounts *= rng.normal(1, 0.01, amounts.shape)
    return amounts @ MINERALS + rng.normal(0.1, 0.002, (len(amounts), X.size))


def reasons(values, samples=None, axis=X):
    texts = flag_shapes(values, axis, samples)["shape_reason"]
    return {at: reason_names(text)[0] for at, text in enumerate(texts) if text}


@pytest.mark.parametrize("count", [10, 300, 20_000])
def test_planted_scans_are_found_and_no_other(count):
    values = soils(count)
    values[0] = 0.05 + 1e-5 * X
    values[4], values[5] = PLASTIC, -values[5]
    expected = {0: BLANK, 4: UNLIKE, 5: INVERTED}
    assert reasons(values) == expected
    assert reasons(3 * values[:, ::-1] + 1, axis=X[::-1]) == expected


def test_a_run_of_blanks_does_not_excuse_itself():
    values = soils(40)
    values[10:16] *= 0.01
    assert reasons(values) == dict.fromkeys(range(10, 16), BLANK)


@pytest.mark.parametrize("count", [1, 3, 50])
def test_the_odd_replicate_is_named(count):
    values, samples = soils(count, 3), np.arange(3 * count) // 3
    assert reasons(values, samples) == {}
    values[1] *= 0.6
    assert reasons(values, samples) == {1: ODD}


def test_of_a_pair_both_are_flagged_unless_one_is_plainly_wrong():
    values, samples = soils(20, 2), np.arange(40) // 2
    values[0] *= 0.6
    values[2] = 0
    pair = "unlike its only replicate"
    assert reasons(values, samples) == {0: pair, 1: pair, 2: BLANK}
    assert reasons(values[:2], samples[:2]) == {}
    assert reasons(values[2:4], samples[2:4]) == {0: BLANK}


def test_two_kinds_of_sample_are_no_fault():
    values = soils(100)
    values[::5] = PLASTIC
    assert reasons(values) == {}


@pytest.mark.parametrize("rate", [0.01, 0.05, 0.2, 0.5, 1])
@pytest.mark.parametrize("start", [0, 5])
@pytest.mark.parametrize("kind", ["in solvent", "neat", "difference", "vanishing"])
def test_a_reaction_is_not_flagged_for_changing(rate, start, kind):
    left = np.exp(-rate * (np.arange(60) - start).clip(0))[:, None]
    before, after = band(1780, 60), band(1100, 80)
    values = {
        "in solvent": MINERALS.sum(axis=0) + left * before + (1 - left) * after,
        "neat": left * before + (1 - left) * after,
        "difference": (1 - left) * (after - before),
        "vanishing": 0.05 * after + left * before,
    }[kind] + np.random.default_rng(0).normal(0, 1e-3, (60, X.size))
    assert reasons(values) == reasons(values, np.zeros(60)) == {}
    # A fast change is over in three steps, and cannot be told from a jump if one of them is lost.
    spoilt = [7 if rate < 0.5 else start + 7, 30]
    values[spoilt] = PLASTIC
    assert list(reasons(values, np.zeros(60))) == spoilt


def test_gaps_and_flat_sets_raise_no_flag():
    values = soils(30)
    values[:, :40], values[3, 200], values[4], values[5, 300] = np.nan, np.inf, np.nan, np.nan
    values[9] = PLASTIC
    assert reasons(values) == {9: UNLIKE}
    noise = np.random.default_rng(0).normal(0, 1e-4, (30, X.size))
    for flat in (noise, 0 * noise, np.nan * noise, noise[:0]):
        assert reasons(flat, np.arange(len(flat)) // 3) == {}


def test_a_fingerprint_keeps_the_outline():
    values = soils(3)
    kept = read_fingerprints("".join(fingerprints(values, X)))
    np.testing.assert_allclose(kept, outlines(values, X), rtol=1e-3)
    centres = 600 + (np.arange(36) + 0.5) * 3400 / 36
    np.testing.assert_allclose(outlines(X[None], X)[0], centres, atol=8)


def test_flags_reach_the_catalog_with_or_without_fingerprints(tmp_path, monkeypatch, capsys):
    run_tasks_inline(monkeypatch)
    values = soils(8, 3)
    values[1], values[7], values[13] = 0.6 * values[1], PLASTIC, 0.6 * values[13]
    names = [f"s{at // 3}.{at % 3}" if at < 12 else f"s{at // 3}_{at % 3}" for at in range(24)]
    lines = [",".join(map(str, ["name", *X]))]
    for name, row in zip(names, values, strict=True):
        lines.append(",".join(map(str, [name.partition(".")[0], *row])))
    (tmp_path / "soils.csv").write_text("\n".join(lines), encoding="utf-8")
    words = ["--data", tmp_path / "soils.csv", "--out", tmp_path, "--text-kind", "absorbance"]
    assert main(["batch", *map(str, words)]) == 0
    assert "2 flagged" in capsys.readouterr().out
    assert ODD in (tmp_path / "batch_metrics.csv").read_text(encoding="utf-8")

    def flagged(catalog):
        return catalog["path"][catalog["flagged"]].str.removeprefix("soils.csv#").tolist()

    store, old = open_store(tmp_path), open_store(tmp_path)
    old._rows = old._rows.drop_columns(FINGERPRINT)
    assert flagged(store.catalog) == flagged(old.catalog) == ["s0 (2)", "s2 (2)"]
    assert flag_quality(store.catalog)["flagged"].sum() == 2
    assert flagged(store.samples(pattern=r"#(s\d)").catalog) == ["s0 (2)", "s2 (2)", "s4_1"]
    assert flagged(store.samples(by="file").catalog) == ["s2 (2)"]


def test_a_stray_on_another_axis_is_judged_with_the_main_group(tmp_path, make_store, monkeypatch):
    run_tasks_inline(monkeypatch)
    *usual, soil = soils(13)
    spectra = {f"soil{at}": (X, values) for at, values in enumerate(usual)}
    spectra["shorter"] = X[20:-5:2], soil[20:-5:2]
    spectra["plastic"] = X[:30:-1], PLASTIC[:30:-1]
    spectra["too short to tell"] = X[:150], PLASTIC[:150]
    (tmp_path / "data").mkdir()
    for name, columns in spectra.items():
        np.savetxt(tmp_path / "data" / f"{name}.dpt", np.transpose(columns), delimiter=",")
    catalog = make_store(tmp_path / "data", tmp_path / "out", "--text-kind", "absorbance").catalog
    assert catalog["group"].nunique() == 4
    assert catalog["path"][catalog["shape_reason"] != ""].tolist() == ["plastic.dpt"]
    assert catalog["path"][catalog["shape_correlation"].isna()].tolist() == [
        "too short to tell.dpt"
    ]


def test_a_stray_makes_up_the_smallest_set(tmp_path, make_store, monkeypatch):
    run_tasks_inline(monkeypatch)
    spectra = {f"soil{at}": (X, values) for at, values in enumerate(soils(4))}
    (tmp_path / "data").mkdir()
    for name, columns in (spectra | {"plastic": (X[:30:-1], PLASTIC[:30:-1])}).items():
        np.savetxt(tmp_path / "data" / f"{name}.dpt", np.transpose(columns), delimiter=",")
    catalog = make_store(tmp_path / "data", tmp_path / "out", "--text-kind", "absorbance").catalog
    assert catalog["path"][catalog["shape_reason"] != ""].tolist() == ["plastic.dpt"]


@pytest.mark.parametrize("stored", ["final", "raw"])
def test_the_real_soils(real_data, make_store, tmp_path, monkeypatch, stored):
    run_tasks_inline(monkeypatch)
    catalog = make_store(real_data / "yamsys" / "opus", tmp_path, "--stored", stored).catalog
    found = catalog.set_index("path")["shape_reason"]
    assert found["BF_lo_03_soil_cal.1"].startswith(ODD)
    assert found["BF_lo_03_soil_cal.0"] == found["BF_lo_03_soil_cal.2"] == ""
    assert (found != "").mean() <= 0.03


def test_a_varied_library(real_data):
    library = np.load(real_data / "chemotion" / "chemotion_ir.npz")
    values = library["absorbance"].astype(np.float32)
    assert len(reasons(values, axis=library["wavenumber"])) <= 0.03 * len(values)


def test_a_thin_film_is_another_material_and_no_blank():
    values = soils(20)
    values[7], values[12] = 0.2 * PLASTIC, 0.07 * values[12]
    assert reasons(values) == {7: UNLIKE, 12: BLANK}


def test_a_baseline_that_slopes_the_other_way_is_not_upside_down():
    values = soils(20) + (4000 - X) / 2000
    values[7] += X / 500
    assert reasons(values) == {7: UNLIKE}
