"""Reading what a run wrote. Use `ftirflow.open_store`."""
