"""The page of overlaid spectra, and the list of inputs that it shares with other pages."""
