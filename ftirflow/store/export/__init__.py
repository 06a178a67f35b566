"""A store's spectra in the formats that other programs read."""
