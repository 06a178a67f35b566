"""Whole jobs, the cluster and the command line."""
