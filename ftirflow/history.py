"""The former place of `fourier.methods.opus.history`."""

from ftirflow.fourier.methods.opus.history import *  # noqa: F403
