"""Spectra and interferograms in .dpt, CSV and workbooks. `reader` gives the order of the steps."""
