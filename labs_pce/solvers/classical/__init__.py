"""The classical rivals: tabu search, memetic tabu search and exhaustive search."""
