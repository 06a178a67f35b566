"""Sorted states to signals and phased spectra, on plain arrays."""
