"""The method, in the paper's order."""
