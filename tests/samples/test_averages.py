"""`export --average`, against means taken by pandas of the plain export."""

import shutil
import subprocess
from dataclasses import replace

import jcamp
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.inline import run_tasks_inline

from ftirflow.pipelines.cli import main
from ftirflow.results.export import selection
from ftirflow.results.export.averages import running_means
from ftirflow.results.spectra import variables
from ftirflow.simulate.opus_file import opus_bytes
from ftirflow.simulate.spectrometer import Band, Spectrometer

INSTRUMENT = Spectrometer(resolution=64, noise=1e-6)
HEIGHTS = {"a/B.0": 0.5, "a/A.0": 0.2, "b/A.1": 0.22, "b/A.2": 0.21, "b/B.1": 4, "b/C.0": 0.3}


@pytest.fixture(scope="module")
def lab(tmp_path_factory, make_store):
    """B.1 is saturated, and so flagged. D.1 was measured with another laser."""
    folder = tmp_path_factory.mktemp("lab")
    files = {path: INSTRUMENT.measure([Band(1700, h, 300)]) for path, h in HEIGHTS.items()}
    files["c/run.0"] = INSTRUMENT.measure_series([[Band(1700, h, 300)] for h in (0.3, 0.2)], [0, 2])
    files["d/D.0"] = INSTRUMENT.measure([Band(1700, 0.4, 300)])
    drifted = replace(INSTRUMENT, laser=INSTRUMENT.laser + 2)
    files["d/D.1"] = drifted.measure([Band(1700, 0.4, 300)])
    for path, measurement in files.items():
        (folder / "data" / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / "data" / path).write_bytes(opus_bytes(measurement))
    (folder / "lab.csv").write_text("id;C;site\nB;2,5;=x\nA;1,5;hill\nZ;3;\n", encoding="utf-8")
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_inline(patch)
        return folder, make_store(folder / "data", folder / "out")


def export(lab, out, *words):
    given = ["export", lab[0] / "out", out, "--samples", lab[0] / "lab.csv", *words]
    assert main(list(map(str, given))) == 0


def spectra_of(table):
    return table[[name for name in table if name[0].isdigit()]]


@pytest.mark.parametrize("form", ["csv", "parquet", "nc", "dpt", "jcamp"])
def test_every_format_holds_the_means(lab, tmp_path, monkeypatch, form):
    monkeypatch.setattr(variables, "_INPUTS_A_BLOCK", 2)
    monkeypatch.setattr(selection, "_VALUES_A_BLOCK", 1)
    export(lab, tmp_path / "all.csv", "--paths", "a", "b")
    plain = pd.read_csv(tmp_path / "all.csv")
    assert plain["C"].fillna(0).tolist() == [1.5, 2.5, 1.5, 1.5, 2.5, 0]
    groups = spectra_of(plain).groupby(plain["sample"])
    out = tmp_path / f"means.{form}"
    export(lab, out, "--average", "--paths", "a", "b", "c")
    if form == "nc":
        dataset = xr.load_dataset(out)
        table, means = dataset.drop_dims("wavenumber").to_dataframe(), dataset.absorbance
    elif form in ("dpt", "jcamp"):
        table = pd.read_csv(out / "index.csv")
        assert table["file"][0] == f"A.{form}"
        means = [
            np.loadtxt(file, delimiter=",")[:, 1] if form == "dpt" else jcamp.readfile(file)["y"]
            for file in map(str, map(out.joinpath, table["file"]))
        ]
    else:
        table = pd.read_csv(out) if form == "csv" else pd.read_parquet(out)
        means = spectra_of(table)
    assert table["sample"].tolist() == ["A", "B", "C"]
    assert table["replicates"].tolist() == [3, 2, 1]
    assert table["flagged"].tolist() == [False, True, False]
    np.testing.assert_array_equal(table["C"], [1.5, 2.5, np.nan])
    np.testing.assert_allclose(means, groups.mean(), atol=1e-6)
    np.testing.assert_allclose(table["spread"], groups.var().mean(axis=1) ** 0.5, rtol=1e-4)


def test_what_is_left_out_or_moved_is_said(lab, tmp_path, capsys):
    export(lab, tmp_path / "means.csv", "--average", "--skip-flagged")
    said, table = capsys.readouterr().out, pd.read_csv(tmp_path / "means.csv", index_col="sample")
    for words in ("left out: 1 (b/B.1)", "no spectrum: 1 (Z)", "1 (c/run.0)", "commonest axis: 1"):
        assert words in said
    assert table.loc["B", ["replicates", "left_out", "paths"]].tolist() == [1, 1, "a/B.0"]
    assert table.loc["B", "site"] == "'=x"
    assert table.loc["D", "spread"] < 1e-3
    means = lab[1].samples(lab[0] / "lab.csv", skip_flagged=True).average()
    np.testing.assert_allclose(means.absorbance, spectra_of(table), atol=1e-7)
    assert means.sel(sample="A").C == 1.5


@pytest.mark.parametrize("seed", range(20))
def test_means_do_not_depend_on_where_blocks_end(seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(1, 7, 9)
    values = rng.normal(1, 0.01, (counts.sum(), 5))
    values[rng.integers(len(values)), 2] = np.nan
    blocks = np.split(values, np.unique(rng.integers(1, len(values), seed)))
    means, spreads = map(np.concatenate, zip(*running_means(blocks, counts), strict=True))
    for own, mean, spread in zip(np.split(values, counts.cumsum()), means, spreads, strict=False):
        np.testing.assert_allclose(mean, own.mean(axis=0))
        expected = np.nanmean(own.var(axis=0, ddof=1)) ** 0.5 if len(own) > 1 else np.nan
        np.testing.assert_allclose(spread, expected)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_r_reads_the_flags_as_the_manual_says(lab, tmp_path, capsys):
    export(lab, tmp_path / "all.csv", "--paths", "a", "b")
    assert "Flagged spectra included: 1 (b/B.1)" in capsys.readouterr().out
    script = (
        'd <- read.csv(commandArgs(TRUE), colClasses = c(flagged = "logical"));'
        "cat(nrow(subset(d, flagged == FALSE)), subset(d, flagged)$path)"
    )
    tables = {tmp_path / "all.csv": "5 b/B.1", lab[0] / "out" / "batch_metrics.csv": "8 b/B.1"}
    for table, expected in tables.items():
        assert subprocess.check_output(["Rscript", "-e", script, table], text=True) == expected
