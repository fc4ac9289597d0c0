"""Drives a solver or a trainer by hand."""

import itertools
import types

from labs_pce.pce.settings import Settings
from labs_pce.search.loop import create_solver
from labs_pce.search.stepper import Task
from labs_pce.search.trainer import Progress


def task_of(solver, length, *, skew=False, start=None, **task):
    return Task(Settings.of(length, solver=solver, skew=skew, start=start), **task)


def finish(solver, slice_size=10_000):
    while not solver.advance(slice_size).stopped:
        pass
    return solver.finish()


def run_to_end(task, slice_size=1_000_000):
    return finish(create_solver(task), slice_size)


def clock_of_evaluations(monkeypatch, problem):
    """Time then passes by a second at each evaluation of PCE, and at nothing else."""
    energy_of, ticks = problem.energy_of, []
    monkeypatch.setattr(problem, "energy_of", lambda c: ticks.append(1) or energy_of(c))
    clock = types.SimpleNamespace(perf_counter=ticks.__len__, thread_time=ticks.__len__)
    for module in ("loop", "stepper"):
        monkeypatch.setattr(f"labs_pce.search.{module}.time", clock)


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
