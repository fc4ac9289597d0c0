"""Drives a solver by hand, in slices of a chosen size."""

from labs_pce.pce.settings import Settings
from labs_pce.search.loop import create_solver
from labs_pce.search.stepper import Task


def task_of(solver, length, *, skew=False, start=None, **task):
    return Task(Settings.of(length, solver=solver, skew=skew, start=start), **task)


def run_to_end(task, slice_size=1_000_000):
    solver = create_solver(task)
    while not solver.advance(slice_size).stopped:
        pass
    return solver.finish()


def history(snapshot):
    return [(found.energy, found.sequence, found.counts) for found in snapshot.improvements]
