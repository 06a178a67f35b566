"""Spectra as lines: reading them, colouring them, and deciding what to draw."""
