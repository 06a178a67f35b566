"""One module a command. Each imports heavy libraries inside `run` only."""
