"""A spectrum that OPUS edited is drawn beside the one that OPUS shows."""

import numpy as np
import pytest
from support.stores import run

from ftirflow.fourier.methods.options import Options
from ftirflow.ingest.formats.registry import read_file
from ftirflow.pipelines.single import COLUMNS
from ftirflow.plots.figures.spectrum import stage_figures
from ftirflow.plots.stages import compute_stages


@pytest.mark.parametrize(
    "options", [Options(), Options("stored", stored="raw")], ids=["ours", "raw"]
)
def test_the_spectrum_page_draws_both(real_data, options):
    [tuber] = read_file(real_data / "opus_special/tuber.0")
    figure = stage_figures(compute_stages(tuber, options))["result"]
    *_, shown, ours = (curve.dimension_values(1) for curve in figure.values())
    np.testing.assert_array_equal(shown, tuber.blocks["stored_absorbance"].values)
    np.testing.assert_allclose(ours, tuber.blocks["stored_absorbance_2"].values, atol=1e-5)


def test_single_names_the_edits_and_adds_to_a_table_of_the_first_release(
    real_data, tmp_path, capsys
):
    table = tmp_path / "metrics_tuber.csv"
    table.write_text(",".join(COLUMNS[: COLUMNS.index("stored_block")]) + "\n")
    assert run("single", real_data / "opus_special/tuber.0", "--out", tmp_path) == 0
    assert "Without OPUS's edits (atmospheric compensation)" in capsys.readouterr().out
    header, row = table.read_text().splitlines()
    assert header.count(",") == row.count(",")
