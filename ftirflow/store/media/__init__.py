"""Where a store's objects lie: a folder, an object store or a zip, all with the same operations."""
