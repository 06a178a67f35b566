"""Images as lazy datasets, from their files or from a store."""
