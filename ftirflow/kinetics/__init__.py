"""Band integrals and rate fits on plain arrays. The `.ftir` methods of the same names are alike."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__, {"bands": ["integrate_band"], "fitting": ["fit_rate"], "result": ["RateFit"]}
)
