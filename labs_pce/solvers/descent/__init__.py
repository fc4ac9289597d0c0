"""Gradient descent on the relaxed loss: PCE and its two controls."""
