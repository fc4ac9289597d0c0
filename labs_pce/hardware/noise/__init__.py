"""Forte's noise, simulated, and its mitigation."""
