"""`peaks`, `bands` and `process`, on text files whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from support.inline import run_tasks_inline

from ftirflow.pipelines.cli import main

AXIS = np.arange(4000.0, 599, -2)
AREA = 10 * np.sqrt(np.pi / np.log(2))  # of a Gaussian of height 1, and 20 wide at half of that
MIXTURES = {"a.0": (0.2, 0.6), "a.1": (0.4, 0.8), "b.0": (0.5, 0.9)}  # solute and solvent


def band(centre, width, axis=AXIS):
    return 0.5 ** ((2 * (axis - centre) / width) ** 2)


def water(axis=AXIS):
    return band(3350, 400, axis) + 0.4 * band(1640, 90, axis)


def save(path, axis, values):
    rows = np.column_stack([axis, values])
    np.savetxt(path, rows, delimiter=",", header="wavenumber,absorbance", comments="")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, make_store):
    root = tmp_path_factory.mktemp("everyday")
    (root / "data").mkdir()
    for name, (solute, solvent) in MIXTURES.items():
        save(root / "data" / f"{name}.csv", AXIS, solute * band(1700, 20) + solvent * water())
    save(root / "data" / "near.csv", AXIS + 4000, band(7000, 50, AXIS + 4000))
    save(root / "water.csv", other := np.arange(590.3, 4010, 1.93), water(other))
    with pytest.MonkeyPatch.context() as patch:
        run_tasks_inline(patch)
        make_store(root / "data", root / "Results")
    return root


@pytest.fixture
def run(folder, tmp_path, monkeypatch, capsys):
    """Run a command line, and return its table, if any, and all that it printed."""
    monkeypatch.chdir(folder)
    run_tasks_inline(monkeypatch)

    def command(line, status=0):
        out = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        assert main([*line.split(), "--out", str(out)]) == status
        return pd.read_csv(out) if out.exists() else None, "".join(capsys.readouterr())

    return command


def spectra_of(table):
    values = table.filter(regex=r"^[\d.]+$")
    return values.columns.astype(float), values.to_numpy()


def test_peaks_of_spectra_on_different_axes(run):
    table, said = run("peaks Results --trim 1680 8000 --limit 2")
    own = table[table.path == "b.0.csv"]
    np.testing.assert_allclose(own.position, [3350, 1700], atol=1)
    assert own["rank"].tolist() == [1, 2]
    np.testing.assert_allclose(table[table.path == "near.csv"].width, [50], atol=0.1)
    assert "7 peaks of 4 spectra" in said
    table, said = run("peaks Results --prominence 5")
    assert (len(table), table.position.count(), "With none" in said) == (4, 0, True)


def test_bands_after_a_fitted_subtraction_name_the_spectrum_that_has_none(run):
    table, said = run("bands Results --subtract water.csv --factor fit --band 1760 1640 CO", 1)
    solute, solvent = np.transpose([*MIXTURES.values(), (np.nan, np.nan)])
    np.testing.assert_allclose(table.factor, solvent, atol=1e-3)
    np.testing.assert_allclose(table.area_CO, solute * AREA, rtol=2e-3)
    np.testing.assert_allclose(table.height_CO, solute, rtol=2e-3)
    assert "empty cells: 1 (near.csv)" in said
    assert set(table.steps) == {"subtract water.csv; factor fit"}


def test_replicates_are_averaged_after_the_steps(run):
    table, _ = run(
        "bands Results --paths a* b* --subtract water.csv --fit-range 3000 3700 --average "
        "--sample-pattern ^(.) --band 1640 1760"
    )
    assert table["sample"].tolist() == ["a", "b"]
    assert set(table.steps) == {"subtract water.csv; fit-range 3000 3700"}
    np.testing.assert_allclose(table["height_1640-1760"], [0.3, 0.5], rtol=2e-3)


def test_steps_are_done_in_the_order_given(run):
    measured = 0.5 * band(1700, 20) + 0.9 * water()
    kept = (AXIS < 2250) | (AXIS > 2420)
    table, said = run("process Results --paths b* --cut-out 2420 2250 --atr --kubelka-munk")
    corrected = (measured - np.percentile(measured[kept], 5)) * AXIS / 1000
    ratio = 10 ** -corrected[kept]
    axis, (values,) = spectra_of(table)
    np.testing.assert_array_equal(axis, AXIS[kept])
    np.testing.assert_allclose(values, (1 - ratio) ** 2 / (2 * ratio), rtol=1e-4, atol=1e-6)
    assert (table.variable[0], "unchecked against any vendor" in said) == ("kubelka_munk", True)


def test_emsc_is_fitted_on_the_chosen_spectra(run):
    rows = np.array([a * band(1700, 20) + b * water() for a, b in MIXTURES.values()])
    design = np.column_stack([rows.mean(axis=0), np.vander(AXIS / 4000, 2)])
    fit = np.linalg.lstsq(design, rows.T)[0]
    table, _ = run("process Results --paths a* b* --emsc 1")
    expected = (rows.T - design[:, 1:] @ fit[1:]) / fit[0]
    np.testing.assert_allclose(spectra_of(table)[1], expected.T, atol=1e-5)


def test_files_need_no_batch_and_a_bad_one_is_named(run, tmp_path_factory):
    (bad := tmp_path_factory.mktemp("bad") / "empty.0").write_bytes(b"")
    table, said = run(f"peaks water.csv {bad}", 1)
    np.testing.assert_allclose(table.position, [3350, 1640], atol=0.1)
    assert "empty.0" in said


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("process Results", "give a step"),
        ("process Results --atr", "--grid"),
        ("process Results --paths a* --subtract nothing.0", "is no file"),
        ("process Results --paths a* --factor 2", "after the --subtract"),
        ("process Results --paths a* --variable transmittance --atr", "works on absorbance"),
        ("process Results --paths a* --kubelka-munk --atr", "not on kubelka_munk"),
        ("peaks Results --trim 10 20", "no point lies between"),
        ("bands Results --paths a* --band 5000 6250", "6250 nm is 2000 to 1600"),
        ("bands Results --band 10 20", "Give limits in that range"),
        ("bands Results --band 1600,5 1700", "with a point"),
        ("bands Results --paths a* --cut-out 1650 1660 --band 1600 1700", "gap"),
    ],
)
def test_a_mistake_writes_nothing(run, line, message):
    table, said = run(line, 2)
    assert table is None
    assert message in said


def test_a_table_goes_beside_the_store_and_is_not_replaced_unasked(run, folder):
    assert [main(["peaks", "Results", *more]) for more in ([], [], ["--overwrite"])] == [0, 2, 0]
    assert (folder / "Results" / "peaks.csv").exists()
