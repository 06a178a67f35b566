"""Files as xarray datasets."""
