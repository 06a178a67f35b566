"""Imported last by the process from which local workers are forked."""

import gc

# Imported modules live as long as the worker; the collector need not walk through them.
gc.freeze()
# A task makes many short-lived objects and no cycles.
gc.set_threshold(100_000)
