"""Pauli sets, circuits, their simulation and the loss."""
