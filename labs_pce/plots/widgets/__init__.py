"""Widgets for the notebooks. None needs the network, and each has a still for other viewers."""
