"""The figures of docs/calibration.md and docs/search.md, on public data sets."""

import numpy as np
import pandas as pd
import pytest
from support.inline import run_tasks_inline

from ftirflow.models import Library, calibrate
from ftirflow.pipelines.cli import main
from ftirflow.preprocess import Recipe


def derivative(window, order, **options):
    options |= {"window_length": window, "polyorder": order, "edges": "trim"}
    return {"savgol_derivative": options}


def test_the_opus_soils_from_their_folder_and_sheet(real_data, tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    monkeypatch.setattr("ftirflow.plots.answers.calibration._MOST_TARGETS", 0)
    grid = {"resample": {"start": 3996, "stop": 500, "step": 2}}
    (tmp_path / "recipe.json").write_text(Recipe.from_steps([grid, derivative(21, 3)]).to_json())
    words = ["calibrate", real_data / "yamsys/opus", "--stored", "raw", "--out", tmp_path / "model"]
    words += ["--samples", real_data / "yamsys/soilchem_yamsys.csv"]
    words += ["--target", "C", "N", "clay", "pH", "CEC_eff", "--recipe", tmp_path / "recipe.json"]
    assert main([*map(str, words), "--scale", "--max-components", "10"]) == 0
    errors = pd.read_csv(tmp_path / "model/errors.csv")
    assert errors["samples"].tolist() == [94, 94, 80, 80, 91]
    assert errors["components"].tolist() == [6, 10, 2, 10, 6]
    # Both rows were computed with scikit-learn's PLSRegression.
    np.testing.assert_allclose(errors.rmsecv, [1.4798, 0.1486, 2.2563, 0.4333, 1.3558], atol=1e-4)
    np.testing.assert_allclose(errors.rmse, [1.475, 0.152, 2.467, 0.463, 1.342], atol=1e-3)


def test_local_pls_on_nirsoil_from_its_table_in_nm(real_data, tmp_path, monkeypatch):
    run_tasks_inline(monkeypatch)
    monkeypatch.setattr("ftirflow.plots.answers.calibration._MOST_TARGETS", 0)
    monkeypatch.chdir(tmp_path)
    source, limits = real_data / "soil/NIRsoil.csv.gz", {"Ciso": 0.48, "Nt": 0.60, "CEC": 3.70}
    table = pd.read_csv(source, index_col="row")
    table[table["train"] == 1].to_csv("train.csv")
    steps = ["snv", {"detrend": {"per": "point"}}, derivative(7, 1, per="point")]
    (tmp_path / "recipe.json").write_text(Recipe.from_steps(steps).to_json())
    for data, out in (("train.csv", "Train"), (str(source), "All")):
        assert main(["batch", "--data", data, "--x-units", "nm", "--out", out]) == 0
    options = ["--recipe", "recipe.json", "--method", "local"]
    assert main(["calibrate", "Train", "--target", *limits, *options]) == 0
    assert main(["predict", "All", "--model", "Model"]) == 0
    predictions = pd.read_csv("All/predictions.csv", index_col="sample")
    for name, limit in limits.items():
        truth = table[name][table["train"] == 0].dropna()
        found = predictions.loc[truth.index]
        assert np.sqrt(np.mean((found[name] - truth) ** 2)) <= limit
        assert 0.85 <= truth.between(found[f"{name}_low"], found[f"{name}_high"]).mean() <= 0.97
        assert found[f"{name}_unlike"].mean() <= 0.05


@pytest.mark.parametrize("name", ["corn", "tablet"])
def test_another_instrument_is_unlike(real_data, name):
    data = np.load(real_data / f"transfer/{name}.npz")
    options = {"recipe": Recipe(()), "scale": False, "components": 12}
    model = calibrate(data["Xcal1"], data["wv"], {"y": data["ycal"]}, **options)
    assert model.predict(data["Xtest1"], data["wv"])["unlike_calibration"].mean() <= 0.05
    assert model.predict(data["Xtest2"], data["wv"])["unlike_calibration"].all()


def test_a_fermentation_is_unlike_its_standards(real_data):
    data = np.load(real_data / "fermentation/fermentation.npz")
    model = calibrate(data["train"], data["wavenumber"], {"glucose": data["train_glucose"]})
    assert model.predict(data["run"], data["wavenumber"])["unlike_calibration"].all()


def test_chemotion(real_data):
    data = np.load(real_data / "chemotion/chemotion_ir.npz")
    spectra, axis, smiles, asked = (
        data[k] for k in ("absorbance", "wavenumber", "smiles", "is_query")
    )
    hits = Library(spectra[~asked], axis).search(spectra[asked], axis)
    is_right = smiles[~asked][hits.match] == smiles[asked, None]
    assert is_right[:, 0].sum() >= 139
    assert is_right.any(axis=1).sum() >= 156
