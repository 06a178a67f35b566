"""The record of which rows are complete, and of where their data lies."""
