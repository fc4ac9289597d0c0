"""The LABS problem: sequences, energy, symmetries, notations and records."""
