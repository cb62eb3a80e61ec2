"""Plotly figures, for reports, pages and notebooks."""
