"""The Zarr schema, commits and export."""
