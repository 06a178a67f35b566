from .bands import integrate_band as integrate_band
from .fitting import fit_rate as fit_rate
from .result import RateFit as RateFit
