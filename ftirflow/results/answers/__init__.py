"""A model applied to the samples of a store, and the tables that come of it."""
