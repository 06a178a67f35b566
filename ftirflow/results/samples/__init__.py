"""Samples: which files are replicates of which, and what a laboratory's sheet says of them."""
