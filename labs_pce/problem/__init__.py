"""What is minimised: LABS with its symmetries and records, MaxCut, QUBO, or a user's own cost."""
