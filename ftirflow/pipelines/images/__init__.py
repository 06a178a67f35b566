"""The images of a batch, which are archived and computed tile by tile."""
