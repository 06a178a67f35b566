"""Reading a store of spectra."""
