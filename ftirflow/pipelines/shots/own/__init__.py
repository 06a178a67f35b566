"""`shots` on a laboratory's own files, whose arrays the setup names."""
