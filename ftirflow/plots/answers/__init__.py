"""The pages that `calibrate` and `search` write."""
