from .calibration import calibrate as calibrate
from .estimators import LocalPLSRegressor as LocalPLSRegressor
from .estimators import PLSRegressor as PLSRegressor
from .estimators import PLSRegressorCV as PLSRegressorCV
from .library import Library as Library
from .model import Model as Model
