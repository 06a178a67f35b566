"""Interactive figures, drawn with hvplot."""
