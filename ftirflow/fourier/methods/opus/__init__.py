"""Bruker OPUS. Its method also serves data that name no vendor."""
