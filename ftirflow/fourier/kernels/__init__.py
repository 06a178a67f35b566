"""The steps of the transform, on plain arrays along the last axis. They know no vendor."""
