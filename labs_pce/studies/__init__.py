"""Time to solution, fits, tuning sweeps and resource estimates."""
