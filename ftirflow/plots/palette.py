"""The colours and axis labels of every figure. It imports no plotting library."""

# Okabe and Ito's colours, which readers with any kind of colour blindness can tell apart.
BLUE = "#0072b2"
ORANGE = "#e69f00"
RED = "#d55e00"
GREEN = "#009e73"
GREY = "#8a94a0"
INK = "#1f2933"
GRID = "#e9edf1"
MISSING = "#b8c0ca"
# Neighbours differ most, since a few spectra are compared more often than ten.
CLASSES = (
    BLUE,
    RED,
    GREEN,
    "#cc79a7",
    ORANGE,
    "#56b4e9",
    "#332288",
    "#882255",
    "#999933",
    "#555555",
)
SEQUENTIAL = "viridis"
DIVERGING = "RdBu_r"

WAVENUMBER = "Wavenumber (cm⁻¹)"
_LABELS = {
    "absorbance": "Absorbance (AU)",
    "transmittance": "Transmittance (%)",
    "reflectance": "Reflectance (%)",
    "sample_single_beam": "Single beam (arb. units)",
    "reference_single_beam": "Reference beam (arb. units)",
    "raman": "Raman intensity (arb. units)",
    "kubelka_munk": "Kubelka-Munk (dimensionless)",
    "atr": "ATR absorbance (AU)",
}


def variable_label(variable: str) -> str:
    """Return the axis label of one of a store's variables."""
    return _LABELS.get(variable, f"{variable.replace('_', ' ').capitalize()} (arb. units)")
