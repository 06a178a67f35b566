"""The jobs that turn spectra into answers: calibrate, predict and search."""
