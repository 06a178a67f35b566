"""Figures for notebooks. Each is a HoloViews object; the dashboard and the report show the same."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "overview": ["plot_failures", "plot_flags", "plot_agreement", "plot_quality"],
        "all_spectra": ["plot_spectra"],
        "spectrum": ["plot_spectrum"],
        "series": ["plot_series", "plot_trace"],
        "ultrafast": [
            *("plot_state_counts", "plot_pixel_noise", "plot_pump_probe_map"),
            *("plot_spectrum_cut", "plot_delay_cut", "plot_spectrum_2d"),
        ],
        "maps": ["heat_map", "contour_lines", "contour_map", "live_map"],
        "report": ["write_report"],
    },
)
