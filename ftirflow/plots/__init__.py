"""Figures for notebooks, the dashboard and the report."""
