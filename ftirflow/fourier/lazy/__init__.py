"""The steps of the transform on xarray objects. `fourier.labelled` gathers them."""
