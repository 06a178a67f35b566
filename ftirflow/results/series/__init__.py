"""Time-resolved runs, from files or a store, as one lazy array. Use `ftirflow.open_series`."""
