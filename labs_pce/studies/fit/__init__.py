"""Fits of time to solution, and comparisons between them."""
