"""Searching: any solver under one budget.

`loop` has `solve` and the one loop, `Search`. `stepper` says what a solver is. `trainer` builds
restarts from descents, and `pce_solver` makes a solver of them, with `lanes` as its fast path.
`restarts` adds restarts up in order, whichever thread ran them. `polish` is local search.
"""
