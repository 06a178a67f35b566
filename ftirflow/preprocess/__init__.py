"""Spectrum to spectrum: scikit-learn transformers and recipes. The `.ftir` methods are alike."""

from ftirflow._lazy import lazy_exports as _lazy_exports

__getattr__, __dir__, __all__ = _lazy_exports(
    __name__,
    {
        "recipe": ["Recipe"],
        "transformers": [
            "BaselineCorrector",
            "DetrendTransformer",
            "GapSegmentDerivative",
            "MSCTransformer",
            "MinMaxNormalizer",
            "MovingAverageSmoother",
            "SNVTransformer",
            "SavitzkyGolayDerivative",
            "SavitzkyGolaySmoother",
            "SpectralResample",
            "TrimSpectrum",
            "VectorNormalizer",
            "WaveletDenoiser",
        ],
    },
)
