"""`calibrate`, `predict` and `search`, as a user runs them."""

import numpy as np
import pandas as pd
import pytest
from support.inline import run_tasks_inline
from support.mixtures import AXIS, band, mixtures

from ftirflow import open_store
from ftirflow.pipelines.answers.files import spectra_in
from ftirflow.pipelines.cli import main
from ftirflow.results.answers import predictions
from ftirflow.results.models import open_model
from ftirflow.simulate.samples import SMALL, write_reaction

SPECTRA, VALUES = mixtures(40)


def run(*words):
    return main([str(word) for word in words])


def write(path, values, axis=AXIS, kind="Absorbance", unit="Wavenumber (cm-1)"):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame({unit: axis, kind: values}).to_csv(path, index=False)


def write_jcamp(path, values, axis=AXIS, instrument="First"):
    header = {"TITLE": path.stem, "JCAMP-DX": "4.24", "DATA TYPE": "INFRARED SPECTRUM"}
    header |= {"SPECTROMETER/DATA SYSTEM": instrument, "XUNITS": "1/CM", "YUNITS": "ABSORBANCE"}
    header |= {"NPOINTS": len(axis), "XYPOINTS": "(XY..XY)"}
    lines = [f"##{key}={value}" for key, value in header.items()]
    lines += [f"{x}, {y:.7f}" for x, y in zip(axis, values, strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([*lines, "##END="]))


@pytest.fixture(autouse=True)
def no_cluster(monkeypatch):
    run_tasks_inline(monkeypatch)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Thirty samples in duplicate with their sheet, results and model."""
    folder = tmp_path_factory.mktemp("lab")
    names = [f"s{row:02}" for row in range(30)]
    for row, name in enumerate(names):
        for replicate, offset in (("a", -0.3), ("b", 0.3)):
            write_jcamp(folder / f"data/{replicate}/{name}.jdx", SPECTRA[row] + offset * band(1100))
    sheet = pd.DataFrame({"id": names, "fat": VALUES[:30], "site": list("pqr") * 10})
    sheet.assign(salt=sheet.fat.where(sheet.index > 4)).to_csv(folder / "sheet.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_inline(patch)
        assert run("batch", "--data", folder / "data", "--out", folder / "results") == 0
    assert run(*calibrating(folder, folder / "model"), "--target", "fat", "salt") == 0
    return folder


def calibrating(lab, out, results=None):
    sheet = lab / "sheet.csv"
    return ["calibrate", results or lab / "results", "--samples", sheet, "--out", out]


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("ftirflow.plots.answers.calibration._MOST_TARGETS", 0)


def test_a_calibration_writes_its_errors_and_folds(lab):
    errors = pd.read_csv(lab / "model/errors.csv", index_col="target")
    rows = pd.read_csv(lab / "model/validation.csv").query("target == 'salt'")
    assert errors["samples"].to_dict() == {"fat": 30, "salt": 25}
    assert errors["r2"].min() > 0.98
    assert rows["fold"].tolist() == [row % 10 for row in range(5, 30)]
    misses = rows["predicted"] - rows["measured"]
    assert errors.rmse["salt"] == pytest.approx(np.sqrt(np.mean(misses**2)))


def test_paths_choose_the_files_of_a_calibration_and_a_prediction(lab, tmp_path, no_figures):
    model, out = tmp_path / "model", tmp_path / "predictions.csv"
    assert run(*calibrating(lab, model), "--target", "fat", "--paths", "*/s[01]?.jdx") == 0
    assert list(open_model(model).samples) == [f"s{row:02}" for row in range(20)]
    assert run("predict", lab / "results", "--model", model, "--out", out, "--paths", "b/s2*") == 0
    assert pd.read_csv(out)["paths"].tolist() == [f"b/s{row}.jdx" for row in range(20, 30)]


def test_groups_a_recipe_and_odd_files(lab, tmp_path, capsys, no_figures):
    write_jcamp(tmp_path / "data/s00.jdx", SPECTRA[0, 5:], AXIS[5:])
    write_jcamp(tmp_path / "data/s01.jdx", SPECTRA[1, :40], AXIS[:40])
    for row in range(2, 30):
        write_jcamp(tmp_path / f"data/s{row:02}.jdx", SPECTRA[row])
    (tmp_path / "recipe.yaml").write_text("- trim: [1000, 1360]\n- msc\n")
    words = calibrating(lab, tmp_path / "model", tmp_path / "data")
    words += ["--target", "fat", "--group", "Site", "--recipe", tmp_path / "recipe.yaml"]
    assert run(*words) == 0
    said, model = capsys.readouterr().out, open_model(tmp_path / "model")
    assert "1020 to 1360 cm-1" in said and "(s01.jdx)" in said
    assert "s01" not in model.samples and model.folds.max() == 2
    assert (
        len(
            {
                (int(name[1:]) % 3, fold)
                for name, fold in zip(model.samples, model.folds, strict=True)
            }
        )
        == 3
    )
    assert run(*words) == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "sugar"], "Choose from"),
        (["--target", "site"], "holds text"),
        (["--target", "fat", "--group", "farm"], "farm"),
        (["--target", "fat", "--group", "salt"], "have no salt"),
        (["--target", "fat", "--grid", "2000", "1000", "4"], "--grid that they cover"),
        (["--target", "fat", "--variable", "raman"], "Choose from: absorbance"),
        (["--target", "fat", "--stored", "raw"], "holds results already"),
        (["--target", "fat", "--possible", "fat", "none", "1"], "two numbers"),
    ],
)
def test_a_calibration_that_cannot_be_made_leaves_nothing(lab, tmp_path, capsys, options, message):
    assert run(*calibrating(lab, tmp_path / "model"), *options) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "model").exists()


def test_each_sample_gets_its_own_value_or_a_reason(lab, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("ftirflow.results.spectra.variables._INPUTS_A_BLOCK", 2)
    monkeypatch.setattr("ftirflow.results.answers.predicting._SAMPLES_A_ROUND", 4)
    data, fine = tmp_path / "data", np.arange(1400.0, 990, -1)
    for folder, offset in (("a", 0.2), ("b", -0.2), ("c", 0)):
        write(data / folder / "three.csv", SPECTRA[30] + offset * band(1100))
    write(data / "a/spoilt.csv", SPECTRA[31])
    write(data / "b/spoilt.csv", SPECTRA[0, :50], AXIS[:50])
    write(data / "percent.csv", 100 * 10 ** -SPECTRA[32], kind="Transmittance (%)")
    write(data / "fine.csv", np.interp(fine, AXIS, SPECTRA[33]), fine)
    write_jcamp(data / "elsewhere.jdx", SPECTRA[34], instrument="Second")
    write(data / "negative.csv", SPECTRA[35] - 1.5 * band(1100, 30))
    write(data / "foreign.csv", SPECTRA[36] + band(1340))
    write(data / "short.csv", SPECTRA[37, 20:], AXIS[20:])
    write(data / "raman.csv", SPECTRA[38], kind="Raman intensity")
    assert run("batch", "--data", data, "--out", tmp_path / "results") == 0
    assert run("predict", tmp_path / "results", "--model", lab / "model") == 1
    said = capsys.readouterr().out
    table = pd.read_csv(tmp_path / "results/predictions.csv", index_col="sample")
    good = table.loc[["three", "spoilt", "percent", "fine", "elsewhere"]]
    expected = open_model(lab / "model").predict(SPECTRA[30:35], AXIS)
    for name in ("fat", "fat_low", "salt_high"):
        np.testing.assert_allclose(good[name], expected[name], atol=1e-3)
    np.testing.assert_allclose(good.fat, VALUES[30:35], atol=0.5)
    assert good.replicates.tolist() == [3, 1, 1, 1, 1]
    assert "b/spoilt.csv" in table.note["spoilt"] and "holds raman" in table.note["raman"]
    assert table.note["elsewhere"] == "instrument: Second, but First in the calibration"
    assert table.fat["negative"] < 0 and table.fat_impossible["negative"]
    assert table.unlike_calibration["foreign"]
    assert "the range measured is 1080 to 1396" in table.note["short"]
    assert table.fat[["short", "raman"]].isna().all()
    assert "unlike the calibration" in said and "impossible" in said and "Second" in said

    store = open_store(tmp_path / "results")
    read = predictions.read_predictions(store, tmp_path / "results")
    assert read.fat["c/three.csv"] == pytest.approx(table.fat["three"])
    assert "b/spoilt.csv" not in read.index
    computed = predictions.predict_paths(store, lab / "model")
    pd.testing.assert_frame_equal(read, computed, check_index_type=False, check_like=True)


def test_known_values_check_the_new_samples_alone(lab, tmp_path, capsys):
    names = ["s00", "u", "v"]
    for name, spectrum in zip(names, SPECTRA[30:], strict=False):
        write(tmp_path / f"data/{name}.csv", spectrum)
    exact = open_model(lab / "model").predict(SPECTRA[30:33], AXIS)["fat"]
    sheet = pd.DataFrame({"id": names, "fat": exact - np.array([9, 2, 0]), "salt": 1})
    sheet.to_csv(tmp_path / "sheet.csv", index=False)
    options = ["--samples", tmp_path / "sheet.csv", "--out", tmp_path / "out.csv"]
    assert run("predict", tmp_path / "data", "--model", lab / "model", *options) == 0
    said = capsys.readouterr().out
    assert "fat of 2 new samples: RMSE 1.414, bias 1, and 50 %" in said
    assert "salt of 3 new samples" in said  # s00 had no value of it


def test_a_cluster_predicts_what_threads_do(lab, tmp_path):
    from distributed import LocalCluster

    words = ["predict", lab / "results", "--model", lab / "model", "--out"]
    assert run(*words, tmp_path / "threads.csv") == 0
    options = {"processes": False, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, protocol="tcp", **options) as cluster:
        assert run(*words, tmp_path / "cluster.csv", "--scheduler", cluster.scheduler_address) == 0
    tables = (pd.read_csv(tmp_path / name) for name in ("threads.csv", "cluster.csv"))
    pd.testing.assert_frame_equal(*tables)


def test_a_series_gets_a_row_a_scan(lab, tmp_path):
    write_reaction(tmp_path / "run.0", SMALL, scans=3, rate=0.2)
    assert run("batch", "--data", tmp_path / "run.0", "--out", tmp_path / "results") == 0
    assert run("predict", tmp_path / "results", "--model", lab / "model") == 0
    table = pd.read_csv(tmp_path / "results/predictions.csv")
    assert table.time_s.tolist() == [0, 5, 10]
    scans = open_store(tmp_path / "results").spectrum("run.0")
    expected = open_model(lab / "model").predict(scans.absorbance, scans.wavenumber)
    np.testing.assert_allclose(table.fat, expected["fat"], rtol=1e-4)


@pytest.mark.parametrize(
    ("points", "kind", "message"),
    [(60, "Absorbance", "needs 1000 to 1396 cm-1"), (100, "Raman intensity", "hold raman")],
)
def test_another_kind_or_a_short_range_is_refused(lab, tmp_path, capsys, points, kind, message):
    write(tmp_path / "data/one.csv", SPECTRA[0, :points], AXIS[:points], kind)
    out = tmp_path / "out.csv"
    assert run("predict", tmp_path / "data", "--model", lab / "model", "--out", out) == 2
    assert message in capsys.readouterr().err
    assert not out.exists()


def test_a_library_of_files_of_every_sort(tmp_path, capsys):
    def substance(number, axis=AXIS):
        return band(np.random.default_rng(number).uniform(1000, 1400, 5), axis=axis).sum(axis=0) / 2

    library, data, microns = tmp_path / "library", tmp_path / "data", np.linspace(6.5, 11, 900)
    write_jcamp(library / "0.jdx", substance(0))
    write(library / "1.csv", 100 * 10 ** -substance(1), kind="Transmittance (%)")
    write(library / "2.csv", substance(2, 1e4 / microns), microns, unit="Wavelength (um)")
    write(library / "raman.csv", substance(0), kind="Raman intensity")
    (library / "broken.0").write_bytes(b"\n\n\xfe\xfe")
    for number in range(3):
        write(data / f"{number}.csv", 0.3 * substance(number) + AXIS / 1e4)
    write(data / "far.csv", substance(0), AXIS + 2000)
    write(data / "upside down.csv", 10 ** -band(1200))
    out = tmp_path / "hits.csv"
    assert run("search", data, "--library", library, "--out", out, "--hits", 2) == 1
    said, table = capsys.readouterr().out, pd.read_csv(out, index_col=["path", "rank"])
    for number, match in enumerate(["0.jdx", "1.csv", "2.csv"]):
        first, second = table.loc[f"{number}.csv"].itertuples()
        assert (first.match, first.score > 0.99) == (match, True)
        assert first.lead == pytest.approx(first.score - second.score, abs=1e-5)
    assert table.loc["far.csv", "match"].isna().all()
    assert "transmittance" in table.note["upside down.csv", 1]
    for words in ("no identification", "broken.0", "raman.csv", "far.csv"):
        assert words in said and words in out.with_suffix(".html").read_text(encoding="utf-8")
    assert run("search", data, "--library", library, "--out", out) == 2
    assert run("search", data, "--library", tmp_path / "none", "--out", out, "--overwrite") == 2
    assert "no such file" in capsys.readouterr().err


def write_wide(path, names, values, spectra):
    table = pd.DataFrame(spectra, columns=[f"{x:g}" for x in AXIS])
    pd.concat([pd.DataFrame({"id": names, "fat": values}), table], axis=1).to_csv(path, index=False)
    return [path, "--target", "fat", "--out", path.with_suffix(""), "--max-components", 5]


def test_a_wide_table_with_a_limit_calibrates_and_predicts_itself(tmp_path, capsys, no_figures):
    table, model = tmp_path / "wide.csv", tmp_path / "wide"
    names, values = [f"{row:03}" for row in range(14)], ["<0.1", *VALUES[1:14].round(3)]
    words = write_wide(table, names, values, SPECTRA[:14])
    assert run("calibrate", *words, "--possible", "FAT", 0, 100) == 0
    said, rows = (
        capsys.readouterr().out,
        pd.read_csv(model / "validation.csv", dtype={"sample": str}),
    )
    assert "no number for 1 of the 14" in said and "replicates" not in said
    assert dict(zip(rows["sample"], rows.measured, strict=True)) == dict(
        zip(names[1:], values[1:], strict=True)
    )
    assert open_model(model).targets["fat"].possible == (0, 100)
    write_wide(table, names[1:], values[1:], SPECTRA[1:14])  # no sample is new
    assert run("predict", table, "--model", model, "--out", tmp_path / "out.csv") == 0
    assert pd.read_csv(tmp_path / "out.csv", dtype=str)["sample"].tolist() == names[1:]


def test_replicates_under_different_names_are_warned_of(tmp_path, capsys, no_figures):
    noise = np.random.default_rng(0).normal(0, 0.005, (24, AXIS.size))
    names = [f"s{row // 2}_{row % 2}" for row in range(24)]
    twice = VALUES[:12].repeat(2), SPECTRA[:12].repeat(2, axis=0) + noise
    words = write_wide(tmp_path / "wide.csv", names, *twice)
    assert run("calibrate", *words) == 0
    assert "as s0_0 and s0_1 do. If these are replicates" in capsys.readouterr().out
    assert run("calibrate", *words, "--overwrite", "--sample-pattern", "(.+)_") == 0
    assert "If these are replicates" not in capsys.readouterr().out


def test_a_range_that_is_short_by_its_gaps_is_refused(lab, tmp_path, capsys):
    write(tmp_path / "data/gaps.csv", np.where(AXIS < 1100, np.nan, SPECTRA[30]))
    out = tmp_path / "out.csv"
    assert run("predict", tmp_path / "data", "--model", lab / "model", "--out", out) == 2
    assert "gaps.csv" in capsys.readouterr().err and not out.exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_predictions_saved_by_a_spreadsheet_read_alike(lab, tmp_path, encoding):
    store, out = open_store(lab / "results"), tmp_path / "predictions.csv"
    assert run("predict", lab / "results", "--model", lab / "model", "--out", out) == 0
    table = pd.read_csv(out).assign(unlike_calibration=np.arange(30) % 4 == 0)
    table.to_csv(out, index=False)
    expected = predictions.read_predictions(store, tmp_path)
    text = table.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
    text = text.replace("True", "WAHR").replace("False", "FALSCH")
    out.write_text(f"Plate 1;;\n\n{text};;\n", encoding=encoding)
    assert len(expected) == 60
    pd.testing.assert_frame_equal(predictions.read_predictions(store, tmp_path), expected)


def test_the_lean_store_agrees_with_the_whole_one(tmp_path):
    for row in range(9):
        write(tmp_path / f"data/{9 - row}.csv", SPECTRA[row] * (0.001 if row == 4 else 1))
    assert run("batch", "--data", tmp_path / "data", "--out", tmp_path / "results") == 0
    write(tmp_path / "data/7.csv", SPECTRA[20])
    (tmp_path / "data/3.csv").write_text("Wavenumber (cm-1),Absorbance\n1000,1\n1002,oops\n")
    run("batch", "--data", tmp_path / "data", "--out", tmp_path / "results", "--resume")
    whole = open_store(tmp_path / "results")
    with spectra_in([str(tmp_path / "results")], lean=True) as lean:
        assert lean.catalog.shape[1] < 15 and lean.catalog["flagged"].any()
        assert lean.catalog.to_csv() == whole.catalog[list(lean.catalog)].to_csv()
        np.testing.assert_array_equal(lean.spectra().absorbance, whole.spectra().absorbance)


def test_a_gap_that_all_spectra_have_is_left_out(tmp_path, capsys, no_figures):
    table, is_gap = tmp_path / "wide.csv", (AXIS > 1300) & (AXIS < 1330)
    names, spectra = [f"s{row}" for row in range(40)], np.where(is_gap, np.nan, SPECTRA)
    assert run("calibrate", *write_wide(table, names[:30], VALUES[:30], spectra[:30])) == 0
    assert "leaves out 7 points from 1304 to 1328" in capsys.readouterr().out
    write_wide(table, names[30:], VALUES[30:], spectra[30:])
    assert run("predict", table, "--model", tmp_path / "wide", "--out", tmp_path / "out.csv") == 0
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").fat, VALUES[30:], atol=0.6)


def test_a_library_may_be_results_and_files_together(lab, tmp_path, capsys):
    write(tmp_path / "data/known.csv", SPECTRA[3] + 0.3 * band(1100))
    write(tmp_path / "data/other.csv", band(1060))
    write(tmp_path / "short.csv", band(1060)[:35], AXIS[:35])
    words = ["--library", lab / "results", tmp_path / "short.csv", "--out", tmp_path / "hits.csv"]
    assert run("search", tmp_path / "data", *words, "--hits", 1) == 0
    said, matches = capsys.readouterr().out, pd.read_csv(tmp_path / "hits.csv")["match"]
    assert matches.tolist() == [(lab / "results/b/s03.jdx").as_posix(), "short.csv"]
    assert "against 61 references" in said and "comes easily: 1 (other.csv)" in said


def test_predictions_of_changed_files_are_not_shown(lab, tmp_path):
    data, results = tmp_path / "data", tmp_path / "results"
    for name, spectrum in zip("uv", SPECTRA[30:], strict=False):
        write(data / f"{name}.csv", spectrum)
    assert run("batch", "--data", data, "--out", results) == 0
    assert run("predict", results, "--model", lab / "model") == 0
    write(data / "v.csv", SPECTRA[35].round(5))
    assert run("batch", "--data", data, "--out", results, "--resume") == 0
    with pytest.warns(UserWarning, match="1 predictions of files that have changed"):
        assert list(predictions.read_predictions(open_store(results), results).index) == ["u.csv"]


def test_an_output_never_replaces_an_input(lab, tmp_path, capsys):
    (sheet := tmp_path / "sheet.csv").write_bytes(before := (lab / "sheet.csv").read_bytes())
    words = ["predict", lab / "results", "--model", lab / "model", "--samples", sheet]
    assert run(*words, "--out", f"{tmp_path}/./sheet.csv", "--overwrite") == 2
    assert "is also an input" in capsys.readouterr().err
    assert sheet.read_bytes() == before


def test_a_processed_table_keeps_its_scans_flags_and_steps(lab, tmp_path, capsys):
    write_reaction(tmp_path / "run.0", SMALL, scans=3, rate=0.2)
    table, out = tmp_path / "cut.csv", tmp_path / "out.csv"
    assert run("process", tmp_path / "run.0", "--trim", 900, 1500, "--out", table) == 0
    pd.read_csv(table).assign(flagged=[False, True, False]).to_csv(table, index=False)
    run("predict", table, "--model", lab / "model", "--out", out, "--skip-flagged")
    assert pd.read_csv(out)["sample"].tolist() == ["run.0 scan 0", "run.0 scan 2"]
    assert "were processed (trim 900 1500)" in capsys.readouterr().out


def test_a_given_sheet_outranks_the_tables_own_column(lab, tmp_path, capsys):
    exact = open_model(lab / "model").predict(SPECTRA[30:33], AXIS)["fat"]
    labels = pd.DataFrame({"id": list("uvw"), "fat": exact})
    wide = labels.join(pd.DataFrame(SPECTRA[30:33], columns=AXIS))
    wide.to_csv(tmp_path / "wide.csv", index=False)
    labels.assign(fat=exact - 10).to_csv(tmp_path / "sheet.csv", index=False)
    words = ["--samples", tmp_path / "sheet.csv", "--out", tmp_path / "out.csv"]
    assert run("predict", tmp_path / "wide.csv", "--model", lab / "model", *words) == 0
    assert "of 3 new samples: RMSE 10.0" in capsys.readouterr().out
