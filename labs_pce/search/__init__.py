"""Running a solver: the stepper, restarts, the loop, `solve` and its `Result`."""
