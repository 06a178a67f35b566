"""The batch: files or an earlier store in, spectra and a table of metrics out."""
