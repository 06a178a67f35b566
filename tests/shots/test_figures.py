import holoviews as hv
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

from ftirflow.plots.figures import ultrafast as figures
from ftirflow.plots.figures.maps import contour_lines, heat_map, live_map
from ftirflow.plots.print.shots import save_picture
from ftirflow.plots.shots.summary import read_shots
from ftirflow.store.root import Store
from ftirflow.ultrafast import ft2dir

X, Y = np.array([9.0, 4, 2, 1]), np.array([0.0, 1, 10])
VALUES = np.outer([1, 2, 1], [-1, -0.5, 1, 3])


@pytest.mark.parametrize(
    ("kind", "format", "count"),
    [
        ("pump-probe", "npy", 5),
        ("pump-probe", "stream", 3),
        ("fp-viper", "means", 6),
        ("ft-viper", "npy", 9),
    ],
)
def test_every_figure_of_a_run_draws_with_units(simulate, shots, kind, format, count):
    run = simulate(kind, format)
    result = shots(run.source, "--setup", run.setup)
    assert len(figures.available(result)) == count
    for name in figures.available(result):
        drawn = hv.render(getattr(figures, name)(result))
        assert all("(" in a.axis_label or a.axis_label == "State" for a in drawn.axis), name
        for shown in (drawn.x_range, drawn.y_range):
            assert "State" in drawn.xaxis.axis_label or shown.start < shown.end, name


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


@pytest.mark.parametrize("dim", [None, "probe_wavenumber", "wavenumber", "probe"])
def test_ft2dir_keeps_a_probe_axis_and_shows_its_phase(dim):
    steps = np.arange(2000) - 200.25
    wave = np.exp(-((steps / 50) ** 2)) * np.cos(0.8 * steps + 1)
    if dim:
        axis = {dim: (dim, [2020.0, 2000.0], {"units": "cm-1"})}
        result = ft2dir(xr.DataArray([wave, -wave], axis, (dim, "bin")), wave)
    else:
        result = ft2dir([wave, -wave], wave, probe_wavenumber=[2020, 2000])
    assert result[dim or "probe_wavenumber"].attrs["units"] == "cm-1"
    mesh = figures.plot_spectrum_2d(result).QuadMesh.I
    assert mesh.dimension_values(1, expanded=False).tolist() == [2000, 2020]
    assert mesh.dimension_values(2, flat=False).sum(1)[0] < 0
    for curve in figures.plot_pump_phase(result):
        x, y = curve.array([0, 1]).T
        np.testing.assert_allclose(y, np.degrees(1 - 0.25 * 2 * np.pi * 632.8e-7 * x), atol=0.1)
    shown = figures.plot_interferogram(result.assign(interferogram=("bin", wave)))
    assert shown.values()[1].range(0) == pytest.approx((200.25, 200.25), abs=0.01)


def test_a_logarithmic_delay_axis_keeps_negative_delays():
    delays = np.array([-100, 0, 100, 1e3, 1e4, 1e5])
    signal = xr.DataArray(np.ones((6, 2)), {"delay": delays, "probe": [1, 2]})
    figure = figures.plot_delay_cut(signal, log_delay=True)
    places = figure.Curve.I.dimension_values(0)
    assert np.diff(places)[-2:] == pytest.approx(np.log(10), abs=0.01)
    ticks = hv.render(figure).xaxis.major_label_overrides
    assert [ticks[place] for place in places] == [
        "\u2212100",
        "0",
        "100",
        "1000",
        "10000",
        "100000",
    ]


def test_what_the_files_do_not_hold_is_explained(simulate, shots, tmp_path):
    run = simulate("pump-probe", "means")
    for kind in ("counts", "weights"):
        for file in list(run.folder.rglob(f"*_{kind}_*")):
            file.unlink()
    result = shots(run.folder)
    assert "how many" in figures.plot_state_counts(result).text
    assert "no variance" in figures.plot_pixel_noise(result).text
    assert "No signal" in figures.plot_spectrum_cut(result.where(result["pixel"] < 0)).text
    summary = read_shots(Store.open(tmp_path / "out" / "shots.zarr")).summary
    assert "<b>0</b><span>shots" not in summary
    assert "do not say of how many shots" in summary


def test_the_axes_of_a_picture_rise_though_the_pixels_fall(simulate, shots, monkeypatch):
    result, drawn = shots(simulate("ft-2dir").folder), []
    assert result["probe_wavenumber"][0] > result["probe_wavenumber"][-1]
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes))
    save_picture(None, result, "signal", None)
    titles = {axes.get_title().partition(" at ")[0] for axes in drawn}
    assert {"2D spectrum", "Interferogram", "Pump spectrum", "Pump phase"} <= titles
    assert not any(axes.xaxis_inverted() or axes.yaxis_inverted() for axes in drawn)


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
