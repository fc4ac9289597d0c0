"""The paper's run on Forte, simulated."""
