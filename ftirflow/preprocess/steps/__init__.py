"""The steps, a module a family. Saved models name a step's class as a member of this package.

A function takes (..., wavenumber), and a class (spectra, points). Both keep the shape and the
units, unless they say otherwise.
"""

# ruff: noqa: F403, I001  (messages list the steps in this order)
from ftirflow.preprocess.steps.scaling import *
from ftirflow.preprocess.steps.baselines import *
from ftirflow.preprocess.steps.smoothing import *
from ftirflow.preprocess.steps.derivatives import *
from ftirflow.preprocess.steps.axes import *
from ftirflow.preprocess.steps.subtraction import *
from ftirflow.preprocess.steps.sampling import *
