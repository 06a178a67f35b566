"""Bruker's binary OPUS format: bytes to a `Measurement`."""
