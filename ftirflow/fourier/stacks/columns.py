"""The former place of the columns in `metrics`."""

from ftirflow.fourier.stacks.metrics import EDIT_COLUMNS as EDIT_COLUMNS
from ftirflow.fourier.stacks.metrics import EDIT_SEPARATOR as EDIT_SEPARATOR
from ftirflow.fourier.stacks.metrics import METRIC_COLUMNS as METRIC_COLUMNS
