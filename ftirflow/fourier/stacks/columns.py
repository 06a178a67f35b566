"""The names in `Spectrum.metrics`, in table order, with their types."""

METRIC_COLUMNS: dict[str, type] = {
    "apod": str,
    "zf": int,
    "lwn": float,
    "hfq": float,
    "lfq": float,
    "points": int,
    "mean_dnu_cm-1": float,
    "peak_cm-1": float,
    "peak_A": float,
    "rms_vs_opus": float,
    "mae_vs_opus": float,
    "maxabs_vs_opus": float,
    "phase": str,
    "nonlinearity": str,
    "nonlinearity_gain": float,
    "layout": str,
    "compared_with": str,
    "sample_single_beam_error": float,
    "reference_single_beam_error": float,
    "opus_post_processed": bool,
    "sweep_mismatch": float,
    "below_cutoff": float,
    "note": str,
}
# Tables put these after all their other columns, which so keep their places.
EDIT_COLUMNS: dict[str, type] = {
    "stored_block": str,
    "opus_edits": str,
    "edits_left_out": str,
    "rms_vs_final": float,
    "maxabs_vs_final": float,
    "stray_light": str,
    "overrides": str,
}
EDIT_SEPARATOR = ", "
