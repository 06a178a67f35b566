import holoviews as hv
import numpy as np
import pytest
import xarray as xr

from ftirflow.plots.figures import ultrafast as figures
from ftirflow.plots.figures.maps import contour_lines, heat_map, live_map
from ftirflow.ultrafast import ft2dir

X, Y = np.array([9.0, 4, 2, 1]), np.array([0.0, 1, 10])
VALUES = np.outer([1, 2, 1], [-1, -0.5, 1, 3])


@pytest.mark.parametrize(
    ("kind", "format", "count"),
    [
        ("pump-probe", "npy", 5),
        ("pump-probe", "stream", 3),
        ("fp-viper", "means", 6),
        ("ft-viper", "npy", 6),
    ],
)
def test_every_figure_of_a_run_draws_with_units(simulate, shots, kind, format, count):
    run = simulate(kind, format)
    result = shots(run.source, "--setup", run.setup)
    assert len(figures.available(result)) == count
    for name in figures.available(result):
        drawn = hv.render(getattr(figures, name)(result))
        assert all("(" in a.axis_label or a.axis_label == "State" for a in drawn.axis), name
        if "wavenumber" in drawn.xaxis.axis_label:
            assert drawn.x_range.start > drawn.x_range.end, name


def test_the_2d_figure_shows_the_chosen_delay_the_right_way_round(simulate, shots):
    result = shots(simulate("fp-2dir").folder)
    figure = figures.plot_spectrum_2d(result, delay=2900)
    expected = result["signal"].sel(delay=3000).transpose("pixel", ...).values[::-1, ::-1] * 1000
    np.testing.assert_allclose(figure.QuadMesh.I.dimension_values(2, flat=False), expected)
    diagonal = figure.values()[-1].array()
    assert (diagonal[:, 0] == diagonal[:, 1]).all()
    assert hv.render(figure).title.text == "2D spectrum at 3000 fs"
    cut = figures.plot_delay_cut(result, 2110, pump_wavenumber=1975).Curve.I
    np.testing.assert_allclose(cut.dimension_values(1), result["signal"][-1, :, 0] * 1000)


def test_the_result_of_ft2dir_draws_too():
    wave = np.exp(-(((np.arange(2000) - 200) / 50) ** 2)) * np.cos(0.8 * (np.arange(2000) - 200))
    result = ft2dir(xr.DataArray([wave, -wave], dims=("pixel", "bin")), wave)
    pump = figures.plot_spectrum_2d(result).QuadMesh.I.range(0)
    assert 1800 < pump[0] < 2012 < pump[1] < 2200


def test_a_heat_map_keeps_uneven_axes_and_centres_its_colours():
    mesh = heat_map(X, Y, VALUES)
    assert mesh.dimension_values(0, expanded=False).tolist() == [1, 2, 4, 9]
    assert mesh.opts.get().kwargs["clim"] == (-6, 6)


@pytest.mark.parametrize("values", [VALUES[:1], np.full((1, 4), np.nan)])
@pytest.mark.filterwarnings("ignore:All-NaN slice")
def test_a_single_row_draws(values):
    assert hv.render(heat_map(X, [5], values) * contour_lines(X, [5], values)).y_range.end > 5


def test_a_repeated_delay_is_averaged():
    mesh = heat_map([0, 1], [0, 5, 0], [[1, 1], [7, 7], [3, np.nan]])
    assert mesh.dimension_values(2, flat=False).tolist() == [[2, 1], [7, 7]]


def test_positive_contours_are_solid_and_negative_ones_dashed():
    places = {
        path.opts.get().kwargs["line_dash"]: path.range(0) for path in contour_lines(X, Y, VALUES)
    }
    assert places["solid"][1] < 10 / 3 < places["dashed"][0]


def test_a_live_map_follows_new_values():
    figure, update = live_map(X, Y, VALUES)
    hv.render(figure)
    update(-2 * VALUES)
    assert figure[()].QuadMesh.I.range(2) == (-12, 4)
