"""Starting or joining a Dask cluster, and feeding its workers."""
