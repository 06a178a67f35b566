"""Spectra and interferograms in tables: .dpt, CSV and workbooks to `Measurement`s."""
