"""Drives a solver or a trainer by hand."""

import itertools

from labs_pce.pce.settings import Settings
from labs_pce.search.loop import create_solver
from labs_pce.search.stepper import Task
from labs_pce.search.trainer import Progress


def task_of(solver, length, *, skew=False, start=None, **task):
    return Task(Settings.of(length, solver=solver, skew=skew, start=start), **task)


def run_to_end(task, slice_size=1_000_000):
    solver = create_solver(task)
    while not solver.advance(slice_size).stopped:
        pass
    return solver.finish()


def history(snapshot):
    return [(found.energy, found.sequence, found.counts) for found in snapshot.improvements]


def take(steps, count):
    return list(itertools.islice(steps, count))


def counted(trainer, steps):
    progress = Progress(trainer.settings.problem)
    for step in steps:
        progress.add(step)
    return progress


def first_restarts(trainer, count):
    """The lowest energy of each, and what they cost together."""
    restarts = [list(trainer.restart(number)) for number in range(count)]
    lowest = [min(step.energy for step in steps) for steps in restarts]
    return lowest, counted(trainer, itertools.chain(*restarts)).counts
