"""Text as people save it: encodings, numbers, tables and typed settings."""
