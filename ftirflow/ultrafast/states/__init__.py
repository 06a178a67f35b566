"""Single shots to the mean and scatter of each state, on plain arrays."""
