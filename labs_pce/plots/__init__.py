"""Plotly figures, notebook widgets and the dashboard."""
