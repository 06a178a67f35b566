"""Laser shots to signals: state sorting, pump-probe, VIPER and FT-2D-IR."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "channels": ["decode_states", "probe_transmission"],
        "difference": ["average_phases", "combine_scans", "pump_probe", "viper", "shot_to_shot"],
        "lab_text": ["pump_probe_text", "spectra_2d_text"],
        "pump": ["find_pump", "find_zerobin", "phase_slope", "pump_axis", "process_interferogram"],
        "sorting": ["sort_states", "fluctuations"],
        "time_domain": ["decay_window"],
        "two_dimensional": ["ft2dir", "ft_viper"],
    },
)
