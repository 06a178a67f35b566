"""`process`, `peaks` and `bands`: work on finished spectra, a block of spectra at a time."""
