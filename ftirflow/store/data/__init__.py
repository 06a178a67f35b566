"""How values are laid out in chunks and Zarr groups."""
