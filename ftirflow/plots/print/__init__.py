"""Figures for files and journals, drawn with Matplotlib."""
