"""Finding damage, and rebuilding what describes the data."""
