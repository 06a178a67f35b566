"""A run of laser shots: its states and noise, the pump-probe map with cuts, and the 2D spectrum."""

from typing import Any

import numpy as np
import panel as pn
from bokeh.events import Tap
from bokeh.models.annotations import Span

from ftirflow.plots import markup
from ftirflow.plots.dashboard.layout import card, column, controls, figure_pane, html, offer, row
from ftirflow.plots.dashboard.live import Slot, one_update, with_hook
from ftirflow.plots.figures import ultrafast
from ftirflow.plots.palette import GREEN
from ftirflow.plots.shots import views
from ftirflow.plots.shots.summary import read_shots
from ftirflow.store.root import Store
from ftirflow.ultrafast.labelled.probe import probe_axis

_SIGNALS = {"signal": "Signal", "ir_signal": "IR pump only", "vis_signal": "Visible pump only"}
_OWN_CONTROLS = ("delay", "pixel", "pump_wavenumber", "pump")
_ALL_PUMPS = "Mean over the pump"


class ShotsPage:
    def __init__(self) -> None:
        self._summary = html(margin=6)
        self._result: Any = None
        self._other_menus: list[pn.widgets.Select] = []
        self._delay = pn.widgets.DiscreteSlider(label="Delay", options=[0], width=300)
        self._probe = pn.widgets.DiscreteSlider(label="Probe", options=[0], width=300)
        self._variable = pn.widgets.Select(label="Signal", width=170)
        self._pump = pn.widgets.Select(label="Pump of the map and cuts", width=190)
        self._log = pn.widgets.Select(
            label="Delay axis", options={"Linear": False, "Logarithmic": True}, width=130
        )
        self._others = controls()
        self._phasing = {name: Slot() for name in ultrafast.PHASING}
        self._cut_lines: dict[Any, Span] = {}
        self._counts, self._noise, self._map = figure_pane(), figure_pane(), figure_pane()
        self._spectrum_2d, self._spectrum, self._kinetics = Slot(), Slot(), Slot()
        self._cards = {
            "plot_pump_probe_map": card(
                self._map,
                html(markup.hint("Click the map to move the cuts, which are its green lines.")),
            ),
            "plot_spectrum_2d": card(self._spectrum_2d.pane),
            "plot_spectrum_cut": card(self._spectrum.pane),
            "plot_delay_cut": card(self._kinetics.pane),
            **{name: card(slot.pane) for name, slot in self._phasing.items()},
            "plot_state_counts": card(self._counts),
            "plot_pixel_noise": card(self._noise),
        }
        cards = list(self._cards.values())
        self._controls = controls(
            self._delay, self._probe, self._variable, self._pump, self._log, self._others
        )
        rows = (row(*some) for some in (cards[:2], cards[2:4], cards[4:7], cards[7:]))
        self.view = column(self._summary, self._controls, *rows)
        self._filling = False
        self._delay.param.watch(lambda _: self._filling or self._draw_at_delay(), "value")
        self._probe.param.watch(lambda _: self._filling or self._draw_kinetics(), "value")
        for menu in (self._variable, self._pump, self._log):
            menu.param.watch(lambda _: self._filling or self._draw_signals(), "value")

    @one_update()
    def load(self, store: Store) -> None:
        result, self._summary.object = read_shots(store)
        self._result, self._shown = result, [] if result is None else ultrafast.available(result)
        for name, box in self._cards.items():
            box.visible = name in self._shown
        self._controls.visible = "plot_spectrum_cut" in self._shown
        if result is not None and "plot_state_counts" in self._shown:
            self._counts.object = ultrafast.plot_state_counts(result)
            self._noise.object = ultrafast.plot_pixel_noise(result)
        if self._controls.visible:
            self._filling = True
            self._fill_controls(result)
            self._filling = False
            self._draw_signals()
        else:
            self._draw_phasing(None, {})

    def _fill_controls(self, result: Any) -> None:
        signal = result["signal"]
        delay, pixel = views.strongest(result)
        delays, unit = views.delays_of(result), views.delay_unit(result)
        _set_stops(self._delay, delays, delay, f"{{:g}} {unit}" if unit else "{:g}")
        self._log.value = views.wants_log_delay(result)
        wording = "{:.1f} cm⁻¹" if "probe_wavenumber" in result.coords else "pixel {:g}"
        _set_stops(self._probe, probe_axis(result), pixel, wording)
        self._delay.visible = self._probe.visible = self._log.visible = len(delays) > 1
        offer(self._variable, [title for name, title in _SIGNALS.items() if name in result])
        self._pumps = {
            f"{value:.1f} cm⁻¹": value for value in views.pump_wavenumbers(result).tolist()
        }
        offer(self._pump, [_ALL_PUMPS, *self._pumps])
        for menu in (self._variable, self._pump):
            menu.visible = len(menu.options) > 1
        self._other_menus = [
            pn.widgets.Select(label=dim, options=result[dim].values.tolist(), width=120)
            for dim in signal.dims
            if dim not in _OWN_CONTROLS
        ]
        self._others.objects = [*self._other_menus]
        for menu in self._other_menus:
            menu.param.watch(lambda _: self._draw_signals(), "value")

    def _choices(self, with_pump: bool = True) -> dict[str, Any]:
        choices: dict[str, Any] = {menu.label: menu.value for menu in self._other_menus}
        choices["variable"] = next(
            name for name, title in _SIGNALS.items() if title == self._variable.value
        )
        if with_pump and self._pump.value in self._pumps:
            choices["pump_wavenumber"] = self._pumps[self._pump.value]
        return choices

    @one_update()
    def _draw_signals(self) -> None:
        if "plot_pump_probe_map" in self._shown:
            options: dict[str, Any] = self._choices() | {"log_delay": self._log.value}
            figure = ultrafast.plot_pump_probe_map(self._result, **options).opts(height=480)
            self._map.object = with_hook(figure, self._add_cut_lines)
        self._draw_at_delay()
        self._draw_kinetics()

    def _add_cut_lines(self, plot: Any) -> None:
        look: dict[str, Any] = {"line_color": GREEN, "line_width": 2}
        self._cut_lines = {
            self._delay: Span(dimension="width", location=self._place(self._delay), **look),
            self._probe: Span(dimension="height", location=self._probe.value, **look),
        }
        for span in self._cut_lines.values():
            plot.state.add_layout(span)
        plot.state.on_event(Tap, self._tapped)

    def _place(self, slider: Any, stop: float | None = None) -> float:
        """Return where a slider's stop, by default its value, lies on the map."""
        stop = slider.value if stop is None else stop
        if slider is self._delay and self._log.value:
            return float(views.LogScale.over(views.delays_of(self._result)).place(stop))
        return stop

    def _move_cut_lines(self) -> None:
        for slider, span in self._cut_lines.items():
            span.location = self._place(slider)

    @one_update()
    def _tapped(self, event: Any) -> None:
        for slider, wanted in ((self._probe, event.x), (self._delay, event.y)):
            slider.value = min(
                slider.values, key=lambda stop: abs(self._place(slider, stop) - wanted)
            )

    @one_update()
    def _draw_at_delay(self) -> None:
        self._move_cut_lines()
        result, delay = self._result, self._delay.value
        self._spectrum.show(
            ultrafast.plot_spectrum_cut(result, delay, **self._choices()), keep_zoom=True
        )
        if "plot_spectrum_2d" in self._shown:
            self._spectrum_2d.show(
                ultrafast.plot_spectrum_2d(result, delay, **self._choices(False)), keep_zoom=True
            )

        self._draw_phasing(delay, {menu.label: menu.value for menu in self._other_menus})

    def _draw_phasing(self, delay: float | None, choices: dict[str, Any]) -> None:
        for name, slot in self._phasing.items():
            if name in self._shown:
                slot.show(getattr(ultrafast, name)(self._result, delay, **choices), keep_zoom=True)

    @one_update()
    def _draw_kinetics(self) -> None:
        self._move_cut_lines()
        if "plot_delay_cut" in self._shown:
            options: dict[str, Any] = self._choices() | {"log_delay": self._log.value}
            self._kinetics.show(
                ultrafast.plot_delay_cut(self._result, self._probe.value, **options)
            )


def _set_stops(slider: Any, stops: np.ndarray, value: float, wording: str) -> None:
    options = {wording.format(stop): stop for stop in np.sort(stops).tolist()}
    nearest = min(options.values(), key=lambda stop: abs(stop - value))
    slider.param.update(options=options, value=nearest)
