"""Calibration, library search and PCA on plain arrays. The `.ftir` methods are alike."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "calibration": ["calibrate"],
        "estimators": ["PLSRegressor", "PLSRegressorCV", "LocalPLSRegressor"],
        "library": ["Library"],
        "model": ["Model"],
        "saving": ["load_model", "save_model"],
    },
)
