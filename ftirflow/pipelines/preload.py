"""Imported last by the process from which local workers are forked."""

import gc

# Imported modules live as long as the worker; the collector need not walk through them.
gc.freeze()
